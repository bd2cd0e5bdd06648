"""Time-frequency analysis and instantaneous frequency."""
