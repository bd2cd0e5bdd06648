"""Image grids on which each pixel has its own range and range rate, at the centre of its aperture.

These are the projections of the SICD standard, volume 3 (NGA, 2021), which Capella's polar format shares.
A SICD's rows follow each other in range, so they are the columns of a product.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyval2d

from sarmti.core import FloatArray, Trajectory
from sarmti.core.geometry import doppler_of, dot, line_of_sight
from sarmti.core.product.layouts import Contour
from sarmti.core.product.orbit import Orbit
from sarmti.io.products.assembly import orbit

_STATE_VECTORS = 33  # taken from a polynomial, which is then found again from them


@dataclass(frozen=True, kw_only=True, eq=False)
class ApertureGrid:
    """A grid whose x grows with range, and whose y runs across it, in m from a reference point.

    Pairs are (x, y). The pixel (0, 0) lies at `corner`; a column adds ``steps[0]`` and a row ``steps[1]``.
    `time` and `drift` are polynomials in x and y: the centre of the aperture in s, and that of the spectrum
    along y in cycles a metre. `waves` are the spatial frequencies that were taken out of the pixels.
    `path` is the antenna's polynomial (power, 3) in time; like `reference`, it is Earth-fixed.
    """

    shape: tuple[int, int]
    corner: FloatArray
    steps: FloatArray
    time: FloatArray
    drift: FloatArray
    waves: FloatArray
    path: FloatArray
    reference: FloatArray
    projection: Callable[["ApertureGrid", FloatArray, FloatArray, FloatArray], tuple[FloatArray, FloatArray]]
    wavelength: float

    def offsets(self, row: FloatArray, column: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The x and y of pixels."""
        x, y = np.broadcast_arrays(
            self.corner[0] + self.steps[0] * column, self.corner[1] + self.steps[1] * row
        )
        return x, y

    def antenna(self, time: FloatArray, derivative: int = 0) -> FloatArray:
        """(..., 3) position, or its derivative."""
        return np.moveaxis(polyval(time, polyder(self.path, derivative)), 0, -1)

    def observe(self, time: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Range and range rate of Earth-fixed points."""
        distance, line = line_of_sight(self.antenna(time), points)
        return distance, -dot(line, self.antenna(time, 1))

    def contour(self, row: FloatArray, column: FloatArray) -> Contour:
        """When the aperture of each pixel is centred, and its range and range rate then."""
        x, y = self.offsets(row, column)
        time = np.asarray(polyval2d(x, y, self.time))
        slant_range, range_rate = self.projection(self, x, y, time)
        return time, np.asarray(slant_range), np.asarray(range_rate)

    def pixel(self, orbit: Orbit, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The pixels whose contours pass through points, by Newton's method; NaN if there is none."""
        row, column = (np.full(points.shape[:-1], length / 2) for length in self.shape)
        for _ in range(20):
            time, *wanted = self.contour(
                np.stack([row, row + 1, row]), np.stack([column, column, column + 1])
            )
            misses = np.subtract(orbit.observe(time, points)[:2], wanted)
            miss, down, across = misses[:, 0], misses[:, 1] - misses[:, 0], misses[:, 2] - misses[:, 0]
            area = down[0] * across[1] - down[1] * across[0]
            steps = (
                np.array([across[1] * miss[0] - across[0] * miss[1], down[0] * miss[1] - down[1] * miss[0]])
                / area
            )
            row, column = row - steps[0], column - steps[1]
            if (settled := np.abs(steps).max(axis=0) < 1e-3).all():
                break
        return np.where(settled, row, np.nan), np.where(settled, column, np.nan)

    def carrier(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """The phase that was taken out, in cycles."""
        x, y = self.offsets(row, column)
        return self.waves[0] * x + self.waves[1] * y

    def azimuth_centre(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """Of the spectrum, in cycles a row."""
        return polyval2d(*self.offsets(row, column), self.drift) * self.steps[1]

    def centroid(self, row: FloatArray, column: FloatArray) -> FloatArray:
        """The Doppler at the centre of the aperture, in Hz."""
        return doppler_of(self.contour(row, column)[2], self.wavelength)

    def range_acceleration(self) -> float:
        """Of the reference point, in m/s^2."""
        rates = self.observe(self.time[0, 0] + np.array([-0.05, 0.05]), self.reference)[1]
        return float(np.diff(rates)[0] / 0.1)

    def axes(self) -> tuple[FloatArray, FloatArray]:
        """Zero-Doppler times of the rows and ranges of the columns, through the middle of the image.

        But for a zero-Doppler grid, the times are those that a constant Doppler rate would give.
        """
        rows, columns = (np.arange(float(length)) for length in self.shape)
        if isinstance(self.projection, ClosestApproach):
            x, y = self.offsets(rows[0], columns)[0], self.offsets(rows, columns[0])[1]
            return polyval(y, self.projection.time), self.projection.range + x
        time, _, range_rate = self.contour(rows, columns[len(columns) // 2])
        return time - range_rate / self.range_acceleration(), self.contour(rows[len(rows) // 2], columns)[1]

    def forward(self) -> tuple[Self, tuple[int, ...]]:
        """The grid whose rows go with time and whose columns go with range, and the axes that it reverses."""
        flipped = np.array([values[-1] < values[0] for values in self.axes()])
        ends = self.corner + self.steps * (np.array(self.shape[::-1]) - 1)
        corner, steps = (
            np.where(flipped[::-1], ends, self.corner),
            np.where(flipped[::-1], -1, 1) * self.steps,
        )
        return replace(self, corner=corner, steps=steps), tuple(np.flatnonzero(flipped).tolist())

    def trajectory(self, duration: float, height: float) -> Trajectory:
        """State vectors over a collection that starts at the time 0."""
        rows, columns = np.meshgrid(*([0.0, length - 1.0] for length in self.shape))
        centres = self.contour(rows, columns)[0]
        times = np.linspace(min(0.0, centres.min()), max(duration, centres.max()), _STATE_VECTORS)
        return orbit(times, self.antenna(times), height)


@dataclass(frozen=True, eq=False)
class Plane:
    """Pixels at even steps in a plane, along (2, 3) Earth-fixed unit vectors."""

    directions: FloatArray

    def __call__(
        self, grid: ApertureGrid, x: FloatArray, y: FloatArray, time: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Range and range rate."""
        return grid.observe(time, grid.reference + np.stack([x, y], axis=-1) @ self.directions)


@dataclass(frozen=True, eq=False)
class PolarFormat:
    """The polar angle, a polynomial in time, and the spatial frequency's scale, one in that angle."""

    angle: FloatArray
    scale: FloatArray

    def __call__(
        self, grid: ApertureGrid, x: FloatArray, y: FloatArray, time: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Range and range rate. Those of the reference point gain a plane wave's path, and its derivative."""
        (distance, rate), angle = grid.observe(time, grid.reference), polyval(time, self.angle)
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        scale, turning = polyval(angle, self.scale), polyval(time, polyder(self.angle))
        return distance + scale * along, rate + turning * (
            scale * across + polyval(angle, polyder(self.scale)) * along
        )


@dataclass(frozen=True, eq=False)
class RangeDoppler:
    """Columns in range and rows in Doppler; a metre of y adds `scale` to the cosine of the cone angle."""

    scale: float

    def __call__(
        self, grid: ApertureGrid, x: FloatArray, y: FloatArray, time: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Range and range rate."""
        distance, rate = grid.observe(time, grid.reference)
        return distance + x, rate - np.linalg.norm(grid.antenna(time, 1), axis=-1) * self.scale * y


@dataclass(frozen=True, eq=False)
class ClosestApproach:
    """A zero-Doppler grid: the closest `range` at x = 0, and its `time` as a polynomial in y.

    `scale`, a polynomial in x and y, is the square of the effective speed over that of the platform.
    """

    range: float
    time: FloatArray
    scale: FloatArray

    def __call__(
        self, grid: ApertureGrid, x: FloatArray, y: FloatArray, time: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Range and range rate, on a hyperbola."""
        closest = polyval(y, self.time)
        velocity = grid.antenna(closest, 1)
        squared = polyval2d(x, y, self.scale) * dot(velocity, velocity)
        distance = np.sqrt((self.range + x) ** 2 + squared * (time - closest) ** 2)
        return distance, squared * (time - closest) / distance
