"""Accelerometer readings, and the path that they give on their own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import FloatArray, InputError, Trajectory, checks
from sarmti.filters import ConstantAcceleration

# An interval this many times the usual one is a hole in the readings.
_HOLE = 1.75


@dataclass(frozen=True)
class Readings:
    """Checked accelerometer readings: (sample,) times in s, and (sample, 2) values in m/s^2."""

    times: FloatArray
    values: FloatArray

    @property
    def interval(self) -> float:
        """The usual time between readings, in s."""
        return float(np.median(np.diff(self.times)))

    def at(self, times: FloatArray) -> FloatArray:
        """(time, 2) readings, joined by straight lines and held beyond the ends."""
        return np.stack([np.interp(times, self.times, axis) for axis in self.values.T], axis=-1)


def checked_readings(
    accelerations: ArrayLike, acceleration_times: ArrayLike | None, pulse_times: FloatArray
) -> Readings:
    """The readings on their own clock or that of the pulses, once they are known to span the flight."""
    if len(pulse_times) < 2:
        raise InputError("navigation needs at least 2 pulses, got 1")
    values = checks.real_array("accelerations", accelerations)
    if acceleration_times is None:
        times, rows = pulse_times, "pulse (give acceleration_times if they run at their own rate)"
    else:
        times = checks.increasing("acceleration_times", acceleration_times, ("sample",))
        rows = "of acceleration_times"
    if values.shape != (len(times), 2):
        raise InputError(
            f"accelerations must have shape ({len(times)}, 2), east and north for each {rows}, "
            f"got {values.shape}"
        )
    slack = _HOLE * float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    if times[0] > pulse_times[0] + slack or times[-1] < pulse_times[-1] - slack:
        raise InputError(
            f"acceleration_times must span the pulses, {pulse_times[0]:g} to {pulse_times[-1]:g} s, "
            f"got {times[0]:g} to {times[-1]:g} s"
        )
    return Readings(times, values)


def start_velocity(initial_velocity: ArrayLike | None, plan: Trajectory) -> FloatArray:
    """(2,) velocity east and north at the first pulse: the given one, or else that of the plan."""
    return (
        plan.velocities[0, :2]
        if initial_velocity is None
        else horizontal("initial_velocity", initial_velocity)
    )


def horizontal(name: str, value: ArrayLike) -> FloatArray:
    """(2,) east and north of a velocity that may also have an upward part."""
    velocity = checks.real_array(name, value)
    if velocity.shape not in ((2,), (3,)):
        raise InputError(f"{name} must be (east, north) in m/s, got shape {velocity.shape}")
    return velocity[:2]


def kinematics(interval: ArrayLike) -> FloatArray:
    """(..., 6, 6) transition of position, velocity and acceleration, each east then north."""
    by_kind = np.array([0, 3, 1, 4, 2, 5])  # the shared model orders its state by axis
    return ConstantAcceleration(noise_density=0.0, axes=2).transition(interval)[
        ..., by_kind[:, None], by_kind
    ]


class DeadReckoning:
    """Readings integrated twice from the first position of a plan, which also gives the height."""

    def __init__(self, plan: Trajectory, readings: Readings, velocity: FloatArray) -> None:
        from scipy.interpolate import PPoly

        self.plan, self.readings = plan, readings
        start, stop = plan.times[[0, -1]]
        self._knots = np.r_[start, readings.times[(readings.times > start) & (readings.times < stop)], stop]
        values = readings.at(self._knots)
        slopes = np.diff(values, axis=0) / np.diff(self._knots)[:, None]
        self._velocity: Any = PPoly(np.stack([slopes, values[:-1]]), self._knots).antiderivative()
        self._velocity.c[-1] += velocity
        self._travel = self._velocity.antiderivative()

    def positions(self, times: FloatArray) -> FloatArray:
        """(time, 3) positions, in m."""
        height = np.interp(times, self.plan.times, self.plan.positions[:, 2])
        return np.column_stack([self.plan.positions[0, :2] + self._travel(times), height])

    def velocities(self, times: FloatArray) -> FloatArray:
        """(time, 2) velocities, in m/s."""
        return self._velocity(times)

    def velocity_variance(self, times: FloatArray, noise: float) -> FloatArray:
        """(time,) variance of each velocity, in (m/s)^2, from white `noise` in m/s^2 and from holes."""
        usual, intervals = self.readings.interval, np.diff(self._knots)
        density = np.full(len(intervals), noise**2 * usual)
        lengths = np.where(intervals > _HOLE * usual, np.round(intervals / usual), 0)
        for length in np.unique(lengths[lengths > 0]):
            density[lengths == length] += self._bridging_error(length * usual) * length * usual
        return np.interp(times, self._knots, np.r_[0, np.cumsum(density * intervals)])

    def _bridging_error(self, span: float) -> float:
        """Mean square error of a straight line across `span` seconds, as tried on the readings themselves."""
        times, at = self.readings.times, self.readings.at
        bridged = (at(times - span / 2) + at(times + span / 2)) / 2
        return float(np.mean((self.readings.values - bridged) ** 2))
