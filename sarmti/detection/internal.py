"""What other packages use of `detection` beyond its public names. Not public."""

from sarmti.detection.background import estimate_background
from sarmti.detection.maps import blank_maps, checked_cpi_length, cpi_times
from sarmti.detection.pulses import even_pulses, even_times, without_walk

__all__ = [
    "blank_maps",
    "checked_cpi_length",
    "cpi_times",
    "estimate_background",
    "even_pulses",
    "even_times",
    "without_walk",
]
