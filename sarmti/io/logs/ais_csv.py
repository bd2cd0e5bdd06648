"""AIS positions in tables, such as the exports of MarineCadastre and the Danish Maritime Authority."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import BoolArray, FloatArray, InputError
from sarmti.io.logs.ais_batch import KNOT, NOT_A_VESSEL, NOT_WANTED, Gathered, hull, known_size
from sarmti.io.text.lines import clean_text, is_guessed
from sarmti.io.text.sheet import DEGREES, HEMISPHERES, METRES, Rows, Sheet
from sarmti.io.text.spelling import Calendar, parse_number

NAMES = HEMISPHERES | {
    "mmsi": ("MMSI", "user id"),
    "time": (
        "BaseDateTime",
        "Timestamp",
        "datetime",
        "time",
        "tstamp",
        "msgtime",
        "position time",
        "UTC",
        "ts",
    ),
    "date": ("date", "day"),
    "latitude": ("LAT", "Latitude"),
    "longitude": ("LON", "Longitude", "long", "lng"),
    "speed": ("SOG", "speed over ground", "speed", "speedoverground"),
    "course": ("COG", "course over ground", "course", "courseoverground"),
    "heading": ("Heading", "true heading", "hdg", "trueheading"),
    "name": ("VesselName", "ship name", "Name"),
    "length": ("Length",),
    "width": ("Width", "beam"),
    "station": ("Type of mobile",),
    "to_bow": ("A", "size A", "to bow"),
    "to_stern": ("B", "size B", "to stern"),
    "to_port": ("C", "size C", "to port"),
    "to_starboard": ("D", "size D", "to starboard"),
}
_SPEEDS = {None: KNOT, "kn": KNOT, "m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}
_NOT_VESSELS = re.compile("base|aton|airborne|rescue|overboard|pirb", re.IGNORECASE)
_DANISH_DATE = re.compile(r"\s*\d\d/\d\d/\d{4} \d\d:\d\d:\d\d\s*")
_NO_COURSE = -49.6  # 360, the mark of an unknown course, read as signed
_FAST = 40 * KNOT  # few vessels are faster
_UNREADABLE = "unreadable row"


def gather_csv(
    blocks: Iterator[str], gathered: Gathered, calendar: Calendar, names: Mapping[str, Sequence[str]]
) -> dict[str, NDArray[Any]]:
    """The wanted reports of a table."""
    sheet = Sheet(blocks, names, required=("mmsi", "latitude", "longitude"))
    sheet.set_clock(calendar)
    selection = gathered.selection
    screen = _Screen(sheet, gathered, calendar) if selection.area or selection.limits_time else None
    screen = None if sheet.columns.keys() & HEMISPHERES.keys() else screen
    fault, sound = "", 0
    for rows in sheet.runs(screen):
        columns = _columns(sheet, rows, calendar)
        columns["name"] = _ship_names(rows, gathered)
        is_vessel = rows.parsed("station", lambda text: not _NOT_VESSELS.search(text)) != 0
        gathered.add(columns, {_UNREADABLE: ~rows.sound(), NOT_A_VESSEL: ~is_vessel})
        gathered.skipped[_UNREADABLE] += len(rows.faults.keys() - set(rows.lines))
        sound += int(rows.sound().sum())
        fault = fault or (rows.first_fault() if rows.faults else "")
        if fault and not sound:
            raise InputError(fault)
    if not sound:
        raise InputError("the table has a header but no rows")
    if fault:
        gathered.warnings.append(
            f"{gathered.skipped[_UNREADABLE]} row(s) were left out, the first in {fault}"
        )
    columns = gathered.joined()
    if len(moving := columns["speed"][columns["speed"] > 0]) and np.median(moving) > _FAST:
        gathered.warnings.append(
            f"its vessels make {np.median(moving) / KNOT:.0f} knots as a rule: are the speeds in tenths?"
        )
    return columns | {"course": _unsigned(columns["course"], gathered)}


def _unsigned(course: FloatArray, gathered: Gathered) -> FloatArray:
    """Courses from 0 on. MarineCadastre reads the 12-bit field as signed, so 250 degrees becomes -159.6."""
    degrees = np.degrees(course).round(6)
    if np.any((degrees > _NO_COURSE) & (degrees < -1)):  # which that never gives
        gathered.warnings.append("its courses were taken to run from -180 to 180 degrees")
        return np.where(degrees == -1, np.nan, course % (2 * np.pi))
    return np.where(degrees < _NO_COURSE, course + np.radians(409.6), np.where(degrees < 0, np.nan, course))


def _mmsi(text: str) -> float:
    number, digits = (
        parse_number(text, decimal_comma=text.count(",") == 1),
        re.match(r"\s*(\d)[.,]?(\d*)e", text, re.IGNORECASE),
    )
    if digits and len(digits[2]) < 8:
        raise ValueError("a spreadsheet has rounded this MMSI; export the column as text")
    return number


def _columns(sheet: Sheet, rows: Rows, calendar: Calendar) -> dict[str, NDArray[Any]]:
    rows.join_date_and_time()
    times = dict.fromkeys(rows.cells.get("time", ()))
    calendar.learn(times)
    if calendar.day_first is None and "station" in sheet.columns and any(map(_DANISH_DATE.fullmatch, times)):
        calendar.day_first = True
    sides = [sheet.numbers(rows, f"to_{side}", METRES) for side in ("bow", "stern", "port", "starboard")]
    columns = hull(*(np.where(np.abs(side) < 1e4, side, np.nan) for side in sides))
    for name in ("length", "width"):
        stated = known_size(sheet.numbers(rows, name, METRES))
        columns[name] = np.where(np.isnan(stated), columns[name], stated)
    columns |= {
        "mmsi": rows.parsed("mmsi", _mmsi),
        "time": rows.parsed("time", calendar.parse),
        "speed": sheet.numbers(rows, "speed", _SPEEDS),
        **{name: sheet.coordinate(rows, name) for name in ("latitude", "longitude")},
        **{name: sheet.numbers(rows, name, DEGREES) for name in ("course", "heading")},
    }
    sheet.take("time", ("s", "ms", "us", "ns"))  # the size of a POSIX time tells its unit
    for key, word in (("speed", "ground"), ("course", "ground"), ("course", "true"), ("heading", "true")):
        sheet.take(key, [word])
    sheet.check_words(ignoring=("mmsi", "name", "station"))
    return columns


def _ship_names(rows: Rows, gathered: Gathered) -> NDArray[np.object_]:
    texts = rows.cells.get("name", [""] * len(rows.lines))
    names = {text: clean_text(text)[:100] for text in dict.fromkeys(texts)}
    guessed = next((name for text, name in names.items() if is_guessed(text)), None)
    if guessed and not gathered.warnings:
        gathered.warnings.append(
            f"it is not UTF-8, so names such as {guessed!r} were read as Windows-1252; "
            "pass encoding= to confirm or correct that"
        )
    return np.array([names[text] for text in texts], dtype=object)


class _Screen:
    """Drops the lines that are plainly not wanted, from their bytes. A line in any doubt is kept."""

    def __init__(self, sheet: Sheet, gathered: Gathered, calendar: Calendar) -> None:
        self.sheet, self.gathered, self.calendar = sheet, gathered, calendar

    def __call__(self, block: str) -> tuple[list[str], list[int], int]:
        from sarmti.kernels import fields

        sheet, selection = self.sheet, self.gathered.selection
        content = block.encode(errors="surrogateescape")
        text = np.frombuffer(content, np.uint8)
        edges = np.empty((len(content) // sheet.width + 2, sheet.width + 1), np.int32)
        if (count := fields.find_fields(text, ord(sheet.delimiter), sheet.width, edges)) < 0:
            lines = block.split("\n")[:-1]
            return lines, list(range(len(lines))), len(lines)
        edges, place = edges[:count], np.empty((2, count))
        mark = ord("," if sheet.decimal_comma else ".")
        for name, values in zip(("latitude", "longitude"), place, strict=True):
            fields.plain_decimals(text, edges, sheet.columns[name], mark, values)
            values *= sheet.factor(name)
        unwanted = selection.misses_place(place[0], place[1], margin=1e-9)
        if selection.limits_time and "time" in sheet.columns and "date" not in sheet.columns:
            open_lines = np.flatnonzero(~unwanted & (edges[:, 1] >= 0))
            unwanted[open_lines] = self._misses_time(content, edges[open_lines])
        self.gathered.skipped[NOT_WANTED] += int(unwanted.sum())
        kept = np.flatnonzero(~unwanted)
        bounds = edges[kept][:, [0, -1]].tolist()
        return [content[a : b - 1].decode(errors="surrogateescape") for a, b in bounds], kept.tolist(), count

    def _misses_time(self, content: bytes, edges: NDArray[np.int32]) -> BoolArray:
        from sarmti.kernels import fields

        column, is_new = self.sheet.columns["time"], np.empty(len(edges), bool)
        fields.changes(np.frombuffer(content, np.uint8), edges, column, is_new)
        times = np.full(is_new.sum(), np.nan)
        for i, (start, stop) in enumerate(edges[is_new, column : column + 2].tolist()):
            with contextlib.suppress(ValueError):
                times[i] = self.calendar.parse(content[start : stop - 1].decode().strip(' "'))
        return self.gathered.selection.misses_time(times)[np.cumsum(is_new) - 1]
