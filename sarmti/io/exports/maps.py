"""Tracks as GeoJSON (RFC 7946), the layers of a GeoPackage, and KML 2.2."""

import json
from dataclasses import dataclass
from typing import Any, Protocol
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import NDArray

from sarmti.core import FloatArray, IntArray, Track, wrap
from sarmti.io.text.lines import clean_text

_COLOURS = {"ship": "ff00d7ff", "without_ais": "ff3030ff", "ashore": "ffc0c0c0"}  # alpha, blue, green, red
# Viewers show a balloon as HTML, and would put the name in it unless given a text of their own.
_BALLOON = (
    "Track $[track], $[kind]: $[speed_m_s] ± $[speed_deviation_m_s] m/s, "
    "course $[course_deg] ± $[course_deviation_deg] degrees, length $[length_m] ± $[length_deviation_m] m. "
    "Flags: $[flags]"
)
_LAYERS = {"track": "tracks", "position": "positions", "error ellipse": "error_ellipses"}


class AisMatches(Protocol):
    """What an export takes from :class:`sarmti.geocoding.Matches`: arrays with one entry a ship."""

    @property
    def ship(self) -> IntArray:
        """The number that its tracks carry."""

    @property
    def mmsi(self) -> IntArray:
        """0 for a ship without AIS."""

    @property
    def name(self) -> NDArray[Any]:
        """As sent by AIS."""

    @property
    def distance(self) -> FloatArray:
        """From the AIS position, in m."""


