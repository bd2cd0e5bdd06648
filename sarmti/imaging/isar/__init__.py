"""Inverse SAR: from the track of a ship to its images."""

from sarmti import _released

__getattr__ = _released.forwarder(__name__)
