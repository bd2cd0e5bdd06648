"""What other packages of sarmti use of this one, beyond its public names."""

from sarmti.geocoding.convoys import LORRY

__all__ = ["LORRY"]
