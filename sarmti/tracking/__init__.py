"""Association, track management and the track database."""

from sarmti.tracking.association import (
    Association,
    EllipticalGate,
    Gate,
    RectangularGate,
    global_nearest_neighbour,
    nearest_neighbour,
)
from sarmti.tracking.management import Management, PeriodicManagement, ScoreManagement, TrackStatus
from sarmti.tracking.models import CoupledModel, FixedNoiseModel, NonlinearMotion, TrackModel
from sarmti.tracking.store import load_tracks, save_tracks
from sarmti.tracking.tracker import Tracker, track_clusters

__all__ = [
    "Association",
    "CoupledModel",
    "EllipticalGate",
    "FixedNoiseModel",
    "Gate",
    "Management",
    "NonlinearMotion",
    "PeriodicManagement",
    "RectangularGate",
    "ScoreManagement",
    "TrackModel",
    "TrackStatus",
    "Tracker",
    "global_nearest_neighbour",
    "load_tracks",
    "nearest_neighbour",
    "save_tracks",
    "track_clusters",
]
