"""From tracks in range and Doppler to ships on the map."""

from collections.abc import Callable, Sequence

import numpy as np

from sarmti.core import FloatArray, Radar, Track, Trajectory
from sarmti.geocoding import Sightings, ground_tracks, join_passes
from sarmti.surveillance.segment import Segment
from sarmti.surveillance.settings import Settings


def place_tracks(
    tracks: list[Track],
    segments: Sequence[Segment],
    radar: Radar,
    trajectory: Trajectory,
    settings: Settings,
    on_land: Callable[[float, FloatArray], bool] | None = None,
    swath: tuple[float, float] = (0.0, np.inf),
) -> list[Track]:
    """The tracks with their positions and velocities over the ground."""
    sightings = _sightings(segments, since=min((track.time[0] for track in tracks), default=np.inf))
    return join_passes(
        ground_tracks(
            tracks, sightings, trajectory, radar, sea_height=settings.sea_height, on_land=on_land, swath=swath
        )
    )


def _sightings(segments: Sequence[Segment], since: float) -> Sightings | None:
    """The sightings of the segments that last until `since`, numbered over the whole flight."""
    first_rows = np.cumsum([0, *(len(segment.clusters) for segment in segments)])
    parts = [
        own | {"cluster": own["cluster"] + first_row, "cpi": own["cpi"] + segment.cpi[0]}
        for segment, first_row in zip(segments, first_rows, strict=False)
        if (own := segment.measurements) and segment.time[-1] >= since
    ]
    if not parts:
        return None
    return Sightings(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
