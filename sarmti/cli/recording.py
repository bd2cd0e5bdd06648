"""The flags that describe a user's recording."""

import argparse
import re
from typing import Any


def add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--settings`` and one flag for each setting."""
    from sarmti.io.internal import GROUPS, flag

    # Before Python 3.14, argparse takes -7e11 and -0.5,0.5 for flags.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    parser.add_argument("--settings", metavar="FILE", help="TOML file with any of the settings below")
    for title, settings in GROUPS.items():
        group = parser.add_argument_group(title)
        for name, setting in settings.items():
            if setting.placeholder:
                group.add_argument(flag(name), metavar=setting.placeholder, help=setting.meaning)
            else:
                group.add_argument(flag(name), action=argparse.BooleanOptionalAction, help=setting.meaning)


def recording_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings of the TOML file and the flags together."""
    from sarmti.io.internal import SETTINGS, gather_settings

    return gather_settings(arguments.settings, {name: getattr(arguments, name) for name in SETTINGS})


_AIS_SETTINGS = ("columns", "time_format", "day_first", "encoding")


def add_ais_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for what an AIS file leaves open."""
    spelling = parser.add_argument_group("spelling of the AIS file").add_argument
    spelling("--columns", metavar="KEY=TITLE,...", help="unusual column titles, such as time=received")
    spelling("--time-format", metavar="PATTERN", help="of unusual times, as for Python's strptime")
    spelling("--day-first", action=argparse.BooleanOptionalAction, help="whether 03/04/2023 is in April")
    spelling("--encoding", metavar="NAME", help="code page of a file that is not Unicode")


def ais_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of those flags for :func:`sarmti.io.read_ais`."""
    from sarmti.io.internal import gather_settings

    return gather_settings(None, {name: getattr(arguments, name) for name in _AIS_SETTINGS})
