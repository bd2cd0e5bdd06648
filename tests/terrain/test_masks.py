import json
import math
import sys
import types

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from sarmti import InputError
from sarmti.terrain import land_mask, masks
from tests.terrain.files import write_shapes

SHORE = [(8.70, 53.90), (8.74, 53.89), (8.75, 53.93), (8.72, 53.91), (8.69, 53.94)]
LAKE = [(8.73, 53.90), (8.74, 53.90), (8.74, 53.91)]
ISLET = [(8.66, 53.90), (8.67, 53.90), (8.67, 53.92)]
LAND = [shapely.Polygon(SHORE, [LAKE]), shapely.Polygon(ISLET)]


@pytest.mark.parametrize(
    ("name", "crs"), [("a.geojson", 4326), ("a.gpkg", 32632), ("a.shp", 3035), ("a.gpkg", 31467)]
)
def test_polygons_in_any_format_and_coordinate_system(name, crs, tmp_path):
    is_land = land_mask(write_shapes(tmp_path / name, shapely.segmentize(LAND, 1e-3), crs))
    points = np.random.default_rng(0).uniform((8.65, 53.88), (8.76, 53.95), (2000, 2))
    shore, lake, islet = (Path(ring).contains_points(points) for ring in (SHORE, LAKE, ISLET))
    assert np.array_equal(is_land(points[:, 1], points[:, 0]), shore & ~lake | islet)
    assert not is_land([np.nan, -53.9], [8.7, -171.3]).any()


def test_land_across_the_180th_meridian(tmp_path):
    beyond, cut = (
        [shapely.box(179, -1, 181, 1)],
        [shapely.box(179, -1, 180, 1), shapely.box(-180, -1, -179, 1)],
    )
    for number, shapes in enumerate([beyond, cut]):
        is_land = land_mask(write_shapes(tmp_path / f"{number}.gpkg", shapes))
        assert is_land(0, [178, 179.5, 180, -179.5, 180.5, -178]).tolist() == [0, 1, 1, 1, 1, 0]


def test_polygons_that_overlap_or_cross_themselves(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    is_land = land_mask(write_shapes(tmp_path / "a.gpkg", [bow_tie, shapely.box(1.5, 0, 3, 2)]))
    assert is_land([1, 1, 1, 0.2], [0.2, 1.8, 2.5, 1]).tolist() == [True, True, True, False]


@given(st.lists(st.floats(-90, 90), min_size=1, max_size=5), st.floats(-179, 179), st.integers(-1, 1))
def test_a_function_may_be_written_for_single_numbers(latitudes, longitude, turns):
    def single(latitude, longitude):
        return math.floor(latitude) > 10 and longitude > -179.5

    assert land_mask(single)(latitudes, longitude + 360 * turns).tolist() == [x >= 11 for x in latitudes]


def test_one_layer_of_several(tmp_path):
    path = write_shapes(tmp_path / "chart.gpkg", LAND, layer="land")
    write_shapes(path, [shapely.Point(8, 54)], layer="buoys")
    assert land_mask(path)(53.9, 8.71)
    write_shapes(path, [shapely.box(8, 54, 9, 55)], layer="anchorage")
    with pytest.raises(InputError, match="land, anchorage"):
        land_mask(path)
    assert land_mask(path, layer="anchorage")([53.9, 54.5], 8.71).tolist() == [False, True]


def test_the_world_is_loaded_once_and_asked_longitude_first(monkeypatch):
    loads = []
    coast = types.SimpleNamespace(contains_many=lambda x, y: x > y)
    package = types.SimpleNamespace(
        LandmaskProvider=types.SimpleNamespace(Osm="osm"),
        RoaringLandmask=types.SimpleNamespace(new_with_provider=lambda name: loads.append(name) or coast),
    )
    monkeypatch.setitem(sys.modules, "roaring_landmask", package)
    try:
        assert [bool(land_mask("world")(10, longitude)) for longitude in (5, 20)] == [False, True]
        assert loads == ["osm"]
    finally:
        masks._world_coast.cache_clear()
    monkeypatch.setitem(sys.modules, "roaring_landmask", None)
    with pytest.raises(ImportError, match=r"\[world\]"):
        land_mask("world")


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_bad_masks_name_their_fault(tmp_path):
    (tmp_path / "cut.geojson").write_text('{"type": "Polygon", "coordinates": [[[8')
    metres = shapely.geometry.mapping(shapely.box(480e3, 5972e3, 481e3, 5973e3))
    (tmp_path / "metres.geojson").write_text(json.dumps(metres))
    cases = {
        "no file": "https://example.org/coast.geojson",
        "got int": 3,
        "cannot be read": tmp_path / "cut.geojson",
        "in degrees": tmp_path / "metres.geojson",
        "got linestring": write_shapes(tmp_path / "line.gpkg", [shapely.LineString(SHORE)]),
        ".prj": write_shapes(tmp_path / "bare.shp", LAND, crs=None),
        "true on land": lambda latitude, longitude: latitude,
        "one value for each": lambda latitude, longitude: None,
    }
    for message, land in cases.items():
        with pytest.raises(InputError, match=message):
            land_mask(land)([53.0, 54.0], 8.0)
    with pytest.raises(InputError, match="before the longitude"):
        land_mask(lambda latitude, longitude: True)(139.8, 35.5)
