"""What other packages use of `conditioning` beyond its public names. Not public."""

from sarmti.conditioning.settings import reversed_chirp
from sarmti.conditioning.stage import condition_segment

__all__ = ["condition_segment", "reversed_chirp"]
