"""What other packages use of `geocoding` beyond its public names. Not public."""

from sarmti.geocoding.fit.convoys import LORRY

__all__ = ["LORRY"]
