"""The search for the best fit, from first guesses that need neither the reflectance nor a small vibration."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from sarmti.core import FloatArray
from sarmti.vibrometry.model import Aperture, Components, Fit
from sarmti.vibrometry.pursuit import advantage, in_band, pursue, unexplained_energy

_SMALL = 1e-3  # radians at which the model is linear
_SKETCH_PFA = 0.05  # a first guess may be generous: the exact model judges it


def best_fit(empty: Fit, *, pfa: float, max_doppler: float) -> Fit:
    """The most likely components of a signal; none if noise explains it."""

    def best_of(*fits: Fit) -> Fit:
        return max(filter(in_band, fits), key=lambda fit: advantage(fit, empty, pfa))

    def grown(*starts: Fit) -> Fit:
        if not (starts := tuple(filter(in_band, starts))):
            return empty
        return pursue(best_of(*starts), pfa=pfa, max_components=3)

    known = empty.known_reflectance is not None
    fit = grown(empty) if known else grown(*_small_vibrations(empty, max_doppler))
    if unexplained_energy(fit.residual) or np.abs(fit.aperture.waveform(fit.components)).max() > 1.5:
        fit = best_of(fit, grown(*_large_vibrations(empty, max_doppler), *_large_tones(empty, max_doppler)))
    return best_of(empty, pursue(fit, pfa=pfa) if len(fit.components) == 3 else fit)


def _small_vibrations(empty: Fit, max_doppler: float) -> Iterator[Fit]:
    """Guesses from the signal itself, which a small vibration keeps on one line of the complex plane."""
    aperture = empty.aperture
    for doppler in _centres_of_symmetry(empty, max_doppler):
        centred = empty.signal * np.exp(-2j * np.pi * doppler * aperture.times)
        spectrum = fft.fft(centred) * (np.abs(_bins(aperture, aperture.pulses)) <= aperture.max_frequency)
        line = np.exp(0.5j * np.angle(np.sum(fft.ifft(spectrum) ** 2)))
        if sketch := _sketch(aperture, (centred / line).real):
            peaks = np.outer([1, -1], [0.15, 0.4, 0.7, 1.0, 1.4, 1.8, 2.3, 2.8]).ravel()
            scales = peaks / np.abs(aperture.waveform(sketch)).max()
            yield _best_scale(replace(empty, doppler=doppler), sketch, scales).refined()


def _large_vibrations(empty: Fit, max_doppler: float) -> Iterator[Fit]:
    """Guesses from the signal's phase rate, which follows the velocity when the phase swings widely."""
    aperture, known = empty.aperture, empty.known_reflectance
    signal = empty.signal if known is None else empty.signal * known.conj()
    turns = signal[1:] * signal[:-1].conj()
    if known is None:
        turns *= np.exp(-1j * np.angle(turns.sum()))
    turns = uniform_filter1d(turns, int(aperture.prf / (8 * aperture.max_frequency)) * 2 + 1)
    power = np.abs(turns) ** 2
    trust = power / (power + 0.05 * power.mean() + 1e-100)  # the phase is noise where the target stands still
    steps = -np.angle(turns) * trust
    sketch = _sketch(aperture, np.append(steps, steps[-1]) * aperture.prf * aperture.delay)

    # The phase follows the mean of the two instants, whereas the sketch took its rate for their difference.
    halves = [np.pi * aperture.frequency(component) * aperture.delay for component in sketch]
    sketch = tuple(c.scaled(np.clip(np.tan(h) / h, -4, 4)) for c, h in zip(sketch, halves, strict=True))
    for count in range(1, len(sketch) + 1):
        peak = np.abs(aperture.waveform(sketch[:count])).max()
        scales = np.linspace(0.7, 1.8, int(np.clip(3 * peak, 6, 80)))
        yield _best_scale(empty, sketch[:count], scales, max_doppler).refined()


