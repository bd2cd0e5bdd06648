"""Vibration from DPCA and single-channel signals."""

from sarmti.vibrometry.cancellation import Cancellation, cancel_clutter
from sarmti.vibrometry.fitting import estimate_vibration
from sarmti.vibrometry.kalman import FilteredVibration, averaging_length, kalman_method
from sarmti.vibrometry.limits import (
    ToneBound,
    blind_frequencies,
    cramer_rao_bound,
    maximum_measurable_frequency,
    maximum_measurable_velocity,
    minimum_measurable_frequency,
)
from sarmti.vibrometry.magnitude import MagnitudeEstimate, magnitude_method
from sarmti.vibrometry.results import Vibration, VibrationFit
from sarmti.vibrometry.scene import find_vibrations
from sarmti.vibrometry.single_channel import single_channel_vibration
from sarmti.vibrometry.targets import VibratingTarget, remove_ghosts

__all__ = [
    "Cancellation",
    "FilteredVibration",
    "MagnitudeEstimate",
    "ToneBound",
    "VibratingTarget",
    "Vibration",
    "VibrationFit",
    "averaging_length",
    "blind_frequencies",
    "cancel_clutter",
    "cramer_rao_bound",
    "estimate_vibration",
    "find_vibrations",
    "kalman_method",
    "magnitude_method",
    "maximum_measurable_frequency",
    "maximum_measurable_velocity",
    "minimum_measurable_frequency",
    "remove_ghosts",
    "single_channel_vibration",
]
