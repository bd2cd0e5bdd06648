"""The default fit, which chooses its model from the data."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from sarmti.clutter.models import ChiSquare, Exponential, KDistribution, KRayleigh
from sarmti.clutter.quadrature import compound_law, speckle_law
from sarmti.clutter.samples import recorded_intensities
from sarmti.core import FloatArray, checks

Fitted = Exponential | ChiSquare | KDistribution | KRayleigh

_MISFIT = 0.03  # the relative error in the share of a bin that no model of a real sea is held to
_MOST_TARGETS = 0.01  # share of the values that may be left out as targets
_STRAYS = 0.02  # number of clutter values that are expected beyond the limit for targets
_PRICES = (7.0, 2.0)  # fall in deviance that pays for a texture, and for a Rayleigh part beside it
_LOOKS_PRICE = 12.0

# The parameters are the logarithms of mean, shape, Rayleigh part over textured part, and looks.
_LOWER = np.array([-30.0, math.log(0.01), -14.0, 0.0])
_UPPER = np.array([200.0, math.log(1e4), 6.0, math.log(1e3)])


def fit(intensity: ArrayLike, *, looks: float | None = None) -> Fitted:
    """Fit the simplest model that matches the tail of the data.

    The candidates are the exponential (or chi-square), K and K-Rayleigh models. Each is fitted to the counts
    in bins that halve towards the tail, so that every decade of probability has its say. A further parameter
    must improve the match by more than chance would. Up to 1% of the values are left out as targets, if they
    stand apart above all that the model of the rest can reach.

    Parameters
    ----------
    intensity
        Linear power, ``abs(samples) ** 2``, of any shape and scale. Exact zeros are taken as gaps in the
        recording and left out.
    looks
        Number of looks that were averaged. By default it is 1, unless the data show more.

    Returns
    -------
    Exponential, ChiSquare, KDistribution or KRayleigh
        A model in the units of `intensity`.

    Examples
    --------
    >>> sea = KRayleigh(shape=0.5, rayleigh_fraction=0.2)
    >>> model = fit(sea.sample(200_000, rng=1))
    >>> type(model).__name__, round(model.threshold(1e-6) / sea.threshold(1e-6), 1)
    ('KRayleigh', 1.0)
    """
    known = None if looks is None else checks.positive("looks", looks)
    values = recorded_intensities(intensity)
    values.sort()
    # The search starts without the values that could be targets, and takes in more as the model reaches them.
    unit = float(values[-1 - math.ceil(_MOST_TARGETS * values.size)])
    values /= unit
    limit = 1.0
    while True:
        model = _best_model(_Bins.of(values, limit), known)
        reach = model.threshold(_STRAYS / values.size)
        beyond = values[np.searchsorted(values, limit, side="right") :]
        if limit > 1 and (not beyond.size or beyond[0] > reach):
            return replace(model, mean=model.mean * unit)
        nearest = beyond[0] if beyond.size else limit
        limit = max(min(reach, 2.5 * max(limit, nearest)), 1.1 * limit)
        if values[-1] <= limit:
            limit = math.inf


@dataclass(frozen=True)
class _Bins:
    """Counts of the values up to a limit. The first edge is 0 and the last is the limit."""

    edges: FloatArray
    counts: FloatArray
    mean: float
    narrow: bool  # whether low values are rarer than any texture allows for one look

    @classmethod
    def of(cls, ordered: FloatArray, limit: float) -> "_Bins":
        kept = ordered[: np.searchsorted(ordered, limit, side="right")]
        size = kept.size
        above = np.r_[0.9, 0.7, 0.5 ** np.arange(1, math.log2(size) - 1)] * size
        # An edge lies midway between two different values, which suits quantised data.
        ranks = np.unique(np.searchsorted(kept, kept[(size - 1 - above).astype(int)], side="right"))
        ranks = ranks[ranks < size]
        return cls(
            edges=np.r_[0.0, (kept[ranks - 1] + kept[ranks]) / 2, min(limit, 1e50)],
            counts=np.diff(np.r_[0.0, ranks, size]),
            mean=float(kept.mean()),
            narrow=bool(kept[size // 10] > 1.1 * math.log(0.9) / math.log(0.5) * kept[size // 2]),
        )

    def residuals(self, tail: FloatArray) -> FloatArray:
        """Signed roots of the Poisson deviance of each bin, given the model's tail at the edges."""
        shares = np.maximum(-np.diff(tail), 1e-100)
        expected = shares * (self.counts.sum() / shares.sum())
        deviance = 2 * np.maximum(special.kl_div(self.counts, expected), 0.0)
        return np.sign(self.counts - expected) * np.sqrt(deviance / (1 + _MISFIT**2 * self.counts))


class _Candidate(NamedTuple):
    cost: float
    model: Fitted


def _best_model(bins: _Bins, looks: float | None) -> Fitted:
    candidates = _nested_fits(bins, looks or 1.0)
    if looks is None and bins.narrow:
        candidates += _nested_fits(bins, None)
    return min(candidates, key=lambda candidate: candidate.cost).model


def _nested_fits(bins: _Bins, looks: float | None) -> list[_Candidate]:
    """Fits without texture, with texture, and with a Rayleigh part too, until one leaves nothing to gain."""
    from scipy.optimize import least_squares

    point = np.array([math.log(bins.mean), 1.0, -1.0, 0.5 if looks is None else math.log(looks)])
    candidates: list[_Candidate] = []
    for terms in (1, 2, 3):
        price = sum(_PRICES[: terms - 1]) + (_LOOKS_PRICE if looks is None else 0.0)
        if any(candidate.cost <= price for candidate in candidates):
            break
        free = [*range(terms), *([3] if looks is None else [])]

        def residuals(trial: FloatArray, terms: int = terms, free: list[int] = free) -> FloatArray:
            point[free] = trial
            mean, shape, odds, fitted_looks = np.exp(point)
            if terms == 1:
                return bins.residuals(speckle_law(bins.edges / mean, fitted_looks)[0])
            fraction = odds / (1 + odds) if terms == 3 else 0.0
            return bins.residuals(compound_law(bins.edges / mean, shape, fraction, fitted_looks)[0])

        point[:2] = math.log(bins.mean), min(point[1] - 0.5, 1.0)
        start = np.clip(point, _LOWER + 0.1, _UPPER - 0.1)[free]
        solution = least_squares(
            residuals, start, bounds=(_LOWER[free], _UPPER[free]), ftol=1e-4, max_nfev=50
        )
        point[free] = solution.x
        candidates.append(_Candidate(2 * solution.cost + price, _model(point, terms, looks)))
    return candidates


def _model(point: FloatArray, terms: int, looks: float | None) -> Fitted:
    mean, shape, odds, fitted_looks = np.exp(point).tolist()
    looks = looks or fitted_looks
    if terms == 1:
        return Exponential(mean=mean) if looks == 1 else ChiSquare(mean=mean, looks=looks)
    if terms == 2:
        return KDistribution(mean=mean, shape=shape, looks=looks)
    return KRayleigh(mean=mean, shape=shape, rayleigh_fraction=odds / (1 + odds), looks=looks)
