"""The velocity of a moving target from its smear or its phase, and its sharp image."""

from sarmti import _released
from sarmti.refocus.phase_law import RefocusedTarget, refocus_phase_law
from sarmti.refocus.recognition.ranking import HullRanking, rank_hulls
from sarmti.refocus.recognition.shape import ShipShape
from sarmti.refocus.restoration import compensate
from sarmti.refocus.seaway.body import ShipMotion
from sarmti.refocus.ship import RefocusedShip, refocus_ship
from sarmti.refocus.song.centroid_filter import CentroidModel, CentroidVelocity, centroid_velocity
from sarmti.refocus.song.centroids import CentroidTrack, subaperture_centroids
from sarmti.refocus.song.smear import Smear, SmearModel
from sarmti.refocus.song.study import SubapertureStudy, subaperture_study
from sarmti.refocus.song.variance import (
    CentroidBudget,
    centroid,
    centroid_budget,
    centroid_variance,
    speckled_centroids,
)
from sarmti.refocus.sources import chip_history, stripmap_history

__all__ = [
    "CentroidBudget",
    "CentroidModel",
    "CentroidTrack",
    "CentroidVelocity",
    "HullRanking",
    "RefocusedShip",
    "RefocusedTarget",
    "ShipMotion",
    "ShipShape",
    "Smear",
    "SmearModel",
    "SubapertureStudy",
    "centroid",
    "centroid_budget",
    "centroid_variance",
    "centroid_velocity",
    "chip_history",
    "compensate",
    "rank_hulls",
    "refocus_phase_law",
    "refocus_ship",
    "speckled_centroids",
    "stripmap_history",
    "subaperture_centroids",
    "subaperture_study",
]

__getattr__ = _released.forwarder(__name__)
