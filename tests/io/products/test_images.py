from dataclasses import replace

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sarmti import Grid, InputError, io
from sarmti.core import enu_to_geodetic
from sarmti.imaging import backproject, omega_k, point_response
from sarmti.io.exports.geotiff import write_geotiff
from sarmti.io.products.cphd import read_cphd
from sarmti.io.products.sicd import read_sicd, write_sicd
from tests.imaging.points import strip_of
from tests.imaging.scenes import error_db, flight, history_of

rasterio, sicd = pytest.importorskip("rasterio"), pytest.importorskip("sarkit.sicd")

from sarkit.verification import SicdConsistency  # noqa: E402

from tests.io.products.cphd_files import CENTRE, TARGET, earth_fixed, write_cphd  # noqa: E402

GRID, POINT = Grid(x=np.arange(-14, 16, 0.3), y=np.arange(-12, 13, 0.3), z=2.0), (7.0, -5.1, 2.0)


def imaged(bearing=0.0, grid=GRID, origin=CENTRE):
    history = replace(history_of(POINT, positions=flight(bearing=bearing)), origin=origin)
    return backproject(history, grid), history


def check_sicd(path, point, origin):
    """It passes every check, and sarkit projects its brightest pixel onto the point."""
    with path.open("rb") as file:
        checker = SicdConsistency.from_file(file)
        checker.check()
        assert not checker.failures()
        file.seek(0)
        reader = sicd.NitfReader(file)
        pixels, xml = reader.read_image(), reader.metadata.xmltree
    peak = np.unravel_index(np.abs(pixels).argmax(), pixels.shape)
    expected, _, found = sicd.scene_to_image(xml, earth_fixed(enu_to_geodetic(point, origin)))
    assert found
    assert np.abs(sicd.xrowycol_to_rowcol(xml, expected) - peak).max() <= 0.55
    fields, near = sicd.XmlHelper(xml), pixels[peak[0] - 2 : peak[0] + 3, peak[1] - 2 : peak[1] + 3]
    for axis, lines in (("Row", near), ("Col", near.T)):  # the spectrum lies where the metadata says
        step, drift = (fields.load(f"{{*}}Grid/{{*}}{axis}/{{*}}{name}") for name in ("SS", "DeltaKCOAPoly"))
        turn = np.exp(2j * np.pi * step * np.polynomial.polynomial.polyval2d(*expected, drift))
        assert abs(np.angle(np.vdot(lines[:-1], lines[1:]) / turn)) < 0.1
    return fields


@pytest.mark.parametrize("options", [{}, {"sign": 1, "form": "CI4"}, {"drift": 1.0}])
def test_a_cphd_point_focuses_at_its_latitude_and_longitude(tmp_path, options):
    history = io.read(write_cphd(tmp_path / "point.cphd", **options))
    assert history.origin == pytest.approx(CENTRE)
    assert len(history.frequencies) in (99, 100)
    peak = point_response(backproject(history, GRID.centred(30.0, 0.3)))
    assert (
        np.linalg.norm(earth_fixed(enu_to_geodetic((peak.x, peak.y, 0), CENTRE)) - earth_fixed(TARGET)) < 0.01
    )
    assert peak.amplitude == pytest.approx(1, abs=0.01)


def test_a_part_of_a_cphd_and_what_cannot_be_read(tmp_path):
    path = write_cphd(tmp_path / "point.cphd")
    np.testing.assert_array_equal(
        read_cphd(path, channel="HH", pulses=slice(5, 9)).samples, read_cphd(path).samples[5:9]
    )
    with pytest.raises(InputError, match="channel must be one of 0, 'HH'"):
        read_cphd(path, channel=1)
    with pytest.raises(InputError, match="DomainType is TOA"):
        read_cphd(write_cphd(tmp_path / "delays.cphd", domain="TOA"))
    path.write_bytes(path.read_bytes().replace(b"CPHD/1.1.0", b"CPHD/0.3.0"))
    with pytest.raises(InputError, match=r"CPHD/0\.3"):
        read_cphd(path)


