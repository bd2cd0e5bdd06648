"""What other packages use of `multichannel` beyond its public names. Not public."""

from sarmti.multichannel.measurement import Path
from sarmti.multichannel.training import liveliest
from sarmti.multichannel.weights import Suppression, check_suppression

__all__ = ["Path", "Suppression", "check_suppression", "liveliest"]
