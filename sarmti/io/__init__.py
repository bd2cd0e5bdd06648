"""Reading and writing files."""

from sarmti.io.ais import read_ais
from sarmti.io.cphd import read_cphd
from sarmti.io.exports import write_table, write_tracks
from sarmti.io.flight_log import read_flight_log
from sarmti.io.foreign import read_echoes
from sarmti.io.geotiff import write_geotiff
from sarmti.io.recordings import read_gotcha, read_radarsat1
from sarmti.io.samples import read_samples
from sarmti.io.sicd import read_sicd, write_sicd
from sarmti.io.store import read, write

__all__ = [
    "read",
    "read_ais",
    "read_cphd",
    "read_echoes",
    "read_flight_log",
    "read_gotcha",
    "read_radarsat1",
    "read_samples",
    "read_sicd",
    "write",
    "write_geotiff",
    "write_sicd",
    "write_table",
    "write_tracks",
]
