"""What CPHD and SICD files share: Earth-fixed coordinates, and XML read through sarkit."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from sarmti.core import FloatArray, InputError, Origin
from sarmti.core.errors import import_extra


def sarkit(module: str) -> ModuleType:
    """A module of sarkit, or the message that says how to install it."""
    return import_extra(f"sarkit.{module}", extra="formats")


def earth_frame(origin: Origin) -> tuple[FloatArray, FloatArray]:
    """The Earth-fixed (3,) place of an origin, and (3, 3) whose rows are its east, north and up."""
    wgs84 = sarkit("wgs84")
    axes = np.array([wgs84.east(origin), wgs84.north(origin), wgs84.up(origin)])
    return wgs84.geodetic_to_cartesian(origin), axes


def any_namespace(path: str) -> str:
    """An XML path such as ``"Global/SGN"`` that matches in every version's namespace."""
    return "/".join(f"{{*}}{name}" for name in path.split("/"))


def text(element: Any, path: str) -> str:
    """The content of an element that the standard requires."""
    if (found := element.findtext(any_namespace(path))) is None:
        raise InputError(f"the file is damaged: its XML has no {path}")
    return found.strip()


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever sarkit raises on a malformed file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        AssertionError,
        RuntimeError,
        SyntaxError,
    ) as error:
        raise InputError(f"this is no readable {kind}: {type(error).__name__}: {error}") from error
