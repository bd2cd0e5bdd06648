"""Detection theory, and scores against the truth."""

from sarmti.evaluation.assignment import Gospa, gospa
from sarmti.evaluation.experiments import DetectionCurves, detection_curves, roc
from sarmti.evaluation.stap import (
    AngleDopplerSpectrum,
    StapScenario,
    angle_doppler_spectrum,
    minimum_detectable_velocity,
    sinr_loss_db,
)
from sarmti.evaluation.theory import cfar_loss_db, detection_probability, required_snr_db
from sarmti.evaluation.tracks import TrackScore, score_tracks

__all__ = [
    "AngleDopplerSpectrum",
    "DetectionCurves",
    "Gospa",
    "StapScenario",
    "TrackScore",
    "angle_doppler_spectrum",
    "cfar_loss_db",
    "detection_curves",
    "detection_probability",
    "gospa",
    "minimum_detectable_velocity",
    "required_snr_db",
    "roc",
    "score_tracks",
    "sinr_loss_db",
]