def _large_tones(empty: Fit, max_doppler: float) -> Iterator[Fit]:
    """Guesses from the signal's power, which beats at twice a tone's frequency, or 4 times if large."""
    aperture = empty.aperture
    power = np.abs(empty.signal) ** 2
    length = fft.next_fast_len(32 * aperture.pulses, real=True)
    spectrum, beats = fft.rfft(power - power.mean(), length), fft.rfftfreq(length, 1 / aperture.prf)
    strongest = np.argmax(np.abs(spectrum) * (beats <= 4 * aperture.max_frequency))
    for beat in (strongest, strongest // 2):
        frequency = beats[beat] / 2
        gain = abs(2 * np.sin(np.pi * frequency * aperture.delay))
        if 0.5 / aperture.span < frequency <= aperture.max_frequency and gain:
            tone = aperture.sweep(frequency)
            lead = np.pi * frequency * (aperture.span - aperture.delay) + np.pi / 2
            tone.phase[0] = np.angle(spectrum[beat]) / 2 + lead
            peaks = np.linspace(1.0, np.clip(6 / gain, 2, 25), 24)
            yield _best_scale(empty, (tone,), np.concatenate([peaks, -peaks]), max_doppler).refined()


def _sketch(aperture: Aperture, change: FloatArray) -> Components:
    """Up to three components whose aft value less their fore value is `change`."""
    if not (scale := np.abs(change).max() / _SMALL):
        return ()
    ones = np.ones(aperture.pulses, complex)
    linear = Fit(aperture=aperture, signal=-1j * change / scale, known_reflectance=ones)
    return tuple(c.scaled(scale) for c in pursue(linear, pfa=_SKETCH_PFA, max_components=3).components)


def _best_scale(empty: Fit, sketch: Components, scales: FloatArray, max_doppler: float = 0.0) -> Fit:
    """The multiple of a sketch that fits best, each at its best Doppler where that is free."""
    fits = [replace(empty, components=tuple(c.scaled(scale) for c in sketch)) for scale in scales]
    if max_doppler and empty.known_reflectance is None:
        dopplers = _bins(empty.aperture, fft.next_fast_len(4 * empty.aperture.pulses))
        match = np.abs(fft.fft([empty.signal * fit.difference.conj() for fit in fits], len(dopplers)))
        best = dopplers[np.argmax(match * (np.abs(dopplers) <= max_doppler), axis=1)]
        fits = [replace(fit, doppler=doppler) for fit, doppler in zip(fits, best, strict=True)]
    return min(fits, key=lambda fit: fit.cost)


def _centres_of_symmetry(empty: Fit, max_doppler: float) -> list[float]:
    """Zero, and the few Dopplers about which the spectrum is most nearly its own mirror image."""
    aperture = empty.aperture
    length = fft.next_fast_len(4 * aperture.pulses)
    dopplers, spectrum = _bins(aperture, length), fft.fft(empty.signal, length)
    power = np.abs(spectrum) ** 2
    near = np.abs(dopplers) <= max_doppler + aperture.max_frequency
    strong = spectrum * near * (power > 4 * np.median(power))
    mirrored = np.abs(fft.fft(fft.ifft(strong) ** 2))[2 * np.arange(length) % length]
    width = int(2 * aperture.max_frequency * length / aperture.prf) + 1
    nearby = uniform_filter1d(np.abs(strong) ** 2, width, mode="wrap")
    mirrored *= (nearby >= np.roll(nearby, length // 2)) & (np.abs(dopplers) <= max_doppler)

    centres, height = [], mirrored.max()
    for _ in range(4):
        centres.append(float(dopplers[mirrored.argmax()]))
        mirrored[np.abs(dopplers - centres[-1]) * aperture.span < 1] = 0
        if mirrored.max() <= 0.3 * height:
            break
    return centres if np.abs(centres).min() * aperture.span < 0.1 else [*centres, 0.0]


def _bins(aperture: Aperture, length: int) -> FloatArray:
    return fft.fftfreq(length, 1 / aperture.prf)
