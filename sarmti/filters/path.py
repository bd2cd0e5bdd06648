"""A smooth path through position fixes, with the noise of both taken from the fixes themselves."""

from dataclasses import dataclass

import numpy as np

from sarmti.core import BoolArray, FloatArray
from sarmti.filters.estimates import Estimate, Filtered
from sarmti.filters.kalman import kalman_filter, rts_smooth

_FEWEST_FIXES = 12  # under which noise cannot be told from motion
_JUDGED = 2000  # fixes, from the middle of a log, that give its noise
#: Process noise over the variance of a fix, in steps of the log: from a parabola to plain interpolation.
_RATIOS = 10.0 ** np.arange(-11, 6.5, 0.5)
_EVIDENCE = 5.4  # log-likelihood by which noise must beat none: chi-square of one degree at 0.999, halved
_EXACT = 1e-3  # m: less noise than this is left in
_WILD, _LEAST_WILD = 6.0, 0.3  # deviations, which noise passes once in 5e8 fixes; and m, a jolt of turbulence


@dataclass(frozen=True)
class SmoothPath:
    """(fix, 3) positions; the deviations of position, velocity and acceleration, or None; and wild fixes."""

    positions: FloatArray
    deviations: FloatArray | None
    wild: BoolArray


def smooth_path(times: FloatArray, fixes: FloatArray, rounding: FloatArray) -> SmoothPath:
    """Kalman-smooth (fix, 3) positions, NaN where there is none, whose steps of `rounding` are (3,) in m.

    Each axis has a white jerk, whose density and the noise of the fixes maximise the likelihood of the
    innovations (Mehra, 1972). Fixes with no sign of noise come back as they are. The deviations are those
    of the roughest flight that the likelihood allows, since noise hides the small motions.
    """
    wild, known = np.zeros(len(times), bool), np.flatnonzero(~np.isnan(fixes[:, 0]))
    if len(known) < _FEWEST_FIXES:
        return SmoothPath(fixes, None, wild)
    unit = float(np.median(np.diff(times[known])))
    steps, centre = np.diff(times, prepend=times[0]) / unit, np.median(fixes[known], axis=0)
    while True:
        values = np.where(wild, np.nan, (fixes - centre).T)
        ratios, variances = _noise(times / unit, values, rounding**2 / 12)
        smoothed = rts_smooth(_filtered(steps, values, ratios))
        misses = np.nan_to_num(np.abs(values - smoothed.mean[0, ..., 0]))
        usual = np.maximum(np.median(misses[:, known], axis=1) / 0.675, rounding / 12**0.5)  # a deviation
        excess = (misses / np.maximum(_WILD * usual, _LEAST_WILD)[:, None]).max(axis=0)
        if excess.max() < 1 or len(known) - wild.sum() < max(0.8 * len(known), _FEWEST_FIXES):
            break
        wild |= excess >= max(excess.max() / 2, 1)  # the worst first, since they drag their neighbours along
    if not (is_noisy := (ratios[0] < _RATIOS[-1]) & (variances > _EXACT**2)).any():
        return SmoothPath(np.where(wild[:, None], np.nan, fixes), None, wild)
    spread = np.diagonal(smoothed.covariance[1], 0, -2, -1) * (variances * is_noisy)[:, None, None]
    deviations = np.sqrt(np.maximum(spread.max(axis=0), 0)) / unit ** np.arange(3)
    return SmoothPath(smoothed.mean[0, ..., 0].T + centre, deviations, wild)


def _noise(times: FloatArray, values: FloatArray, least: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The (2, axis) likeliest and largest likely of `_RATIOS`, and the (axis,) variance of a fix."""
    known = np.flatnonzero(~np.isnan(values[0]))
    known = known[max(len(known) - _JUDGED, 0) // 2 :][:_JUDGED]
    filtered = _filtered(np.diff(times[known], prepend=times[known[0]]), values[:, known], _RATIOS[:, None])
    spread, misfit = filtered.innovation_covariance[..., 3:, 0, 0], filtered.nis[..., 3:].mean(axis=-1)
    variances = np.maximum(misfit, np.maximum(least, 1e-18))
    cost = (np.log(spread).sum(axis=-1) + spread.shape[-1] * (np.log(variances) + misfit / variances)) / 2
    best = np.where(cost[-1] < cost.min(axis=0) + _EVIDENCE, len(_RATIOS) - 1, cost.argmin(axis=0))
    roughest = np.maximum(len(_RATIOS) - 1 - (cost < cost.min(axis=0) + 2)[::-1].argmax(axis=0), best)
    return _RATIOS[np.array([best, roughest])], variances[best, np.arange(len(values))]


def _filtered(steps: FloatArray, values: FloatArray, ratios: FloatArray) -> Filtered:
    """Filter (axis, fix) values of unit noise, for each of the (..., axis) ratios."""
    order = np.arange(3)
    lead, power = order - order[:, None], 5 - order - order[:, None]
    factorials, step = np.array([1.0, 1.0, 2.0]), steps[:, None, None]
    transition = np.triu(step ** np.abs(lead) / factorials[np.abs(lead)])
    noise = step**power / (power * np.outer(factorials[::-1], factorials[::-1]))
    # The start is known only from the first fixes, which are therefore left out of the likelihood.
    first = np.flatnonzero(~np.isnan(values[0]))[:3]
    start = np.polyfit(np.cumsum(steps)[first], values[:, first].T, 2)[::-1].T * factorials
    vague = 1e4 * np.maximum(ratios, 1)[..., None, None] * np.eye(3)
    return kalman_filter(
        values[..., None],
        Estimate(mean=start, covariance=vague),
        transition=transition,
        process_noise=ratios[..., None, None, None] * noise,
        observation=[1.0, 0.0, 0.0],
        measurement_noise=1.0,
    )
