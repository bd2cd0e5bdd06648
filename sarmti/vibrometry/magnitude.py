"""The magnitude method: a tone's frequency from the envelope of a DPCA signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from sarmti.core import ComplexArray, FloatArray, Record, checks
from sarmti.kernels import get_threads
from sarmti.vibrometry.fitting import checked_band, checked_reflectance
from sarmti.vibrometry.limits import maximum_measurable_velocity

_FILTER_ORDER, _STOPBAND_DB, _STOPBAND_HZ = 6, 10.0, 50.0  # Campbell (2016), section 3.2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MagnitudeEstimate(Record):
    """What the envelope of a DPCA signal tells. A leading axis of runs is kept.

    Attributes
    ----------
    frequency
        Half the frequency of the envelope's strongest line, in Hz.
    speed
        (pulse,) magnitude of the velocity in m/s, or None without a reflectance. Noise biases it upwards.
    velocity
        (pulse,) the speed with its sign, positive away from the radar, midway between the two channels'
        instants; or None without a reflectance. It is the thesis's figure 3.2.
    filtered_velocity
        The same after the thesis's low-pass filter, as in its figure 3.3, and delayed by it.
    """

    frequency: FloatArray
    speed: FloatArray | None
    velocity: FloatArray | None = None
    filtered_velocity: FloatArray | None = None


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
    vibrates. The envelope holds no sign, so that of the velocity is taken from the signal's quadrature part,
    which is right while the displacement stays under an eighth of the wavelength.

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
    envelope = np.abs(samples := checked_runs(signal))
    prf, pulses = checks.positive("prf", prf), envelope.shape[-1]
    highest = checked_band(pulses, prf, prf / 4 if max_frequency is None else max_frequency)
    limit = maximum_measurable_velocity(wavelength=wavelength, delay=delay)
    frequency = strongest_frequency(envelope, prf, 2 * highest) / 2
    if reflectance is None:
        return MagnitudeEstimate(frequency=frequency, speed=None)
    at_rest = checked_reflectance(reflectance, pulses)
    peak = 2 * np.abs(at_rest)
    speed = np.arcsin(np.minimum(envelope, peak) / np.where(peak > 0, peak, 1)) * 2 / np.pi * limit
    velocity = np.copysign(speed, -(samples * at_rest.conj()).imag)
    return MagnitudeEstimate(
        frequency=frequency, speed=speed, velocity=velocity, filtered_velocity=_low_passed(velocity, prf)
    )


def _low_passed(velocity: FloatArray, prf: float) -> FloatArray:
    """After the thesis's Chebyshev filter of the second kind. A lower PRF than it needs leaves it out."""
    from scipy.signal import cheby2, sosfilt

    if prf <= 2 * _STOPBAND_HZ:
        return velocity.copy()
    return sosfilt(cheby2(_FILTER_ORDER, _STOPBAND_DB, _STOPBAND_HZ, fs=prf, output="sos"), velocity)


def checked_runs(signal: ArrayLike) -> ComplexArray:
    """One signal, or one a row."""
    shape = ("run", "pulse") if np.ndim(signal) > 1 else ("pulse",)
    return checks.complex_array("signal", signal, shape, dtype=np.complex128)


def strongest_frequency(values: FloatArray, prf: float, max_frequency: float) -> FloatArray:
    """Frequency of the largest Fourier bin along the last axis, the mean left out."""
    frequencies = fft.rfftfreq(values.shape[-1], 1 / prf)
    spectrum = np.abs(fft.rfft(values, workers=get_threads()))
    return frequencies[1 + spectrum[..., 1 : np.sum(frequencies <= max_frequency)].argmax(axis=-1)]
