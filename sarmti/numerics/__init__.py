"""Numerical methods that several packages share. Not public."""

__all__: list[str] = []
