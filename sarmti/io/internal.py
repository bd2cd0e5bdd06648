"""What other packages use of `io` beyond its public names. Not public."""

from sarmti.io.describe import describe, describe_record, is_gotcha_file
from sarmti.io.exports.geotiff import GEOTIFF_SUFFIXES
from sarmti.io.exports.tables import TRACK_SUFFIXES
from sarmti.io.limits import first_bytes
from sarmti.io.products.cphd import SIGNATURE
from sarmti.io.products.sicd import SICD_SUFFIXES
from sarmti.io.recordings.settings import GROUPS, SETTINGS, flag, gather_settings
from sarmti.io.text.spelling import instant_microseconds

__all__ = [
    "GEOTIFF_SUFFIXES",
    "GROUPS",
    "SETTINGS",
    "SICD_SUFFIXES",
    "SIGNATURE",
    "TRACK_SUFFIXES",
    "describe",
    "describe_record",
    "first_bytes",
    "flag",
    "gather_settings",
    "instant_microseconds",
    "is_gotcha_file",
]
