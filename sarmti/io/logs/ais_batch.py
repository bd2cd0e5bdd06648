"""What the AIS readers share: the part of a log that is wanted, and the reports gathered so far."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import BoolArray, FloatArray, InputError, checks
from sarmti.io.text.spelling import instant_microseconds

KNOT = 1852 / 3600

NOT_WANTED = "outside the time or area"
NOT_A_VESSEL = "not a vessel position"

#: Coast stations, aircraft, emergency beacons, and aids to navigation (ITU-R M.585).
_NO_VESSELS = (2e6, 8e6), (111.2e6, 111.8e6), (970e6, 975e6), (990e6, 1e9)


@dataclass(frozen=True)
class Selection:
    """A span of time, in microseconds since 1970, and a box of latitude and longitude; ends included."""

    start: float = -np.inf
    end: float = np.inf
    area: tuple[float, ...] | None = None

    @classmethod
    def checked(cls, start: Any, end: Any, area: ArrayLike | None) -> Self:
        """From the arguments of :func:`read_ais`."""
        first = -np.inf if start is None else instant_microseconds("start", start)
        last = np.inf if end is None else instant_microseconds("end", end)
        if first > last:
            raise InputError(f"start must not be after end, got {start} and {end}")
        box = None if area is None else tuple(checks.real_array("area", area, (4,)).tolist())
        if box and not (-90 <= box[0] <= box[2] <= 90 and max(abs(box[1]), abs(box[3])) <= 180):
            raise InputError(f"area must be (south, west, north, east) in degrees, got {box}")
        return cls(first, last, box)

    @property
    def limits_time(self) -> bool:
        """Whether there is a start or an end."""
        return self.start > -np.inf or self.end < np.inf

    def misses_time(self, time: Any) -> Any:
        """Whether a time is known to lie outside the span."""
        return (time < self.start) | (time > self.end)

    def misses_place(self, latitude: FloatArray, longitude: FloatArray, margin: float = 0.0) -> BoolArray:
        """Whether a position is known to lie more than `margin` degrees outside the area."""
        south, west, north, east = self.area or (-np.inf, -np.inf, np.inf, np.inf)
        to_west, to_east = longitude < west - margin, longitude > east + margin
        aside = to_west | to_east if west <= east else to_west & to_east
        return aside | (latitude < south - margin) | (latitude > north + margin)


@dataclass
class Gathered:
    """Columns of reports in the units of AisReports, with times as microseconds, and what was left out."""

    selection: Selection
    parts: list[dict[str, NDArray[Any]]] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    has_times: bool = False

    def add(self, columns: dict[str, NDArray[Any]], faults: dict[str, BoolArray]) -> None:
        """Keep the valid and wanted reports. A report that is left out counts under its first reason."""
        mmsi, latitude, longitude = columns["mmsi"], columns["latitude"], columns["longitude"]
        outside = self.selection.misses_time(columns["time"]) | self.selection.misses_place(
            latitude, longitude
        )
        is_other = np.any([(mmsi >= low) & (mmsi < high) for low, high in _NO_VESSELS], axis=0)
        reasons = faults | {
            NOT_A_VESSEL: is_other | faults.get(NOT_A_VESSEL, False),
            NOT_WANTED: outside,
            "unknown position": ~((np.abs(latitude) <= 90) & (np.abs(longitude) <= 180)),
            "invalid MMSI": ~((mmsi > 0) & (mmsi < 1e9) & (mmsi == np.floor(mmsi))),
        }
        self.has_times |= not np.isnan(columns["time"]).all()
        keep = np.ones(len(mmsi), bool)
        for reason, applies in reasons.items():
            self.skipped[reason] += int(np.sum(keep & applies))
            keep &= ~applies
        part = {name: values[keep] for name, values in columns.items()}
        # AIS marks an unknown value by the first one past its range: 102.3 knots, 360 and 511 degrees.
        for name, limit in (("speed", 102.25 * KNOT), ("course", 360), ("heading", 360)):
            least = -204.85 if name == "course" else 0  # negative courses are settled at the end
            part[name][~((part[name] >= least) & (part[name] < limit))] = np.nan
        self.parts.append(part | {name: np.radians(part[name]) for name in ("course", "heading")})

    def joined(self) -> dict[str, NDArray[Any]]:
        """All reports. The parts are used up column by column, so that memory is not doubled."""
        return {name: np.concatenate([part.pop(name) for part in self.parts]) for name in list(self.parts[0])}


def hull(
    bow: FloatArray, stern: FloatArray, port: FloatArray, starboard: FloatArray
) -> dict[str, FloatArray]:
    """Size and antenna place from four distances. Zero to the bow and to port means an unknown place."""
    is_placed = (bow > 0) | (port > 0)
    return {
        "length": known_size(bow + stern),
        "width": known_size(port + starboard),
        "to_bow": np.where(is_placed, bow, np.nan),
        "to_starboard": np.where(is_placed, starboard, np.nan),
    }


def known_size(size: FloatArray) -> FloatArray:
    """A length or width, or NaN where it is zero or past all that AIS can send."""
    return np.where((size > 0) & (size <= 1022), size, np.nan)
