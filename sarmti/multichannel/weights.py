"""The beams that each method of suppression forms, as weights (doppler, beam, channel) of length 1."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import ComplexArray, InputError, checks, wrap
from sarmti.detection import RangeDopplerMaps
from sarmti.multichannel import suppression as suppressing
from sarmti.multichannel.direction import scan
from sarmti.multichannel.training import Training

WeightRule: TypeAlias = Callable[[ComplexArray, ComplexArray], ArrayLike]
Suppression: TypeAlias = Literal["stap", "sum", "dpca", "ati"] | WeightRule

_BEAM_SPACING = 0.9  # of the array's resolution


def check_suppression(suppression: Suppression) -> None:
    """Refuse what is neither a method's name nor a function."""
    if not callable(suppression):
        checks.one_of("suppression", suppression, ("stap", "sum", "dpca", "ati"))


def beam_weights(
    suppression: Suppression, training: Training, maps: RangeDopplerMaps
) -> tuple[ComplexArray, ComplexArray]:
    """Weights and steering vectors. All beams pass noise alike, so a detector sees where clutter is left."""
    calibration, attitude = training.calibration, training.attitude
    array = calibration.array
    if suppression == "sum":
        weights = suppressing.sum_weights(array.steering(calibration.beam_direction), bins=maps.cpi_length)
        return weights, np.broadcast_to(array.steering(calibration.beam_direction), weights.shape)
    if suppression not in ("dpca", "ati"):
        return _adaptive(suppression if callable(suppression) else suppressing.stap_weights, training)
    order = np.argsort(array.offsets)
    gaps = np.diff(array.offsets[order])
    closest = int(np.where(gaps > 0, gaps, np.inf).argmin())
    drift = calibration.sea_velocity / attitude.speed
    clutter = array.steering(attitude.still_direction(maps.doppler) + drift)
    paired = suppressing.dpca_weights if suppression == "dpca" else suppressing.ati_weights
    weights = paired(clutter, pair=(int(order[closest]), int(order[closest + 1])))
    return weights, np.broadcast_to(array.steering(calibration.beam_direction), weights.shape)


def _adaptive(rule: WeightRule, training: Training) -> tuple[ComplexArray, ComplexArray]:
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
    found = np.asarray(rule(np.repeat(covariance[:, None], count, axis=1), steering.copy())) + 0j
    weights = checks.complex_array("the weights of suppression", found, steering.shape, dtype=np.complex128)
    weights[ridge, 0] = steering[ridge, 0] = array.steering(clutter.direction[ridge])
    if not (length := np.linalg.norm(weights, axis=2, keepdims=True)).all():
        raise InputError("the weights of suppression must not be all zero in any beam")
    return weights / length, steering
