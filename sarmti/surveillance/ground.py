"""From tracks in range and Doppler to ships on the map."""

from collections.abc import Sequence

from sarmti.core import Radar, Track, Trajectory
from sarmti.surveillance.segment import Segment
from sarmti.surveillance.settings import Settings


def place_tracks(
    tracks: list[Track], segments: Sequence[Segment], radar: Radar, trajectory: Trajectory, settings: Settings
) -> list[Track]:
    """The tracks with their positions and velocities over the ground."""
    return tracks
