"""Where the pixels of an image lie in range and Doppler."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from numpy.polynomial import polynomial

from sarmti.core.arrays import FloatArray, IntArray
from sarmti.core.product.orbit import Orbit

#: A time in s, and the range in m and range rate in m/s at which a still point is then seen.
Contour = tuple[FloatArray, FloatArray, FloatArray]


class Layout(Protocol):
    """A grid of pixels. Rows and columns are arrays of one shape, and may hold fractions."""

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
    """Rows at (row,) times of closest approach, and columns at (column,) slant ranges."""

    times: FloatArray
    ranges: FloatArray
    wavelength: float

    @cached_property
    def edges(self) -> IntArray:
        """The first row of each burst, and the number of rows."""
        return np.r_[0, np.flatnonzero(np.diff(self.times) <= 0) + 1, len(self.times)]

    def time(self, row: FloatArray) -> FloatArray:
        """Of fractional rows, each on the clock of its own burst."""
        burst = np.searchsorted(self.edges[1:-1], row + 0.5, side="right")
        return _between(self.times, row, self.edges[burst], self.edges[burst + 1])

    def slant_range(self, time: FloatArray, column: FloatArray) -> FloatArray:
        """Of fractional columns."""
        return _between(self.ranges, column, 0, len(self.ranges))

    def column(self, time: FloatArray, slant_range: FloatArray) -> FloatArray:
        """The inverse of :meth:`slant_range`."""
        return _index(self.ranges, slant_range)

    def contour(self, row: FloatArray, column: FloatArray) -> Contour:
        """See :class:`Layout`."""
        time = self.time(row)
        return time, self.slant_range(time, column), np.zeros_like(time)

    def pixel(self, orbit: Orbit, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of two bursts that overlap, the one whose middle is nearer is taken."""
        time = orbit.time_of(points)
        middles = (self.times[self.edges[:-1]] + self.times[self.edges[1:] - 1]) / 2
        nearest, row = np.abs(time[..., None] - middles).argmin(axis=-1), np.empty_like(time)
        for burst, (start, stop) in enumerate(pairwise(self.edges)):
            row[nearest == burst] = start + _index(self.times[start:stop], time[nearest == burst])
        return row, self.column(time, orbit.observe(time, points)[0])

    def carrier(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """A phase-preserving processor leaves a point with the phase of its closest range."""
        return 2 * self.contour(row, column)[1] / self.wavelength

    def azimuth_centre(self, row: FloatArray, column: FloatArray) -> None:
        """See :class:`Layout`."""


@dataclass(frozen=True, eq=False)
class GroundRange(ZeroDoppler):
    """Columns even on the ground. Slant range is a polynomial in the column, which changes along the scene.

    `polynomials` is (power, knot), for the (knot,) times `knots`; between them it is interpolated.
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
        series = np.array([np.interp(time, self.knots, power) for power in self.polynomials])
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
