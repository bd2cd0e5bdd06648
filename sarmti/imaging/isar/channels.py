"""Combines the channels of a ship's patch into one, with the sea cancelled and the ship's phase kept."""

import numpy as np
import scipy.fft
import scipy.linalg

from sarmti.core import ComplexArray
from sarmti.imaging.isar.patches import ShipPatch
from sarmti.kernels.threads import get_threads
from sarmti.multichannel import clutter_covariance, stap_weights
from sarmti.numerics.spectra import phasors

_BANDS = 32  # of Doppler, each with a covariance of its own
_CELLS = 16  # the brightest once the sea is whitened, which give the ship's steering vector
_LOADING = 0.1  # of the ship's power, so that its own sidelobes in the training cells do not cancel it


def combined(wide: ShipPatch, pulses: slice, length: int) -> ComplexArray:
    r"""(pulse, sample) the middle `length` samples of a patch, whose other samples hold only sea.

    Each channel is delayed to where the transmitter was. The sea then has one steering vector and the ship
    another, :math:`s`, which its own echoes give, channel errors and all. Each Doppler band is weighted with
    :math:`R^{-1} s / (s^H R^{-1} s)`, which leaves the ship as it is (Capon, 1969).
    """
    radar, flight, samples = wide.radar, wide.trajectory[pulses], wide.samples[:, pulses]
    ship = np.abs(np.arange(samples.shape[2]) - (samples.shape[2] - 1) / 2) < length / 2
    delays = np.asarray(radar.channel_offsets)[:, None] / (
        2 * np.linalg.norm(flight.velocities, axis=1).mean()
    )
    rates = np.gradient(wide.reference_range[pulses], flight.times)
    spectra = scipy.fft.fft(
        samples * phasors(4 * np.pi / radar.wavelength * delays * rates)[..., None],
        axis=1,
        workers=get_threads(),
    )
    spectra *= phasors(-2 * np.pi * delays * scipy.fft.fftfreq(len(rates), 1 / radar.prf))[..., None]
    scale = np.abs(spectra).max() or 1
    own, sea = spectra[..., ship] / scale, spectra[..., ~ship & samples.any(axis=(0, 1))] / scale
    channels, count = len(samples), max(min(_BANDS, len(rates) // 8), 1)
    bands, width = np.arange(len(rates)) * count // len(rates), len(rates) // count
    if width * sea.shape[2] < 10 * channels:  # the swath is no wider than the ship
        sea = own
    rows = np.searchsorted(bands, np.arange(count))[:, None] + np.arange(width)
    covariance = clutter_covariance(sea[:, rows].swapaxes(0, 1).reshape(count, channels, -1)).matrix
    excess = (
        np.mean(np.abs(own[:, rows]) ** 2, axis=(0, 2, 3)) - 2 * np.trace(covariance, 0, 1, 2).real / channels
    )
    covariance = covariance + _LOADING * np.maximum(excess, 0)[:, None, None] * np.eye(channels)

    cells = own.swapaxes(0, 1)
    power = np.sum(np.abs(np.linalg.inv(np.linalg.cholesky(covariance))[bands] @ cells) ** 2, axis=1)
    bins, ranges = np.unravel_index(np.argsort(power, axis=None)[-_CELLS:], power.shape)
    snapshots, about = cells[bins, :, ranges], covariance[bands[bins]].mean(axis=0)
    steering = about @ scipy.linalg.eigh(snapshots.T @ snapshots.conj(), about)[1][:, -1]
    steering *= np.sqrt(channels) / np.linalg.norm(steering)
    weights = stap_weights(covariance, steering)[:, 0]
    weights = (weights / (weights @ steering.conj())[:, None].conj()).astype(np.complex64)
    return scipy.fft.ifft((weights[bands, None].conj() @ cells)[:, 0] * scale, axis=0, workers=get_threads())
