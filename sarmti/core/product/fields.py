"""Checks of a product's fields and of its methods' arguments."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import checks
from sarmti.core.arrays import FloatArray
from sarmti.core.echoes import LazySamples
from sarmti.core.errors import InputError

#: A number, or a function of two arrays that broadcast.
Surface: TypeAlias = float | Callable[[FloatArray, FloatArray], FloatArray]


def evaluate(surface: Surface, row: NDArray[Any], column: NDArray[Any]) -> FloatArray:
    """A number or a function at pixels, in their broadcast shape."""
    values = surface(row, column) if callable(surface) else surface
    return np.zeros(np.broadcast_shapes(row.shape, column.shape)) + values


def broadcast(**arrays: ArrayLike) -> tuple[FloatArray, ...]:
    """Named arguments as finite arrays of one shape."""
    checked = [checks.real_array(name, values) for name, values in arrays.items()]
    try:
        return np.broadcast_arrays(*checked)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in checked)
        raise InputError(f"{', '.join(arrays)} must have shapes that broadcast, got {shapes}") from None


def checked_values(values: Any) -> Any:
    """Pixels in memory, checked whole, or on disk, checked by their shape and type."""
    if type(values) is np.ndarray or np.ma.isMaskedArray(values) or not isinstance(values, LazySamples):
        if np.iscomplexobj(values):
            values = checks.complex_array("values", values)
        elif type(values) is np.ndarray and values.dtype.kind in "iuf":
            checks.finite("values", values)
        else:
            values = checks.real_array("values", values)
        if values.dtype.kind != "c" and values.min(initial=0) < 0:
            raise InputError(f"values must be complex, or amplitudes and not decibels, got {values.min():g}")
    elif np.dtype(values.dtype).kind not in "iufc":
        raise InputError(f"values must be complex pixels or real amplitudes, got the type {values.dtype}")
    if len(values.shape) != 2 or min(values.shape) < 2:
        raise InputError(f"values must have shape (row, column), each at least 2, got {tuple(values.shape)}")
    return values


def checked_times(times: ArrayLike, rows: int) -> FloatArray:
    """Times of rows that rise within bursts of at least two rows."""
    seconds = checks.real_array("times", times, (rows,))
    back = np.r_[True, np.diff(seconds) <= 0, True]
    if np.any(back[1:] & back[:-1]):
        raise InputError(
            "times must rise from row to row, and step back only where a burst begins; "
            "if the rows run against time, reverse them"
        )
    return seconds
