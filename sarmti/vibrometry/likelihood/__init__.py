"""The likelihood of a vibration, and the search for its maximum. Not public."""
