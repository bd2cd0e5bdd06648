"""The smooth path on which an image was focused."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev

from sarmti.core.arrays import FloatArray
from sarmti.core.errors import InputError
from sarmti.core.geometry import dot
from sarmti.core.trajectory import Trajectory

_MARGIN = 60.0  # s of state vectors either side of the image: several, at the usual 10 to 60 s apart
_EXACT = 1e-6  # m of misfit that count as none: a millimetre in a short aperture would shift pixels by 0.1 m
_HIGHEST_DEGREE = 7  # holds ten minutes of a low orbit to a millimetre


@dataclass(frozen=True)
class Orbit:
    """A Chebyshev series (degree + 1, 3) in the time from `middle`, in units of `half` seconds."""

    series: FloatArray
    middle: float
    half: float

    @classmethod
    def through(cls, trajectory: Trajectory, first: float, last: float) -> Self:
        """The polynomial through the state vectors about an image's times, in s.

        A straight line between state vectors 10 s apart misses an orbit by 100 m. Schwarz's criterion picks
        the degree, so that the noise of the positions stays out of the velocity.
        """
        times = trajectory.times
        if len(times) < 2:
            raise InputError("trajectory must hold at least 2 positions, got 1")
        start, stop = np.searchsorted(times, [first - _MARGIN, last + _MARGIN])
        near = slice(max(min(start - 2, len(times) - 4), 0), max(stop + 2, 4))
        times, positions = times[near], trajectory.positions[near]
        middle, half = (times[0] + times[-1]) / 2, (times[-1] - times[0]) / 2
        scaled = (times - middle) / half

        def criterion(series: FloatArray) -> float:
            misfit = np.mean((chebyshev.chebval(scaled, series).T - positions) ** 2)
            return positions.size * np.log(max(misfit, _EXACT**2)) + series.size * np.log(positions.size)

        degrees = range(1, min(len(times) - 1, _HIGHEST_DEGREE) + 1)
        series = min((chebyshev.chebfit(scaled, positions, degree) for degree in degrees), key=criterion)
        # Under squint the zero-Doppler times lie beside those of the pulses. A straight line reaches them.
        reach = half + (_MARGIN if len(series) == 2 and len(times) > 2 else half)
        if max(middle - first, last - middle) > reach:
            raise InputError(
                f"trajectory must cover the times of the rows, {first:.3f} to {last:.3f} s, on the same "
                f"clock; its state vectors are from {trajectory.times[0]:.3f} to {trajectory.times[-1]:.3f} s"
            )
        return cls(series, float(middle), float(half))

    def at(self, time: FloatArray, derivative: int = 0) -> FloatArray:
        """(..., 3) position, or its derivative by time of that order."""
        series = chebyshev.chebder(self.series, derivative, scl=1 / self.half)
        return np.moveaxis(chebyshev.chebval((np.asarray(time) - self.middle) / self.half, series), 0, -1)

    def observe(self, time: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Range to (..., 3) still points, and its first and second derivatives by time."""
        line, velocity = self.at(time) - points, self.at(time, 1)
        distance = np.sqrt(dot(line, line))
        rate = dot(line, velocity) / distance
        return distance, rate, (dot(velocity, velocity) + dot(line, self.at(time, 2)) - rate**2) / distance

    def time_of(self, points: FloatArray, range_rate: FloatArray | float = 0.0) -> FloatArray:
        """When the range to (..., 3) still points changes at a rate, by Newton's method; NaN if never."""
        time = np.full(points.shape[:-1], self.middle)
        with np.errstate(all="ignore"):
            for _ in range(30):
                line, velocity = self.at(time) - points, self.at(time, 1)
                distance, closing = np.maximum(np.sqrt(dot(line, line)), _EXACT), dot(line, velocity)
                slope = dot(velocity, velocity) + dot(line, self.at(time, 2))
                step = (closing - range_rate * distance) / (slope - range_rate * closing / distance)
                time = time - step
                if (settled := np.abs(step) < 1e-6).all():
                    break
        return np.where(settled, time, np.nan)