@pytest.mark.parametrize("bearing", [0.0, 1.3, 3.0, 4.4])
def test_a_sicd_is_consistent_and_reads_back(tmp_path, bearing):
    image, history = imaged(bearing)
    write_sicd(tmp_path / "point.nitf", image, history, start_time="2024-05-06T07:08:09Z")
    fields = check_sicd(tmp_path / "point.nitf", POINT, CENTRE)
    widths = sorted(fields.load(f"{{*}}Grid/{{*}}{axis}/{{*}}ImpRespWid") for axis in ("Row", "Col"))
    assert widths == pytest.approx(sorted(point_response(image).resolution), rel=0.02)
    back = io.read(tmp_path / "point.nitf")
    assert back.origin == CENTRE
    np.testing.assert_allclose(back.grid.points(), GRID.points(), atol=1e-6)
    assert error_db(back.values, image.values) < -80


def test_fine_pixels_are_thinned_and_a_strip_is_described(tmp_path):
    echoes = strip_of([(6.0, -4.0, 0.0)], 0.1)
    echoes = replace(echoes, trajectory=replace(echoes.trajectory, origin=CENTRE))
    band = {"doppler_centroid": 640.0, "doppler_bandwidth": 100.0}
    image = omega_k(echoes, Grid.centred((60, 40), 0.2), **band)
    write_sicd(tmp_path / "strip.nitf", image, echoes, **band)
    fields = check_sicd(tmp_path / "strip.nitf", (6.0, -4.0, 0.0), CENTRE)
    assert fields.load("{*}CollectionInfo/{*}RadarMode/{*}ModeType") == "STRIPMAP"
    write_sicd(tmp_path / "whole.nitf", image, echoes, **band, thin=False)
    assert read_sicd(tmp_path / "whole.nitf").grid.shape == image.grid.shape


def test_sicd_files_of_another_program(data_dir):
    old, newer = (read_sicd(data_dir / "sicd" / f"cropped_sicd_{version}.nitf") for version in (110, 120))
    assert old.values[0, :2].tolist() == [-8 - 8j, -33 - 78j]
    assert newer.grid.shape == (5, 5)
    assert newer.grid.spacing == pytest.approx((1.2793, 0.9094), rel=1e-4)
    assert io.read(data_dir / "sicd" / "sicd_50x50.nitf").values[0, 0] == pytest.approx(
        0.3160465 - 0.2584479j
    )
    assert io.read(data_dir / "gotcha" / "data_3dsar_pass1_az001_HH.mat").samples.shape == (117, 424)


@pytest.mark.parametrize("origin", [CENTRE, (-33.9, 179.99, 900.0), (86.0, -40.0, 0.0)])
def test_a_geotiff_puts_a_reflector_at_its_latitude_and_longitude(tmp_path, origin):
    image, _ = imaged(origin=origin)
    far = replace(image, grid=replace(GRID, x=GRID.x + 4000, y=GRID.y - 3000))
    io.write(tmp_path / "point.tif", far)
    with rasterio.open(tmp_path / "point.tif") as file:
        band = file.read(1)
        place = file.xy(*np.unravel_index(band.argmax(), band.shape))
        latitude, longitude = pyproj.Transformer.from_crs(file.crs, 4326).transform(*place)
    expected = enu_to_geodetic(np.add(POINT, (4000, -3000, 0)), origin)
    assert pyproj.Geod(ellps="WGS84").inv(longitude, latitude, expected[1], expected[0])[2] < 0.01
    assert band.max() == pytest.approx(0, abs=0.05)


@pytest.fixture(scope="module")
def whole_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    write_sicd(folder / "point.nitf", *imaged())
    return [write_cphd(folder / "point.cphd"), folder / "point.nitf"]


@given(share=st.floats(0, 1), which=st.integers(0, 1))
def test_a_truncated_file_is_named_as_truncated(whole_files, share, which):
    content, cut = whole_files[which].read_bytes(), whole_files[which].with_stem("cut")
    cut.write_bytes(content[: 6 + int(share**4 * (len(content) - 7))])
    with pytest.raises(InputError, match="truncated"):
        io.read(cut)


def test_what_cannot_be_written_is_named_and_leaves_no_file(tmp_path):
    (image, history), path = imaged(), tmp_path / "point.nitf"
    for call, cause in [
        (lambda: write_sicd(path, *imaged(origin=None)), "origin"),
        (lambda: write_sicd(path, image, replace(history, times=None)), "times"),
        (lambda: write_sicd(path, *imaged(grid=Grid.centred(20.0, 1.0))), "pixels of under"),
        (lambda: write_geotiff(path, imaged(origin=None)[0]), "no origin"),
        (lambda: io.write(path, image), "write_sicd"),
        (lambda: io.write(tmp_path / "point.tif", history), "must be of type Image"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
    assert not list(tmp_path.iterdir())
