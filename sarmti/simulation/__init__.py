"""Simulated targets, ships, sea and sensors, always with the truth."""
