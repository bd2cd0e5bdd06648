"""AIS at radar time, and the one-to-one match of radar ships with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import FloatArray, InputError, IntArray, Record, Table, Track, checks, wrap
from sarmti.core.ais import AisReports
from sarmti.core.geometry import displacement, metres_per_degree

_GATE = 18.4  # chi-square of two degrees of freedom, at 0.9999
_AIS_ERROR = 12.0  # m: a ship's satellite fix, its whole-second time stamp, and what its hull hides
_DRIFT = 0.3  # m/s: growth of that error with the time to the nearest report
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Matches(Record):
    """Radar ships and their AIS identities. Every array has one entry a radar ship.

    Attributes
    ----------
    ship
        The number that the ship's tracks share.
    mmsi, name
        Its identity; 0 and an empty string if it has no AIS. The name is untrusted text.
    distance
        From the radar's position to the centre that AIS gives, in m; NaN without AIS.
    ais_length, ais_speed
        What the ship reports, in m and m/s.
    reports
        The centre of every AIS ship, matched or not, in the middle of the radar's observations.
    """

    ship: IntArray
    mmsi: IntArray
    name: NDArray[np.str_]
    distance: FloatArray
    ais_length: FloatArray
    ais_speed: FloatArray
    reports: AisReports

    def __len__(self) -> int:
        return len(self.ship)

    @property
    def without_ais(self) -> IntArray:
        """Numbers of the ships that the radar placed and AIS does not explain."""
        return self.ship[self.mmsi == 0]

    def table(self) -> Table:
        """One row a radar ship."""
        columns = {
            "ship": self.ship,
            "mmsi": self.mmsi,
            "name": self.name,
            "ais_distance_m": self.distance,
            "ais_length_m": self.ais_length,
            "ais_speed_m_s": self.ais_speed,
        }
        return Table(columns, {"ais_distance_m": ".1f", "ais_length_m": ".0f", "ais_speed_m_s": ".1f"})


def interpolate_ais(ais: AisReports, time: Any, *, longest_gap: float = 360.0) -> AisReports:
    """The centre of each ship at one instant: linear between its reports, by dead reckoning beyond them.

    Parameters
    ----------
    ais
        The reports, in any order.
    time
        UTC, as ``numpy.datetime64``, ``datetime`` or ISO text.
    longest_gap
        A ship with no report within this many seconds is left out. Ships at anchor report every 180 s.

    References
    ----------
    Joshi (2022), section 6.7.2.
    """
    return _Fleet(ais, longest_gap).at(checks.instant("time", time))[0]


def match_ais(
    tracks: Sequence[Track], ais: AisReports, *, start_time: Any = None, longest_gap: float = 360.0
) -> Matches:
    """Match radar ships with AIS ships one to one, so that the sum of their statistical distances is least.

    Parameters
    ----------
    tracks
        Ground tracks. Those with the same `ship` are matched as one.
    ais
        Reports with times.
    start_time
        The UTC at which the trajectory's clock reads 0, as ``numpy.datetime64``, ``datetime`` or ISO text.
        By default that clock counts seconds since 1970.
    longest_gap
        As for :func:`interpolate_ais`.
    """
    from scipy.optimize import linear_sum_assignment

    fleet = _Fleet(ais, longest_gap)
    zero = np.datetime64(0, "us") if start_time is None else checks.instant("start_time", start_time)
    placed = [track for track in tracks if np.isfinite(track.latitude).any()]
    if tracks and not placed:
        raise InputError("tracks must have positions to be matched with AIS: give the trajectory an origin")
    ships, middle = np.unique([track.ship for track in placed]).astype(int), fleet.reports.time[0]
    if placed:
        span = _after(zero, [min(t.time[0] for t in placed), max(t.time[-1] for t in placed)])
        fleet.check_overlap(*span, hint=start_time is None)
        middle = span[0] + (span[1] - span[0]) / 2

    # Beside the AIS ships, each radar ship has a column of its own that stands for no AIS.
    rows = [[_compare(t, fleet, zero) for t in placed if t.ship == ship] for ship in ships]
    cost, distance, speed = (
        np.array([_mean(row) for row in rows]).reshape(-1, 3, len(fleet.mmsi)).swapaxes(0, 1)
    )
    unmatched = np.where(np.eye(len(ships), dtype=bool), _GATE, 1e9)
    radar, column = linear_sum_assignment(np.hstack([np.nan_to_num(cost, nan=1e9), unmatched]))
    found = column < len(fleet.mmsi)
    column = np.where(found, column, 0)
    return Matches(
        ship=ships,
        mmsi=np.where(found, fleet.mmsi[column], 0),
        name=np.where(found, fleet.latest("name")[column], ""),
        distance=np.where(found, distance[radar, column], np.nan),
        ais_length=np.where(found, fleet.latest("length")[column], np.nan),
        ais_speed=np.where(found, speed[radar, column], np.nan),
        reports=fleet.at(middle)[0],
    )


def ship_table(tracks: Sequence[Track], matches: Matches | None = None) -> Table:
    """One row a ship, as in the middle of its last track, with its AIS identity if `matches` is given."""
    ships = np.unique([track.ship for track in tracks]).astype(int)
    passes = [sorted((t for t in tracks if t.ship == ship), key=lambda t: t.time[0]) for ship in ships]

    def middle(name: str) -> FloatArray:
        return np.array([getattr(last, name)[len(last) // 2] for *_, last in passes], float)

    columns: dict[str, Any] = {
        "ship": ships,
        "passes": np.array([len(own) for own in passes], int),
        "time_s": middle("time"),
        "latitude": middle("latitude"),
        "longitude": middle("longitude"),
        "speed_m_s": middle("speed"),
        "course_deg": np.degrees(middle("course")),
        "length_m": np.array([_mean([np.array(track.length) for track in own]) for own in passes], float),
    }
    formats = dict(zip(list(columns)[2:], (".2f", ".6f", ".6f", ".1f", ".0f", ".0f"), strict=True))
    if matches is None:
        return Table(columns, formats)
    identities, rows = matches.table(), {ship: row for row, ship in enumerate(matches.ship)}
    blanks: list[Any] = [0, "", np.nan, np.nan, np.nan]
    for name, blank in zip(list(identities.columns)[1:], blanks, strict=True):
        columns[name] = np.append(identities[name], blank)[[rows.get(ship, -1) for ship in ships]]
    return Table(columns, formats | identities.formats)


class _Fleet:
    """Timed reports, sorted by ship and then by time."""

    def __init__(self, ais: AisReports, longest_gap: float) -> None:
        timed = np.flatnonzero(~np.isnat(checks.instance("ais", ais, AisReports).time))
        if not timed.size:
            cause = "its reports have no times" if len(ais) else "it holds no positions"
            raise InputError(f"ais cannot be brought to radar time: {cause}")
        self.reports = ais[timed[np.lexsort((ais.time[timed], ais.mmsi[timed]))]]
        self.mmsi, self.first = np.unique(self.reports.mmsi, return_index=True)
        self.last = np.append(self.first[1:], len(timed)) - 1
        self.longest_gap = checks.positive("longest_gap", longest_gap)

    def check_overlap(self, start: np.datetime64, end: np.datetime64, *, hint: bool) -> None:
        times = self.reports.time
        if np.maximum(start - times, times - end).min() / _SECOND > self.longest_gap:
            first, last, start, end = np.array([times.min(), times.max(), start, end], "datetime64[s]")
            advice = ": give start_time, the UTC at which the trajectory's clock reads 0" if hint else ""
            raise InputError(
                f"ais must overlap the flight in time, but it runs from {first} to {last} UTC and the tracks "
                f"from {start} to {end}{advice}"
            )

    def latest(self, name: str) -> NDArray[Any]:
        """Each ship's last known value of a field."""
        values = getattr(self.reports, name)
        known = values != "" if name == "name" else np.isfinite(values)
        rows = np.maximum.reduceat(np.where(known, np.arange(len(values)), -1), self.first)
        return values[np.where(rows < 0, self.last, rows)]

    def at(self, instant: np.datetime64) -> tuple[AisReports, FloatArray]:
        """The ships heard near an instant, and the time in s from each one's nearest report."""
        reports = self.reports
        ahead = (reports.time - instant) / _SECOND
        past = self.first + np.add.reduceat(ahead <= 0, self.first, dtype=int)
        before, after = np.maximum(past - 1, self.first), np.minimum(past, self.last)
        nearest = np.where(np.abs(ahead[before]) <= np.abs(ahead[after]), before, after)
        static: dict[str, Any] = {
            name: self.latest(name) for name in ("name", "length", "width", "to_bow", "to_starboard")
        }
        ships, age = replace(reports[nearest], time=np.full(len(nearest), instant), **static), -ahead[nearest]

        start = reports.latitude[before], reports.longitude[before]
        gap = ahead[after] - ahead[before]
        chord = displacement(reports.latitude[after], reports.longitude[after], start) @ [1j, 1]
        reported = np.nan_to_num(ships.speed * np.exp(1j * ships.course))  # as north + 1j * east
        between = (gap > 0) & (gap <= 2 * self.longest_gap)
        move = age * np.where(between, chord / np.where(between, gap, 1), reported)

        bow = np.where(np.isnan(ships.heading) & (ships.speed > 0.5), ships.course, ships.heading)
        centre = np.nan_to_num(ships.to_bow - ships.length / 2) + 1j * np.nan_to_num(
            ships.to_starboard - ships.width / 2
        )
        move = move + np.nan_to_num(centre * np.exp(1j * bow))
        metres = metres_per_degree(ships.latitude)
        ships = replace(
            ships,
            latitude=np.clip(ships.latitude + move.real / metres[:, 1], -90, 90),
            longitude=wrap(ships.longitude + move.imag / metres[:, 0], 360.0),
            to_bow=np.where(np.isnan(bow), ships.to_bow, ships.length / 2),
            to_starboard=np.where(np.isnan(bow), ships.to_starboard, ships.width / 2),
        )
        heard = np.abs(age) <= self.longest_gap
        return ships[heard], np.abs(age[heard])


