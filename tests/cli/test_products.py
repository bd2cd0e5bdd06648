from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from sarmti import InputError, io
from sarmti.cli import main
from sarmti.core import enu_to_geodetic, geodetic_to_enu
from sarmti.imaging import point_response
from tests.core.orbits import Pass
from tests.io.products import missions
from tests.io.products.sicd_files import sicd_file

rasterio, _ = map(pytest.importorskip, ["rasterio", "sarkit"])

SATELLITE = Pass(heading=3.0, look="left")
PLACE = enu_to_geodetic(missions.POINT, SATELLITE.origin)


@pytest.fixture(autouse=True)
def _folder(tmp_path):
    with chdir(tmp_path):
        yield


def brightest(path):
    """East and north, in m, from the point to the brightest pixel of a map."""
    with rasterio.open(path) as file:
        x, y = file.xy(*np.unravel_index(np.nanargmax(file.read(1)), file.shape))
        return geodetic_to_enu((*Transformer.from_crs(file.crs, 4326).transform(x, y), PLACE[2]), PLACE)[:2]


def test_info_lists_the_images_and_what_is_missing(tmp_path, capsys):
    for swath in ("iw1", "iw2"):
        root = missions.safe(tmp_path, Pass(), swath=swath)
    assert main(["info", str(root), "--swath", "iw2"]) == 0
    told = capsys.readouterr().out
    for part in (
        "Sentinel-1",
        "iw1 vv, iw2 vv",
        "S1A_MADE iw2 VV",
        "800 rows x 48 columns",
        "2 bursts",
        "a geoid",
    ):
        assert part in told
    assert main(["info", str(sicd_file(tmp_path, SATELLITE))]) == 0
    assert "looking left" in capsys.readouterr().out


def test_another_programs_sicd_lands_on_the_map(tmp_path, capsys):
    path = sicd_file(tmp_path, SATELLITE)
    window = "--origin 54,8,40 --centre 20,-30 --size 60,40 --spacing 1"
    assert main(f"image {path.name} -o a.tif -o a.png -o a.h5".split()) == 0
    assert np.array_equal(io.read("a.h5").values, io.read(path).values)
    assert main(f"image {path.name} {window} -o b.h5 -o b.tif".split()) == 0
    assert capsys.readouterr().err == ""
    assert np.hypot(*brightest("a.tif")) < 4
    assert np.hypot(*brightest("b.tif")) < 4
    image = io.read("b.h5")
    y, x = np.unravel_index(image.intensity.argmax(), (40, 60))
    assert (image.grid.x[x], image.grid.y[y]) == pytest.approx(missions.POINT[:2], abs=3)


def test_bursts_are_joined_and_calibrated_in_a_map(tmp_path):
    product = io.read_product(missions.safe(tmp_path, Pass()), sea_height=40.0)
    io.write("point.tif", product)
    assert np.hypot(*brightest("point.tif")) < 12
    ramp = np.broadcast_to(np.sqrt(1 + product.times - product.times[0])[:, None], product.shape)
    io.write_geotiff(
        "ramp.tif", replace(product, values=ramp, calibration=2.0), values="intensity", spacing=40.0
    )
    rows = np.array([100, 370, 379, 421, 430, 700])
    with rasterio.open("ramp.tif") as file:
        places = Transformer.from_crs(4326, file.crs).transform(*product.to_ground(rows, 24))
        assert np.isnan(file.read(1)[0, 0])
        found = np.ravel(list(file.sample(np.transpose(places))))
    assert found == pytest.approx(
        2 * ramp[rows, 0] ** 2 * np.sin(product.view(rows, 24).incidence), rel=0.004
    )
    with pytest.raises(InputError, match="no phase"):
        io.write_geotiff("complex.tif", product, values="complex")


def test_autofocus_sharpens_a_product(tmp_path, capsys):
    import h5py

    path, blank = missions.nisar(tmp_path, SATELLITE), SATELLITE.blank((64, 48), doppler_centroid=300.0)
    blurred = SATELLITE.focus(
        blank, [missions.POINT], wobble=lambda time: 0.004 * np.cos(25 * time), pulses=80
    )
    with h5py.File(path, "r+") as file:
        file["science/LSAR/RSLC/swaths/frequencyA/HH"][...] = blurred.values
    assert (
        main(
            [
                "image",
                "nisar.h5",
                "--autofocus",
                "--window",
                "none",
                "--size",
                "200",
                "-o",
                "sharp.h5",
                "-o",
                "sharp.nitf",
            ]
        )
        == 0
    )
    assert "autofocus converged" in capsys.readouterr().out
    assert abs(blurred.values).max() < 0.85 < 0.95 < point_response(io.read("sharp.h5")).amplitude
    assert abs(io.read_product("sharp.nitf").start_time - missions.START) < np.timedelta64(10, "s")


def test_no_flag_is_passed_over_in_silence(tmp_path, capsys):
    missions.iceye(tmp_path, SATELLITE, kind="grd")
    for line, status, word in [
        ("iceye.tif --autofocus -o a.h5", 1, "need complex pixels"),
        ("iceye.tif --speed 7000 -o a.h5", 1, "--speed"),
        ("iceye.tif --centre 9000,0 --size 50 -o a.h5", 1, "outside the image"),
        ("iceye.tif --polarisation hh -o a.h5", 1, "only vv"),
        (
            "iceye.tif --channel 1 --doppler-centroid 0 -o a.h5",
            0,
            "--channel, --doppler-centroid cannot be used",
        ),
        ("a.h5 --autofocus --size 4 -o b.h5", 0, "--autofocus, --size cannot be used"),
        ("a.h5 --swath iw1 -o c.h5", 0, "--swath cannot be used"),
        ("a.h5 --dynamic-range 9 -o d.h5", 0, "--dynamic-range cannot be used"),
    ]:
        assert main(["image", *line.split()]) == status
        assert word in capsys.readouterr().err
