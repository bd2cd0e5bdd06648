"""Flight logs: the aircraft's position and attitude, as a table in text."""

import warnings
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import (
    FloatArray,
    InputError,
    Origin,
    ResultWarning,
    Trajectory,
    body_to_enu,
    checks,
    geodetic_to_enu,
    wrap,
)
from sarmti.core.files import PathLike
from sarmti.io.limits import reading
from sarmti.io.text.lines import text_blocks
from sarmti.io.text.sheet import DEGREES, METRES, Rows, Sheet
from sarmti.io.text.spelling import Calendar, parse_number, time_of_day
from sarmti.terrain import geoid_height

__all__ = ["read_flight_log"]

_NAMES = {
    "time": ("time", "timestamp", "datetime", "UTC", "time UTC", "UTC time", "GPS time", "seconds", "t"),
    "date": ("date", "UTC date", "date UTC"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
    "height": ("ellipsoidal height", "height", "altitude", "ellipsoid height", "HAE", "H-Ell", "alt", "h"),
    "roll": ("roll", "bank"),
    "pitch": ("pitch",),
    "heading": ("true heading", "heading", "yaw", "hdg"),
}
_PLACE, _ANGLES = ("latitude", "longitude", "height"), ("roll", "pitch", "heading")
_SECONDS = {None: 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}
_DAY = 86400.0
_TOP_SPEED = 12e3  # m/s: faster than any orbit


def read_flight_log(
    path: PathLike,
    *,
    times: ArrayLike | None = None,
    origin: Origin | None = None,
    sea_height: float = 0.0,
    geoid: PathLike | None = None,
    lever_arm: ArrayLike | None = None,
    angle_unit: Literal["deg", "rad"] | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> Trajectory:
    """Read a table of time, latitude, longitude, height and, if it has them, roll, pitch and heading.

    Position and attitude may each have their own rate, with empty cells in the other's rows. Attitudes are
    taken against the level and north at the aircraft, and turned into the frame of the origin. A header may
    state units, as in ``height (ft)``.

    Parameters
    ----------
    path
        A CSV file, plain or in a gzip or zip file. Numbers in its time column are seconds. Dates become POSIX
        seconds, and times of day become seconds since the first midnight.
    times
        (pulse,) pulse times on that clock, or as ``datetime64``, to which cubic splines interpolate the log.
        By default the trajectory has the times of the log's positions.
    origin
        Latitude, longitude (degrees) and ellipsoidal height (m) of the frame. By default it is on the sea
        below the start of the trajectory.
    sea_height
        Height of the sea on the scale of the log's heights, in m, for the default origin.
    geoid
        If the log's heights count from mean sea level: that geoid, as for
        :func:`~sarmti.terrain.geoid_height`. They and `sea_height` are then made ellipsoidal.
    lever_arm
        From the logged point to the transmit antenna: forward, right and down, in m.
    angle_unit
        Of the attitudes, where neither the header nor the values settle it.
    columns
        Titles that are not among the usual ones, as in ``{"height": "Z_WGS84"}``.
    day_first, encoding
        As for :func:`read_ais`.
    """
    checks.one_of("angle_unit", angle_unit, (None, "deg", "rad"))
    names = _NAMES | {checks.one_of("a key of columns", k, _NAMES): (v,) for k, v in (columns or {}).items()}
    with reading(path) as file, closing(text_blocks(file, encoding=encoding)) as blocks:
        sheet = Sheet(blocks, names, required=("time", *_PLACE))
        clock = _Clock(sheet, Calendar(day_first))
        table = np.concatenate([_values(sheet, rows, clock) for rows in sheet.runs()])
        table[:, 1] = np.unwrap(table[:, 1], period=_DAY) if clock.kinds == {"time of day"} else table[:, 1]
        places = _Series.of("position", table[:, 0], table[:, 1], table[:, 2:5])
        angles = None
        if sheet.columns.keys() & _ANGLES and not np.isnan(table[:, 7]).all():
            angles = _Series.of("attitude", table[:, 0], table[:, 1], table[:, 5:8])
        elif not np.isnan(table[:, 5:7]).all():
            warnings.warn(
                f"{file}: it has no headings, so roll and pitch are left out", ResultWarning, stacklevel=2
            )
        seconds = _wanted_times(times, places, angles)
        _check_places(places)
        if geoid is not None:
            places.values[:, 2] += geoid_height(places.values[:, 0], places.values[:, 1], geoid)
        if origin is None:
            below = places.values[max(int(np.searchsorted(places.times, seconds[0], side="right")) - 1, 0)]
            sea = 0.0 if geoid is None else float(geoid_height(below[0], below[1], geoid))
            origin = (below[0], below[1], sea + checks.number("sea_height", sea_height))
        positions = geodetic_to_enu(places.values, origin)
        _check_speed(places, positions)
        attitudes = None
        if angles is not None:
            radians = _radians(angles, places, sheet, angle_unit)
            turned = _into_frame(radians, places.nearby(angles.times), origin)
            attitudes = angles.interpolate(np.unwrap(turned, axis=0), seconds)
            attitudes = np.column_stack([wrap(attitudes[:, :2], 2 * np.pi), attitudes[:, 2]])
        positions = places.interpolate(positions, seconds)
        flight = Trajectory(times=seconds, positions=positions, attitudes=attitudes, origin=origin)
    if lever_arm is None:
        return flight
    positions = positions + flight.body_axes() @ checks.real_array("lever_arm", lever_arm, (3,))
    return Trajectory(times=seconds, positions=positions, attitudes=attitudes, origin=origin)


class _Clock:
    """Reads the time column, and remembers which kinds of time it has met."""

    def __init__(self, sheet: Sheet, calendar: Calendar) -> None:
        self.sheet, self.calendar, self.kinds = sheet, calendar, set[str]()

    def parse(self, text: str) -> float:
        if ":" not in text:
            kind = "number"
            seconds = parse_number(text, decimal_comma=self.sheet.decimal_comma) * self.sheet.scale(
                "time", _SECONDS
            )
        elif (since_midnight := time_of_day(text)) is not None:
            kind, seconds = "time of day", since_midnight
        else:
            kind, seconds = "date", self.calendar.parse(text) / 1e6
        if not np.isnan(seconds):
            self.kinds.add(kind)
        if len(self.kinds) > 1:
            raise ValueError("the times before it are spelled in another way")
        return seconds


@dataclass(frozen=True)
class _Series:
    """The rows of a log that give a position, or an attitude."""

    what: str
    lines: FloatArray
    times: FloatArray
    values: FloatArray

    @classmethod
    def of(cls, what: str, lines: FloatArray, times: FloatArray, values: FloatArray) -> "_Series":
        rows = np.column_stack([times, values])
        is_given = ~np.isnan(values).all(axis=1)
        lines, rows = lines[is_given], rows[is_given]
        if (is_partial := np.isnan(rows).any(axis=1)).any():
            raise InputError(f"line {lines[is_partial][0]:.0f}: its time or a part of its {what} is missing")
        is_new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))[: len(rows)]
        lines, rows = lines[is_new], rows[is_new]
        if len(rows) < 2:
            raise InputError(f"a flight log needs at least 2 rows with a {what}, and this has {len(rows)}")
        if (stalls := np.diff(rows[:, 0]) <= 0).any():
            raise InputError(f"line {lines[1:][stalls][0]:.0f}: its time is not later than the one before")
        return cls(what, lines, rows[:, 0], rows[:, 1:])

    def nearby(self, times: FloatArray) -> FloatArray:
        """Positions at other times, by straight lines in latitude and longitude."""
        unwrapped = np.unwrap(self.values[:, :2], period=360, axis=0)
        return np.stack([np.interp(times, self.times, column) for column in unwrapped.T], axis=-1)

    def interpolate(self, values: FloatArray, times: FloatArray) -> FloatArray:
        from scipy.interpolate import CubicSpline

        steps = np.diff(self.times)
        is_crossed = (self.times[1:] > times[0]) & (self.times[:-1] < times[-1])
        if (gaps := np.flatnonzero(is_crossed & (steps > np.maximum(1.0, 5 * np.median(steps))))).size:
            warnings.warn(
                f"the flight log has no {self.what} for {steps[gaps[0]]:.3g} s after line "
                f"{self.lines[gaps[0]]:.0f}; the flight in that gap is a guess",
                ResultWarning,
                stacklevel=3,
            )
        return CubicSpline(self.times - self.times[0], values)(times - self.times[0])


