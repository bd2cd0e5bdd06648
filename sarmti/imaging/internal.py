"""What other packages use of `imaging` beyond its public names. Not public."""

from sarmti.imaging.aperture import Aperture, unit_taper
from sarmti.imaging.formers.focusing import focus, focus_sheet
from sarmti.imaging.grids import check_memory, ground_sights, look_axes, unambiguous_range
from sarmti.imaging.quality import intensity_of
from sarmti.imaging.strip import Strip
from sarmti.imaging.support import bandwidth, half_power_width, pulse_times, spectral_support

__all__ = [
    "Aperture",
    "Strip",
    "bandwidth",
    "check_memory",
    "focus",
    "focus_sheet",
    "ground_sights",
    "half_power_width",
    "intensity_of",
    "look_axes",
    "pulse_times",
    "spectral_support",
    "unambiguous_range",
    "unit_taper",
]
