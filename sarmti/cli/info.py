"""Say what a file holds, and what is missing to use it."""

import argparse

from sarmti.cli.recording import add_recording_arguments, recording_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="echoes, an image or a focused product, a track database, or an AIS or flight log",
    )
    parser.add_argument("--swath", metavar="NAME", help="of a product, such as iw1; default: the first")
    parser.add_argument("--polarisation", metavar="NAME", help="of a product, such as vv; default: the first")
    add_recording_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print the description."""
    from sarmti.io.internal import describe

    choice = {"swath": arguments.swath, "polarisation": arguments.polarisation}
    print(describe(arguments.file, recording_settings(arguments), **choice))
