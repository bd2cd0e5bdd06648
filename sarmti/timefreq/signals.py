"""What all analyses do to a signal first: check it, scale it, make it analytic and cut it into frames."""

from typing import Any, TypeAlias

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from sarmti.core import ComplexArray, FloatArray, InputError, checks

#: float64 or complex128 samples, with time as the last axis.
Samples: TypeAlias = NDArray[Any]

_LARGEST_RESULT = 2**27  # values, which is 1 GB of float64


def as_signal(
    signal: ArrayLike, *, minimum: int = 2, batch: bool = False, zeros: bool = False, name: str = "signal"
) -> Samples:
    """Finite samples, at least `minimum` of them; `batch` allows leading axes, and `zeros` silence."""
    try:
        is_complex = np.iscomplexobj(signal)
    except ValueError:
        is_complex = False  # ragged, as the check will say
    shape = None if batch else ("sample",)
    samples: Samples = (
        checks.complex_array(name, signal, shape, dtype=np.complex128)
        if is_complex
        else checks.real_array(name, signal, shape)
    )
    if samples.ndim == 0 or samples.size == 0 or samples.shape[-1] < minimum:
        raise InputError(
            f"{name} is too short: it must have at least {minimum} samples along its last axis, "
            f"got shape {samples.shape}"
        )
    if not zeros and not samples.any():
        raise InputError(f"{name} is zero everywhere, so it has no frequency")
    return samples


def normalised(samples: Samples) -> tuple[Samples, Samples]:
    """Each series at unit power, and the (..., 1) scale that undoes it. No square overflows on the way."""
    peak = np.abs(samples).max(axis=-1, keepdims=True)
    peak[peak == 0] = 1.0
    scaled = samples / peak
    level = np.sqrt(np.mean(np.abs(scaled) ** 2, axis=-1, keepdims=True))
    level[level == 0] = 1.0
    return scaled / level, peak * level


def analytic(samples: Samples) -> ComplexArray:
    """The analytic signal of real samples, whose ends do not wrap round. Complex ones pass unchanged."""
    if np.iscomplexobj(samples):
        return samples
    from scipy.signal import hilbert

    length = samples.shape[-1]
    return hilbert(samples, scipy.fft.next_fast_len(2 * length))[..., :length]


def frames(samples: Samples, length: int, hop: int) -> Samples:
    """(..., frame, length) runs whose entry ``length // 2`` is every `hop`-th sample; zero outside."""
    edges = [(0, 0)] * (samples.ndim - 1) + [(length // 2, (length - 1) // 2)]
    return sliding_window_view(np.pad(samples, edges), length, axis=-1)[..., ::hop, :]


def check_size(bins: int, times: int, remedy: str) -> None:
    """Refuse a result that would fill the memory."""
    if bins * times > _LARGEST_RESULT:
        raise InputError(
            f"the result would hold {bins} x {times} values, {bins * times * 8e-9:.1f} GB: {remedy}"
        )


def hann(length: int) -> FloatArray:
    """A Hann window that is symmetric about its entry ``length // 2``, where it is 1."""
    return np.cos(np.pi * (np.arange(length) - length // 2) / (length + length % 2)) ** 2
