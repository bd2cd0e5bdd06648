"""Joins close oscillations into one: a ring-down or a wandering tone first shows as several."""

from dataclasses import replace

import numpy as np

from sarmti.vibrometry.likelihood.model import MAX_TERMS, Component, Fit
from sarmti.vibrometry.likelihood.pursuit import MAX_AMPLITUDE_TERMS, advantage, in_band, pursue


def merged(fit: Fit, pfa: float, max_components: int) -> Fit:
    """The fit with the neighbours of its largest component joined to that, if this is more likely."""
    if len(fit.components) < 2:
        return fit
    aperture, series = fit.aperture, fit.aperture.basis[:, 0]
    middle = aperture.frequency(max(fit.components, key=lambda component: abs(component.amplitude[0])))
    # The sidebands of a law with so many terms lie within as many bins.
    reach = min(MAX_TERMS / aperture.span, middle / 2)
    close = [abs(aperture.frequency(component) - middle) < reach for component in fit.components]
    group = [component for component, near in zip(fit.components, close, strict=True) if near]
    if sum(len(amplitude) + len(phase) for amplitude, phase in group) <= 6 or len(group) < 2:
        return fit  # two plain tones are as simple
    analytic = sum(a @ series[: len(a)] * np.exp(1j * np.sign(p[1]) * p @ series[: len(p)]) for a, p in group)
    size = np.abs(analytic)
    one = Component(
        np.linalg.lstsq(series[:MAX_AMPLITUDE_TERMS].T, size)[0],
        np.linalg.lstsq((series * size).T, np.unwrap(np.angle(analytic)) * size)[0],
    )
    others = (component for component, near in zip(fit.components, close, strict=True) if not near)
    trial = replace(fit, components=(one, *others)).refined()
    if not in_band(trial) or advantage(trial, fit, pfa) < -fit.aperture.pulses:  # far from any fit
        return fit
    trial = pursue(trial, pfa=pfa, max_components=max_components)
    return trial if advantage(trial, fit, pfa) > 0 else fit
