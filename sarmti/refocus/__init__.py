"""The velocity of a moving target from its smear or its phase, and its sharp image."""

from sarmti.refocus.centroid_filter import CentroidModel, CentroidVelocity, centroid_velocity
from sarmti.refocus.centroids import CentroidTrack, subaperture_centroids
from sarmti.refocus.phase_law import RefocusedTarget, refocus_phase_law
from sarmti.refocus.restoration import compensate
from sarmti.refocus.ship import RefocusedShip, refocus_ship
from sarmti.refocus.smear import Smear, SmearModel
from sarmti.refocus.sources import chip_history, stripmap_history
from sarmti.refocus.study import SubapertureStudy, subaperture_study
from sarmti.refocus.variance import (
    CentroidBudget,
    centroid,
    centroid_budget,
    centroid_variance,
    speckled_centroids,
)

__all__ = [
    "CentroidBudget",
    "CentroidModel",
    "CentroidTrack",
    "CentroidVelocity",
    "RefocusedShip",
    "RefocusedTarget",
    "Smear",
    "SmearModel",
    "SubapertureStudy",
    "centroid",
    "centroid_budget",
    "centroid_variance",
    "centroid_velocity",
    "chip_history",
    "compensate",
    "refocus_phase_law",
    "refocus_ship",
    "speckled_centroids",
    "stripmap_history",
    "subaperture_centroids",
    "subaperture_study",
]
