"""What the readers of focused images share: the clock, the orbit, tables over the image, and tapers."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import FloatArray, InputError, Trajectory, Window, checks
from sarmti.core.product.fields import Surface
from sarmti.core.product.location import earth_frame, earth_origin

#: Columns at which a smooth function of range is tabulated. Bilinear error falls with their square.
KNOTS = 65

_MOST_PIXELS = 2**22  # along one axis: ten times as many as any product has
_COSINES = 6  # terms that hold the Taylor and Kaiser tapers in use to 0.3%


@dataclass(frozen=True)
class Clock:
    """Seconds from an instant."""

    start: np.datetime64

    def seconds(self, name: str, instants: Iterable[Any]) -> FloatArray:
        """(n,) times of UTC instants in ISO 8601, kept to the nanosecond."""
        return np.array([(instant(name, each) - self.start) / np.timedelta64(1, "s") for each in instants])


def instant(name: str, value: Any) -> np.datetime64:
    """An instant of the metadata, which is in UTC."""
    spelled = (value.decode() if isinstance(value, bytes) else str(value)).strip()
    rounded = checks.instant(f"its {name}", spelled)
    if not np.datetime64("1970") <= rounded < np.datetime64("2200"):
        raise InputError(f"its {name} must lie between 1970 and 2200, got {spelled}")
    beyond = spelled.removesuffix("Z").partition(".")[2][6:9]
    return rounded + np.timedelta64(int(beyond.ljust(3, "0")) if beyond.isdecimal() else 0, "ns")


def orbit(times: ArrayLike, positions: ArrayLike, height: float) -> Trajectory:
    """Earth-fixed (n, 3) state vectors, about an origin at `height` under the middle one."""
    seconds = checks.increasing("the times of its state vectors", times)
    places = checks.real_array("its state vectors", positions, (len(seconds), 3))
    if len(seconds) < 4:
        raise InputError(f"its orbit needs at least 4 state vectors, got {len(seconds)}")
    origin = *earth_origin(places[len(places) // 2])[:2], height
    place, axes = earth_frame(origin)
    return Trajectory(times=seconds, positions=(places - place) @ axes.T, origin=origin)


def indices(name: str, count: Any) -> FloatArray:
    """0, 1, ... for a number of rows or columns that the metadata states."""
    if not 2 <= (stated := checks.number(f"its {name}", count)) <= _MOST_PIXELS or stated % 1:
        raise InputError(f"its {name} must be a whole number from 2 to {_MOST_PIXELS}, got {stated:g}")
    return np.arange(stated)


def check_shape(part: str, found: tuple[int, ...], stated: tuple[int, ...]) -> None:
    """Refuse pixels that are not the ones that the metadata describes."""
    if tuple(found) != tuple(stated):
        held, wanted = (" x ".join(map(str, shape)) for shape in (found, stated))
        raise InputError(f"{part} holds {held} pixels, but the metadata describes {wanted}")


def choose(name: str, wanted: str | None, present: Collection[str]) -> str:
    """The swath or polarisation asked for, in any case, or the only one that is there."""
    options = sorted({option.lower() for option in present})
    if wanted is None and len(options) == 1:
        return options[0]
    if wanted is not None and checks.instance(name, wanted, str).lower() in options:
        return wanted.lower()
    held = ", ".join(option for option in options if option)
    if wanted is None:
        raise InputError(f"it holds more than one {name}: give {name} as one of {held}")
    raise InputError(f"it has no {name} {wanted!r}" + (f", only {held}" if held else f": leave {name} out"))


@dataclass(frozen=True, eq=False)
class Lookup:
    """Values (row knot, column knot), interpolated linearly between rising knots and constant beyond."""

    rows: FloatArray
    columns: FloatArray
    values: FloatArray

    def __call__(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """At rows and columns that broadcast."""
        (top, bottom, down), (left, right, across) = _cell(self.rows, row), _cell(self.columns, column)
        upper, lower = (
            self.values[side, left] * (1 - across) + self.values[side, right] * across
            for side in (top, bottom)
        )
        return upper + down * (lower - upper)


def lookup(name: str, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> Surface:
    """A table of the metadata as a function of row and column, or as a number if it is constant."""
    knots = [checks.increasing(f"the knots of its {name}", axis) for axis in (rows, columns)]
    table = checks.real_array(f"its {name}", values, tuple(map(len, knots)))
    return Lookup(knots[0], knots[1], table) if np.ptp(table) else float(table.flat[0])


def _cell(knots: FloatArray, places: FloatArray) -> tuple[Any, Any, FloatArray]:
    index = np.interp(places, knots, np.arange(len(knots)))
    lower = np.floor(index).astype(int)
    return lower, np.minimum(lower + 1, len(knots) - 1), index - lower


def sampled_window(weights: FloatArray) -> Window:
    """A symmetric taper, given by samples across its band, as a sum of cosines."""
    if np.ptp(weights) == 0:
        return None
    terms = np.cos(
        np.outer(np.linspace(-np.pi, np.pi, len(weights)), np.arange(min(_COSINES, len(weights) // 2)))
    )
    return "general_cosine", tuple(np.linalg.lstsq(terms, weights)[0].round(6).tolist())


def broadening_window(broadening: float) -> Window:
    """The cosine on a pedestal whose half-power width is `broadening` over its bandwidth (Harris, 1978)."""
    widths = np.linspace(0.886, 1.44, 50)  # from no taper to Hann's
    main, sides = np.sinc(widths / 2), (np.sinc(widths / 2 - 1) + np.sinc(widths / 2 + 1)) / 2
    pedestal = float(np.interp(broadening, widths, sides / (sides + np.sqrt(0.5) - main)))
    return None if pedestal > 0.99 else ("general_hamming", round(pedestal, 3))
