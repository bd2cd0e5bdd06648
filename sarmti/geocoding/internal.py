"""What other packages use of `geocoding` beyond its public names. Not public."""

from sarmti.geocoding.fit.ambiguity import SHIP_SPEED
from sarmti.geocoding.fit.convoys import LORRY
from sarmti.geocoding.sightings import Flight

__all__ = ["LORRY", "SHIP_SPEED", "Flight"]
