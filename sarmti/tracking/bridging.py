"""Whether a piece of track continues another after a fade, judged by the last and first seconds of each."""

import math
from typing import NamedTuple

import numpy as np

from sarmti.core import FloatArray, Radar
from sarmti.tracking.ambiguity import Ambiguity

_WINDOW, _FEWEST = 2.0, 12  # an end is the entries of this many seconds, and at least this many
_JERK = 0.01  # m^2/s^5: variance that a ship's acceleration gains in a second of the gap
_GATE = 23.5  # chi-square of four degrees of freedom, at 0.9999


class End(NamedTuple):
    """One end of a piece, as a line in Doppler about its mean time."""

    time: float
    doppler: float
    rate: float
    range: float
    doppler_variance: float
    rate_variance: float


def fit_end(time: FloatArray, centres: FloatArray, hull: float, noise: float, wavelength: float) -> End:
    """The end at the first rows of `time` and (entry, 2) `centres`, which may run backwards.

    `hull` is the ship's extent in Doppler, and `noise` the least variance of a centre's Doppler.
    """
    count = max(int(np.searchsorted(abs(time - time[0]), _WINDOW)), _FEWEST)
    time, centres = time[:count], centres[:count]
    count = len(time)
    middle, (doppler, slant_range) = time.sum() / count, centres.sum(axis=0) / count
    offset = time - middle
    moment = float(offset @ offset) / count + 1e-12
    rate = float(offset @ centres[:, 0]) / count / moment
    residual = centres[:, 0] - doppler - rate * offset
    steps = residual[1:] - residual[:-1]
    white = max(float(steps @ steps) / (2 * count), noise)
    # What waves and the moving bright part add to the scatter does not average out.
    variance = white / count + max(float(residual @ residual) / count - white, 0.0)
    curve = wavelength / 4 * rate * moment  # the mean of a parabola lies off it
    return End(middle, doppler, rate, slant_range + curve, variance, (variance + hull**2 / 48) / moment)


def bridge_cost(
    ends: tuple[End, End], ambiguities: tuple[Ambiguity, Ambiguity], leap: FloatArray, radar: Radar
) -> tuple[float, float]:
    """Twice the negative log-likelihood of one ship, infinite if ruled out; and the later Doppler's shift.

    `ends` and `ambiguities` are those of the earlier and the later piece. `leap` is the most by which
    Doppler and range may jump, since another part of the ship may be the bright one after the fade.
    """
    (early, late), half_wave, (doppler_leap, range_leap) = ends, radar.wavelength / 2, leap.tolist()
    gap, jerk = late.time - early.time, _JERK / half_wave**2

    rates = early.rate_variance + late.rate_variance + jerk * gap
    turn, lever = late.rate - early.rate, gap * early.rate_variance + jerk * gap**2 / 2
    miss = late.doppler - early.doppler - early.rate * gap - lever / rates * turn
    turns = -round(miss / radar.prf)
    miss += turns * radar.prf
    levels = early.doppler_variance + late.doppler_variance
    doubt = levels + gap**2 * early.rate_variance + jerk * gap**3 / 3 - lever**2 / rates

    before, after = ambiguities
    doubts = min(before.doubt, 100.0) ** 2, min(after.doubt, 100.0) ** 2
    discord = after.folds - turns - before.folds
    both = before._replace(
        folds=before.folds + discord * doubts[0] / sum(doubts), doubt=(1 / doubts[0] + 1 / doubts[1]) ** -0.5
    )
    folds, fold_doubt = (both.folds, both.doubt) if both.resolved is None else (both.resolved, 0.0)
    mean_doppler = (early.doppler + late.doppler + turns * radar.prf) / 2 + folds * radar.prf
    stray = late.range - early.range + half_wave * gap * mean_doppler
    drift = (half_wave * gap) ** 2 * (
        (fold_doubt * radar.prf) ** 2 + levels / 4 + jerk * gap**3 / 12 + doppler_leap**2 / 16
    )

    variances = rates, doubt + doppler_leap**2 / 6, drift + range_leap**2 / 6
    distance = sum(error**2 / v for error, v in zip((turn, miss, stray), variances, strict=True))
    distance += discord**2 / (sum(doubts) + 0.2**2)
    too_far = abs(miss) > doppler_leap + 3.5 * doubt**0.5 or abs(stray) > range_leap + 3 * drift**0.5
    cost = math.inf if too_far or distance > _GATE else distance + math.log(math.prod(variances))
    return cost, turns * radar.prf
