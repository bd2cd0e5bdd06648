"""What other packages use of `detection` beyond its public names. Not public."""

from sarmti.detection.maps import blank_maps, checked_cpi_length, cpi_times
from sarmti.detection.pulses import even_pulses, even_times, without_walk

__all__ = [
    "blank_maps",
    "checked_cpi_length",
    "cpi_times",
    "even_pulses",
    "even_times",
    "without_walk",
]
