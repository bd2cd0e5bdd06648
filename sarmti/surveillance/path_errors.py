"""What the uncertainty of the flight path adds to that of a track."""

from dataclasses import replace

import numpy as np

from sarmti.core import Track, Trajectory
from sarmti.core.geometry import Platform, unit


def with_path_errors(track: Track, flight: Trajectory) -> Track:
    """The track, with its deviations widened by the `deviations` of the flight.

    An error dv of the platform's velocity V turns the clutter's direction, and so moves a ship at the range R
    by ``R * dv / V`` along the flight. One of its acceleration, da, passes for a speed of
    ``R * da / (2 * V)``.
    """
    if flight.deviations is None:
        return track
    place, velocity, acceleration = (np.interp(track.time, flight.times, d) for d in flight.deviations.T)
    motion = Platform.at(flight, track.time, "right").velocity
    lever, ahead = track.range / np.linalg.norm(motion, axis=1), unit(motion)[:, :2]
    spread = place[:, None, None] ** 2 * np.eye(2) + np.einsum(
        "n,ni,nj->nij", (lever * velocity) ** 2, ahead, ahead
    )
    speed = np.hypot(velocity, lever * acceleration / 2)
    return replace(
        track,
        position_covariance=track.position_covariance + spread,
        speed_deviation=np.hypot(track.speed_deviation, speed),
        course_deviation=np.hypot(track.course_deviation, np.arctan2(speed, track.speed)),
    )
