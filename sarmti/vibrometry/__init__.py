"""Vibration from DPCA and single-channel signals."""
