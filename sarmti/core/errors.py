"""The library's error and warning, and the message for a missing extra."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """An argument or file that cannot be used. The message says what came and what would do."""


class ResultWarning(UserWarning):
    """A result was returned, but something about the input limits how far it can be trusted."""


def import_extra(module: str, *, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install the extra that holds it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs {module.partition(".")[0]}: run  pip install ".[{extra}]"  in a clone of sarmti'
        ) from error
