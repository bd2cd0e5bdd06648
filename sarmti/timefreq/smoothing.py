"""Smooths a measured phase with the Kalman smoother, under the model that explains it best.

In a model of order m, the m-th derivative of the phase is white noise. Its strength is given as a span: the
number of steps over which the smoother averages.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import factorial

from sarmti.core import BoolArray, FloatArray
from sarmti.kernels.phase_smoother import STATES, filter_phase
from sarmti.kernels.threads import parallel_map

_ORDERS = (2, 3, 5)
_PRIOR = np.array([100.0, 10.0, 10.0, 1e-1, 1e-2])  # variance of the first phase and its derivatives
_SHORTEST_SPAN = 0.3
_SLIP = 10.0  # variance of the phase's own step in a fade, in rad^2


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """(step,) unwrapped phases and their variances. Where `faded`, the phase is free to slip."""

    phase: FloatArray
    variance: FloatArray
    faded: BoolArray
    first_slope: float


@dataclass(frozen=True, kw_only=True)
class Smoother:
    """A model of the phase. `roughness` (step,) scales the strength of its noise along the way."""

    order: int
    span: float
    roughness: FloatArray
    evidence: float = -np.inf

    @classmethod
    def best(cls, data: Measurements) -> Self:
        """The most likely order and span, with an uneven roughness if the data clearly call for one."""
        even = np.ones(len(data.phase))
        models = parallel_map(lambda order: cls(order=order, span=3.0, roughness=even).tuned(data), _ORDERS)
        best = trial = max(models, key=lambda model: model.evidence)
        for _ in range(4):
            if trial.span > len(even) / 8:
                break
            trial = trial._adapted(data).tuned(data)
            if trial.evidence < best.evidence + 8 + 0.15 * len(even) / best.span:  # what chance would gain
                break
            best = trial
        return best

    def tuned(self, data: Measurements) -> Self:
        """The same model with the most likely span, found in steps that grow and then shrink."""
        longest = 10.0 * len(data.phase)

        @cache
        def evidence(octaves: float) -> float:
            span = self.span * 2**octaves
            if not _SHORTEST_SPAN <= span <= longest:
                return -np.inf
            return replace(self, span=span)._filter(data, np.empty((0, STATES)))

        at, step = 0.0, 0.5 if evidence(0.5) > evidence(0.0) else -0.5
        while evidence(at + step) > evidence(at):
            at, step = at + step, 2 * step
        while abs(step := step / 2) >= 0.25:
            at = max(at, at + step, at - step, key=evidence)
        return replace(self, span=self.span * 2**at, evidence=evidence(at))

    def states(self, data: Measurements) -> FloatArray:
        """(step, order) smoothed phase and its derivatives."""
        means = np.empty((len(data.phase), STATES))
        self._filter(data, means)
        return means[:, : self.order]

    def _adapted(self, data: Measurements) -> Self:
        """Rough where the smoothed law bends most, as at a corner or a sudden manoeuvre."""
        bends = np.diff(top := self.states(data)[:, -1], prepend=top[0]) ** 2
        local = gaussian_filter1d(bends, 1.5 * self.span)
        return replace(self, roughness=local / (local.mean() or 1.0) + 1e-9)

    def _filter(self, data: Measurements, means: FloatArray) -> float:
        start = np.zeros(STATES)
        start[:2] = data.phase[0] - data.first_slope, data.first_slope
        strengths = self.roughness * (self.span ** (-2 * self.order) / np.mean(1 / data.variance))
        given = data.phase, data.variance, strengths, _SLIP * data.faded
        return filter_phase((start, *_matrices(self.order)), given, means, np.empty((*means.shape, STATES)))


@cache
def _matrices(order: int) -> tuple[FloatArray, ...]:
    """The first covariance, the transition and the unit process noise."""
    index = np.arange(order)
    transition, integrals = np.triu(1 / factorial(abs(index[:, None] - index))), index[::-1]
    noise = 1 / (np.add.outer(integrals, integrals) + 1) / np.outer(*[factorial(integrals)] * 2)
    return tuple(
        np.pad(matrix, (0, STATES - order)) for matrix in (np.diag(_PRIOR[:order]), transition, noise)
    )
