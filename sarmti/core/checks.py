"""Input checks. Each returns the value in its working type, or raises an error that names it."""

import math
import numbers
import warnings
from collections.abc import Callable, Collection, Sequence
from datetime import UTC, datetime
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from sarmti.core.arrays import ComplexArray, FloatArray
from sarmti.core.errors import InputError, ResultWarning

T = TypeVar("T")

#: An expected shape: a number fixes an axis, a word names one of any length.
Shape = Sequence[int | str]

_SMALL = 2**16  # values for which a temporary costs less than a sum


def number(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, got {_brief(value)}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    if (result := number(name, value)) <= 0:
        raise InputError(f"{name} must be above zero, got {result:g}")
    return result


def non_negative(name: str, value: Any) -> float:
    """A finite number, zero or more."""
    if (result := number(name, value)) < 0:
        raise InputError(f"{name} must be zero or more, got {result:g}")
    return result


def probability(name: str, value: Any) -> float:
    """A number strictly between 0 and 1."""
    if not 0 < (result := number(name, value)) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, got {result:g}")
    return result


def count(name: str, value: Any, *, minimum: int = 1) -> int:
    """A whole number, at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, got {_brief(value)}")
    return int(value)


def one_of(name: str, value: T, options: Collection[Any]) -> T:
    """One of a few named choices."""
    if isinstance(value, np.ndarray) or value not in list(options):
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {_brief(value)}")
    return value


def instance(name: str, value: Any, kind: type[T]) -> T:
    """An object of the given class."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of type {kind.__name__}, got {type(value).__name__}")
    return value


def shaped(name: str, actual: Sequence[int], expected: Shape) -> None:
    """Check a shape against one such as ``("pulse", 3)``."""
    if actual == expected:
        return
    if len(actual) != len(expected) or any(
        not isinstance(want, str) and want != got for want, got in zip(expected, actual, strict=False)
    ):
        raise InputError(f"{name} must have shape ({', '.join(map(str, expected))}), got {tuple(actual)}")


def finite(name: str, array: NDArray[Any]) -> None:
    """Check that an array holds no NaN or infinity, without a temporary of its size."""
    if array.size > _SMALL:
        with np.errstate(all="ignore"):
            if np.isfinite(array.sum()):
                return
    bad = ~np.isfinite(array)
    if bad.any():
        first = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise InputError(
            f"{name} must be finite, got {bad.sum()} NaN or infinite value(s), the first at index {first}"
        )


def real_array(name: str, value: ArrayLike, shape: Shape | None = None, *, nan: bool = False) -> FloatArray:
    """A float64 array, finite unless `nan` allows gaps. It may share memory with `value`."""
    array = _numeric(name, value, shape)
    if array.dtype.kind == "c":
        raise InputError(f"{name} must be real, got {array.dtype}")
    array = array.astype(np.float64, copy=False)
    if not nan or np.isinf(array).any():
        finite(name, np.where(np.isnan(array), 0.0, array) if nan else array)
    return array


def complex_array(
    name: str, value: ArrayLike, shape: Shape | None = None, *, dtype: DTypeLike = np.complex64
) -> ComplexArray:
    """A finite, non-empty complex array in native byte order. It may share memory with `value`."""
    array = _numeric(name, value, shape)
    if array.dtype.kind != "c":
        raise InputError(f"{name} must be complex (I + 1j * Q), got real values of type {array.dtype}")
    if array.size == 0:
        raise InputError(f"{name} must not be empty, got shape {array.shape}")
    finite(name, array)
    try:
        with np.errstate(over="raise"):
            return array.astype(dtype, copy=False)
    except FloatingPointError:
        raise InputError(f"{name} holds values too large for {np.dtype(dtype)}: scale them down") from None


def echo_samples(name: str, value: ArrayLike, *, is_lost: Callable[[], bool] = lambda: True) -> ComplexArray:
    """A :func:`complex_array` in which NaN and infinite values are zeroed, with a warning.

    If they are most of it, it is refused; a part of a recording only if the whole `is_lost` too.
    """
    try:
        return complex_array(name, value)
    except InputError:
        array = _numeric(name, value, None)
        if (
            array.dtype.kind != "c"
            or not (bad := ~np.isfinite(array)).any()
            or (bad.mean() > 0.5 and is_lost())
        ):
            raise
    message = f"{name}: {bad.sum():,} NaN or infinite value(s) were set to zero"
    warnings.warn(message, ResultWarning, stacklevel=3)
    return complex_array(name, np.where(bad, 0, array))


def increasing(name: str, value: ArrayLike, shape: Shape = ("n",)) -> FloatArray:
    """A non-empty, strictly increasing float64 vector."""
    array = real_array(name, value, shape)
    if array.size == 0:
        raise InputError(f"{name} must not be empty")
    if (stalls := np.flatnonzero(np.diff(array) <= 0)).size:
        i = stalls[0]
        raise InputError(f"{name} must increase, got {array[i]:g} then {array[i + 1]:g} at index {i}")
    return array


def instant(name: str, value: Any) -> np.datetime64:
    """A ``numpy.datetime64``, ``datetime`` or ISO text, in microseconds. It is UTC unless it names a zone."""
    try:
        moment: Any = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if isinstance(moment, datetime) and moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    result = np.array(moment if isinstance(moment, datetime | np.datetime64) else None, "datetime64[us]")
    if np.isnat(result):
        raise InputError(f"{name} must be a UTC instant such as '2019-11-20T10:30:00', got {value!r}")
    return result.flat[0]


def geodetic_point(name: str, value: ArrayLike) -> tuple[float, float, float]:
    """Latitude and longitude in degrees, and ellipsoidal height in metres."""
    latitude, longitude, height = real_array(name, value, (3,)).tolist()
    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(
            f"{name} must be (latitude, longitude, height) in degrees and metres, got {_brief(value)}"
        )
    return latitude, longitude, height


def _numeric(name: str, value: ArrayLike, shape: Shape | None) -> NDArray[Any]:
    if type(value) is not np.ndarray and np.ma.is_masked(value):
        raise InputError(f"{name} has masked values: fill them first")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must be an array of numbers, got {_brief(value)}")
    if shape is not None:
        shaped(name, array.shape, shape)
    return array


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > 4:
        return f"an array of {value.dtype} with shape {value.shape}"
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
