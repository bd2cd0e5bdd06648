"""Land in a simulation: its clutter, and the buildings and vehicles on it."""
