"""What other packages use of `geocoding` beyond its public names. Not public."""

from sarmti.geocoding.convoys import LORRY

__all__ = ["LORRY"]
