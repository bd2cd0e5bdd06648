"""Turn echoes in MAT, .npy, HDF5 or raw I/Q files into a sarmti HDF5 file."""

import argparse

from sarmti.cli.recording import add_recording_arguments, recording_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="one file, or several whose pulses follow on"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="the HDF5 file to write")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    add_recording_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    """Convert the files, and describe the result."""
    from pathlib import Path

    from sarmti import InputError, io
    from sarmti.core.files import check_target
    from sarmti.io.internal import describe_record, identify, read_joined

    target = check_target(arguments.output, overwrite=arguments.overwrite)
    if target.resolve() in {Path(file).resolve() for file in arguments.files}:
        raise InputError(f"{target} is one of the files to convert; choose another name for the output")
    settings = recording_settings(arguments)
    known = not settings and identify(arguments.files[0])
    data = read_joined(arguments.files) if known else io.read_echoes(arguments.files, **settings)
    io.write(target, data, overwrite=arguments.overwrite)
    print(f"wrote {target}\n{describe_record(io.read(target))}")
