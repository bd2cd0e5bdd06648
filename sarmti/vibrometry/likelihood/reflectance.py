"""A target's reflectance from both its witnesses: the DPCA signal's harmonics, and the image."""

from dataclasses import replace

import numpy as np
from scipy import fft

from sarmti.core import ComplexArray
from sarmti.vibrometry.likelihood.model import Fit, energy
from sarmti.vibrometry.likelihood.pursuit import noise_level

# Loss of log likelihood in the DPCA signal beyond which the image must hold more than the target.
_CONFLICT = 6.0
_STEP = 0.05


def with_image(fit: Fit, fore: ComplexArray) -> tuple[Fit, float] | None:
    """A fit of unknown reflectance, refitted at the reflectance that the fore channel supports too.

    A weak vibration fixes only the product of reflectance and displacement. The image tells them apart, as
    far as its clutter allows.

    Parameters
    ----------
    fit
        With at least one component.
    fore
        (pulse,) the fore channel at the target, clutter and all.

    Returns
    -------
    The new fit and the relative deviation of its scale; or None if the two disagree, as they do when
    something still shares the target's pixel.
    """
    from scipy.optimize import minimize_scalar

    noise, clutter = noise_level(fit), _clutter_level(fit, fore)

    def rescaled(factor: float) -> Fit:
        components = tuple(component.scaled(1 / factor) for component in fit.components)
        start = replace(fit, known_reflectance=fit.reflectance * factor, components=components, doppler=0.0)
        return start.refined(iterations=8)

    def misfit(factor: float) -> float:
        trial = rescaled(factor)
        return trial.cost / noise + energy(fore - trial.reflectance * trial.phasors[0]) / clutter

    factors = np.outer([1, -1], 2.0 ** np.arange(-3, 6)).ravel()
    rough = min(factors, key=misfit)
    best = rough * minimize_scalar(lambda f: misfit(rough * f), bounds=(0.5, 2), options={"xatol": 2e-3}).x
    lower, middle, upper = (misfit(best * np.exp(step)) for step in (-_STEP, 0, _STEP))
    joint = rescaled(best)
    if (joint.cost - fit.cost) / noise > _CONFLICT or lower + upper <= 2 * middle:
        return None
    return joint, float(_STEP / np.sqrt(lower + upper - 2 * middle))


def _clutter_level(fit: Fit, fore: ComplexArray) -> float:
    """Power of white clutter that would match the fore channel's spectrum around the target."""
    aperture = fit.aperture
    power = np.abs(fft.fft(fore * np.exp(-2j * np.pi * fit.doppler * aperture.times))) ** 2
    near = np.abs(fft.fftfreq(aperture.pulses)) * aperture.pulses <= 32
    return max(float(np.median(power[near])) / (np.log(2) * aperture.pulses), fit.noise_power / 2)
