"""What other packages use of `clutter` beyond its public names. Not public."""

from sarmti.clutter.samples import recorded_intensities

__all__ = [
    "recorded_intensities",
]
