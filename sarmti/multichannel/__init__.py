"""Several receive channels: calibration, clutter covariance, weights, beams and direction of arrival."""

from sarmti.multichannel.beams import BeamMaps, Beams, form_beams
from sarmti.multichannel.calibration import Calibration, calibrate, dead_channels
from sarmti.multichannel.coherent import CoherentDetector
from sarmti.multichannel.direction import (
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
from sarmti.multichannel.pointing.attitude import AttitudeCorrection, attitude_correction
from sarmti.multichannel.pointing.squint import Squint, measure_squint
from sarmti.multichannel.stap import Stap, loaded_weights, reduced_rank_weights
from sarmti.multichannel.suppression import (
    ClutterCovariance,
    ati_weights,
    beamform,
    clutter_covariance,
    dpca_weights,
    stap_weights,
    sum_weights,
)
from sarmti.multichannel.training import calibrate_channels

__all__ = [
    "AntennaArray",
    "AttitudeCorrection",
    "BeamMaps",
    "Beams",
    "Calibration",
    "ClutterCovariance",
    "CoherentDetector",
    "DirectionEstimator",
    "ShipCells",
    "Squint",
    "Stap",
    "ati_weights",
    "attitude_correction",
    "average_amplitude_direction",
    "beamform",
    "calibrate",
    "calibrate_channels",
    "clutter_covariance",
    "dead_channels",
    "dpca_weights",
    "estimate_direction",
    "form_beams",
    "loaded_weights",
    "maximum_amplitude_direction",
    "mean_angle_direction",
    "measure_squint",
    "nearest_cell_direction",
    "point_direction",
    "reduced_rank_weights",
    "stap_weights",
    "sum_weights",
]
