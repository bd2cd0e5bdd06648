"""Where the pixels of an image lie in range and Doppler."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.polynomial import polynomial

from sarmti.core.arrays import FloatArray, IntArray
from sarmti.core.product.orbit import Orbit
from sarmti.core.radar import SPEED_OF_LIGHT

#: A time in s, and the range in m and range rate in m/s at which a still point is then seen.
Contour = tuple[FloatArray, FloatArray, FloatArray]


class Layout(Protocol):
    """A grid of pixels. Rows and columns are arrays of one shape, and may hold fractions."""

    @property
    def shape(self) -> tuple[int, int]:
        """Numbers of rows and columns."""

    def contour(self, row: FloatArray, column: FloatArray) -> Contour:
        """The circle in space whose points fall on each pixel."""

    def pixel(self, orbit: Orbit, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The row and column on which (..., 3) still points fall."""

    def carrier(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """The phase, in cycles, that backprojection would leave in each pixel and this image lacks."""

    def azimuth_centre(self, row: FloatArray, column: FloatArray) -> FloatArray | None:
        """The centre of the spectrum in cycles a row, or None if the Doppler centroid gives it."""


@dataclass(frozen=True, eq=False)
class ZeroDoppler:
    """Rows at (row,) times of closest approach, and columns at (column,) slant ranges.

    A processor that allows for the echo's travel time at one range only, `timed_range`, dates the other
    ranges early by the difference, one way.
    """

    times: FloatArray
    ranges: FloatArray
    wavelength: float
    timed_range: float | None = field(default=None, kw_only=True)

    @property
    def shape(self) -> tuple[int, int]:
        """See :class:`Layout`."""
        return len(self.times), len(self.ranges)

    @cached_property
    def edges(self) -> IntArray:
        """The first row of each burst, and the number of rows."""
        return np.r_[0, np.flatnonzero(np.diff(self.times) <= 0) + 1, len(self.times)]

    def time(self, row: FloatArray) -> FloatArray:
        """Of fractional rows, each on the clock of its own burst."""
        burst = np.searchsorted(self.edges[1:-1], row + 0.5, side="right")
        return _between(self.times, row, self.edges[burst], self.edges[burst + 1])

    def row(self, time: FloatArray) -> FloatArray:
        """The inverse of :meth:`time`. Of two bursts that overlap, that with the nearer middle is taken."""
        middles = (self.times[self.edges[:-1]] + self.times[self.edges[1:] - 1]) / 2
        order, row = np.argsort(middles), np.empty_like(time)
        nearest = order[np.searchsorted((middles[order][1:] + middles[order][:-1]) / 2, time)]
        for burst, (start, stop) in enumerate(pairwise(self.edges)):
            row[nearest == burst] = start + _index(self.times[start:stop], time[nearest == burst])
        return row

    def slant_range(self, time: FloatArray, column: FloatArray) -> FloatArray:
        """Of fractional columns."""
        return _between(self.ranges, column, 0, len(self.ranges))

    def column(self, time: FloatArray, slant_range: FloatArray) -> FloatArray:
        """The inverse of :meth:`slant_range`."""
        return _index(self.ranges, slant_range)

    def contour(self, row: FloatArray, column: FloatArray) -> Contour:
        """See :class:`Layout`."""
        time = self.time(row)
        slant_range = self.slant_range(time, column)
        return time + self._delay(slant_range), slant_range, np.zeros_like(time)

    def pixel(self, orbit: Orbit, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """See :class:`Layout`."""
        time = orbit.time_of(points)
        slant_range = orbit.observe(time, points)[0]
        time = time - self._delay(slant_range)
        return self.row(time), self.column(time, slant_range)

    def carrier(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """A phase-preserving processor leaves a point with the phase of its closest range."""
        return 2 * self.contour(row, column)[1] / self.wavelength

    def azimuth_centre(self, row: FloatArray, column: FloatArray) -> FloatArray | None:
        """See :class:`Layout`."""
        return None

    def _delay(self, slant_range: FloatArray) -> FloatArray | float:
        return 0.0 if self.timed_range is None else (slant_range - self.timed_range) / SPEED_OF_LIGHT


@dataclass(frozen=True, eq=False)
class GroundRange(ZeroDoppler):
    """Columns even on the ground. Slant range is a polynomial in the column, which changes along the scene.

    `polynomials` is (power, knot), for the (knot,) times `knots`. A row takes the nearest, as in ESA's own
    geolocation.
    """

    knots: FloatArray
    polynomials: FloatArray

    def slant_range(self, time: FloatArray, column: FloatArray) -> FloatArray:
        """Beyond the image the polynomial is continued by its tangent."""
        return self._range_and_slope(time, column)[0]

    def column(self, time: FloatArray, slant_range: FloatArray) -> FloatArray:
        """By Newton's method, from the ranges of the middle row."""
        column = _index(self.ranges, slant_range)
        for _ in range(3):
            reached, slope = self._range_and_slope(time, column)
            column = column + (slant_range - reached) / slope
        return column

    def _range_and_slope(self, time: FloatArray, column: FloatArray) -> tuple[FloatArray, FloatArray]:
        interval = self.times[1] - self.times[0]
        time = self.times[0] + interval * np.floor((time - self.times[0]) / interval + 0.5)
        series = self.polynomials[:, np.searchsorted((self.knots[1:] + self.knots[:-1]) / 2, time)]
        inside = np.clip(column, 0, len(self.ranges) - 1)
        slope = polynomial.polyval(inside, polynomial.polyder(series), tensor=False)
        return polynomial.polyval(inside, series, tensor=False) + slope * (column - inside), slope


def _between(
    values: FloatArray, index: FloatArray, start: IntArray | int, stop: IntArray | int
) -> FloatArray:
    """Linear interpolation within ``values[start:stop]``, and extrapolation beyond."""
    lower = np.clip(np.floor(index), start, stop - 2).astype(int)
    return values[lower] + (index - lower) * (values[lower + 1] - values[lower])


def _index(values: FloatArray, wanted: FloatArray) -> FloatArray:
    """The fractional index at which rising values, continued at both ends, reach `wanted`."""
    lower = np.clip(np.searchsorted(values, wanted) - 1, 0, len(values) - 2)
    return lower + (wanted - values[lower]) / (values[lower + 1] - values[lower])
