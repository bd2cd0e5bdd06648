"""Short texts that tell whether two runs have the same settings and the same echoes."""

import dataclasses
import dis
import hashlib
import inspect
from contextlib import suppress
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


def inner_state(stage: Any) -> str:
    """A digest of what :func:`describe` does not show of a user's stage: attributes, code and constants."""
    return _digest(np.frombuffer(_spelled_out(stage, ()).encode(), np.uint8))


def _spelled_out(value: Any, within: tuple[int, ...]) -> str:
    def each(items: Any) -> list[str]:
        return [_spelled_out(item, (*within, id(value))) for item in items]

    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | np.ndarray):
        return f"{value!r}" if isinstance(value, bytes) else describe(value)
    name = getattr(value, "__qualname__", type(value).__qualname__)
    if id(value) in within or inspect.isclass(value) or inspect.ismodule(value):
        return name
    if isinstance(value, set | frozenset | dict):
        return str(sorted(each(value.items() if isinstance(value, dict) else value)))
    parts: list[Any] = []
    if isinstance(value, tuple | list):
        parts = list(value)
    elif inspect.iscode(value):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif inspect.ismethod(value):
        parts = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        parts = [] if _is_ours(value) else _function_parts(value)
    elif hasattr(value, "py_func") or hasattr(value, "__wrapped__"):  # compiled or cached
        parts = [getattr(value, "py_func", None) or value.__wrapped__]
    elif _is_ours(type(value)) and dataclasses.is_dataclass(value):
        # Only the stages in it count, so that a later release may give the class more fields.
        parts = [item for field in dataclasses.fields(value) if callable(item := getattr(value, field.name))]
    else:
        parts = [type(value).__call__ if inspect.isfunction(type(value).__call__) else None]
        with suppress(TypeError, RuntimeError):  # a lock or an open file holds no setting
            parts += [list(p) if hasattr(p, "__next__") else p for p in value.__reduce_ex__(4)[1:]]
    return f"{name}{each(parts)}"


def _function_parts(function: Any) -> list[Any]:
    """Its code, and the values that it reads from outside. Those that it changes are not its settings."""
    names = {step.argval for step in dis.get_instructions(function) if step.opname == "STORE_GLOBAL"}
    read = [function.__globals__.get(name) for name in function.__code__.co_names if name not in names]
    outside = [item for item in read if getattr(item, "__module__", None) in (None, function.__module__)]
    outside += [cell.cell_contents for cell in function.__closure__ or ()]
    constant = [item for item in outside if not isinstance(item, list | set | dict)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, constant]


def _is_ours(value: Any) -> bool:
    return str(value.__module__).startswith("sarmti.")


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.hexdigest()[:16]
