"""Linear motion models: the matrices that a filter needs for a given time step."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import FloatArray, InputError, checks

_FACTORIALS = np.array([1.0, 1.0, 2.0])


@runtime_checkable
class MotionModel(Protocol):
    """How a state moves. Intervals are in s; an array of them (...) gives matrices (..., state, state)."""

    @property
    def observation(self) -> FloatArray:
        """(component, state) matrix that picks what is measured out of the state."""

    def transition(self, interval: ArrayLike) -> FloatArray:
        """The matrix that advances the state by `interval`."""

    def process_noise(self, interval: ArrayLike) -> FloatArray:
        """Covariance of what the transition does not foresee."""


@dataclass(frozen=True, kw_only=True)
class _Kinematic:
    noise_density: float
    axes: int = 1
    _terms: ClassVar[int]

    def __post_init__(self) -> None:
        checks.non_negative("noise_density", self.noise_density)
        checks.count("axes", self.axes)

    @property
    def observation(self) -> FloatArray:
        """(axis, state) matrix that picks the positions."""
        return np.eye(self.axes * self._terms)[:: self._terms]

    def transition(self, interval: ArrayLike) -> FloatArray:
        """(..., state, state) matrix that advances the state by `interval` (...), in s."""
        return _block_diagonal([_taylor_series(interval, self._terms)] * self.axes)

    def process_noise(self, interval: ArrayLike) -> FloatArray:
        """(..., state, state) covariance that the white noise builds up in `interval` (...), in s."""
        integrals = np.arange(self._terms)[::-1]
        power = np.add.outer(integrals, integrals) + 1
        divisor = power * np.outer(_FACTORIALS[integrals], _FACTORIALS[integrals])
        return _block_diagonal([self.noise_density * _intervals(interval) ** power / divisor] * self.axes)


class ConstantVelocity(_Kinematic):
    """Position and velocity under white-noise acceleration. The state is (x, vx, y, vy, ...).

    Attributes
    ----------
    noise_density
        Variance that the velocity gains in a second, in m^2/s^3.
    axes
        Number of independent coordinates.

    Examples
    --------
    >>> ConstantVelocity(noise_density=6.0).process_noise(1.0)
    array([[2., 3.],
           [3., 6.]])
    """

    _terms = 2


class ConstantAcceleration(_Kinematic):
    """Position, velocity and acceleration under white-noise jerk. The state is (x, vx, ax, y, vy, ay, ...).

    Attributes
    ----------
    noise_density
        Variance that the acceleration gains in a second, in m^2/s^5.
    axes
        Number of independent coordinates.
    """

    _terms = 3


@dataclass(frozen=True, kw_only=True)
class DecoupledRangeDoppler:
    """Doppler and range as two unrelated polynomials in time. It measures (Doppler, range), in Hz and m.

    Attributes
    ----------
    motion
        ``"cv+ca"``: the state is Doppler and its rate, then range, its rate and its acceleration.
        ``"cv"`` leaves out the acceleration, and ``"none"`` all rates.
    step_variance
        Variance that every state gains in a step, however long that is.

    References
    ----------
    Joshi (2022), equations 4.5 and 4.12, and section 4.3.4.
    """

    motion: Literal["cv+ca", "cv", "none"] = "cv+ca"
    step_variance: float = 0.01

    def __post_init__(self) -> None:
        checks.one_of("motion", self.motion, ("cv+ca", "cv", "none"))
        checks.non_negative("step_variance", self.step_variance)

    @property
    def _terms(self) -> tuple[int, int]:
        return {"cv+ca": (2, 3), "cv": (2, 2), "none": (1, 1)}[self.motion]

    @property
    def observation(self) -> FloatArray:
        """(2, state) matrix that picks Doppler and range."""
        return np.eye(sum(self._terms))[[0, self._terms[0]]]

    def transition(self, interval: ArrayLike) -> FloatArray:
        """(..., state, state) matrix that advances the state by `interval` (...), in s."""
        return _block_diagonal([_taylor_series(interval, terms) for terms in self._terms])

    def process_noise(self, interval: ArrayLike) -> FloatArray:
        """(..., state, state) covariance of one step; zero where `interval` is."""
        return self.step_variance * (_intervals(interval) > 0) * np.eye(sum(self._terms))


def _intervals(interval: ArrayLike) -> FloatArray:
    seconds = checks.real_array("interval", interval)
    if (seconds < 0).any():
        raise InputError(f"interval must be zero or more, got {seconds.min():g}")
    return seconds[..., None, None]


def _taylor_series(interval: ArrayLike, terms: int) -> FloatArray:
    power = abs(np.arange(terms)[:, None] - np.arange(terms))
    return np.triu(_intervals(interval) ** power / _FACTORIALS[power])


def _block_diagonal(blocks: list[FloatArray]) -> FloatArray:
    edges = np.cumsum([0, *(block.shape[-1] for block in blocks)])
    matrix = np.zeros((*blocks[0].shape[:-2], edges[-1], edges[-1]))
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        matrix[..., start:stop, start:stop] = block
    return matrix
