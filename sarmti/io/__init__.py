"""Reading and writing files."""

from sarmti.io.ais import read_ais
from sarmti.io.exports import write_table, write_tracks
from sarmti.io.flight_log import read_flight_log
from sarmti.io.foreign import read_echoes
from sarmti.io.recordings import read_gotcha, read_radarsat1
from sarmti.io.samples import read_samples
from sarmti.io.store import read, write

__all__ = [
    "read",
    "read_ais",
    "read_echoes",
    "read_flight_log",
    "read_gotcha",
    "read_radarsat1",
    "read_samples",
    "write",
    "write_table",
    "write_tracks",
]
