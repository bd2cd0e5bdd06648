import json
import pickle
import re
import shutil
import warnings
import zipfile
from functools import partial
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

import sarmti
from sarmti import InputError, ResultWarning, imaging, io
from sarmti.core import enu_to_geodetic, geodetic_to_enu
from sarmti.core.product.spectrum import spectral_centre
from tests.accuracy.products import esa_grid, misses
from tests.core.orbits import Pass
from tests.io.products import missions
from tests.io.products.missions import POINT
from tests.io.products.sicd_files import parts, sicd_file, write_nitf

rasterio, sicd, wgs84 = map(pytest.importorskip, ["rasterio", "sarkit.sicd", "sarkit.wgs84"])

RIGHT, LEFT = Pass((-33.9, 151.3, 22.0), heading=3.3), Pass((61.0, -179.999, 5.0), look="left")
GRIDS = ["PFA", "RGAZCOMP", "RGZERO", "XRGYCR"]
MAKERS = {
    "safe": missions.safe,
    "zip": lambda *arguments: missions.zipped(missions.safe(*arguments)),
    "grd": partial(missions.safe, swath="iw", kind="grd"),
    "nisar": missions.nisar,
    "iceye": missions.iceye,
    "iceye grd": partial(missions.iceye, kind="grd"),
    "capella": partial(missions.capella, sidecar=True),
    "capella spotlight": partial(missions.capella, mode="spotlight"),
    "capella pfa": partial(missions.capella, geometry="pfa"),
    **{grid: partial(sicd_file, grid=grid) for grid in GRIDS},
    "sign": partial(sicd_file, grid="RGZERO", sign=1),
}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    paths = {}

    def make(name, satellite=RIGHT):
        if (name, satellite) not in paths:
            paths[name, satellite] = MAKERS[name](tmp_path_factory.mktemp("made"), satellite)
        return paths[name, satellite]

    return make


@pytest.mark.parametrize(
    ("name", "satellite"),
    [(name, RIGHT) for name in MAKERS]
    + [(name, LEFT) for name in ("nisar", "iceye", "capella pfa", "PFA", "RGZERO")],
)
def test_a_point_shows_and_focuses_where_it_lies(made, name, satellite):
    product = pickle.loads(
        pickle.dumps(io.read_product(made(name, satellite), sea_height=satellite.origin[2]))
    )
    place = enu_to_geodetic(POINT, satellite.origin)
    pixel, magnitude = product.to_pixel(*place[:2]), abs(product.read())
    assert np.unravel_index(magnitude.argmax(), product.shape) == pytest.approx(pixel, abs=0.51)
    seen = product.start_time + np.timedelta64(round(product.view(*pixel).time * 1e6), "us")
    if product.layout is None:
        closest = np.datetime64(missions.stamp(satellite.doppler_time(POINT)[0]))
        assert abs(seen - closest) < np.timedelta64(5, "us")
    if product.is_complex:
        assert abs(spectral_centre(product.read(*product.around(*pixel, (40, 3)), deramp=True))) < 0.02
        chip = product.chip(pixel[0] + 2.3, pixel[1] - 3.4, size=250.0)
        centre = geodetic_to_enu(place, chip.origin)[:2]
        image = abs(imaging.backproject(chip, sarmti.Grid.centred(6.0, 0.1, centre=centre)).values)
        assert np.unravel_index(image.argmax(), image.shape) == pytest.approx((30, 30), abs=3)
        assert image.max() == pytest.approx(1000, rel=0.07)


@pytest.mark.parametrize("satellite", [RIGHT, LEFT])
@pytest.mark.parametrize("grid", GRIDS)
def test_a_sicd_projects_as_in_sarkit(made, grid, satellite):
    product, xml = io.read_product(made(grid, satellite)), parts(made(grid, satellite))[0]
    rows, columns, heights = np.random.default_rng(0).uniform([-900, -900, -100], [900, 900, 900], (20, 3)).T
    places = np.c_[*product.to_ground(rows, columns, heights), heights]
    offsets = sicd.scene_to_image(xml, wgs84.geodetic_to_cartesian(places))[0]
    expected = np.c_[columns, rows if satellite.look == "right" else 63 - rows] + np.array([100, 200])
    assert sicd.xrowycol_to_rowcol(xml, offsets) == pytest.approx(expected, abs=0.01)
    assert product.to_pixel(*places.T) == pytest.approx(np.array([rows, columns]), abs=0.01)


