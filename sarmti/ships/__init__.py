"""Ships in a focused image: where they are, how large, and how they move."""

from sarmti.ships.finding import find_ships
from sarmti.ships.results import Ships

__all__ = ["Ships", "find_ships"]
