"""Simulated six-channel scenes, and their tracks scored against the truth."""

from dataclasses import dataclass, replace

import numpy as np

from sarmti import simulation as sim
from sarmti.core import geodetic_to_enu, wrap

CRAB = sim.Oscillation(mean=np.radians(5), amplitude=np.radians(0.5), period=7.0)
PITCH = sim.Oscillation(mean=np.radians(2), amplitude=np.radians(0.3), period=5.0)


def fleet_scene(data_set, *, seed, bandwidth=100e6, duration=6.0, swath=(3300, 4300), **radar_changes):
    """The ships of one data set of the thesis, on a spiky sea that drifts, with crab and channel errors."""
    rng = np.random.default_rng(seed)
    radar = replace(sim.north_sea_radar(bandwidth=bandwidth), **radar_changes)
    flight = sim.north_sea_flight(radar, data_set=data_set, duration=duration, crab=CRAB, pitch=PITCH)
    ships = sim.north_sea_fleet(
        radar, flight, data_set=data_set, ranges=(swath[0] + 70, swath[1] - 90), rng=rng
    )
    return sim.simulate_stripmap(
        radar,
        flight,
        ships,
        near_range=swath[0],
        samples=round((swath[1] - swath[0]) / radar.range_resolution),
        sea=sim.Sea(cnr_db=10, shape=2, radial_velocity=rng.uniform(-0.4, 0.4)),
        channel_errors=sim.ChannelErrors.random(radar.channels, phase_deg=20, rng=rng),
        rng=rng,
    )


@dataclass(frozen=True)
class Score:
    """Mean absolute errors of the longest track on one ship."""

    ship: object
    tracks: int
    distance: float
    radial_velocity: float
    speed: float
    course_deg: float
    length: float
    inside: np.ndarray  # share of the entries that the 50% and the 95% ellipse hold


def tracks_on(truth, tracks):
    """The tracks that follow a target in range, longest first."""
    reach = 15 + getattr(truth.target, "length", 0) / 2
    own = [track for track in tracks if np.median(abs(track.range - truth.at(track.time).range)) < reach]
    return sorted(own, key=len, reverse=True)


def misses(track, truth, origin):
    """(entry, 2) east and north from the target to the track."""
    points = np.column_stack([track.latitude, track.longitude, np.full(len(track), origin[2])])
    return (geodetic_to_enu(points, origin) - truth.at(track.time).position)[:, :2]


def score(scene, tracks):
    """A score for each target, or None where it has no track. A track counts for the target nearest to it."""
    origin, scores = scene.echoes.trajectory.origin, []
    owners = [
        np.argmin([np.hypot(*misses(t, truth, origin).T).mean() for truth in scene.truth]) for t in tracks
    ]
    for number, truth in enumerate(scene.truth):
        own = tracks_on(
            truth, [track for track, owner in zip(tracks, owners, strict=True) if owner == number]
        )
        if not own:
            scores.append(None)
            continue
        track, true = own[0], truth.at(own[0].time)
        miss = misses(track, truth, origin)
        squared = np.sum(miss * np.linalg.solve(track.position_covariance, miss[..., None])[..., 0], axis=1)
        scores.append(
            Score(
                ship=truth.target,
                tracks=len(own),
                distance=np.hypot(*miss.T).mean(),
                radial_velocity=abs(track.radial_velocity - true.radial_velocity).mean(),
                speed=abs(track.speed - true.speed).mean(),
                course_deg=np.degrees(abs(wrap(track.course - true.course, 2 * np.pi)).mean()),
                length=track.length,
                inside=(squared[:, None] < -2 * np.log([0.5, 0.05])).mean(axis=0),
            )
        )
    return scores
