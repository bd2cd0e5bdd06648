"""Thresholds from the upper quantiles of clutter, by matching them to a table of compound laws."""

from functools import lru_cache

import numpy as np

from sarmti.clutter import k_rayleigh_threshold
from sarmti.clutter.internal import inverse_gamma_weights, log_normal_weights
from sarmti.core import BoolArray, FloatArray

#: Tail probabilities at which data and laws are compared.
PROBABILITIES = 0.64 / 2.0 ** np.arange(16)

#: Shares of the mean without texture, from strong clutter to clutter under the noise.
_RAYLEIGH = 0.0, 0.3, 0.55, 0.75, 0.88
#: The gamma textures. The first law is the exponential one.
_SHAPES, _FRACTIONS = (
    np.concatenate([[first], axis.ravel()])
    for first, axis in zip((np.inf, 0.0), np.meshgrid(np.geomspace(0.08, 200, 36), _RAYLEIGH), strict=True)
)
#: The heavier textures: Pareto shapes and lognormal sigmas, from very spiky to almost Gaussian.
_PARETO_SHAPES, _SIGMAS = np.geomspace(1.8, 30, 24), np.geomspace(0.2, 2.0, 24)
#: Relative error of a quantile that no number of cells removes, since no law is exact.
_MISMATCH = 0.01
#: Neighbouring cells share speckle and texture, so a count is worth fewer independent ones.
_DEPENDENCE = 4.0
#: Prior odds on the exponential law, in clutter and where the mean is that of the noise.
_ODDS_IN_CLUTTER, _ODDS_IN_NOISE = 1.0, 1e4


def match_tail(
    quantiles: FloatArray, cells: FloatArray, noise_like: BoolArray, pfas: tuple[float, ...]
) -> FloatArray:
    """Thresholds (pfa, group) of groups of cells with a mean near 1.

    Each law of the table is scaled onto the group's quantiles, and the thresholds of all laws are averaged
    by how well they fit.

    Parameters
    ----------
    quantiles
        (group, probability) levels exceeded with :data:`PROBABILITIES`; NaN where unknown.
    cells
        (group,) number of cells behind them.
    noise_like
        (group,) where the exponential law is expected.
    pfas
        The false-alarm probabilities to set.
    """
    known = np.isfinite(quantiles)
    slope = 1.5 / -np.log(PROBABILITIES)  # of the log level against the log probability
    variance = _MISMATCH**2 + _DEPENDENCE * slope**2 / (np.maximum(cells, 1)[:, None] * PROBABILITIES)
    weights = known / variance
    logs, table = np.log(np.where(known, quantiles, 1.0)), _log_levels(tuple(PROBABILITIES)).T

    def log_scale(weights: FloatArray) -> FloatArray:
        """(group, law) weighted mean of the gaps between the logarithms of the quantiles and of the table."""
        shares = weights / (weights.sum(axis=1, keepdims=True) + 1e-9)
        return np.vecdot(shares, logs)[:, None] - shares @ table

    # Minus half the weighted sum of the squared gaps about that mean, without the terms that all laws share.
    score = (weights * logs) @ table - weights @ table**2 / 2
    score += weights.sum(axis=1, keepdims=True) * log_scale(weights) ** 2 / 2
    score[:, 0] += np.log(np.where(noise_like, _ODDS_IN_NOISE, _ODDS_IN_CLUTTER) * table.shape[1])
    belief = np.exp(score - score.max(axis=1, keepdims=True))
    belief /= belief.sum(axis=1, keepdims=True)

    thresholds = []
    for pfa, levels in zip(pfas, _log_levels(pfas).T, strict=True):
        nearness = np.exp(-0.5 * np.abs(np.log(PROBABILITIES / pfa)))  # anchor on the quantiles nearest to it
        anchor = log_scale(weights * nearness / nearness.max())
        thresholds.append(np.exp((belief * (levels + anchor)).sum(axis=1)))
    return np.array(thresholds)


@lru_cache(maxsize=32)
def _log_levels(pfas: tuple[float, ...]) -> FloatArray:
    """(law, pfa) log threshold of each law of unit mean."""
    rates = np.array(pfas)
    gamma = k_rayleigh_threshold(rates, shape=_SHAPES[:, None], rayleigh_fraction=_FRACTIONS[:, None])
    levels, depths = _heavy_tails()
    return np.vstack([np.log(gamma), *(np.interp(np.log(-np.log(rates)), law, levels) for law in depths)])


@lru_cache(maxsize=1)
def _heavy_tails() -> tuple[FloatArray, FloatArray]:
    """(level,) log intensities, and (law, level) ``log(-log(tail))`` of the Pareto and lognormal laws."""
    levels, logs = np.arange(-8, 18, 0.1), np.arange(-14, 22, 0.15)
    weights = np.vstack(
        [inverse_gamma_weights(logs, _PARETO_SHAPES[:, None]), log_normal_weights(logs, _SIGMAS[:, None])]
    )
    means = (fraction + (1 - fraction) * np.exp(logs) for fraction in _RAYLEIGH)
    tails = np.vstack([weights @ np.exp(-np.exp(levels) / mean[:, None]) for mean in means])
    return levels, np.log(-np.log(np.maximum(tails, 1e-300)))
