import csv
import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Geod, Transformer

from sarmti import InputError, Track, io
from sarmti.core import Table
from sarmti.surveillance import track_table

NAMES = ["=HYPERLINK(1)", "<b>&]]>\x01", " @A;-1"]
KML = {"": "http://www.opengis.net/kml/2.2"}


def track(number, latitude=-33.9, longitude=(18.4, 18.4001, 18.4002)):
    return Track(
        id=number,
        time=[0.0, 0.5, 1.0, 1.5],
        range=[3300.0] * 4,
        doppler=[-10.0] * 4,
        latitude=[np.nan, *[latitude] * 3],
        longitude=[np.nan, *longitude],
        position_covariance=np.tile(np.diag([100.0, 4.0]), (4, 1, 1)),
        course=[-np.pi / 2] * 4,
    )


TRACKS = [track(number) for number in range(4)]
MATCHES = SimpleNamespace(
    ship=np.arange(4),
    mmsi=np.array([1, 2, 3, 0]),
    name=np.array([*NAMES, ""]),
    distance=np.array([1, 2, 3, np.nan]),
)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_has_utm_and_the_error_ellipse_and_runs_no_formula(tmp_path):
    io.write_tracks(tmp_path / "a.csv", TRACKS, matches=MATCHES, start_time="2023-03-18T12:00:00")
    table = rows(tmp_path / "a.csv")
    assert [row["name"] for row in table[::4]] == ["'=HYPERLINK(1)", "<b>&]]>", "'@A;'-1", ""]
    assert (table[0]["latitude"], table[0]["utm_zone"], table[-1]["mmsi"]) == ("", "", "")
    row = table[1]
    assert (row["time_utc"], row["utm_zone"], row["doppler_hz"]) == (
        "2023-03-18T12:00:00.500000Z",
        "34S",
        "-10.0",
    )
    numbers = ("utm_easting_m", "utm_northing_m", "course_deg", "error_major_m", "error_bearing_deg")
    expected = (*Transformer.from_crs(4326, 32734).transform(-33.9, 18.4), 270, 24.477, 90)
    np.testing.assert_allclose([float(row[name]) for name in numbers], expected, rtol=0, atol=1e-3)


def test_geojson_is_longitude_first_with_an_ellipse_of_the_right_size(tmp_path):
    io.write_tracks(tmp_path / "a.geojson", TRACKS, matches=MATCHES)
    text = (tmp_path / "a.geojson").read_text()
    line, point, ring = json.loads(text, parse_constant=pytest.fail)["features"][3:6]
    assert "<" not in text
    assert line["geometry"]["coordinates"] == [[18.4, -33.9], [18.4001, -33.9], [18.4002, -33.9]]
    assert (point["properties"]["name"], point["properties"]["speed_m_s"]) == ("<b>&]]>", None)
    reach = [
        Geod(ellps="WGS84").inv(*point["geometry"]["coordinates"], *p)
        for p in ring["geometry"]["coordinates"]
    ]
    assert max(reach, key=lambda polar: polar[2])[0] % 180 == pytest.approx(90, abs=0.01)
    np.testing.assert_allclose(np.sort(np.array(reach)[:, 2])[[0, -1]], [4.895, 24.477], atol=0.01)


def test_a_line_is_cut_at_the_180th_meridian(tmp_path):
    io.write_tracks(tmp_path / "a.geojson", [track(0, 10.0, (179.9, 180.1, -179.8))])
    geometry = json.loads((tmp_path / "a.geojson").read_text())["features"][0]["geometry"]
    assert geometry["coordinates"] == [[[179.9, 10], [180, 10]], [[-180, 10], [-179.9, 10], [-179.8, 10]]]


def test_kml_keeps_names_as_text_and_marks_ships_without_ais(tmp_path):
    io.write_tracks(tmp_path / "a.kml", TRACKS, matches=MATCHES)
    marks = ElementTree.parse(tmp_path / "a.kml").findall(".//Placemark", KML)
    assert [mark.findtext("name", namespaces=KML) for mark in marks] == [
        NAMES[0],
        "<b>&]]>",
        "@A;-1",
        "ship 3",
    ]
    assert [mark.findtext("styleUrl", namespaces=KML) for mark in marks[2:]] == ["#ship", "#without_ais"]
    assert marks[0].findtext(".//Point/coordinates", namespaces=KML) == "18.40010000,-33.90000000"


