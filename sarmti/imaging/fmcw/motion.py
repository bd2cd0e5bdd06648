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
_UNFOLDED = 0.4  # of the PRF, up to which a Doppler is interpolated as well about zero
_NARROW = 0.3  # correlation of neighbouring chirps when the scene fills three quarters of the PRF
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
    some, steps = (
        flight[:: min(_HOP, len(flight) - 1)],
        np.diff(flight.times),
    )  # so that noisy fixes add little
    speed = float(np.linalg.norm(some.velocities, axis=1).max())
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
    """The middle, in Hz, of the band of one PRF that holds the Doppler of (chirp, frequency) samples."""
    block, count = block / (np.abs(block).max() or 1), len(frequencies)
    fastest = abs(doppler_of(speed, SPEED_OF_LIGHT / float(frequencies.mean())))
    if fastest * interval < _UNFOLDED or len(block) < 2:
        return 0.0
    # A range rate turns each band of the envelope's spectrum at a Doppler of its own, which does not fold.
    bands = np.unique(np.linspace(1, count // 2, min(_BANDS, count // 2)).astype(int))
    envelopes = scipy.fft.ifft(np.abs(scipy.fft.fft(block, 2 * count)) ** 2)[:, bands]
    trials = np.linspace(-fastest, fastest, 2 * min(int(16 * fastest * interval), 512) + 1)
    shares = bands * (frequencies[1] - frequencies[0]) / frequencies.mean()
    length = scipy.fft.next_fast_len(8 * len(block))
    spectra = np.abs(scipy.fft.fft(envelopes, length, axis=0)) ** 2
    places = np.rint(np.outer(trials, shares) * interval * length).astype(int) % length
    power = spectra[places, np.arange(len(bands))].sum(axis=1)
    inside = np.maximum(1 - (2 * interval * (trials - trials[:, None])) ** 4, 0)
    held = inside @ (power - power.min())
    walk = float(trials[held.argmax()]) if held.any() else 0.0
    # The phase from chirp to chirp is the finer measure, unless the scene fills the PRF.
    correlation = np.vdot(block[:-1], block[1:]) / (np.vdot(block[1:], block[1:]).real + 1e-30)
    if abs(correlation) < _NARROW:
        return walk
    return walk + float(wrap(np.angle(correlation) / (2 * np.pi * interval) - walk, 1 / interval))
