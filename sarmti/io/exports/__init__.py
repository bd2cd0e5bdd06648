"""Results for spreadsheets and maps."""

from sarmti import _released

__getattr__ = _released.forwarder(__name__)
