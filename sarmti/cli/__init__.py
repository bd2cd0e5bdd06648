"""The ``sarmti`` command."""
