"""Raw recordings of other radars."""

from sarmti import _released

__getattr__ = _released.forwarder(__name__)
