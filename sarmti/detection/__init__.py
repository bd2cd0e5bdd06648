"""Range-Doppler maps, clutter suppression, CFAR detection and clustering."""

from sarmti.detection.adaptive import adaptive_cfar
from sarmti.detection.cells import Cells, Detector, cells_over
from sarmti.detection.clustering import Clustering, cluster_cells, locate_cells
from sarmti.detection.cpi import CpiLimits, cpi_limits, minimum_detectable_velocity, select_cpi_length
from sarmti.detection.maps import RangeDopplerMaps, range_doppler
from sarmti.detection.predetection import amplitude_profile, predetection_threshold, range_trend
from sarmti.detection.regions import RegionCfar, TrainingRegion
from sarmti.detection.sliding import CellAveragingCfar, OrderedStatisticCfar
from sarmti.detection.spectrum import (
    average_doppler_spectrum,
    doppler_centroid,
    normalise_doppler,
    predicted_doppler_centroid,
)
from sarmti.detection.suppression import (
    ClutterCovariance,
    ati_weights,
    beamform,
    clutter_covariance,
    dpca_weights,
    stap_weights,
    sum_weights,
)

__all__ = [
    "CellAveragingCfar",
    "Cells",
    "Clustering",
    "ClutterCovariance",
    "CpiLimits",
    "Detector",
    "OrderedStatisticCfar",
    "RangeDopplerMaps",
    "RegionCfar",
    "TrainingRegion",
    "adaptive_cfar",
    "amplitude_profile",
    "ati_weights",
    "average_doppler_spectrum",
    "beamform",
    "cells_over",
    "cluster_cells",
    "clutter_covariance",
    "cpi_limits",
    "doppler_centroid",
    "dpca_weights",
    "locate_cells",
    "minimum_detectable_velocity",
    "normalise_doppler",
    "predetection_threshold",
    "predicted_doppler_centroid",
    "range_doppler",
    "range_trend",
    "select_cpi_length",
    "stap_weights",
    "sum_weights",
]