@dataclass(frozen=True)
class MapTrack:
    """A track with what exports say about it."""

    track: Track
    placed: IntArray  # the entries that have a position
    ellipses: FloatArray  # (entry, 3): semi-axes and bearing
    dates: NDArray[np.datetime64]
    summary: dict[str, Any]  # plain values, None where unknown

    @property
    def line(self) -> FloatArray:
        """(point, 2) longitude and latitude."""
        return np.column_stack([wrap(self.track.longitude, 360), self.track.latitude])[self.placed]

    @property
    def middle(self) -> FloatArray:
        """(2,) longitude and latitude at the middle entry."""
        return self.line[len(self.placed) // 2]

    def ring(self) -> FloatArray:
        """(point, 2) outline of the error ellipse at the middle entry; empty if that is unknown."""
        from pyproj import Geod

        major, minor, bearing = self.ellipses[self.placed[len(self.placed) // 2]]
        if not np.isfinite(major + minor + bearing):
            return np.empty((0, 2))
        angles = np.radians(np.arange(0, 361, 10) % 360)
        offsets = (major * np.cos(angles) + 1j * minor * np.sin(angles)) * np.exp(1j * bearing)
        longitude, latitude = np.tile(self.middle, (len(angles), 1)).T
        return np.column_stack(
            Geod(ellps="WGS84").fwd(longitude, latitude, np.angle(offsets, deg=True), np.abs(offsets))[:2]
        )

    def shapes(self) -> dict[str, Any]:
        """GeoJSON geometries by their part: the line, the position and the error ellipse, as far as known."""
        if not self.placed.size:
            return {"track": None}
        point = {"type": "Point", "coordinates": self.middle.round(8).tolist()}
        shapes = {"track": _line_geometry(self.line) if self.placed.size > 1 else point, "position": point}
        return shapes | ({"error ellipse": _line_geometry(ring)} if len(ring := self.ring()) else {})


def map_tracks(tracks: list[Track], matches: AisMatches | None, epoch: float | None) -> list[MapTrack]:
    """Join tracks with their AIS. `epoch` is the zero of their clock, in microseconds since 1970."""
    from sarmti.geocoding import error_ellipse

    mapped = []
    for track in tracks:
        placed = np.flatnonzero(np.isfinite(track.latitude + track.longitude))
        middle = placed[len(placed) // 2] if placed.size else len(track) // 2
        ellipses = np.column_stack(error_ellipse(track.position_covariance, probability=0.95))
        dates = (int(epoch or 0) + np.round(track.time * 1e6).astype(np.int64)).view("datetime64[us]")
        measures = {
            "time_s": track.time[middle],
            "duration_s": track.duration,
            "range_m": track.range[middle],
            "radial_velocity_m_s": track.radial_velocity[middle],
            "speed_m_s": track.speed[middle],
            "course_deg": np.degrees(track.course[middle]) % 360,
            "length_m": track.length,
            "error_major_m": ellipses[middle, 0],
            "error_minor_m": ellipses[middle, 1],
            "speed_deviation_m_s": track.speed_deviation[middle],
            "course_deviation_deg": np.degrees(track.course_deviation[middle]),
            "length_deviation_m": track.length_deviation,
        }
        summary = (
            {"track": int(track.id), "ship": int(track.ship)}
            | ({} if matches is None else _identity(track.ship, matches))
            | ({} if epoch is None else {"time_utc": f"{dates[middle]}Z"})
            | {name: _plain(value) for name, value in measures.items()}
            | {"doppler_resolved": int(track.doppler_resolved), "kind": track.kind}
            | {"flags": " ".join(track.flags)}
        )
        mapped.append(MapTrack(track, placed, ellipses, dates, summary))
    return mapped


def as_geojson(tracks: list[MapTrack]) -> str:
    """A line, a point and an ellipse a track, told apart by ``kind``; the track's own is ``track_kind``."""
    features = [
        {
            "type": "Feature",
            "geometry": geometry,
            "properties": track.summary | {"kind": part, "track_kind": track.track.kind},
        }
        for track in tracks
        for part, geometry in track.shapes().items()
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
    return text.replace("<", r"\u003c") + "\n"  # safe inside a web page's script element too


def as_layers(tracks: list[MapTrack]) -> dict[str, list[dict[str, Any]]]:
    """GeoJSON features in a layer each for the lines, the positions and the error ellipses."""
    layers: dict[str, list[dict[str, Any]]] = {layer: [] for layer in _LAYERS.values()}
    for track in tracks:
        for part, geometry in track.shapes().items():
            layers[_LAYERS[part]].append({"geometry": geometry, "properties": track.summary})
    return layers


def as_kml(tracks: list[MapTrack]) -> str:
    """One placemark a track; ships without AIS are red, and what is on land is grey."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for name, colour in _COLOURS.items():
        style = SubElement(document, "Style", id=name)
        for part in ("IconStyle", "LineStyle"):
            SubElement(SubElement(style, part), "color").text = colour
        SubElement(SubElement(style, "BalloonStyle"), "text").text = _BALLOON
    for track in tracks:
        summary, mark = track.summary, SubElement(document, "Placemark")
        ashore = summary["kind"] in ("vehicle", "structure")
        SubElement(mark, "name").text = (
            summary.get("name") or f"{summary['kind'] if ashore else 'ship'} {summary['ship']}"
        )
        if "time_utc" in summary:
            SubElement(SubElement(mark, "TimeStamp"), "when").text = summary["time_utc"]
        afloat = "#without_ais" if summary.get("mmsi", 0) is None else "#ship"
        SubElement(mark, "styleUrl").text = "#ashore" if ashore else afloat
        data = SubElement(mark, "ExtendedData")
        for name, value in summary.items():
            if name != "name":
                SubElement(SubElement(data, "Data", name=name), "value").text = (
                    "" if value is None else str(value)
                )
        if track.placed.size:
            shapes = SubElement(mark, "MultiGeometry")
            lines = [("LineString", line) for line in (track.line, track.ring()) if len(line) > 1]
            for kind, points in [("Point", track.middle[None]), *lines]:
                SubElement(SubElement(shapes, kind), "coordinates").text = " ".join(
                    f"{longitude:.8f},{latitude:.8f}" for longitude, latitude in points
                )
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _identity(ship: int, matches: AisMatches) -> dict[str, Any]:
    for row in np.flatnonzero((matches.ship == ship) & (matches.mmsi != 0)):
        name, distance = clean_text(str(matches.name[row])), _plain(matches.distance[row])
        return {"mmsi": int(matches.mmsi[row]), "name": name, "ais_distance_m": distance}
    return {"mmsi": None, "name": "", "ais_distance_m": None}


def _plain(value: float) -> float | None:
    return round(float(value), 3) if np.isfinite(value) else None


def _line_geometry(points: FloatArray) -> dict[str, Any]:
    """A line, cut where it crosses the 180th meridian."""
    points = points.round(8)
    pieces, start = [], 0
    entry: list[Any] = []
    for i in np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180).tolist():
        (x0, y0), (x1, y1) = points[i : i + 2].tolist()
        edge = 180.0 if x0 > 0 else -180.0
        crossing = round(y0 + (y1 - y0) * (edge - x0) / (x1 + 2 * edge - x0 or 1.0), 8)
        pieces.append([*entry, *points[start : i + 1].tolist(), [edge, crossing]])
        start, entry = i + 1, [[-edge, crossing]]
    pieces.append(entry + points[start:].tolist())
    if len(pieces) == 1:
        return {"type": "LineString", "coordinates": pieces[0]}
    return {"type": "MultiLineString", "coordinates": pieces}
