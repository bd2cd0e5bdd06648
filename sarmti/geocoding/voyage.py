"""The smoothed path of one ship over the sea, from the sightings on its track."""

from typing import NamedTuple

import numpy as np

from sarmti.core import FloatArray, Radar, Track
from sarmti.core.geometry import Platform, dot, unit
from sarmti.filters import ConstantVelocity, Estimate, kalman_filter, rts_smooth
from sarmti.geocoding.hull import Hull, crossing_speed, fit_hull, lasting, steady_speed
from sarmti.geocoding.sightings import SHIP_SPEED, Unfolded

_MOTION = ConstantVelocity(noise_density=0.01, axes=2)
_LEG = 10.0  # s for which a ship is taken to hold its course
_ROCKING_SPEED, _ROCKING_TIME = 0.12, 2.0  # what waves add to the radial velocity: m/s, and s of memory
_SCALE_ERROR = 0.004  # of the rate at which a direction sweeps: the array's length, and cells that blend
_ACCELERATION_ERROR = 0.2  # m/s of crossing speed that a steady ship's slight acceleration mimics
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
    extent: FloatArray  # of what was sighted, in the same unit
    sight: FloatArray  # east and north
    radial: FloatArray  # velocity, from Doppler and direction
    sweep: FloatArray  # growth of that with the direction cosine: about the platform's speed


def fit_voyage(track: Track, seen: Unfolded, platform: Platform, radar: Radar) -> Voyage:
    """Smooth the radial velocity of every CPI together with the position and crossing speed of every leg."""
    antenna, entries = platform[seen.entry], len(track)
    sight = antenna.sight(seen.range, seen.direction)
    radial = dot(antenna.velocity, sight) - radar.wavelength / 2 * seen.doppler
    jacobian = antenna.jacobian(seen.range, sight)
    points = _Points(
        entry=seen.entry,
        position=(antenna.position + seen.range[:, None] * sight)[:, :2],
        jacobian=jacobian,
        error=seen.direction_error,
        extent=seen.extent,
        sight=sight[:, :2],
        radial=radial,
        sweep=dot(antenna.velocity[:, :2], jacobian[..., 1]) / seen.range,
    )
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
    own = lasting(moved, elapsed, max(np.median(error), 2 * resolution, 4.0))
    blur = resolution / 2 + 0.3
    change, speed_error = crossing_speed(
        elapsed[own], moved[own] @ crossing, moved[own] @ outward, error[own], blur
    )
    speed, speed_error = guess + change, np.hypot(speed_error, _SCALE_ERROR * np.mean(points.sweep))

    # The direction of a whole cluster wanders along the hull, which looks like motion.
    wander = slide = 0.0
    if points.extent.any():
        wander = float(np.hypot(np.hypot(*by_direction) * points.extent.mean(), np.hypot(*moved.std(axis=0))))
        slide = wander / max(elapsed.std(), 1e-3)
        speed_error = np.hypot(speed_error, slide)

    # The Doppler rate is a second measure of that speed, and a far finer one on a ship that lies steady.
    if abs(np.mean(points.sweep)) > 2 * SHIP_SPEED + abs(speed):
        kept = _Points(*(values[own] for values in points))
        change, doubt = _by_doppler_rate(kept, elapsed[own], speed, np.array([crossing, outward]), blur)
        doubt = np.hypot(doubt, slide / 2)
        if abs(change) < 8 * np.hypot(speed_error, doubt) < np.inf:
            trust = speed_error**2 / (speed_error**2 + doubt**2)
            speed, speed_error = speed + trust * change, doubt * np.sqrt(trust)

    looks = len(np.unique(points.entry[own]))
    hull = fit_hull(on_board(speed)[own], spread[own], looks, resolution)
    hull = hull._replace(resolved=hull.resolved and not wander)  # the middles of clusters outline no hull

    length = hull.size[0] if hull.resolved else 0.0
    persistent = np.array(
        [
            by_direction * min(pointing, 1.0),
            by_height * (0.3 + 0.6 * _DECK_HEIGHT * length),
            outward * resolution / 4,
            *(wander / 2 * np.eye(2)),
            *(hull.axes * [[0.3 + 0.015 * length], [0.3 + 0.1 * hull.size[1]]]),
        ]
    )
    scatter = 1.6 * len(error) / looks / np.sum(error**-2.0)  # sightings of one CPI share its clutter
    return _Leg(
        entry=middle,
        position=hull.centre + by_height * _DECK_HEIGHT * length,
        covariance=scatter * np.outer(crossing, crossing) + 0.01 * np.eye(2),
        direction=crossing,
        speed=speed,
        speed_error=float(speed_error),
        hull=hull,
        lasting=persistent.T @ persistent,
    )


def _by_doppler_rate(
    points: _Points, elapsed: FloatArray, speed: float, axes: FloatArray, blur: float
) -> tuple[float, float]:
    """What to add to the crossing `speed` if the ship holds its velocity, and the deviation of that.

    Each sighting is put where its Doppler says, given that velocity. Those places drift at twice the error
    of the speed, since the Doppler rate goes as its square. `axes` are the crossing and the outward one.
    """
    (along, outward), by_direction = axes @ points.sight.T, points.jacobian[..., 1]
    rest = points.radial - speed * along
    outward_speed = np.median(rest / np.maximum(outward, 0.05))
    metres = np.hypot(*by_direction.T)
    turn = (rest - outward_speed * outward) / (points.sweep - speed * (by_direction @ axes[0]) / metres)
    places = (points.position - by_direction * turn[:, None]) @ axes.T - np.outer(
        elapsed, [speed, outward_speed]
    )
    error = np.minimum(0.15 * metres * points.error, 2.0) + 0.3  # a Doppler bin is far finer than a beam
    drift, doubt = steady_speed(elapsed, places[:, 0], places[:, 1], error, blur)
    return drift / 2, float(np.hypot(doubt / 2, _ACCELERATION_ERROR))
