"""The smoothed path of one ship over the sea, from the sightings on its track."""

from typing import NamedTuple

import numpy as np

from sarmti.core import FloatArray, Radar, Track
from sarmti.filters import ConstantVelocity, Estimate, kalman_filter, rts_smooth
from sarmti.geocoding.geometry import Platform, dot, unit
from sarmti.geocoding.hull import Hull, crossing_speed, fit_hull
from sarmti.geocoding.sightings import SHIP_SPEED, Unfolded

_MOTION = ConstantVelocity(noise_density=0.01, axes=2)
_LEG = 10.0  # s for which a ship is taken to hold its course
_ROCKING_SPEED, _ROCKING_TIME = 0.12, 2.0  # what waves add to the radial velocity: m/s, and s of memory
_DECK_HEIGHT = 0.02  # of the length: scatterers above the water appear nearer than they are


class Voyage(NamedTuple):
    """A ship at each entry of its track, east and north in the trajectory's frame."""

    position: FloatArray
    velocity: FloatArray
    covariance: FloatArray  # (entry, 2, 2) of the position
    speed_error: float
    hull: Hull


class _Leg(NamedTuple):
    """What a few seconds of sightings say about the ship, at the entry in their middle."""

    entry: int
    position: FloatArray
    covariance: FloatArray
    direction: FloatArray  # across the beam
    speed: float  # in that direction
    speed_error: float
    hull: Hull
    lasting: FloatArray  # covariance of the errors that more sightings do not reduce


class _Points(NamedTuple):
    """Sightings on the sea."""

    entry: np.ndarray
    position: FloatArray
    jacobian: FloatArray
    error: FloatArray  # of the direction cosine


