"""The Gotcha car park, and the phase errors that tests add to it."""

from dataclasses import replace

import numpy as np

from sarmti.io import read_gotcha

REFLECTORS = np.array([(-15.6, 21.6), (-27.8, 38.8)])


def gotcha(folder):
    return read_gotcha(folder / "gotcha")


def smooth_error(pulses, rng, rms=3.0):
    """Legendre terms of orders 2 to 8."""
    error = np.polynomial.legendre.legval(np.linspace(-1, 1, pulses), [0, 0, *rng.normal(size=7)])
    return error * rms / error.std()


def random_error(pulses, rng):
    return rng.uniform(-np.pi, np.pi, pulses)


def spoilt(history, error):
    return replace(history, samples=history.samples * np.exp(1j * error)[:, None])


def residual_phase(estimate, error):
    """The rms difference in radians, apart from whole turns, a constant and a trend."""
    left, index = np.exp(1j * (estimate - error)), np.arange(len(error))
    left *= np.exp(-2j * np.pi * index * np.abs(np.fft.fft(left, 2**16)).argmax() / 2**16)
    phase = np.angle(left * left.mean().conj())
    return float(np.std(phase - np.polyval(np.polyfit(index, phase, 1), index)))
