"""Range compression, image formers, autofocus, ISAR, speckle filters and image quality."""

from sarmti import _released
from sarmti.imaging.compression import compress_range
from sarmti.imaging.conversion import to_echoes, to_phase_history
from sarmti.imaging.fmcw.beats import fmcw_echoes, fmcw_history
from sarmti.imaging.formers.backprojection import (
    backproject,
    backproject_directly,
    pulse_contributions,
    reproject,
    subaperture_images,
)
from sarmti.imaging.formers.factorised import backproject_factorised
from sarmti.imaging.formers.polar import polar_format
from sarmti.imaging.formers.stripmap import omega_k
from sarmti.imaging.grids import default_grid, resolution, scene_centre
from sarmti.imaging.isar.alignment import RangeAlignment, align_range
from sarmti.imaging.isar.patches import ShipBoxes, ShipPatch, extract_boxes, extract_patch
from sarmti.imaging.isar.range_doppler import IsarImage, choose_interval, isar_image
from sarmti.imaging.isar.rotation import dominant_scatterer
from sarmti.imaging.isar.sequence import ship_images
from sarmti.imaging.phase_correction.correction import AutofocusResult, autofocus
from sarmti.imaging.phase_correction.estimators import (
    PhaseEstimator,
    map_drift,
    maximise_sharpness,
    phase_gradient,
)
from sarmti.imaging.quality import contrast, entropy, sharpness
from sarmti.imaging.response import PointResponse, point_response
from sarmti.imaging.speckle import multilook, wiener_linear, wiener_log

__all__ = [
    "AutofocusResult",
    "IsarImage",
    "PhaseEstimator",
    "PointResponse",
    "RangeAlignment",
    "ShipBoxes",
    "ShipPatch",
    "align_range",
    "autofocus",
    "backproject",
    "backproject_directly",
    "backproject_factorised",
    "choose_interval",
    "compress_range",
    "contrast",
    "default_grid",
    "dominant_scatterer",
    "entropy",
    "extract_boxes",
    "extract_patch",
    "fmcw_echoes",
    "fmcw_history",
    "isar_image",
    "map_drift",
    "maximise_sharpness",
    "multilook",
    "omega_k",
    "phase_gradient",
    "point_response",
    "polar_format",
    "pulse_contributions",
    "reproject",
    "resolution",
    "scene_centre",
    "sharpness",
    "ship_images",
    "subaperture_images",
    "to_echoes",
    "to_phase_history",
    "wiener_linear",
    "wiener_log",
]

__getattr__ = _released.forwarder(__name__)
