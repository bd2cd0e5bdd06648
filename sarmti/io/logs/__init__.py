"""Logs of AIS receivers and flight sensors."""
