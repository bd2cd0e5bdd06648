"""Figures. Each takes a matplotlib ``ax`` and returns it."""