@pytest.mark.parametrize("suffix", [".csv", ".geojson", ".KML"])
def test_an_empty_sea_is_exported_and_no_file_is_replaced_unasked(tmp_path, suffix):
    io.write_tracks(path := tmp_path / f"a{suffix}", [])
    with pytest.raises(InputError, match="already exists"):
        io.write_tracks(path, TRACKS)
    assert "18.4" not in path.read_text()
    io.write_tracks(path, TRACKS, overwrite=True)
    assert "18.4" in path.read_text()


def test_tracks_without_positions_go_into_csv_but_not_on_a_map(tmp_path):
    unplaced = [replace(TRACKS[0], latitude=None)]
    io.write_tracks(tmp_path / "a.csv", unplaced)
    assert len(rows(tmp_path / "a.csv")) == 4
    with pytest.raises(InputError, match="origin"):
        io.write_tracks(tmp_path / "a.kml", unplaced)
    with pytest.raises(InputError, match=r"suffix.*'\.shp'"):
        io.write_tracks(tmp_path / "a.shp", TRACKS)


def test_a_table_keeps_every_digit(tmp_path):
    io.write_table(tmp_path / "a.csv", Table({"x": [-np.pi, np.nan], "+name": ["MÖWE", "-1"]}, {"x": ".1f"}))
    assert rows(tmp_path / "a.csv") == [{"x": repr(-np.pi), "'+name": "MÖWE"}, {"x": "", "'+name": "'-1"}]


DOUBTS = {"speed_deviation_m_s": 0.25, "course_deviation_deg": 9.0, "length_deviation_m": 4.0}
DOUBTFUL = replace(
    TRACKS[0],
    speed_deviation=[0.25] * 4,
    course_deviation=[np.pi / 20] * 4,
    length_deviation=4.0,
    flags=("turn", "crowded"),
    kind="vehicle",
)


def exported(path):
    """The properties of the first track in an export."""
    if path.suffix == ".csv":
        return rows(path)[1]
    if path.suffix == ".geojson":
        properties = json.loads(path.read_text())["features"][0]["properties"]
        return properties | {"kind": properties["track_kind"]}
    if path.suffix == ".kml":
        mark = ElementTree.parse(path).find(".//Placemark", KML)
        return {data.get("name"): data[0].text for data in mark.iterfind(".//Data", KML)}
    meta, _, _, columns = pyogrio.raw.read(path, layer="positions")
    return {name: column[0] for name, column in zip(meta["fields"], columns, strict=True)}


@pytest.mark.parametrize("suffix", ["csv", "geojson", "kml", "gpkg"])
def test_every_export_has_the_doubts_of_the_table_under_its_names(suffix, tmp_path):
    table = track_table([DOUBTFUL]).to_pandas().iloc[0]
    for resolved in (False, True):
        path = tmp_path / f"{resolved}.{suffix}"
        io.write_tracks(path, [replace(DOUBTFUL, doppler_resolved=resolved)])
        assert int(exported(path)["doppler_resolved"]) == resolved
    for row in (table, exported(path)):
        assert {name: float(row[name]) for name in DOUBTS} == pytest.approx(DOUBTS)
        assert float(row["error_major_m"]) == pytest.approx(24.477, abs=1e-3)
        assert (row["kind"], row["flags"]) == ("vehicle", "turn crowded")


def test_a_geopackage_is_an_sqlite_file_with_a_layer_for_each_part(tmp_path):
    lost = Track(id=9, time=[0.0], range=[3300.0], doppler=[0.0])
    across = track(3, 10.0, (179.9, 180.1, -179.8))
    io.write_tracks(tmp_path / "a.gpkg", [*TRACKS[:3], across, lost], matches=MATCHES)
    assert dict(pyogrio.list_layers(tmp_path / "a.gpkg")) == {
        "tracks": "MultiLineString",
        "positions": "Point",
        "error_ellipses": "LineString",
    }
    meta, _, points, _ = pyogrio.raw.read(tmp_path / "a.gpkg", layer="positions")
    assert (meta["crs"], shapely.from_wkb(points[0]).coords[0]) == ("EPSG:4326", (18.4001, -33.9))
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database:
        found = database.execute("SELECT track, mmsi, speed_m_s, geom IS NULL FROM tracks").fetchall()
    assert found == [
        (0, 1, None, 0),
        (1, 2, None, 0),
        (2, 3, None, 0),
        (3, None, None, 0),
        (9, None, None, 1),
    ]

    io.write_tracks(tmp_path / "a.gpkg", [], overwrite=True)
    assert pyogrio.read_info(tmp_path / "a.gpkg", layer="tracks")["features"] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["a.gpkg"]
