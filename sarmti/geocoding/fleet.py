"""AIS reports, brought to the radar's time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import FloatArray, InputError, IntArray, checks, wrap
from sarmti.core.ais import AisReports, is_jump
from sarmti.core.geometry import displacement, metres_per_degree

GATE = 18.4  # chi-square of two degrees of freedom, at 0.9999
AIS_ERROR = 12.0  # m: a ship's satellite fix, its whole-second time stamp, and what its hull hides
DRIFT = 0.3  # m/s: growth of that error with the time to the nearest report
_STATIC = ("name", "length", "width", "to_bow", "to_starboard")  # sent apart from the positions, and seldom
_SECOND = np.timedelta64(1, "s")


class Fleet:
    """Timed reports, sorted by ship and then by time."""

    def __init__(self, ais: AisReports, longest_gap: float) -> None:
        timed = np.flatnonzero(~np.isnat(checks.instance("ais", ais, AisReports).time))
        if not timed.size:
            cause = "its reports have no times" if len(ais) else "it holds no positions"
            raise InputError(f"ais cannot be brought to radar time: {cause}")
        self.reports = _without_coarse(ais[timed[np.lexsort((ais.time[timed], ais.mmsi[timed]))]])
        self.mmsi, self.first = np.unique(self.reports.mmsi, return_index=True)
        self.last = np.append(self.first[1:], len(self.reports)) - 1
        self.longest_gap = checks.positive("longest_gap", longest_gap)
        self.static = {name: self._latest(name) for name in _STATIC}
        # One rising key for ship and time lets a binary search find any ship's reports about any instant.
        self._instants, rank = np.unique(self.reports.time, return_inverse=True)
        self._keys = np.searchsorted(self.mmsi, self.reports.mmsi) * len(self._instants) + rank

    def check_overlap(self, start: np.datetime64, end: np.datetime64, *, hint: bool) -> None:
        """Refuse reports that are all from another time; the `hint` is to give a start time."""
        times = self.reports.time
        if np.maximum(start - times, times - end).min() / _SECOND > self.longest_gap:
            first, last, start, end = np.array([times.min(), times.max(), start, end], "datetime64[s]")
            advice = ": give start_time, the UTC at which the trajectory's clock reads 0" if hint else ""
            raise InputError(
                f"ais must overlap the flight in time, but it runs from {first} to {last} UTC and the tracks "
                f"from {start} to {end}{advice}"
            )

    def _latest(self, name: str) -> NDArray[Any]:
        """Each ship's last known value of a field."""
        values = getattr(self.reports, name)
        known = values != "" if name == "name" else np.isfinite(values)
        rows = np.maximum.reduceat(np.where(known, np.arange(len(values)), -1), self.first)
        return values[np.where(rows < 0, self.last, rows)]

    def at(
        self, instant: Any, numbers: IntArray | None = None, *, heard_only: bool = True
    ) -> tuple[AisReports, FloatArray]:
        """The centres of the ships heard near an instant, and the time in s from each one's nearest report.

        `numbers` picks ships by their place in `mmsi`; there may then be an instant for each. Without
        `heard_only` ships are kept however old their reports are.
        """
        reports, numbers = self.reports, np.arange(len(self.mmsi)) if numbers is None else numbers
        rank = np.searchsorted(self._instants, instant, side="right")
        past = np.searchsorted(self._keys, numbers * len(self._instants) + rank)
        before, after = np.maximum(past - 1, self.first[numbers]), np.minimum(past, self.last[numbers])
        since, until = (instant - reports.time[before]) / _SECOND, (reports.time[after] - instant) / _SECOND
        earlier = np.abs(since) <= np.abs(until)
        nearest, age = np.where(earlier, before, after), np.where(earlier, since, -until)
        static: dict[str, Any] = {name: values[numbers] for name, values in self.static.items()}
        ships = replace(reports[nearest], time=np.broadcast_to(instant, nearest.shape).copy(), **static)

        start = reports.latitude[before], reports.longitude[before]
        gap = since + until
        chord = displacement(reports.latitude[after], reports.longitude[after], start) @ [1j, 1]
        reported = np.nan_to_num(ships.speed * np.exp(1j * ships.course))  # as north + 1j * east
        between = (gap > 0) & (gap <= 2 * self.longest_gap) & ~is_jump(reports, before, after)
        between &= np.isnan(reports.position_error[before]) & np.isnan(reports.position_error[after])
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
        heard = np.abs(age) <= (self.longest_gap if heard_only else np.inf)
        return ships[heard], np.abs(age[heard])


def _without_coarse(reports: AisReports) -> AisReports:
    """Sorted reports, less the coarse ones that dead reckoning from an exact one of that ship would beat."""
    if (is_exact := np.isnan(reports.position_error)).all():
        return reports
    rows, needless = np.arange(len(reports)), np.zeros(len(reports), bool)
    earlier = np.maximum.accumulate(np.where(is_exact, rows, 0))
    later = np.minimum.accumulate(np.where(is_exact, rows, len(rows) - 1)[::-1])[::-1]
    for other in (earlier, later):
        drift = DRIFT * np.abs((reports.time[other] - reports.time) / _SECOND)
        needless |= is_exact[other] & (reports.mmsi[other] == reports.mmsi) & (drift < reports.position_error)
    return reports[~needless]


def after(zero: np.datetime64, seconds: ArrayLike) -> Any:
    """The instants so many seconds after another."""
    return zero + np.round(np.asarray(seconds) * 1e6).astype("timedelta64[us]")
