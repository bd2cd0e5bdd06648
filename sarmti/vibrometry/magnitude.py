"""The magnitude method: a tone's frequency from the envelope of a DPCA signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from sarmti.core import ComplexArray, FloatArray, Record, checks
from sarmti.kernels import get_threads
from sarmti.vibrometry.fitting import checked_band, checked_reflectance
from sarmti.vibrometry.limits import maximum_measurable_velocity


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MagnitudeEstimate(Record):
    """What the envelope of a DPCA signal tells. A leading axis of runs is kept.

    Attributes
    ----------
    frequency
        Half the frequency of the envelope's strongest line, in Hz.
    speed
        (pulse,) magnitude of the velocity in m/s, or None without a reflectance. Noise biases it upwards.
    """

    frequency: FloatArray
    speed: FloatArray | None


def magnitude_method(
    signal: ArrayLike,
    *,
    prf: float,
    wavelength: float,
    delay: float,
    max_frequency: float | None = None,
    reflectance: complex | ArrayLike | None = None,
) -> MagnitudeEstimate:
    """Frequency of one steady tone from the envelope of a DPCA signal, which beats twice a cycle.

    It always names a frequency, to the nearest ``prf / (2 * pulses)``, and cannot tell whether anything
    vibrates.

    Parameters
    ----------
    signal
        (pulse,) or (run, pulse) complex ``aft(t + delay) - fore(t)``.
    prf, wavelength, delay, reflectance
        As for :func:`estimate_vibration`.
    max_frequency
        Highest frequency to look for, in Hz; by default a quarter of the PRF.

    References
    ----------
    Campbell (2016), chapter 3.
    """
    envelope = np.abs(checked_runs(signal))
    prf, pulses = checks.positive("prf", prf), envelope.shape[-1]
    highest = checked_band(pulses, prf, prf / 4 if max_frequency is None else max_frequency)
    limit = maximum_measurable_velocity(wavelength=wavelength, delay=delay)
    speed = None
    if reflectance is not None:
        peak = 2 * np.abs(checked_reflectance(reflectance, pulses))
        speed = np.arcsin(np.minimum(envelope, peak) / np.where(peak > 0, peak, 1)) * 2 / np.pi * limit
    return MagnitudeEstimate(frequency=strongest_frequency(envelope, prf, 2 * highest) / 2, speed=speed)


def checked_runs(signal: ArrayLike) -> ComplexArray:
    """One signal, or one a row."""
    shape = ("run", "pulse") if np.ndim(signal) > 1 else ("pulse",)
    return checks.complex_array("signal", signal, shape, dtype=np.complex128)


def strongest_frequency(values: FloatArray, prf: float, max_frequency: float) -> FloatArray:
    """Frequency of the largest Fourier bin along the last axis, the mean left out."""
    frequencies = fft.rfftfreq(values.shape[-1], 1 / prf)
    spectrum = np.abs(fft.rfft(values, workers=get_threads()))
    return frequencies[1 + spectrum[..., 1 : np.sum(frequencies <= max_frequency)].argmax(axis=-1)]
