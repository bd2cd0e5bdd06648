"""Autofocus and its phase estimators."""

from sarmti import _released

__getattr__ = _released.forwarder(__name__)
