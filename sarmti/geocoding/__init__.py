"""Geolocation, ground tracks and AIS matching."""

from sarmti import _released
from sarmti.geocoding.ground import ground_tracks
from sarmti.geocoding.location import (
    Ellipse,
    Locations,
    error_ellipse,
    footprint,
    geolocate,
    geolocate_flat,
    radial_velocity,
)
from sarmti.geocoding.matching import Matches, interpolate_ais, match_ais, ship_table
from sarmti.geocoding.passes import join_passes
from sarmti.geocoding.sightings import Sightings

__all__ = [
    "Ellipse",
    "Locations",
    "Matches",
    "Sightings",
    "error_ellipse",
    "footprint",
    "geolocate",
    "geolocate_flat",
    "ground_tracks",
    "interpolate_ais",
    "join_passes",
    "match_ais",
    "radial_velocity",
    "ship_table",
]
__all__ += _released.moved_names(__name__)
__getattr__ = _released.forwarder(__name__)
