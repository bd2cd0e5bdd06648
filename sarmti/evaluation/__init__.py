"""Detection theory, and scores against the truth."""

from sarmti.evaluation.assignment import Gospa, gospa
from sarmti.evaluation.tracks import TrackScore, score_tracks

__all__ = [
    "Gospa",
    "TrackScore",
    "gospa",
    "score_tracks",
]
