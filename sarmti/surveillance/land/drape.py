"""Move a track from the level surface on which it was placed onto the terrain.

A target's range and its direction to the array are measured, and hold on any surface. They leave it a circle
about the array's axis, and the track moves along that circle to where it meets the ground.
"""

from dataclasses import replace

import numpy as np

from sarmti.core import FloatArray, Track, enu_to_geodetic
from sarmti.core.geometry import Platform, dot, unit
from sarmti.surveillance.land.ground import Ground, point_at

_STRIDE = 16  # entries between those at which the circle is searched; heights between are interpolated
_SCANS = (160, 24)  # heights tried over all that there are, and then over the step that holds the ground
_HEIGHTS = (-450.0, 8900.0)  # m: from the Dead Sea to Everest
_DEM_DEVIATION = 3.0  # m: the global DEMs state 4 to 9 m for 90% of their points


def drape(track: Track, platform: Platform, ground: Ground, level: float) -> Track:
    """The track on the ground. `platform` has one row an entry, over the surface of the height `level`."""
    if ground.terrain is None or not np.isfinite(track.position).all():
        return track
    reach, sight = platform.observe(track.position)
    cosine = dot(sight, platform.nose)
    knots = np.append(np.arange(0, len(track) - 1, _STRIDE), len(track) - 1)
    heights, is_unique = _meet(platform[knots, None], reach[knots, None], cosine[knots, None], ground, level)
    track = track if is_unique else replace(track, flags=(*track.flags, "layover"))
    points = point_at(platform, reach, cosine, np.interp(track.time, track.time[knots], heights) - level)
    latitude, longitude, _ = enu_to_geodetic(points, ground.origin).T
    ashore = ground.is_land(latitude, longitude)
    if not ashore.any() and level == ground.sea_height:
        return track

    # The range rate, the rate along the array and staying on the ground: three equations for a velocity.
    old, new = (_local_axes(platform, where, ground) for where in (track.position, points))
    normal = new[:, 2] - np.einsum(
        "ek,eki->ei", ground.slope(latitude, longitude) * ashore[:, None], new[:, :2]
    )
    seen = platform.observe(points)[1]
    solve = new[:, :2] @ np.linalg.pinv(np.stack([seen, platform.nose, normal], axis=1))
    mapping = solve[..., :2] @ np.stack([sight, platform.nose], axis=1) @ old[:, :2].mT
    swing = np.cross(_turn_rate(platform, track), platform.nose)
    own_motion = np.stack([dot(seen - sight, platform.velocity), dot(swing, track.position - points)], axis=1)

    ahead, across = _bearings(track.course)
    velocity = np.einsum("eij,ej->ei", mapping, track.speed[:, None] * ahead)
    velocity += np.einsum("eij,ej->ei", solve[..., :2], own_motion)
    speed, course = np.hypot(*velocity.T), np.arctan2(*velocity.T) % (2 * np.pi)
    errors = np.stack(
        [ahead * track.speed_deviation[:, None], across * (track.speed * track.course_deviation)[:, None]], -1
    )
    along, sideways = np.linalg.norm(np.stack(_bearings(course), axis=1) @ mapping @ errors, axis=-1).T
    stretch = float(
        np.linalg.norm(mapping[len(track) // 2] @ np.nan_to_num(ahead[len(track) // 2], nan=0.5**0.5))
    )
    by_height = solve[..., 2:] * _DEM_DEVIATION * ashore[:, None, None]
    return replace(
        track,
        position=points,
        latitude=latitude,
        longitude=longitude,
        position_covariance=mapping @ track.position_covariance @ mapping.mT + by_height @ by_height.mT,
        radial_velocity=track.radial_velocity + own_motion[:, 0],
        speed=speed,
        course=course,
        speed_deviation=along,
        course_deviation=np.minimum(sideways / np.maximum(speed, 1e-9), np.pi),
        length=track.length * stretch,
        length_deviation=track.length_deviation * stretch,
    )


def is_ashore(place: FloatArray, platform: Platform, ground: Ground, level: float) -> bool:
    """Whether a (2,) east and north at `level`, seen from a platform of one row, belongs on land."""
    reach, sight = platform.observe(platform.sea.lift(place[None]))
    cosine = dot(sight, platform.nose)
    heights = (
        level
        if ground.terrain is None
        else _meet(platform[:, None], reach[:, None], cosine[:, None], ground, level)[0]
    )
    latitude, longitude, _ = enu_to_geodetic(
        point_at(platform, reach, cosine, heights - level), ground.origin
    ).T
    return bool(ground.is_land(latitude, longitude)[0])


def _meet(
    platform: Platform, reach: FloatArray, cosine: FloatArray, ground: Ground, level: float
) -> tuple[FloatArray, bool]:
    """(knot,) the lowest heights at which the circles meet the ground, and whether they do so just once."""

    def clearance(heights: FloatArray) -> FloatArray:
        places = enu_to_geodetic(point_at(platform, reach, cosine, heights - level), ground.origin)
        return heights - ground.height(places[..., 0], places[..., 1])

    antenna = level + platform.sea.height(platform.position)[:, 0]
    low, high = np.maximum(_HEIGHTS[0], antenna - reach[:, 0]), np.minimum(_HEIGHTS[1], antenna)
    rows, crossings = np.arange(len(reach)), []
    for count in _SCANS:
        # Just over the sea is always tried, so that a boat under a low cliff is found on the water.
        afloat = np.clip(ground.sea_height + 1e-3, low, high)
        heights = np.sort(np.column_stack([np.linspace(low, high, count).T, afloat]), axis=1)
        over = clearance(heights)
        emerges = (over[:, :-1] <= 0) & (over[:, 1:] > 0)
        first = np.where(emerges.any(axis=1), emerges.argmax(axis=1), np.abs(over[:, :-1]).argmin(axis=1))
        low, high, under, above = (
            values[rows, first + step] for values in (heights, over) for step in (0, 1)
        )
        crossings.append(emerges.sum(axis=1))
    share = np.clip(-under / np.maximum(above - under, 1e-12), 0, 1)
    return low + share * (high - low), bool(np.median(crossings[0]) == 1)


def _local_axes(platform: Platform, points: FloatArray, ground: Ground) -> FloatArray:
    """(entry, 3, 3) rows that are east, north and up at each point."""
    latitude, up = np.radians(ground.origin[0]), unit(platform.sea.normal(points))
    east = unit(np.cross([0.0, np.cos(latitude), np.sin(latitude)], up))
    return np.stack([east, np.cross(up, east), up], axis=1)


def _bearings(course: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(entry, 2) unit vectors ahead and to the right."""
    sine, cosine = np.sin(course), np.cos(course)
    return np.column_stack([sine, cosine]), np.column_stack([cosine, -sine])


def _turn_rate(platform: Platform, track: Track) -> FloatArray:
    """(entry, 3) angular velocity of the platform's path, over a few seconds either way."""
    before, after = (
        np.searchsorted(track.time, track.time + step).clip(max=len(track) - 1) for step in (-3, 3)
    )
    heading = unit(platform.velocity)
    return (
        np.cross(heading[before], heading[after])
        / np.maximum(track.time[after] - track.time[before], 1e-9)[:, None]
    )
