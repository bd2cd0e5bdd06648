"""The beams that each method of suppression forms, as weights (doppler, beam, channel) of length 1."""

from typing import Literal, TypeAlias

import numpy as np

from sarmti.core import ComplexArray, wrap
from sarmti.detection import RangeDopplerMaps
from sarmti.multichannel import suppression as suppressing
from sarmti.multichannel.direction import scan
from sarmti.multichannel.training import Training

Suppression: TypeAlias = Literal["stap", "sum", "dpca", "ati"]

_BEAM_SPACING = 0.9  # of the array's resolution


def beam_weights(suppression: Suppression, training: Training, maps: RangeDopplerMaps) -> ComplexArray:
    """The weights of one method. They pass noise alike, so a detector sees where clutter is left."""
    calibration, attitude = training.calibration, training.attitude
    array = calibration.array
    if suppression == "sum":
        return suppressing.sum_weights(array.steering(calibration.beam_direction), bins=maps.cpi_length)
    if suppression == "stap":
        return _adaptive(training)
    order = np.argsort(array.offsets)
    gaps = np.diff(array.offsets[order])
    closest = int(np.where(gaps > 0, gaps, np.inf).argmin())
    drift = calibration.sea_velocity / attitude.speed
    clutter = array.steering(attitude.still_direction(maps.doppler) + drift)
    paired = suppressing.dpca_weights if suppression == "dpca" else suppressing.ati_weights
    return paired(clutter, pair=(int(order[closest]), int(order[closest + 1])))


def _adaptive(training: Training) -> ComplexArray:
    """Beams side by side over the antenna's beam, or up to the grating lobes.

    An adaptive beam that looks just past the clutter cancels it, and a ship at zero radial velocity with it.
    So in each Doppler bin the first beam looks straight at the clutter and does not adapt.
    """
    calibration, covariance = training.calibration, training.covariance
    array, centre = calibration.array, calibration.beam_direction
    step = _BEAM_SPACING * array.resolution
    reach = 0.6 * np.nan_to_num(calibration.beamwidth, nan=2.0) + np.abs(training.attitude.shift).mean()
    count = 1 + 2 * int(
        np.clip(np.round(min(reach, array.ambiguity / 2) / step - 0.5), 1, 2 * len(array.offsets))
    )
    step = min(step, array.ambiguity / count)

    clutter = scan(array, covariance, centre=centre)
    ridge = (clutter.value > 2 * training.noise) & (
        np.abs(clutter.direction - centre) < (count + 1) * step / 2
    )
    first = np.where(ridge, clutter.direction - centre, 0.0)[:, None]
    steering = array.steering(centre + wrap(first + step * np.arange(count), count * step))
    weights = suppressing.stap_weights(covariance, steering)
    weights[ridge, 0] = array.steering(clutter.direction[ridge])
    return weights / np.linalg.norm(weights, axis=2, keepdims=True)
