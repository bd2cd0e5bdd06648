"""Short texts that tell whether two runs have the same settings and the same echoes."""

import dataclasses
import hashlib
import inspect
from functools import partial
from typing import Any

import numpy as np

from sarmti.core import Echoes

#: A fingerprint reads this many pulses, spread evenly.
_PULSES = 8
#: Objects are followed this deep, which also ends any cycle.
_DEPTH = 6


def fingerprint(echoes: Echoes) -> str:
    """A digest of the trajectory and of a few pulses, quick to take of echoes on disk."""
    path = echoes.trajectory
    pulses = np.linspace(0, echoes.shape[1] - 1, _PULSES).astype(int).tolist()
    attitudes = [] if path.attitudes is None else [path.attitudes]
    return _digest(path.times, path.positions, *attitudes, *(echoes.read(slice(i, i + 1)) for i in pulses))


def describe(value: Any, depth: int = _DEPTH) -> str:
    """A setting as text that is the same in every process. A function counts by name and bound values."""

    def call(name: str, arguments: Any, keywords: dict[Any, Any]) -> str:
        words = [describe(argument, depth - 1) for argument in arguments]
        words += sorted(f"{key}={describe(item, depth - 1)}" for key, item in keywords.items())
        return f"{name}({', '.join(words)})" if words else name

    if value is None or isinstance(value, str | int | float | complex | np.generic):
        return repr(value.item() if isinstance(value, np.generic) else value)
    if isinstance(value, np.ndarray):
        return f"array {_digest(value)}"
    if depth == 0 or inspect.isclass(value):
        return getattr(value, "__qualname__", type(value).__qualname__)
    if isinstance(value, tuple | list):
        return call("", value, {})
    if isinstance(value, dict):
        return call("", (), value)
    if isinstance(value, partial):
        return call(describe(value.func, depth - 1), value.args, value.keywords)
    if inspect.isfunction(value) and value.__name__ == "<lambda>":
        return call("lambda", (*value.__code__.co_names, *value.__code__.co_consts), {})
    if inspect.isroutine(value):
        # A list or other mutable value that a function closes over is its state, not its setting.
        cells = (cell.cell_contents for cell in getattr(value, "__closure__", None) or ())
        return call(value.__qualname__, [item for item in cells if isinstance(item, str | int | float)], {})
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return call(type(value).__qualname__, (), {name: getattr(value, name) for name in names})
    return type(value).__qualname__


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]
