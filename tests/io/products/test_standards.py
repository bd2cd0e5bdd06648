"""SICD, NITF and CPHD files as other programs write them."""

import numpy as np
import pytest

import sarmti
from sarmti import Grid, InputError, io
from sarmti.core import geodetic_to_enu
from sarmti.imaging import backproject, point_response
from tests.core.orbits import Pass
from tests.io.products.sicd_files import parts, sicd_file

jbpy, rasterio, sicd = map(pytest.importorskip, ["jbpy", "rasterio", "sarkit.sicd"])

from tests.io.products.cphd_files import CENTRE, write_cphd  # noqa: E402
from tests.io.products.test_images import imaged  # noqa: E402


def test_either_sign_reads_alike(tmp_path):
    usual = io.read_sicd(sicd_file(tmp_path, Pass())).values
    assert np.array_equal(usual, parts(tmp_path / "made.nitf")[1])
    assert np.array_equal(io.read_sicd(sicd_file(tmp_path, Pass(), sign=1)).values, usual)


def test_blocks_and_segments_are_put_together(tmp_path, monkeypatch):
    path = sicd_file(tmp_path, Pass())
    expected = io.read_sicd(path).values

    def rewrite(**fields):
        with path.open("r+b") as file:
            segment = jbpy.Jbp().load(file)["ImageSegments"][0]
            for name, value in fields.items():
                file.seek(segment["subheader"][name].get_offset())
                file.write(value)
            file.seek(segment["Data"].get_offset())
            file.write(expected.reshape(3, 16, 2, 32).swapaxes(1, 2).astype(">c8").tobytes())

    rewrite(NBPR=b"0002", NBPC=b"0003", NPPBH=b"0032", NPPBV=b"0016")
    assert np.array_equal(io.read_sicd(path).values, expected)
    assert np.array_equal(io.read_product(path).read(slice(20, 40), slice(9, 35)), expected.T[20:40, 9:35])
    rewrite(IMODE=b"B")
    with pytest.raises(InputError, match="IMODE B"):
        io.read_sicd(path)
    rewrite(IMODE=b"P", NBPR=b"0003")
    with pytest.raises(InputError, match="blocks"):
        io.read_sicd(path)
    monkeypatch.setattr("sarkit.sicd._constants.IS_SIZE_MAX", 20 * 64 * 8)
    with sicd_file(tmp_path, Pass()).open("rb") as file:
        assert len(jbpy.Jbp().load(file)["ImageSegments"]) == 3
    assert np.array_equal(io.read_sicd(path).values, expected)


def test_another_programs_sicd_is_drawn_as_seen_from_above(tmp_path):
    io.write(tmp_path / "kept.h5", io.read_sicd(sicd_file(tmp_path, Pass())))
    start, down, across = sarmti.plot.image(io.read(tmp_path / "kept.h5")).transData.transform(
        [(0, 0), (0, 1), (1, 0)]
    )
    assert np.linalg.det([down - start, across - start]) > 0


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_nitf_that_is_no_sicd_is_called_that(tmp_path):
    with rasterio.open(
        tmp_path / "a.ntf", "w", driver="NITF", width=8, height=8, count=1, dtype="uint8"
    ) as file:
        file.write(np.ones((1, 8, 8), "u1"))
    for reader in (io.read, io.read_product):
        with pytest.raises(InputError, match="a NITF file, but no SICD"):
            reader(tmp_path / "a.ntf")


@pytest.mark.parametrize("bearing", [0.0, 0.6, 2.4, 4.0])
def test_a_written_sicd_states_its_processing_and_gives_back_its_pulses(tmp_path, bearing):
    plain, history = imaged(bearing)
    io.write_sicd(
        tmp_path / "a.nitf",
        backproject(history, plain.grid, window="hamming"),
        history,
        window="hamming",
        autofocus=True,
    )
    xml = parts(tmp_path / "a.nitf")[0]
    assert xml.findtext("{*}Grid/{*}Col/{*}WgtType/{*}WindowName") == "HAMMING"
    assert xml.findtext("{*}ImageFormation/{*}AzAutofocus") == "GLOBAL"
    product, before = io.read_product(tmp_path / "a.nitf"), point_response(plain)
    place = sarmti.core.enu_to_geodetic((7.0, -5.1, 2.0), CENTRE)
    after = point_response(
        backproject(product.chip(*product.to_pixel(*place[:2]), size=14.0), Grid.centred(8.0, 0.15))
    )
    assert (after.x, after.y, after.amplitude) == pytest.approx((0, 0, 1), abs=0.04)
    assert after.resolution == pytest.approx(before.resolution, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"drift": 1.0, "sign": 1}])
@pytest.mark.parametrize(("longitude", "swath"), [(8.7007, (-0.1, 0.7)), (8.6985, (-1.7, -0.9))])
def test_the_default_image_of_a_cphd_covers_its_swath(tmp_path, longitude, swath, options):
    target = (53.9, longitude, 40.0)
    history = io.read_cphd(write_cphd(tmp_path / "a.cphd", target=target, swath=swath, **options))
    peak = point_response(backproject(history))
    assert (peak.x, peak.y) == pytest.approx(geodetic_to_enu(target, CENTRE)[:2], abs=0.03)
    assert peak.amplitude == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("fill", [np.nan, 0.0, -9999.0])
def test_dropped_vectors_become_silent_pulses_in_line_with_the_others(tmp_path, fill):
    whole, gappy = (
        io.read_cphd(write_cphd(tmp_path / "a.cphd")),
        io.read_cphd(write_cphd(tmp_path / "b.cphd", drop=fill)),
    )
    assert np.flatnonzero((gappy.samples != whole.samples).any(axis=1)).tolist() == [0, 64, 65]
    assert not gappy.samples[[0, 64, 65]].any()
    assert gappy.positions == pytest.approx(whole.positions, abs=1e-6)
    assert gappy.times == pytest.approx(whole.times)
