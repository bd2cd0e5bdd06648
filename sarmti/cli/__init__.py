"""The ``sarmti`` command."""

from sarmti.cli.commands import main

__all__ = ["main"]
