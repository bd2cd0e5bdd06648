"""What navigation takes besides echoes and accelerations, and what it returns."""

from dataclasses import dataclass

import numpy as np

from sarmti.core import FloatArray, Image, InputError, Record, Table, Trajectory, checks
from sarmti.filters import Estimate


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PositionFixes(Record):
    """Measured positions of the antenna, such as the few that a jammed satellite receiver gives.

    Attributes
    ----------
    times
        (fix,) increasing times within the flight, on the clock of the pulses, in s.
    positions
        (fix, 2) east and north, in m. A third column, the height, is dropped.
    deviation
        Standard deviation on each axis, in m: one number, or (fix,).
    """

    times: FloatArray
    positions: FloatArray
    deviation: float | FloatArray

    def __post_init__(self) -> None:
        times = checks.increasing("fix times", self.times, ("fix",))
        positions = checks.real_array("fix positions", self.positions, (len(times), "axis"))
        if positions.shape[1] not in (2, 3):
            raise InputError(f"fix positions must hold east and north, got shape {positions.shape}")
        deviation = checks.real_array(
            "fix deviation", self.deviation, times.shape if np.ndim(self.deviation) else ()
        )
        checks.positive("fix deviation", deviation.min())
        self._set(
            times=times, positions=positions[:, :2], deviation=np.broadcast_to(deviation, times.shape).copy()
        )

    def table(self) -> Table:
        """One row a fix."""
        east, north = self.positions.T
        return Table({"time_s": self.times, "east_m": east, "north_m": north, "deviation_m": self.deviation})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Navigation(Record):
    """An estimated flight, and the image that it gives.

    Attributes
    ----------
    trajectory
        The antenna at each pulse. Its heights are those of the plan.
    velocities
        (pulse, 2) east and north, in m/s.
    covariance
        (pulse, 4, 4) of the position east and north, then the velocity east and north, in m and m/s.
    image
        The echoes, backprojected along `trajectory`.
    radar_aided
        Whether the echoes had any say in the path.
    """

    trajectory: Trajectory
    velocities: FloatArray
    covariance: FloatArray
    image: Image
    radar_aided: bool

    @property
    def position_covariance(self) -> FloatArray:
        """(pulse, 2, 2) covariance of the position east and north, in m^2."""
        return self.covariance[:, :2, :2]

    @property
    def estimate(self) -> Estimate:
        """Positions and velocities (pulse, 4) with their covariance, as the NEES test takes them."""
        mean = np.column_stack([self.trajectory.positions[:, :2], self.velocities])
        return Estimate(mean=mean, covariance=self.covariance)

    def table(self) -> Table:
        """One row a pulse."""
        estimate = self.estimate
        names = ("east_m", "north_m", "east_m_s", "north_m_s", "east_deviation_m", "north_deviation_m")
        columns = dict(zip(names, [*estimate.mean.T, *estimate.deviation.T[:2]], strict=True))
        return Table({"time_s": self.trajectory.times, **columns}, dict.fromkeys(columns, ".3f"))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FocusedNavigation(Navigation):
    """A :class:`Navigation` with what else :func:`focus_trajectory` learns.

    Attributes
    ----------
    bias, bias_covariance
        (2,) what the accelerometers read beyond the truth, in m/s^2, and its (2, 2) covariance.
    accelerometer_noise
        Standard deviation of a reading as it was used, in m/s^2. It exceeds the stated one where echoes or
        fixes proved that too small.
    reflectors
        (reflector, 3) positions of the points that guided the path, strongest first, in m.
    converged
        Whether a further iteration would leave the path as it is.
    """

    bias: FloatArray
    bias_covariance: FloatArray
    accelerometer_noise: float
    reflectors: FloatArray
    converged: bool
