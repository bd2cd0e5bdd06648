"""What other packages use of `refocus` beyond its public names. Not public."""

from sarmti.refocus.geometry import Sight

__all__ = [
    "Sight",
]
