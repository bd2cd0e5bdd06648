"""What other packages use of `timefreq` beyond its public names. Not public."""

from sarmti.timefreq.frequency import find_strongest
from sarmti.timefreq.lines.ridge import best_path
from sarmti.timefreq.signals import hann

__all__ = [
    "best_path",
    "find_strongest",
    "hann",
]
