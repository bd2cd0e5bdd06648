"""What other packages use of `filters` beyond its public names. Not public."""

from sarmti.filters.estimates import unchecked

__all__ = [
    "unchecked",
]
