"""Vibration from the spectrum of an unwrapped phase, for frames with gaps and for unsteady motion.

A component is a line that stands above the local floor of the spectrum. Its frequency is the line's centroid,
and its amplitude comes from the line's whole power.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legfit, legval
from scipy import fft, ndimage

from sarmti.core import ComplexArray, FloatArray, taper
from sarmti.vibrometry.likelihood.model import Aperture
from sarmti.vibrometry.results import Vibration

_SLOW_BINS = 3  # fewer cycles than this in a frame count as slow motion
_PHASE_FLOOR = 1e-12  # rad^2: keeps rounding errors out of the lines of noiseless data
UNWRAPPING_SNR_DB = 5.0  # a pulse: below it the unwrapped phase slips in most records of 1000 pulses
_MOST_DEVIATION = 0.7  # of an amplitude. Under a stronger still echo, magnitude and phase swing alike: 1.


class _Line(NamedTuple):
    """A run of spectral bins above the floor. Frequencies are in bins, amplitudes in radians."""

    amplitude: float
    frequency: float
    amplitude_deviation: float
    frequency_deviation: float
    start: int
    stop: int


def spectral_vibration(
    samples: ComplexArray, aperture: Aperture, wavelength: float, pfa: float
) -> tuple[Vibration, list[str]]:
    """The vibration in (pulse,) or (frame, pulse) samples, and what limits the trust in it."""
    prf, pulses, metres = aperture.prf, aperture.pulses, wavelength / (4 * np.pi)
    frames = np.atleast_2d(samples)
    phase = min((_unwrapped(frames, width) for width in (1, 3, 9, 27)), key=_roughness)
    power = _spectrum(phase)
    lines = _lines(power, len(frames), int(aperture.max_frequency * pulses / prf), pfa)
    displacement, rate = _band(-phase * metres, lines)
    amplitudes, frequencies, amplitude_deviations, frequency_deviations, *_ = np.reshape(lines, (-1, 6)).T
    amplitude_deviations = np.hypot(amplitude_deviations, _modulations(frames, lines))
    vibration = Vibration(
        times=np.broadcast_to(np.arange(pulses) / prf, samples.shape).copy(),
        displacement=displacement.reshape(samples.shape),
        velocity=rate.reshape(samples.shape) * prf,
        frequencies=frequencies * prf / pulses,
        amplitudes=amplitudes * metres,
        frequency_deviations=frequency_deviations * prf / pulses,
        amplitude_deviations=amplitude_deviations * metres,
        snr_db=float(-10 * np.log10(2 * _median_level(power, len(frames)))),
    )
    if not lines:
        return vibration, [f"no vibration found up to {aperture.max_frequency:.4g} Hz"]
    messages = []
    if vibration.snr_db < UNWRAPPING_SNR_DB:
        messages.append(
            f"at {vibration.snr_db:.0f} dB a pulse the noise makes the phase slip, so the tones may be false"
        )
    if amplitude_deviations[0] > _MOST_DEVIATION * amplitudes[0]:
        messages.append("the amplitudes are unreliable: noise or another echo in the cell disturbs the phase")
    return vibration, messages


def _modulations(frames: ComplexArray, lines: list[_Line]) -> FloatArray:
    """(line,) depth to which each line modulates the magnitude. Another echo shifts the phase by as much."""
    magnitude = np.abs(frames)
    power = _spectrum(magnitude / (magnitude.mean() or 1.0) - 1)
    excess = power - _median_level(power, len(frames))
    return np.sqrt([2 * max(excess[line.start : line.stop].sum(), 0) / (len(power) - 1) for line in lines])


def _unwrapped(frames: ComplexArray, width: int) -> FloatArray:
    """Phase less its quadratic trend, unwrapped along the mean of `width` pulses, which slips less."""
    drift = np.angle(np.sum(frames[:, 1:] * frames[:, :-1].conj(), axis=1, keepdims=True))
    frames = frames * np.exp(-1j * drift * np.arange(frames.shape[1]) * (width > 1))
    guide = ndimage.uniform_filter1d(frames, width, axis=1)
    phase = np.unwrap(np.angle(guide)) + np.angle(frames * guide.conj())
    position = np.linspace(-1, 1, frames.shape[1])
    return phase - legval(position, legfit(position, phase.T, 2))


def _roughness(phase: FloatArray) -> float:
    """Mean log power. A slipped cycle raises it, since a step spreads over the whole spectrum."""
    power = _spectrum(phase)
    return float(np.average(np.log(power[1:]), weights=1 / np.sqrt(np.arange(1, len(power)))))


def _spectrum(phase: FloatArray) -> FloatArray:
    """Mean periodogram of the frames, scaled so that white noise shows its variance."""
    window = taper("hann", phase.shape[1])
    return np.mean(np.abs(fft.rfft(phase * window)) ** 2, axis=0) / np.sum(window**2) + _PHASE_FLOOR


def _median_level(power: FloatArray, frames: int) -> float:
    from scipy.special import gammaincinv

    return float(np.median(power) * frames / gammaincinv(frames, 0.5))


def _lines(power: FloatArray, frames: int, last_bin: int, pfa: float) -> list[_Line]:
    """The lines of a spectrum, largest first."""
    from scipy.special import fdtri

    # The median from zero to twice a frequency follows a falling floor, and ignores what stands on it.
    bins = np.arange(len(power))
    knots = np.unique(np.geomspace(12, max(len(power), 13), 40).astype(int))
    local = np.interp(bins, knots, [_median_level(power[1 : 2 * knot], frames) for knot in knots])
    floor = np.maximum(local, _median_level(power, frames))
    cells = np.clip(2 * bins, 24, len(power)) / 4  # a median is as steady as the mean of so many cells
    threshold = fdtri(2 * frames, 2 * frames * cells, 1 - pfa / (3 * last_bin))

    labels, _ = ndimage.label(power > floor * (1 + 2 / np.sqrt(frames)))
    lines = []
    for (run,) in ndimage.find_objects(labels):
        for part in _split(power, run):
            peak = part.start + np.argmax(power[part])
            if _SLOW_BINS <= peak <= last_bin and power[peak] > floor[peak] * threshold[peak]:
                lines.append(_measured(power[part] - floor[part], part, floor[peak] / frames, len(power)))
    return sorted(lines, reverse=True)


def _split(power: FloatArray, run: slice) -> list[slice]:
    """Cut a run of bins at every valley that lies 13 dB under the peaks on both sides of it."""
    from scipy.signal import find_peaks

    valleys = run.start + find_peaks(-np.log(power[run]), prominence=3)[0]
    return list(map(slice, [run.start, *valleys], [*valleys, run.stop]))


def _measured(excess: FloatArray, part: slice, noise: float, length: int) -> _Line:
    """Centroid and power of a line, with the deviations that `noise` in each bin gives them."""
    bins, total = np.arange(part.start, part.stop), excess.sum()
    centroid = bins @ excess / total
    amplitude = np.sqrt(2 * total / (length - 1))
    # Under the window, neighbouring bins share their noise: 1.94 times the variance for the power, and 0.83
    # for the centroid, whose weights change sign across the line.
    return _Line(
        amplitude=amplitude,
        frequency=centroid,
        amplitude_deviation=amplitude * np.sqrt(1.94 * noise / (2 * total)),
        frequency_deviation=np.sqrt(0.83 * 2 * noise * max((bins - centroid) ** 2 @ excess, total / 3))
        / total,
        start=part.start,
        stop=part.stop,
    )


def _band(values: FloatArray, lines: list[_Line]) -> tuple[FloatArray, FloatArray]:
    """The part of each frame in the band of the lines, and its change per pulse."""
    if not lines:
        return np.zeros_like(values), np.zeros_like(values)
    pulses = values.shape[1]
    cycles = np.arange(pulses) / 2
    low, high = min(line.start for line in lines) / 2, 1.5 * max(line.stop for line in lines)
    kept = fft.dct(values) * ((cycles >= low) & (cycles <= high))
    return fft.idct(kept), -fft.idst(np.roll(kept * 2 * np.pi * cycles / pulses, -1, axis=1))
