"""The metadata of products: XML, HDF5, sarkit, and the errors of their parsers."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from sarmti.core import FloatArray, InputError, checks
from sarmti.core.errors import import_extra
from sarmti.io.arrays.hdf5 import member

#: Longest XML or JSON, in bytes: thirty times a Sentinel-1 annotation, the longest that was met.
MOST_TEXT = 2**26

_MOST_VALUES = 2**24  # in one table of metadata: thirty times as many as in any that was met
# What sarkit, its NITF parser and those of XML and JSON raise, and arithmetic on absurd values.
_MALFORMED = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def sarkit(module: str) -> ModuleType:
    """A module of sarkit, or the message that says how to install it."""
    return import_extra(f"sarkit.{module}", extra="formats")


def any_namespace(path: str) -> str:
    """An XML path such as ``"Global/SGN"`` that matches in every version's namespace."""
    return "/".join(f"{{*}}{name}" for name in path.split("/"))


def text(element: Any, path: str) -> str:
    """The content of an element that the standard requires."""
    if (found := element.findtext(any_namespace(path))) is None:
        raise InputError(f"the file is damaged: its XML has no {path}")
    return found.strip()


def numbers(element: Any, path: str) -> FloatArray:
    """The one or more finite numbers, with blanks between them, in an element that is required."""
    content = text(element, path)
    try:
        values = np.array(content.split(), float)
    except ValueError:
        values = np.empty(0)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"the file is damaged: its {path} must hold numbers, got {content[:40]!r}")
    return values


def number(element: Any, path: str) -> float:
    """The one finite number in an element that is required."""
    return checks.number(f"its {path}", numbers(element, path))


def elements(element: Any, path: str) -> list[Any]:
    """All elements at a path, of which there must be one."""
    if not (found := element.findall(any_namespace(path))):
        raise InputError(f"the file is damaged: its XML has no {path}")
    return found


def stored(group: Any, name: str) -> np.ndarray:
    """A small dataset of an HDF5 file, whole."""
    dataset = member(group, name)
    if getattr(dataset, "shape", None) is None or not 0 < dataset.size <= _MOST_VALUES:
        raise InputError(f"{name!r} must be a dataset of 1 to {_MOST_VALUES:,} values")
    return np.asarray(dataset[()])


def word(values: np.ndarray) -> str:
    """The first text in an array, in lower case."""
    value = values.flat[0]
    return (value.decode() if isinstance(value, bytes) else str(value)).strip().lower()


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises on malformed metadata into an InputError."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except InputError:
        raise
    except _MALFORMED as error:
        raise InputError(f"this is no readable {kind}: {type(error).__name__}: {error}") from error
