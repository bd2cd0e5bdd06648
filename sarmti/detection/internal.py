"""What other packages use of `detection` beyond its public names. Not public."""

from sarmti.detection.maps import blank_maps, checked_cpi_length, cpi_times

__all__ = [
    "blank_maps",
    "checked_cpi_length",
    "cpi_times",
]
