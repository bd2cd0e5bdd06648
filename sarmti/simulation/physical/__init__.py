"""Scenes from physical quantities: the radar equation, cross-sections, and the sea from its state."""
