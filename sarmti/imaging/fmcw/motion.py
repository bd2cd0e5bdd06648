"""Takes the antenna's motion during each chirp out of FMCW samples."""

from itertools import pairwise

import numpy as np
import scipy.fft

from sarmti.core import SPEED_OF_LIGHT, ComplexArray, FloatArray, Trajectory, wrap
from sarmti.core.geometry import doppler_of
from sarmti.kernels.threads import parallel_map
from sarmti.numerics.spectra import phasors

_HOP = 64  # chirps: half a block, over which the Doppler centroid stays the same
_EDGE = 8  # chirps that continue a run at each end, over which the ringing of the interpolation dies down
_STILL = 1e-3  # wavelengths of travel in a chirp, which change no phase by more than a degree
_BANDS = 256  # of the envelope's spectrum, enough to see a walk of a cell


def to_chirp_starts(
    samples: ComplexArray,
    frequencies: FloatArray,
    delays: FloatArray,
    flight: Trajectory,
    centroid: float | None,
) -> ComplexArray:
    """Interpolate (channel, chirp, frequency) samples, taken `delays` into each chirp, to the chirps' starts.

    Overlapping blocks are shifted in the Doppler domain, each about its own centroid. Chirps that come in
    frames are treated frame by frame.
    """
    if len(flight) < 2:
        return samples
    speed, steps = float(np.linalg.norm(flight.velocities, axis=1).max()), np.diff(flight.times)
    if speed * delays.max() < _STILL * SPEED_OF_LIGHT / frequencies[-1]:
        return samples
    interval = float(np.median(steps))
    edges = [0, *(np.flatnonzero(np.abs(steps / interval - 1) > 0.1) + 1), len(flight)]
    for first, stop in pairwise(edges):
        samples[:, first:stop] = _shifted(
            samples[:, first:stop], frequencies, delays, interval, speed, centroid
        )
    return samples


def _shifted(
    run: ComplexArray,
    frequencies: FloatArray,
    delays: FloatArray,
    interval: float,
    speed: float,
    stated: float | None,
) -> ComplexArray:
    """One run of evenly spaced chirps."""
    chirps, scale = run.shape[1], frequencies / frequencies.mean()
    hop, result = min(_HOP, chirps), np.zeros_like(run)
    offsets = np.arange(-hop, hop)
    window = (np.cos(np.pi / 2 * offsets / hop) ** 2).astype(np.float32)[:, None]
    bins = scipy.fft.fftfreq(scipy.fft.next_fast_len(2 * hop + _EDGE), interval)[:, None]
    # The Doppler of a scatterer grows with the transmitted frequency, and with it the centroid.
    shift = phasors(-2 * np.pi * bins * delays)

    def block(middle: int) -> None:
        wanted = middle + offsets
        held = wanted.clip(0, chirps - 1)
        inner = run[0, max(min(middle - hop, chirps - 2 * hop), 0) :][: 2 * hop]
        centroid = scale * (_centroid(inner, frequencies, interval, speed) if stated is None else stated)
        baseband = run[:, held] * phasors(-2 * np.pi * interval * np.outer(held - middle, centroid))
        moved = scipy.fft.ifft(scipy.fft.fft(baseband * window, len(bins), axis=1) * shift, axis=1)
        back = phasors(2 * np.pi * centroid * (interval * offsets[held == wanted, None] - delays))
        result[:, wanted[held == wanted]] += moved[:, : 2 * hop][:, held == wanted] * back

    middles = range(0, chirps + hop - 1, hop)
    for parity in (0, 1):  # blocks that overlap must not add at once
        parallel_map(block, middles[parity::2])
    return result


def _centroid(block: ComplexArray, frequencies: FloatArray, interval: float, speed: float) -> float:
    """The Doppler centroid of (chirp, frequency) samples, in Hz, with the ambiguity that their walk shows."""
    block, wavelength = block / (np.abs(block).max() or 1), SPEED_OF_LIGHT / float(frequencies.mean())
    folded = float(np.angle(np.vdot(block[:-1], block[1:]))) / (2 * np.pi * interval)
    fastest = abs(doppler_of(speed, wavelength))
    folds = np.arange(np.ceil((-fastest - folded) * interval), np.floor((fastest - folded) * interval) + 1)
    if len(folds) < 2 or len(block) < 4:
        return folded + float(folds[np.abs(folds).argmin()] if len(folds) else 0) / interval
    # A range rate turns each band of the envelope's spectrum at a Doppler of its own, which does not fold.
    count = len(frequencies)
    bands = np.unique(np.linspace(1, count // 2, min(_BANDS, count // 2)).astype(int))
    envelopes = scipy.fft.ifft(np.abs(scipy.fft.fft(block, 2 * count)) ** 2)[:, bands]
    trials = np.linspace(-fastest, fastest, 8 * len(folds) + 1)
    shares = bands * (frequencies[1] - frequencies[0]) / frequencies.mean()
    length = scipy.fft.next_fast_len(8 * len(block))
    spectra = np.abs(scipy.fft.fft(envelopes, length, axis=0)) ** 2
    places = np.rint(np.outer(trials, shares) * interval * length).astype(int) % length
    power = spectra[places, np.arange(len(bands))].sum(axis=1)
    excess = (power - power.min()) ** 2
    walk = float(trials @ excess / excess.sum()) if excess.any() else 0.0
    return walk + float(wrap(folded - walk, 1 / interval))
