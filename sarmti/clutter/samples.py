"""The check that every fit and score applies to its intensities."""

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import FloatArray, InputError, checks

_FEWEST = 8


def recorded_intensities(intensity: ArrayLike) -> FloatArray:
    """A flat float64 copy of the intensities above zero. Exact zeros are gaps in a recording, not clutter."""
    if isinstance(intensity, np.ndarray) and intensity.dtype.kind == "c":
        raise InputError(f"intensity must be real power, abs(samples) ** 2, got {intensity.dtype}")
    values = checks.real_array("intensity", intensity).ravel()
    if values.size and values.min() < 0:
        raise InputError(f"intensity must be linear power, zero or more, not decibels, got {values.min():g}")
    recorded = values[values > 0]
    if recorded.size < _FEWEST:
        raise InputError(
            f"intensity must hold at least {_FEWEST} values above zero, got {recorded.size} of {values.size}"
        )
    if recorded.min() == recorded.max():
        raise InputError(f"intensity must vary, got {recorded.size} times the value {recorded[0]:g}")
    return recorded
