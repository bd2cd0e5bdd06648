import numpy as np
import pytest
import rasterio

from sarmti import InputError, ResultWarning
from sarmti.terrain import geoid_height, terrain_height
from tests.terrain.files import write_dem, write_geoid

DEGREES = {"corner": (8.6, 54.0), "step": 1 / 3600, "shape": (600, 700)}
LATITUDE, LONGITUDE = np.random.default_rng(0).uniform((53.85, 8.65), (53.95, 8.78), (500, 2)).T


def hill(latitude, longitude):
    return 300 + 2000 * (latitude - 53.9) + 80 * np.sin(60 * longitude)


def undulation(latitude, longitude):
    return 40 + 2.0 * (latitude - 54) - 3.0 * (longitude - 8)


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "my grids").mkdir()
    return write_geoid(tmp_path / "my grids" / "egm96_15.gtx", undulation)


@pytest.mark.parametrize(
    "layout", [DEGREES, {"corner": (474e3, 5981e3), "step": 30, "shape": (560, 480), "crs": "EPSG:32632"}]
)
def test_a_dem_in_any_coordinate_system(layout, tmp_path):
    height = terrain_height(write_dem(tmp_path / "a.tif", hill, **layout), geoid="ellipsoid")
    assert height(LATITUDE, LONGITUDE) == pytest.approx(hill(LATITUDE, LONGITUDE), abs=0.02)
    assert np.isnan(height([53.9, np.nan], [9.5, 8.7])).all()


@pytest.mark.parametrize(("fill", "profile"), [(-32768, {}), (0, {"nodata": 0}), (np.nan, {})])
def test_voids_are_nan_and_do_not_leak(fill, profile, tmp_path):
    path = write_dem(tmp_path / "a.tif", lambda _, x: np.where(x < 8.7, fill, 50), **DEGREES, **profile)
    heights = terrain_height(path, geoid="ellipsoid")(53.9, 8.7 + np.array([-0.2, 0.2]) / 3600)
    assert heights == pytest.approx([np.nan, 50], nan_ok=True)


def test_a_dem_that_states_no_datum_warns_unless_told(tmp_path, grid):
    path = write_dem(tmp_path / "a.tif", hill, **DEGREES)
    with pytest.warns(ResultWarning, match="geoid or the ellipsoid"):
        assert terrain_height(path)(53.9, 8.7) == pytest.approx(hill(53.9, 8.7), abs=0.02)
    expected = hill(LATITUDE, LONGITUDE) + undulation(LATITUDE, LONGITUDE)
    assert terrain_height(path, geoid=grid)(LATITUDE, LONGITUDE) == pytest.approx(expected, abs=0.02)


def test_a_stated_datum_is_believed(tmp_path, grid, monkeypatch):
    ellipsoidal = write_dem(tmp_path / "a.tif", hill, **DEGREES, crs="EPSG:4979")
    assert terrain_height(ellipsoidal, geoid=grid)(53.9, 8.7) == pytest.approx(hill(53.9, 8.7), abs=0.02)

    egm96 = write_dem(tmp_path / "b.tif", hill, **DEGREES, crs="EPSG:4326+5773")
    with pytest.raises(InputError, match="states that it holds EGM96"):
        terrain_height(egm96, geoid="ellipsoid")
    feet = write_dem(tmp_path / "c.tif", hill, **DEGREES, crs="EPSG:4326+8228", unit=0.3048)
    with pytest.raises(InputError, match="NAVD88"):
        terrain_height(feet)
    monkeypatch.setattr("pyproj.datadir.get_user_data_dir", lambda: str(grid.parent))
    for height in (terrain_height(egm96), terrain_height(feet, geoid=grid)):
        assert height(53.9, 8.7) == pytest.approx(hill(53.9, 8.7) + undulation(53.9, 8.7), abs=0.02)


def test_the_published_geoid(data_dir):
    path = data_dir / "geoid" / "egm96_15.gtx"
    assert geoid_height(35.5, 139.75, path) == pytest.approx(35.645, abs=1e-3)
    with rasterio.open(path) as file:
        ends = file.read(1)[360, [-1, 0]]
    assert geoid_height(0, [179.875, -180.125], path) == pytest.approx(ends.mean(), abs=1e-3)


def test_a_measured_dem_at_the_centres_of_its_pixels(data_dir):
    with rasterio.open(path := data_dir / "nisar" / "SanAnd_dem.tif") as file:
        rows, columns = [0, 100, 251], [107, 31, 0]
        (longitude, latitude), values = file.xy(rows, columns), file.read(1)[rows, columns]
    assert terrain_height(path, geoid="ellipsoid")(latitude, longitude) == pytest.approx(values, abs=1e-3)


def test_bad_heights_name_their_fault(tmp_path, grid):
    (tmp_path / "text.tif").write_text("no raster")
    whole = write_dem(tmp_path / "a.tif", hill, **DEGREES).read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) // 3])
    cases = {
        "no file": "dem.tif",
        "cannot be read": tmp_path / "text.tif",
        "damaged": tmp_path / "cut.tif",
        "heights in m": lambda latitude, longitude: latitude > 0,
    }
    for message, terrain in cases.items():
        with pytest.raises(InputError, match=message):
            terrain_height(terrain, geoid="ellipsoid")(53.85, 8.7)
    geoids = {
        "hold no national.gtx": "national.gtx",
        "cannot read": tmp_path / "text.tif",
        "is no geoid": write_geoid(tmp_path / "high.gtx", hill),
    }
    for message, geoid in geoids.items():
        with pytest.raises(InputError, match=message):
            geoid_height(53.9, 8.7, geoid)
    with pytest.raises(InputError, match="no value at latitude 35"):
        geoid_height(35.5, 139.8, grid)
