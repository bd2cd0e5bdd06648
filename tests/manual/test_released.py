"""What a program written against a release may use still exists, and takes the same arguments."""

import importlib
import inspect
import pickle
import re
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import sarmti
from sarmti import _released
from sarmti.cli import main


def records(name):
    return Path(__file__).with_name(name).read_text().splitlines()[1:]


ENTRY = re.compile(r"(\S+) ([\w.]+)(?:\((.*)\))?(?: in (\S+))?")
NAMES = [ENTRY.fullmatch(line).groups() for line in records("released_names.txt")]


def breaks(member, released):
    """How a call that fitted the released parameters could fail now."""
    now = {name: p for name, p in inspect.signature(member).parameters.items() if name != "self"}
    positional, _, named = (re.findall(r"\w+=?", part) for part in released.partition("*"))
    order = [name for name, p in now.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    if order[: len(positional)] != [name.rstrip("=") for name in positional]:
        yield f"positional order {order}"
    yield from (f"lost {name}" for name in named if name.rstrip("=") not in now)
    for name, p in now.items():
        free = p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) or name.startswith("_")
        if not free and name not in positional + named:
            yield f"now requires {name}"


@pytest.mark.parametrize("package", sorted({entry[0] for entry in NAMES}))
def test_released_names_keep_their_places_and_parameters(package):
    home, faults = importlib.import_module(package), []
    for _, name, parameters, module in (entry for entry in NAMES if entry[0] == package):
        member = reduce(getattr, name.split("."), home)
        assert name.partition(".")[0] in home.__all__
        if module:
            assert getattr(importlib.import_module(module), name) is member
        if parameters is not None:
            faults += [f"{name}: {fault}" for fault in breaks(member, parameters)]
    assert faults == []


def test_the_check_of_parameters_notices_each_kind_of_break():
    assert list(breaks(lambda a, b=1, *, c=2, new=3: None, "a, b=, *, c=")) == []
    assert len(list(breaks(lambda b, a, *, d: None, "a, b=, *, c="))) == 4


@pytest.mark.parametrize("line", records("released_flags.txt"), ids=lambda line: line.split()[0])
def test_released_flags_remain(line, capsys):
    command, *flags = line.split()
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--?[a-z][a-z-]*", capsys.readouterr().out))


def test_every_moved_module_imports_under_its_old_name():
    for old, new in _released.MODULES.items():
        assert importlib.import_module(f"sarmti.{old}") is importlib.import_module(f"sarmti.{new}")


def test_an_old_module_is_an_attribute_of_its_package_without_an_import():
    program = "import sarmti; assert sarmti.imaging.backprojection.backproject is sarmti.imaging.backproject"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(sarmti.__file__).parents[1])


def test_a_pickle_finds_its_class_under_the_old_path():
    assert pickle.loads(b"csarmti.geocoding.direction\nAntennaArray\n.") is sarmti.multichannel.AntennaArray