def _values(sheet: Sheet, rows: Rows, clock: _Clock) -> FloatArray:
    """(row, 8): line, time, place, and the angles as they are written."""
    rows.join_date_and_time()
    clock.calendar.learn(rows.cells["time"])
    place = [sheet.numbers(rows, key, METRES if key == "height" else DEGREES) for key in _PLACE]
    angles = [sheet.numbers(rows, key) for key in _ANGLES]
    if sheet.columns.keys() & _ANGLES == {"heading"}:
        angles[0] = angles[1] = 0 * angles[2]
    elif 0 < len(absent := [key for key in _ANGLES if key not in sheet.columns]) < 3:
        raise InputError(f"the header has a part of the attitude, but no column for {' or '.join(absent)}")
    table = np.column_stack([rows.lines, rows.parsed("time", clock.parse), *place, *angles])
    if rows.faults:
        raise InputError(rows.first_fault())
    if (is_huge := (np.abs(table) > 1e12).any(axis=1)).any():
        raise InputError(
            f"line {table[is_huge][0, 0]:.0f}: a value is too large for seconds, metres or degrees"
        )
    return table


def _wanted_times(times: ArrayLike | None, places: _Series, angles: _Series | None) -> FloatArray:
    first, last = places.times[[0, -1]]
    if angles is not None:
        first, last = max(first, angles.times[0]), min(last, angles.times[-1])
    if times is None:
        if not (shared := places.times[(places.times >= first) & (places.times <= last)]).size:
            raise InputError("its positions and its attitudes do not overlap in time")
        return shared
    if (given := np.asarray(times)).dtype.kind == "M":
        times = (given - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    seconds = checks.increasing("times", times, ("pulse",))
    if seconds[0] < first - 1e-6 or seconds[-1] > last + 1e-6:
        raise InputError(
            f"the log runs from {first:.3f} to {last:.3f} s, "
            f"and does not cover the pulses from {seconds[0]:.3f} to {seconds[-1]:.3f} s"
        )
    return seconds


def _check_places(places: _Series) -> None:
    if (is_off := (np.abs(places.values) > (90, 360, 1e8)).any(axis=1)).any():
        line, place = places.lines[is_off][0], tuple(places.values[is_off][0].tolist())
        raise InputError(
            f"line {line:.0f}: {place} is no latitude, longitude and height in degrees and metres"
        )


def _check_speed(places: _Series, positions: FloatArray) -> None:
    distances, steps = np.linalg.norm(np.diff(positions, axis=0), axis=1), np.diff(places.times)
    if (is_leap := distances > _TOP_SPEED * steps).any():
        i = is_leap.argmax()
        raise InputError(
            f"line {places.lines[i + 1]:.0f}: the position leaps {distances[i]:.4g} m in {steps[i]:.3g} s; "
            "a fix is wrong, or the times are not in seconds"
        )


def _radians(angles: _Series, places: _Series, sheet: Sheet, angle_unit: str | None) -> FloatArray:
    stated = {sheet.units.get(key) for key in _ANGLES} - {None}
    common = angle_unit or (stated.pop() if len(stated) == 1 else _evident_unit(angles, places))
    units = DEGREES | {None: DEGREES.get(common, 1.0)}
    radians = np.radians(angles.values * [sheet.scale(key, units) for key in _ANGLES])
    if (is_steep := np.abs(radians[:, 1]) >= np.pi / 2).any():
        raise InputError(f"line {angles.lines[is_steep][0]:.0f}: its pitch is 90 degrees or more")
    return radians


def _evident_unit(angles: _Series, places: _Series) -> str:
    """The unit in which the angles are possible, or in which alone the heading follows the flight."""
    if np.any(np.abs(angles.values) > (np.pi, np.pi / 2, 4 * np.pi)) or not angles.values.any():
        return "deg"
    north, east = np.gradient(places.nearby(angles.times), axis=0).T
    course = np.arctan2(east * np.cos(np.radians(places.values[0, 0])), north)
    in_radians, in_degrees = (
        np.degrees(np.median(np.abs(wrap(scale * angles.values[:, 2] - course, 2 * np.pi))))
        for scale in (1, np.pi / 180)
    )
    if min(in_radians, in_degrees) < 20 < abs(in_radians - in_degrees):
        return "rad" if in_radians < in_degrees else "deg"
    raise InputError(
        "its attitudes could be in degrees or radians: name a column 'heading_deg', or set angle_unit"
    )


def _into_frame(attitudes: FloatArray, places: FloatArray, origin: Origin) -> FloatArray:
    """Attitudes against the level at each (latitude, longitude), as attitudes in the frame of the origin."""
    turn = _local_axes(np.array(origin[:2])) @ np.swapaxes(_local_axes(places), -1, -2)
    nose, wing, down = np.transpose(turn @ body_to_enu(attitudes), (2, 1, 0))
    pitch = np.arctan2(nose[2], np.hypot(nose[0], nose[1]))
    return np.stack([np.arctan2(-wing[2], -down[2]), pitch, np.arctan2(nose[0], nose[1])], axis=-1)


def _local_axes(places: FloatArray) -> FloatArray:
    """(..., 3, 3) whose rows are east, north and up in Earth-fixed coordinates."""
    latitude, longitude = np.radians(places).T
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    up = np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)],
        axis=-1,
    )
    return np.stack([east, np.cross(up, east), up], axis=-2)
