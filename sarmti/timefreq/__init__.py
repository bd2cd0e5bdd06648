"""Time-frequency distributions, TV-ARMA models and instantaneous frequency."""

from sarmti.timefreq.arma import tv_arma
from sarmti.timefreq.arma_model import ArmaModel
from sarmti.timefreq.distribution import Distribution
from sarmti.timefreq.frequency import (
    Component,
    instantaneous_frequency,
    separate_components,
    strongest_component,
)
from sarmti.timefreq.hough import HoughTransform, LinearLaw, SinusoidalLaw, hough_lines, hough_sinusoids
from sarmti.timefreq.short_time import spectrogram
from sarmti.timefreq.wigner import InstantImage, instant_image, wigner_ville

__all__ = [
    "ArmaModel",
    "Component",
    "Distribution",
    "HoughTransform",
    "InstantImage",
    "LinearLaw",
    "SinusoidalLaw",
    "hough_lines",
    "hough_sinusoids",
    "instant_image",
    "instantaneous_frequency",
    "separate_components",
    "spectrogram",
    "strongest_component",
    "tv_arma",
    "wigner_ville",
]