def test_calibration(made):
    product = io.read_product(made("safe"), sea_height=0.0)
    assert product.calibration(np.array(5), np.array([0, 47])) == pytest.approx([200.0**-2, 300.0**-2])
    product = io.read_product(made("PFA"))  # whose factor gives the RCS from the peak
    assert np.sum(abs(product.read()) ** 2) * product.rcs_scale(32, 24) == pytest.approx(
        1e-4 * 1000**2, rel=0.03
    )
    product = io.read_product(made("iceye grd"))  # whose factor gives sigma nought
    assert product.read(calibrate=True) ** 2 == pytest.approx(1e-5 * product.read() ** 2, rel=1e-3)
    assert io.read_product(made("capella")).calibration == pytest.approx(0.002**2)


def test_a_guessed_sea_is_said_to_be_one(made):
    with pytest.warns(ResultWarning, match=r"up to 107 m, which moves ships by 1\d\d m") as caught:
        guessed = io.read(made("safe"))
    placed = io.read_product(made("safe"), geoid=lambda latitude, longitude: 0 * latitude + 22.0)
    assert (guessed.sea_height_deviation, placed.sea_height_deviation) == (31, 0)
    assert placed.trajectory.origin == pytest.approx((*placed.to_ground(399.5, 23.5), 22))
    shift = Geod(ellps="WGS84").inv(*guessed.to_ground(9, 0)[::-1], *placed.to_ground(9, 0)[::-1])[2]
    stated = float(re.search(r"by (\d+) m across", str(caught[0].message))[1])
    assert shift == pytest.approx(stated * 22 / 107, rel=0.02)
    assert io.read_product(made("iceye")).trajectory.origin[2] == 22


def test_swath_and_polarisation_are_asked_for_only_if_there_are_several(tmp_path):
    root = missions.safe(tmp_path, RIGHT)
    for file in list(root.rglob("*s1a*")):
        shutil.copy(file, file.with_name(file.name.replace("-vv-", "-vh-")))
    with pytest.raises(InputError, match="give polarisation as one of vh, vv"):
        io.read_product(root)
    with pytest.raises(InputError, match="no swath 'iw3', only iw2"):
        io.read_product(root, swath="iw3")
    assert io.read_product(root, polarisation="VH", sea_height=0.0).polarisation == "vh"


@pytest.mark.parametrize(
    "pattern", ["measurement/*.tiff", "annotation/*.xml", "annotation/calibration/*.xml"]
)
def test_a_part_of_a_safe_that_is_cut_or_missing_is_named(made, tmp_path, pattern):
    root = shutil.copytree(made("safe"), tmp_path / "cut.SAFE")
    part = next(root.glob(pattern))
    for share in (0.999, 0.5, 0.01):
        part.write_bytes((content := part.read_bytes())[: int(share * len(content))])
        for path in (root, missions.zipped(root, zipfile.ZIP_STORED)):
            with pytest.raises(InputError, match=f"{part.name}.* truncated|truncated.*{part.name}"):
                io.read_product(path)
    part.unlink()
    with pytest.raises(
        InputError, match="no calibration" if "calibration" in pattern else f"{part.name} is missing"
    ):
        io.read_product(root, sea_height=0.0).read(calibrate=True)


@pytest.mark.parametrize("name", ["zip", "nisar", "iceye", "iceye grd", "capella", "capella pfa", "PFA"])
def test_a_file_that_is_cut_short_is_called_so(made, tmp_path, name):
    path = shutil.copytree(made(name).parent, tmp_path / "copy") / made(name).name
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(InputError, match=f"{path.name}.*truncated"):
        io.read_product(path)


def test_missing_fields_are_named(made, tmp_path):
    for name, field in [("nisar", "science/LSAR/RSLC/metadata/orbit/position"), ("iceye", "posY")]:
        with h5py.File(path := shutil.copy(made(name), tmp_path), "r+") as file:
            del file[field]
        with pytest.raises(InputError, match=f"{field[-14:]}' is missing"):
            io.read_product(path)
    with pytest.raises(InputError, match=r"capella\.tif, are missing"):
        io.read_product(shutil.copy(made("capella"), tmp_path))
    xml, pixels = parts(made("PFA"))
    xml.getroot().remove(xml.find("{*}Position"))
    with pytest.raises(InputError, match="no Position/ARPPoly"):
        io.read_product(write_nitf(tmp_path / "a.nitf", xml, pixels))
    with pytest.raises(InputError, match="no Sentinel-1 product"):
        io.read_product(tmp_path)


