"""What a track is: a ship under way, a still thing on the water, a vehicle or a structure."""

from dataclasses import replace

import numpy as np
from scipy import special

from sarmti.core import FloatArray, Radar, Track, enu_to_geodetic, wrap
from sarmti.core.geometry import Platform, dot, metres_per_degree, range_rate_of
from sarmti.geocoding.internal import LORRY
from sarmti.surveillance.land.ground import Ground

_DRIFT = 0.5  # m/s: a knot, up to which a ship swings at anchor
_UNDER_WAY = 2.5  # m/s: five knots, a harbour's usual limit; what may be that fast is not surely still
_FASTEST_VEHICLE = 45.0  # m/s: 160 km/h
_DRAWN_OUT = 0.25  # of the way to the land that has a ship's Doppler: a shorter ship was not pulled far
_DOUBT = 0.05  # probability of the other side of the coast from which the kind is flagged

#: 64 points that stand for a standard normal distribution in the plane: a sunflower's spiral.
_NORMAL = np.sqrt(special.chdtri(2, (np.arange(64) + 0.5) / 64))[:, None] * np.stack(
    [wave(np.pi * (3 - np.sqrt(5)) * np.arange(64)) for wave in (np.cos, np.sin)], axis=1
)


def classify(track: Track, platform: Platform, radar: Radar, ground: Ground | None) -> Track:
    """The track with its kind, and the flags that bear on it. `platform` is that of its middle entry."""
    if not np.isfinite(track.position[middle := len(track) // 2]).all():
        return track
    ashore = 0.0 if ground is None or not ground.knows_land else _probability_of_land(track, ground)
    on_land, doubtful = ashore > 0.5, min(ashore, 1 - ashore) > _DOUBT
    speed, deviation = track.speed[middle], np.nan_to_num(track.speed_deviation[middle])
    # The bright part of a long patch of ground slides along with the beam, which passes for speed.
    is_long = on_land and track.length - 2 * track.length_deviation > LORRY
    if np.isnan(speed) and not on_land:
        moves = True  # one channel measures no velocity
    else:
        moves = (speed > max(_DRIFT, 3 * deviation) and not is_long) or _moves_in_range(
            track, platform, radar
        )
        doubtful |= not (moves or speed + 2 * deviation < _UNDER_WAY)

    flags = [flag for flag in track.flags if not (flag == "speed" and on_land and speed < _FASTEST_VEHICLE)]
    if is_long and moves and "crowded" not in flags:
        flags.append("crowded")
    if doubtful:
        flags.append("kind")
    if (
        not on_land
        and ground is not None
        and ground.knows_land
        and _is_mixed_with_land(track, platform, ground)
    ):
        flags.append("coast")
    if on_land and ground is not None and not ground.has_height(track.latitude, track.longitude):
        flags.append("terrain")
    kind = ("vehicle" if moves else "structure") if on_land else ("ship" if moves else "still")
    return (
        track
        if (kind, tuple(flags)) == (track.kind, track.flags)
        else replace(track, kind=kind, flags=tuple(flags))
    )


def _moves_in_range(track: Track, platform: Platform, radar: Radar) -> bool:
    """Whether the Doppler is more than three deviations from that of a still point at the track's place."""
    middle = len(track) // 2
    reach, sight = platform.observe(track.position[middle])
    radial = track.radial_velocity[middle]
    if np.isnan(radial):
        radial = range_rate_of(track.doppler[middle], radar.wavelength) + dot(platform.velocity, sight)
        radial = wrap(radial, radar.wavelength * radar.prf / 2)
    sweep = (platform.velocity - dot(platform.velocity, sight) * sight)[:2] / reach  # m/s of it a metre
    return bool(abs(radial) > _DRIFT + 3 * np.sqrt(sweep @ track.position_covariance[middle] @ sweep))


def _is_mixed_with_land(track: Track, platform: Platform, ground: Ground) -> bool:
    """Whether land has a ship's range and Doppler, and may have drawn it out to the length that it shows.

    Land that is brighter than the clutter of the training cells pulls each direction towards itself.
    """
    middle, speed = len(track) // 2, max(float(np.linalg.norm(platform.velocity)), 1e-3)
    shift = -track.range[middle] * track.radial_velocity[middle] / speed
    if not track.length > max(LORRY, _DRAWN_OUT * abs(shift)) or np.isnan(shift):
        return False
    image = track.position[middle] + shift * platform.velocity / speed
    latitude, longitude, _ = enu_to_geodetic(image[None], ground.origin).T
    return bool(ground.is_land(latitude, longitude)[0])


def _probability_of_land(track: Track, ground: Ground) -> float:
    """The share of the track's error ellipses that lies on land."""
    entries = np.linspace(0, len(track) - 1, 9).astype(int)[1:-1]
    entries = entries[np.isfinite(track.latitude[entries])]
    variances, axes = np.linalg.eigh(np.nan_to_num(track.position_covariance[entries]))
    offsets: FloatArray = _NORMAL * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.mT
    east, north = np.moveaxis(offsets / metres_per_degree(track.latitude[entries])[:, None], -1, 0)
    latitude = np.clip(track.latitude[entries, None] + north, -90, 90)
    return float(ground.is_land(latitude, track.longitude[entries, None] + east).mean())
