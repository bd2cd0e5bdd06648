"""Calibration, direction of arrival, geolocation, ground tracks and AIS matching."""

from sarmti.geocoding.attitude import AttitudeCorrection, attitude_correction
from sarmti.geocoding.calibration import Calibration, calibrate, dead_channels
from sarmti.geocoding.direction import (
    AntennaArray,
    DirectionEstimator,
    ShipCells,
    average_amplitude_direction,
    estimate_direction,
    maximum_amplitude_direction,
    mean_angle_direction,
    nearest_cell_direction,
    point_direction,
)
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
    "AntennaArray",
    "AttitudeCorrection",
    "Calibration",
    "DirectionEstimator",
    "Ellipse",
    "Locations",
    "Matches",
    "ShipCells",
    "Sightings",
    "attitude_correction",
    "average_amplitude_direction",
    "calibrate",
    "dead_channels",
    "error_ellipse",
    "estimate_direction",
    "footprint",
    "geolocate",
    "geolocate_flat",
    "ground_tracks",
    "interpolate_ais",
    "join_passes",
    "match_ais",
    "maximum_amplitude_direction",
    "mean_angle_direction",
    "nearest_cell_direction",
    "point_direction",
    "radial_velocity",
    "ship_table",
]
