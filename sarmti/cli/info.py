"""Say what a file holds, and what is missing to use it."""

import argparse

from sarmti.cli.recording import add_recording_arguments, recording_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file", metavar="FILE", help="echoes, an image, a track database, or an AIS or flight log"
    )
    add_recording_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print the description."""
    from sarmti.io.internal import describe

    print(describe(arguments.file, recording_settings(arguments)))
