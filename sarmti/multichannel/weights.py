"""The beams that each method of suppression forms."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from sarmti.core import ComplexArray, FloatArray, IntArray, checks, wrap
from sarmti.detection import RangeDopplerMaps
from sarmti.kernels.scratch import scratch
from sarmti.multichannel import suppression as suppressing
from sarmti.multichannel.direction import scan
from sarmti.multichannel.stap import Stap, WeightRule, bin_weights, filters_of, tapers_of
from sarmti.multichannel.training import Training

Suppression: TypeAlias = Literal["stap", "sum", "dpca", "ati"] | Stap | WeightRule

_BEAM_SPACING = 0.9  # of the array's resolution
#: Training cells for each weight that adjacent bins need: they then lose 0.5 dB (Reed and others, 1974).
_CELLS_A_WEIGHT = 10
#: The range cells whose clutter sets a threshold, the worst one in a thousand, are off by so many deviations.
_WORST = 3.3


@dataclass(frozen=True, kw_only=True)
class Beamformer:
    """The weights of one method. All beams pass noise alike, so a detector sees where clutter is left."""

    weights: ComplexArray  # (doppler, beam, filter, channel)
    direction: FloatArray  # (doppler, beam)
    residue: FloatArray  # (doppler, beam) mean power of clutter and noise in the output
    layout: Stap  # whose filters those are


def check_suppression(suppression: Suppression) -> None:
    """Refuse what is neither a method's name, a processor nor a function."""
    if not (callable(suppression) or isinstance(suppression, Stap)):
        checks.one_of("suppression", suppression, ("stap", "sum", "dpca", "ati"))


def is_adaptive(suppression: Suppression) -> bool:
    """Whether the method learns its weights from the clutter."""
    return suppression not in ("sum", "dpca", "ati")


def beamformer(suppression: Suppression, training: Training, maps: RangeDopplerMaps) -> Beamformer:
    """The beams of a method."""
    if is_adaptive(suppression):
        return _adaptive(suppression, training, maps.window)
    calibration, attitude = training.calibration, training.attitude
    array = calibration.array
    if suppression == "sum":
        weights = suppressing.sum_weights(array.steering(calibration.beam_direction), bins=maps.cpi_length)
    else:
        order = np.argsort(array.offsets)
        gaps = np.diff(array.offsets[order])
        closest = int(np.where(gaps > 0, gaps, np.inf).argmin())
        drift = calibration.sea_velocity / attitude.speed
        clutter = array.steering(attitude.still_direction(maps.doppler) + drift)
        paired = suppressing.dpca_weights if suppression == "dpca" else suppressing.ati_weights
        weights = paired(clutter, pair=(int(order[closest]), int(order[closest + 1])))
    return Beamformer(
        weights=weights[:, :, None],
        direction=np.full(weights.shape[:2], calibration.beam_direction),
        residue=_output(weights, training.covariance),
        layout=Stap(),
    )


def _adaptive(suppression: Suppression, training: Training, window: FloatArray) -> Beamformer:
    """Beams side by side over the antenna's beam, or up to the grating lobes.

    An adaptive beam that looks just past the clutter cancels it, and a ship at zero radial velocity with it.
    So in each Doppler bin the first beam looks straight at the clutter and does not adapt.
    """
    array, covariance = training.calibration.array, training.covariance
    direction, ridge = _directions(training)
    steering, everywhere = array.steering(direction), np.arange(len(direction))
    if isinstance(suppression, Stap):
        parts = [(suppression, everywhere)]
    else:
        # Adjacent bins gain nothing where one null, one eigenvalue, holds all the clutter.
        rule = suppression if callable(suppression) else suppressing.stap_weights
        wide = training.eigenvalues[:, -2] > 2 * training.noise
        wide &= (training.cells >= 3 * _CELLS_A_WEIGHT * len(array.offsets)) & (len(window) >= 6)
        parts = [(Stap(rule=rule), everywhere[~wide]), (Stap(bins=3, rule=rule), everywhere[wide])]

    layout = parts[-1][0]
    filters = filters_of(layout, window)
    middle = len(filters) // 2
    weights = np.zeros((*direction.shape, len(filters), len(array.offsets)), complex)
    residue = np.empty(direction.shape)
    for stap, bins in parts:
        if len(bins):
            joint = _joint_covariance(stap, bins, training, window)
            found = bin_weights(stap, _widened(joint, training), steering[bins], array, window)
            weights[bins, :, middle - found.shape[2] // 2 : middle + (found.shape[2] + 1) // 2] = found
            residue[bins] = _output(found.reshape(*found.shape[:2], -1), joint)
    plain = steering[ridge, :1] / np.linalg.norm(array.gains)
    weights[ridge, 0], residue[ridge, :1] = 0, _output(plain, covariance[ridge])
    weights[ridge, :1, middle] = plain * np.linalg.norm(window) / np.linalg.norm(filters[middle])
    return Beamformer(weights=weights, direction=direction, residue=residue, layout=layout)


def _directions(training: Training) -> tuple[FloatArray, np.ndarray]:
    """(doppler, beam) direction cosines, and (doppler,) where the first is that of the clutter."""
    calibration = training.calibration
    array, centre = calibration.array, calibration.beam_direction
    step = _BEAM_SPACING * array.resolution
    reach = 0.6 * np.nan_to_num(calibration.beamwidth, nan=2.0) + np.abs(training.attitude.shift).mean()
    count = 1 + 2 * int(
        np.clip(np.round(min(reach, array.ambiguity / 2) / step - 0.5), 1, 2 * len(array.offsets))
    )
    step = min(step, array.ambiguity / count)

    clutter = scan(array, training.covariance, centre=centre)
    ridge = (clutter.value > 2 * training.noise) & (
        np.abs(clutter.direction - centre) < (count + 1) * step / 2
    )
    first = np.where(ridge, clutter.direction - centre, 0.0)
    direction = centre + wrap(first[:, None] + step * np.arange(count), count * step)
    direction[:, 0] = centre + first
    return direction, ridge


def _joint_covariance(stap: Stap, bins: IntArray, training: Training, window: FloatArray) -> ComplexArray:
    """(bin, n, n) covariance of the outputs of all filters in all channels."""
    if stap.bins == stap.pulses == 1:
        return training.covariance[bins]
    rows = (bins[:, None] + np.arange(stap.bins) - stap.bins // 2) % len(window)
    if stap.pulses > 1:
        spectra = np.concatenate([training.under(taper) for taper in tapers_of(stap, window)], axis=1)
    else:
        spectra = scratch("adjacent bins", (*rows.shape, *training.spectra.shape[1:]), np.complex64)
        spectra = training.spectra.take(rows, 0, spectra, "clip").reshape(len(bins), -1, spectra.shape[3])
    return suppressing.recensored_covariance(spectra, training.kept[rows].all(axis=1))


def _widened(covariance: ComplexArray, training: Training) -> ComplexArray:
    """The covariance with nulls wide enough for the cells whose motion was measured worst (Guerci, 1999)."""
    array = training.calibration.array
    offsets = np.resize(array.offsets, covariance.shape[1])
    phase = 2 * np.pi / array.wavelength * _WORST * training.jitter * np.subtract.outer(offsets, offsets)
    return covariance * np.exp(-0.5 * phase**2)


def _output(weights: ComplexArray, covariance: ComplexArray) -> FloatArray:
    return np.sum((weights.conj() @ covariance) * weights, axis=2).real
