"""From a range and a range rate to a point on the ground."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from sarmti.core.arrays import FloatArray
from sarmti.core.display import Record
from sarmti.core.errors import InputError
from sarmti.core.frames import Origin, enu_to_geodetic, geodetic_to_enu
from sarmti.core.geometry import Platform, SeaSurface, dot, unit
from sarmti.core.product.layouts import Contour
from sarmti.core.product.orbit import Orbit

#: Metres over the ellipsoid, or a function of latitude and longitude that gives them.
Height: TypeAlias = FloatArray | Callable[[FloatArray, FloatArray], FloatArray]

_GEOCENTRE = (0.0, 0.0, -6_378_137.0)  # an equatorial radius of WGS-84 under the equator
_CLOSE = 1e-3  # m of height at which the search for the ground stops
_MISSED = 1.0  # m of height by which a range may fail to reach the ground


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class View(Record):
    """How the radar sees some pixels. Vectors are (..., 3), east, north and up in the trajectory's frame.

    Attributes
    ----------
    time, range
        At zero Doppler, in s and m. In an image whose rows are no zero-Doppler times, such as one in polar
        format, they are those at the middle of the aperture.
    point, normal
        The place on the ground in m, and the upward unit vector there.
    antenna, velocity, acceleration
        Of the platform at `time`, in m, m/s and m/s^2.
    row_step, column_step
        On the ground, to the next row and the next column, in m.
    doppler_rate
        Of a still point, in Hz/s. It is negative.
    """

    time: FloatArray
    range: FloatArray
    point: FloatArray
    normal: FloatArray
    antenna: FloatArray
    velocity: FloatArray
    acceleration: FloatArray
    row_step: FloatArray
    column_step: FloatArray
    doppler_rate: FloatArray

    @property
    def incidence(self) -> FloatArray:
        """The angle between the line of sight and the vertical at the point, in radians."""
        return np.arccos(dot(unit(self.antenna - self.point), self.normal))


def earth_frame(origin: Origin) -> tuple[FloatArray, FloatArray]:
    """The Earth-fixed (3,) place of an origin, and (3, 3) whose rows are its east, north and up."""
    latitude, longitude = np.radians(origin[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.array([np.cos(latitude) * east[1], -np.cos(latitude) * east[0], np.sin(latitude)])
    # At latitude and longitude 0, the Earth-fixed axes are up, east and north.
    return geodetic_to_enu(origin, _GEOCENTRE)[[2, 0, 1]], np.array([east, np.cross(up, east), up])


def earth_origin(place: FloatArray) -> Origin:
    """Latitude, longitude and height of an Earth-fixed (3,) place."""
    latitude, longitude, height = enu_to_geodetic(place[[1, 2, 0]], _GEOCENTRE).tolist()
    return latitude, longitude, height


def reframe(positions: FloatArray, origin: Origin, other: Origin) -> FloatArray:
    """(..., 3) east, north and up about one origin, as they are about another."""
    (place, axes), (other_place, other_axes) = earth_frame(origin), earth_frame(other)
    return (positions @ axes + (place - other_place)) @ other_axes.T


def intersect(
    orbit: Orbit, contour: Contour, side: int, origin: Origin | None, height: Height
) -> tuple[FloatArray, FloatArray]:
    """The (..., 3) points at which contours meet the ground on one side, and the normals there."""
    time, slant_range, range_rate = contour
    position, velocity = orbit.at(time), orbit.at(time, 1)
    cosine = -range_rate / np.sqrt(dot(velocity, velocity))
    is_level = not callable(height) and height.ndim == 0
    level = SeaSurface.under(origin, float(height) if is_level else None)  # type: ignore[arg-type]
    lift = np.zeros(np.shape(time))
    for _ in range(20):
        sea = replace(level, point=level.point + lift[..., None] * (0.0, 0.0, 1.0))
        sight = Platform(position, velocity, unit(velocity), side, sea).sight(slant_range, cosine)
        points = position + slant_range[..., None] * sight
        if is_level:
            break
        latitude, longitude, reached = np.moveaxis(
            points if origin is None else enu_to_geodetic(points, origin), -1, 0
        )
        wanted = height(latitude, longitude) if callable(height) else height
        if not np.isfinite(wanted).all():
            raise InputError("the height of the ground is unknown at some of these pixels")
        short = wanted - reached + sea.height(points)
        if np.abs(short).max(initial=0.0) < _CLOSE:
            break
        lift = lift + short
    else:
        raise InputError("height is too steep a surface: the ranges meet it at no single place")
    if (gap := np.abs(sea.height(points))).max(initial=0.0) > _MISSED:
        raise InputError(
            f"the range {slant_range.flat[gap.argmax()]:.1f} m does not meet the ground: it misses it by "
            f"{gap.max():.1f} m. Ranges are slant ranges, and the trajectory is east, north and up, all in m"
        )
    return points, unit(sea.normal(points))
