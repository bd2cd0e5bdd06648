"""What other packages use of `tracking` beyond its public names. Not public."""

from sarmti.tracking.database import SIGNATURE, columns, connect, creating, damaged, reading, transaction
from sarmti.tracking.store import put_tracks

__all__ = [
    "SIGNATURE",
    "columns",
    "connect",
    "creating",
    "damaged",
    "put_tracks",
    "reading",
    "transaction",
]