@pytest.mark.parametrize("name", ["safe", "grd", "capella", "RGZERO"])
@given(place=st.floats(0, 0.999), value=st.sampled_from(["0", "-1", "1e300", "nan", "x", "", "7", "1e-300"]))
def test_any_wrong_number_gives_a_product_or_an_input_error(made, name, place, value):
    path = made(name)
    file = next(path.glob("annotation/*.xml")) if path.is_dir() else path
    content = file.read_bytes()
    found = list(re.finditer(rb"(?<=[> \[])-?\d[\d.e+-]*(?=[<,\]} ])", content))
    start, stop = found[int(place * len(found))].span()
    file.write_bytes(content[:start] + value.encode().ljust(stop - start) + content[stop:])
    try:
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            assert np.isfinite(io.read_product(path).to_ground(1, 1)).all()
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017
    finally:
        file.write_bytes(content)


@pytest.mark.parametrize(("pattern", "limit"), [("*IW_SLC*", 0.1), ("*S3_SLC*", 1.0), ("*GRDH*", 0.5)])
def test_esas_geolocation_grids_are_met_without_them(data_dir, tmp_path, pattern, limit):
    root = shutil.copytree(
        next(data_dir.glob(f"sentinel1/{pattern}")), tmp_path / "a.SAFE", copy_function=shutil.copyfile
    )
    tree = ElementTree.parse(annotation := next(root.glob("annotation/*.xml")))
    grid = esa_grid(root)
    tree.getroot().remove(tree.find("geolocationGrid"))
    tree.write(annotation)
    product = io.read_product(root, geoid=data_dir / "geoid/egm96_15.gtx")
    assert misses(product, grid).max() < limit
    assert misses(product, np.r_[product.to_pixel(*grid[2:]), grid[2:]]).max() < 0.01


def test_capellas_centre_pixels_and_spacings_are_met(data_dir, tmp_path):
    sidecars = sorted(data_dir.glob("capella/*_extended.json"))
    assert sidecars
    for sidecar in sidecars:
        image, path = json.loads(sidecar.read_text())["collect"]["image"], shutil.copy(sidecar, tmp_path)
        layout = {"height": image["rows"], "width": image["columns"], "count": 1, "dtype": "complex_int16"}
        with warnings.catch_warnings(action="ignore"):
            rasterio.open(
                path.replace("_extended.json", ".tif"), "w", "GTiff", **layout, tiled=True, sparse_ok=True
            ).close()
        product = io.read_product(path, sea_height=0.0)
        place = wgs84.cartesian_to_geodetic(image["center_pixel"]["target_position"])
        row, column = product.to_pixel(*place)
        row = product.shape[0] - 1 - row if product.radar.look == "left" else row
        assert (row, column) == pytest.approx((image["rows"] // 2, image["columns"] // 2), abs=0.2)
        stated = image["pixel_spacing_row"], image["pixel_spacing_column"]
        assert product.spacing(row, column) == pytest.approx(stated, rel=0.01)


def test_a_measured_corner_reflector_keeps_its_place_and_focus_in_a_chip(data_dir):
    product = io.read_product(next(data_dir.glob("nisar/calib*.h5")), polarisation="hh", sea_height=0.0)
    pixel = np.unravel_index(abs(product.read()).argmax(), product.shape)
    chip = product.chip(*pixel, size=350.0)
    image = imaging.backproject(chip, sarmti.Grid.centred(120.0, 1.0))
    peak = imaging.point_response(image)
    assert np.hypot(peak.x, peak.y) < np.hypot(*product.spacing(*pixel)) / 2
    assert 0.9 < abs(image.values).max() / abs(product.read()).max() < 1.4
    assert imaging.autofocus(chip, image.grid).sharpness_gain < 1.1


def test_the_spectrum_of_a_measured_sicd_lies_where_it_says(data_dir):
    product = io.read_product(data_dir / "sicd/sicd_50x50.nitf")
    assert product.to_ground(25, 25) == pytest.approx((45.293, -73.587), abs=0.001)
    assert spectral_centre(product.read()) == pytest.approx(
        product.centroid(25, 25) * product.row_interval, abs=0.005
    )
    assert abs(spectral_centre(product.read(deramp=True))) < 0.005
