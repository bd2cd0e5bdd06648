"""Sea-clutter distributions: density, tail, sampling, fit and threshold."""
