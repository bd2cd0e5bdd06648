"""Range-Doppler maps, CFAR detection and clustering."""

from sarmti import _released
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

__all__ = [
    "CellAveragingCfar",
    "Cells",
    "Clustering",
    "CpiLimits",
    "Detector",
    "OrderedStatisticCfar",
    "RangeDopplerMaps",
    "RegionCfar",
    "TrainingRegion",
    "adaptive_cfar",
    "amplitude_profile",
    "average_doppler_spectrum",
    "cells_over",
    "cluster_cells",
    "cpi_limits",
    "doppler_centroid",
    "locate_cells",
    "minimum_detectable_velocity",
    "normalise_doppler",
    "predetection_threshold",
    "predicted_doppler_centroid",
    "range_doppler",
    "range_trend",
    "select_cpi_length",
]
__all__ += _released.moved_names(__name__)
__getattr__ = _released.forwarder(__name__)
