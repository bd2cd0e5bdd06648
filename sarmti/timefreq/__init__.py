"""Time-frequency distributions, TV-ARMA models and instantaneous frequency."""

from sarmti.timefreq.distribution import Distribution
from sarmti.timefreq.frequency import (
    Component,
    instantaneous_frequency,
    separate_components,
    strongest_component,
)
from sarmti.timefreq.short_time import spectrogram

__all__ = [
    "Component",
    "Distribution",
    "instantaneous_frequency",
    "separate_components",
    "spectrogram",
    "strongest_component",
]
