"""Finding a line in a signal and following its phase. Not public."""
