"""Attitudes as logs give them: in a unit that may be unstated, and against the level at the aircraft."""

import numpy as np

from sarmti.core import FloatArray, InputError, Origin, body_to_enu, wrap
from sarmti.io.logs.log_table import ANGLES, Series
from sarmti.io.text.sheet import DEGREES


def in_radians(
    angles: Series, places: Series, said: dict[str, str | None], angle_unit: str | None
) -> FloatArray:
    """(row, 3) roll, pitch and heading, in the units that the header has `said`, or else in a common one."""
    stated = {said[key] for key in ANGLES} - {None}
    common = angle_unit or (stated.pop() if len(stated) == 1 else _evident_unit(angles, places))
    units = DEGREES | {None: DEGREES.get(common, 1.0)}
    radians = np.radians(angles.values * [units[said[key]] for key in ANGLES])
    if (is_steep := np.abs(radians[:, 1]) >= np.pi / 2).any():
        raise InputError(f"line {angles.lines[is_steep][0]:.0f}: its pitch is 90 degrees or more")
    return radians


def _evident_unit(angles: Series, places: Series) -> str:
    """The unit in which the angles are possible, or in which alone the heading follows the flight."""
    if np.any(np.abs(angles.values) > (np.pi, np.pi / 2, 4 * np.pi)) or not angles.values.any():
        return "deg"
    north, east = np.gradient(places.nearby(angles.times), axis=0).T
    course = np.arctan2(east * np.cos(np.radians(places.values[0, 0])), north)
    as_radians, as_degrees = (
        np.degrees(np.median(np.abs(wrap(scale * angles.values[:, 2] - course, 2 * np.pi))))
        for scale in (1, np.pi / 180)
    )
    if min(as_radians, as_degrees) < 20 < abs(as_radians - as_degrees):
        return "rad" if as_radians < as_degrees else "deg"
    raise InputError(
        "its attitudes could be in degrees or radians: name a column 'heading_deg', or set angle_unit"
    )


def into_frame(attitudes: FloatArray, places: FloatArray, origin: Origin) -> FloatArray:
    """Attitudes against the level at each (latitude, longitude), as attitudes in the frame of the origin."""
    turn = _local_axes(np.array(origin[:2])) @ np.swapaxes(_local_axes(places), -1, -2)
    nose, wing, down = np.transpose(turn @ body_to_enu(attitudes), (2, 1, 0))
    pitch = np.arctan2(nose[2], np.hypot(nose[0], nose[1]))
    return np.stack([np.arctan2(-wing[2], -down[2]), pitch, np.arctan2(nose[0], nose[1])], axis=-1)


def _local_axes(places: FloatArray) -> FloatArray:
    """(..., 3, 3) whose rows are east, north and up in Earth-fixed coordinates."""
    latitude, longitude = np.radians(places).T
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], axis=-1)
    up = np.stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)],
        axis=-1,
    )
    return np.stack([east, np.cross(up, east), up], axis=-2)