def _compare(track: Track, fleet: _Fleet, zero: np.datetime64) -> FloatArray:
    """(3, AIS ship) cost, distance and reported speed in the middle of a track; NaN for ships not heard."""
    known = np.flatnonzero(np.isfinite(track.latitude))
    entry = known[len(known) // 2]
    ships, age = fleet.at(_after(zero, track.time[entry]))
    miss = displacement(ships.latitude, ships.longitude, (track.latitude[entry], track.longitude[entry]))
    off_centre = np.abs(ships.to_bow - ships.length / 2)  # zero unless the heading is unknown
    hull = np.nan_to_num(np.where(np.isnan(off_centre), np.fmax(ships.length, track.length) / 3, off_centre))
    variance = _AIS_ERROR**2 + (_DRIFT * age) ** 2 + hull**2 + np.nan_to_num(ships.speed) ** 2
    spread = np.nan_to_num(track.position_covariance[entry]) + variance[:, None, None] * np.eye(2)
    cost = np.sum(miss * np.linalg.solve(spread, miss[..., None])[..., 0], axis=1)
    # Velocity tells neighbours apart, but its cost is bounded, since some ships report it wrongly.
    slip = np.abs(
        ships.speed * np.exp(1j * ships.course) - track.speed[entry] * np.exp(1j * track.course[entry])
    )
    cost += np.minimum(np.nan_to_num(slip) ** 2 / 2, _GATE / 3) + np.log(variance / _AIS_ERROR**2)
    result = np.full((3, len(fleet.mmsi)), np.nan)
    result[:, np.searchsorted(fleet.mmsi, ships.mmsi)] = cost, np.hypot(*miss.T), ships.speed
    return result


def _mean(arrays: list[FloatArray]) -> FloatArray:
    """Mean of the values that are not NaN."""
    count = np.isfinite(arrays).sum(axis=0)
    return np.nansum(arrays, axis=0) / np.where(count, count, np.nan)


def _after(zero: np.datetime64, seconds: ArrayLike) -> Any:
    return zero + np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")
