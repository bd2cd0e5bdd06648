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
