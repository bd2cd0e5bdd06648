"""Reading and writing files."""

from sarmti import _released
from sarmti.io.exports.geotiff import write_geotiff
from sarmti.io.exports.ships import write_ships
from sarmti.io.exports.tables import write_table, write_tracks
from sarmti.io.formats import read, write
from sarmti.io.logs.ais import read_ais
from sarmti.io.logs.flight_log import read_flight_log
from sarmti.io.logs.imu_log import ImuLog, read_imu_log
from sarmti.io.products.cphd import read_cphd
from sarmti.io.products.reader import read_product
from sarmti.io.products.sicd import read_sicd, write_sicd
from sarmti.io.recordings.beats import Beats
from sarmti.io.recordings.dca1000 import read_dca1000
from sarmti.io.recordings.foreign import read_echoes
from sarmti.io.recordings.public import read_gotcha, read_radarsat1
from sarmti.io.recordings.samples import read_samples
from sarmti.io.recordings.wav import read_wav

__all__ = [
    "Beats",
    "ImuLog",
    "read",
    "read_ais",
    "read_cphd",
    "read_dca1000",
    "read_echoes",
    "read_flight_log",
    "read_gotcha",
    "read_imu_log",
    "read_product",
    "read_radarsat1",
    "read_samples",
    "read_sicd",
    "read_wav",
    "write",
    "write_geotiff",
    "write_ships",
    "write_sicd",
    "write_table",
    "write_tracks",
]

__getattr__ = _released.forwarder(__name__)
