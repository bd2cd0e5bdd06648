"""What other packages use of `io` beyond its public names. Not public."""

from sarmti.io.describe import describe, describe_record
from sarmti.io.exports.geotiff import GEOTIFF_SUFFIXES, write_product_map
from sarmti.io.exports.ships import SHIP_SUFFIXES
from sarmti.io.exports.tables import TRACK_SUFFIXES
from sarmti.io.formats import identify, read_joined
from sarmti.io.products.sicd import SICD_SUFFIXES
from sarmti.io.products.sicd_product import is_foreign
from sarmti.io.recordings.settings import GROUPS, SETTINGS, flag, gather_settings
from sarmti.io.text.spelling import instant_microseconds

__all__ = [
    "GEOTIFF_SUFFIXES",
    "GROUPS",
    "SETTINGS",
    "SHIP_SUFFIXES",
    "SICD_SUFFIXES",
    "TRACK_SUFFIXES",
    "describe",
    "describe_record",
    "flag",
    "gather_settings",
    "identify",
    "instant_microseconds",
    "is_foreign",
    "read_joined",
    "write_product_map",
]
