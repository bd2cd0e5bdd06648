"""How a radar sees a point that sails at constant velocity."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import SPEED_OF_LIGHT, FloatArray, InputError, PhaseHistory, checks
from sarmti.core.geometry import Platform, broadside, line_of_sight, look_side, range_rate_of, resolution_cell
from sarmti.imaging import scene_centre
from sarmti.imaging.internal import Aperture, unambiguous_range

_FITTED_PULSES = 64
_LEAST_BROADSIDE = 0.1  # sine of the angle between the flight and the line of sight, seen from above


@dataclass(frozen=True, kw_only=True, eq=False)
class Sight:
    """A point with its (3,) position at mid-aperture and its (3,) velocity, seen by the pulses of a history.

    Pairs are in the order (range, cross-range), as the axes of an image in the slant plane are.
    """

    history: PhaseHistory
    position: FloatArray
    velocity: FloatArray

    @classmethod
    def of(
        cls, history: PhaseHistory, position: ArrayLike | None = None, velocity: ArrayLike = (0, 0)
    ) -> Self:
        """Check a history and a point. By default that stands still at the centre of the patch."""
        if checks.instance("history", history, PhaseHistory).times is None:
            raise InputError(
                "history has no pulse times, and a velocity cannot be told without them: "
                "use dataclasses.replace(history, times=...)"
            )
        if min(history.samples.shape) < 8:
            raise InputError(
                f"history must have at least 8 pulses and 8 frequencies, got shape {history.samples.shape}"
            )
        place = scene_centre(history) if position is None else as_vector("position", position)
        sight = cls(history=history, position=place, velocity=as_vector("velocity", velocity))
        travel, ground = sight.platform_velocity[:2], (place - sight.antenna)[:2]
        area = abs(travel[0] * ground[1] - travel[1] * ground[0])
        if area <= _LEAST_BROADSIDE * np.linalg.norm(travel) * np.linalg.norm(ground):
            raise InputError(
                f"the antenna must fly past the position, {place.round(1).tolist()}, "
                "but it stands still or flies straight towards, over or away from it"
            )
        return sight

    @cached_property
    def time(self) -> float:
        """The middle of the aperture, on the history's clock."""
        return float(np.asarray(self.history.times)[[0, -1]].mean())

    @cached_property
    def elapsed(self) -> FloatArray:
        """(pulse,) seconds since the middle of the aperture."""
        return np.asarray(self.history.times) - self.time

    @cached_property
    def interval(self) -> float:
        """The usual time between pulses."""
        return float(np.median(np.diff(self.elapsed)))

    @property
    def duration(self) -> float:
        """Of the aperture, in s."""
        return float(2 * self.elapsed[-1] + self.interval)

    @cached_property
    def band(self) -> tuple[float, float]:
        """Centre and width of the band, in Hz."""
        return Aperture.of(self.history).band

    @property
    def wavelength(self) -> float:
        """At the centre of the band."""
        return SPEED_OF_LIGHT / self.band[0]

    @cached_property
    def antenna(self) -> FloatArray:
        """(3,) position at mid-aperture."""
        return np.array([np.interp(0.0, self.elapsed, axis) for axis in self.history.positions.T])

    @property
    def platform_velocity(self) -> FloatArray:
        """(3,) mean velocity of the antenna."""
        return (self.history.positions[-1] - self.history.positions[0]) / (2 * self.elapsed[-1])

    @property
    def range(self) -> float:
        """At mid-aperture."""
        return float(np.linalg.norm(self.position - self.antenna))

    @property
    def axes(self) -> FloatArray:
        """(2, 3) unit vectors: along the line of sight, and level along the flight."""
        course = self.platform_velocity * (1, 1, 0)
        return np.array([(self.position - self.antenna) / self.range, course / np.linalg.norm(course)])

    @cached_property
    def turn_rate(self) -> float:
        """Of the line of sight, in rad/s. A metre of cross-range takes this much off the range rate."""
        across = np.cross(self.platform_velocity - self.velocity, self.axes[0])
        return float(np.linalg.norm(across) / self.range)

    @property
    def blind_speed(self) -> float:
        """The range rate that looks like none, in m/s."""
        return range_rate_of(-1 / self.interval, self.wavelength)

    @property
    def resolution(self) -> FloatArray:
        """(2,) in m."""
        return np.array(resolution_cell(self.band[1], self.wavelength, self.turn_rate * self.duration))

    @property
    def patch(self) -> FloatArray:
        """(2,) distances after which the image repeats, in m."""
        return np.array([unambiguous_range(self.history), self.blind_speed / self.turn_rate])

    @cached_property
    def positions(self) -> FloatArray:
        """(pulse, 3) the antenna, in the frame in which the point stands still."""
        return self.history.positions - self.elapsed[:, None] * self.velocity

    @cached_property
    def ranges(self) -> FloatArray:
        """(pulse,) distance to the point."""
        return np.linalg.norm(self.position - self.positions, axis=1)

    def points(self, ranges: ArrayLike, cross_ranges: ArrayLike) -> FloatArray:
        """(..., 3) places at the point's height, at offsets in range and along a circle about the antenna."""
        relative = self.platform_velocity - self.velocity
        platform = Platform.over_plane(
            self.antenna, relative, look_side(relative, self.axes[0]), self.position[2]
        )
        distance, cosine = self.range + np.asarray(ranges), self.axes[0] @ platform.nose
        cosine = cosine + np.asarray(cross_ranges) * np.sqrt(1 - cosine**2) / self.range
        return self.antenna + distance[..., None] * platform.sight(distance, cosine)

    def moved(self, offsets: ArrayLike = (0.0, 0.0), *, rate: float = 0.0, acceleration: float = 0.0) -> Self:
        """The sight of what shows at (2,) `offsets` in the image, and draws away from there as given.

        A range history fixes three of the four unknowns. The fourth, the position along the flight, is kept.
        """
        elapsed, antennas = self._some_pulses()
        shown = self.points(*np.asarray(offsets)) + elapsed[:, None] * self.velocity
        wanted = np.linalg.norm(shown - antennas, axis=1) + rate * elapsed + acceleration * elapsed**2 / 2
        sight = self
        for _ in range(12):
            ranges, slopes = sight._linearised()
            aside, east, north = np.linalg.lstsq(slopes, wanted - ranges)[0]
            position, velocity = (
                sight.position + aside * self._aside,
                sight.velocity + np.array([east, north, 0]),
            )
            sight = replace(sight, position=position, velocity=velocity)
            if np.hypot(east, north) < 1e-7:
                break
        return sight

    def velocity_slopes(self) -> FloatArray:
        """(3, 2) change of the velocity with the `rate` and the `acceleration` of :meth:`moved`."""
        elapsed = self._some_pulses()[0]
        slopes = np.linalg.lstsq(self._linearised()[1], np.column_stack([elapsed, elapsed**2 / 2]))[0]
        return np.vstack([slopes[1:], np.zeros(2)])

    @property
    def _aside(self) -> FloatArray:
        return broadside(self.axes[1], "right")

    def _some_pulses(self) -> tuple[FloatArray, FloatArray]:
        pulses = np.linspace(0, len(self.elapsed) - 1, _FITTED_PULSES).round().astype(int)
        return self.elapsed[pulses], self.history.positions[pulses]

    def _linearised(self) -> tuple[FloatArray, FloatArray]:
        """Some ranges, and their slopes by the position across the flight and by the level velocity."""
        elapsed, antennas = self._some_pulses()
        ranges, lines = line_of_sight(antennas, self.position + elapsed[:, None] * self.velocity)
        return ranges, np.column_stack([lines @ self._aside, lines[:, :2] * elapsed[:, None]])


def as_vector(name: str, value: ArrayLike) -> FloatArray:
    """East, north and up, of which the last may be left out."""
    vector = checks.real_array(name, value, ("2 or 3",))
    checks.shaped(name, vector.shape, (3 if len(vector) == 3 else 2,))
    return np.append(vector, 0.0)[:3]