def fit_voyage(track: Track, seen: Unfolded, platform: Platform, radar: Radar) -> Voyage:
    """Smooth the radial velocity of every CPI together with the position and crossing speed of every leg."""
    antenna, entries = platform[seen.entry], len(track)
    sight = antenna.sight(seen.range, seen.direction)
    points = _Points(
        entry=seen.entry,
        position=(antenna.position + seen.range[:, None] * sight)[:, :2],
        jacobian=antenna.jacobian(seen.range, sight),
        error=seen.direction_error,
    )
    radial = dot(antenna.velocity, sight) - radar.wavelength / 2 * seen.doppler
    weights = 1 / (dot(antenna.velocity, antenna.velocity) * seen.direction_error**2 + 0.1**2)
    total = np.bincount(seen.entry, weights, entries)
    lit = np.flatnonzero(total)

    def per_entry(values: FloatArray) -> FloatArray:
        means = np.bincount(seen.entry, weights * values, entries)[lit] / total[lit]
        return np.interp(track.time, track.time[lit], means)

    radial, sights = per_entry(radial), np.column_stack([per_entry(sight[:, 0]), per_entry(sight[:, 1])])
    count = max(1, round(np.ptp(track.time[lit]) / _LEG))
    legs = []
    for part in np.array_split(lit, min(count, len(lit))):
        inside = (seen.entry >= part[0]) & (seen.entry <= part[-1])
        own = _Points(*(values[inside] for values in points))
        legs.append(_fit_leg(own, track.time, radial, sights, radar.range_resolution, seen.pointing_error))

    interval = np.diff(track.time, prepend=track.time[0])
    rocking = _ROCKING_SPEED**2 * max(_ROCKING_TIME / (np.median(interval) or np.inf), 1.0)
    measured, noise = np.full((entries, 4), np.nan), np.tile(np.eye(4), (entries, 1, 1))
    observation = np.zeros((entries, 4, 4))
    observation[:, :2] = _MOTION.observation
    measured[lit, 2], observation[:, 2, 1::2], noise[lit, 2, 2] = (
        radial[lit],
        sights,
        1 / total[lit] + rocking,
    )
    for leg in legs:
        measured[leg.entry, :2], noise[leg.entry, :2, :2] = leg.position, leg.covariance
        if np.isfinite(leg.speed_error):
            measured[leg.entry, 3], noise[leg.entry, 3, 3] = leg.speed, leg.speed_error**2
            observation[leg.entry, 3, 1::2] = leg.direction

    first = legs[0]
    look = unit(sights[0])
    velocity_prior = SHIP_SPEED**2 * np.eye(2) + 100.0**2 * np.outer(look, look)
    prior = np.kron(1e8 * np.eye(2), np.diag([1.0, 0.0])) + np.kron(velocity_prior, np.diag([0.0, 1.0]))
    filtered = kalman_filter(
        measured,
        Estimate(mean=np.kron(first.position, [1.0, 0.0]), covariance=prior),
        transition=_MOTION.transition(interval),
        process_noise=_MOTION.process_noise(interval),
        observation=observation,
        measurement_noise=noise,
    )
    state = rts_smooth(filtered)
    nearest = np.abs(np.arange(entries)[:, None] - [leg.entry for leg in legs]).argmin(axis=1)
    return Voyage(
        position=state.mean[:, ::2],
        velocity=state.mean[:, 1::2],
        covariance=state.covariance[:, ::2, ::2] + np.array([leg.lasting for leg in legs])[nearest],
        speed_error=float(np.hypot(*state.deviation[:, 1::2].mean(axis=0))),
        hull=sorted((leg.hull for leg in legs), key=lambda hull: hull.size[0])[len(legs) // 2],
    )


def _fit_leg(
    points: _Points,
    times: FloatArray,
    radial: FloatArray,
    sights: FloatArray,
    resolution: float,
    pointing: float,
) -> _Leg:
    spread = points.jacobian[..., 1] * points.error[:, None]
    error = np.hypot(*spread.T)
    weights = 1 / (error**2 + np.median(error) ** 2)
    middle = int(np.abs(times - np.average(times[points.entry], weights=weights)).argmin())
    elapsed = times[points.entry] - times[middle]
    by_range, by_direction, by_height = np.average(points.jacobian, axis=0, weights=weights).T
    outward = unit(sights[middle])
    crossing = np.array([-outward[1], outward[0]])
    resolution *= float(np.hypot(*by_range))

    def on_board(speed: float) -> FloatArray:
        """The sightings moved with the ship to the middle of the leg."""
        outward_speed = (radial - speed * sights @ crossing) / np.maximum(sights @ outward, 0.05)
        travel = np.cumsum(np.diff(times, prepend=times[0]) * outward_speed)
        travel = travel[points.entry] - travel[middle]
        return points.position - np.outer(elapsed * speed, crossing) - np.outer(travel, outward)

    along = points.position @ crossing
    centred = elapsed - np.average(elapsed, weights=weights)
    slack = (np.median(error) / SHIP_SPEED) ** 2 * np.median(weights)
    guess = float(
        (weights * centred) @ (along - np.average(along, weights=weights)) / (weights @ centred**2 + slack)
    )
    moved = on_board(guess)
    change, speed_error = crossing_speed(
        elapsed, moved @ crossing, moved @ outward, error, resolution / 2 + 0.3
    )
    moved = on_board(guess + change)
    looks = len(np.unique(points.entry))
    hull = fit_hull(moved, spread, looks, resolution)

    length = hull.size[0] if hull.resolved else 0.0
    lasting = np.array(
        [
            by_direction * min(pointing, 1.0),
            by_height * (0.3 + 0.6 * _DECK_HEIGHT * length),
            outward * resolution / 4,
            *(hull.axes * [[0.3 + 0.015 * length], [0.3 + 0.1 * hull.size[1]]]),
        ]
    )
    scatter = 1.6 * len(error) / looks / np.sum(error**-2.0)  # sightings of one CPI share its clutter
    return _Leg(
        entry=middle,
        position=hull.centre + by_height * _DECK_HEIGHT * length,
        covariance=scatter * np.outer(crossing, crossing) + 0.01 * np.eye(2),
        direction=crossing,
        speed=guess + change,
        speed_error=float(np.hypot(speed_error, 0.1)),
        hull=hull,
        lasting=lasting.T @ lasting,
    )
