"""Calibration, direction of arrival, geolocation, ground tracks and AIS matching."""
