import importlib
import inspect
import pkgutil

import pytest

import sarmti

PACKAGES = [found.name for found in pkgutil.iter_modules(sarmti.__path__) if found.ispkg]


@pytest.mark.parametrize("name", PACKAGES)
def test_every_public_function_and_class_has_its_own_docstring(name):
    package = importlib.import_module(f"sarmti.{name}")
    for public in package.__all__:
        member = getattr(package, public)
        if inspect.isfunction(member) or (inspect.isclass(member) and member.__module__.startswith("sarmti")):
            assert member.__doc__, public
            assert not member.__doc__.startswith(f"{public}("), public  # what a dataclass writes itself
