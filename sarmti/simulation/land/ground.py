"""What the land is like, and where its surface lies in east, north and up."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RectBivariateSpline

from sarmti.core import FloatArray, InputError, Origin, Record, checks, enu_to_geodetic, wrap
from sarmti.simulation.motion import sea_level
from sarmti.terrain import LandSource, TerrainSource, land_mask, terrain_height

__all__ = ["Land"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Land(Record):
    """Still ground that takes the place of the sea: Gaussian speckle on a patchwork of fields.

    Each Doppler bin of each range sample has the power of the ground that lies there, so a coast may run at
    any angle through the beam. Slopes that face the radar are brighter, and hills cast shadows on the land.
    Layover is left out, and nothing shades a target. The speckle lasts about twice as long as an unfocused
    aperture, so an image shows the coast but does not resolve the ground much further.

    Attributes
    ----------
    mask
        Where the land is, as for :func:`sarmti.terrain.land_mask`. None is everywhere.
    terrain
        Its height, as for :func:`sarmti.terrain.terrain_height`. None is the height of the sea.
    cnr_db
        Mean power of level ground over unit noise in one sample of one pulse and channel, at the middle of
        the swath. It falls with the cube of the range.
    field_size, spread_db
        Side of a field in m, and the standard deviation of the fields' log-normal reflectivity.
    """

    mask: LandSource | None = None
    terrain: TerrainSource | None = None
    cnr_db: float = 25.0
    field_size: float = 80.0
    spread_db: float = 3.0

    def __post_init__(self) -> None:
        checks.number("cnr_db", self.cnr_db)
        checks.positive("field_size", self.field_size)
        checks.non_negative("spread_db", self.spread_db)
        self._set(
            mask=None if self.mask is None else land_mask(self.mask),
            terrain=None if self.terrain is None else terrain_height(self.terrain),
        )


def on_ground(places: FloatArray, terrain: TerrainSource | None, origin: Origin | None) -> FloatArray:
    """The (n, 3) points of the terrain, or of the sea without one, at (n, 2) east and north."""
    points = np.column_stack([places, sea_level(places, origin)])
    if terrain is not None:
        height = terrain_height(terrain)
        for _ in range(2):  # the vertical leans away from the origin
            latitude, longitude, reached = enu_to_geodetic(points, required(origin)).T
            points[:, 2] += height(latitude, longitude) - reached
            if np.isnan(points).any():
                raise InputError("terrain must have a height under every building and road, but has none")
    return points


def geodetic_grid(
    east: FloatArray, north: FloatArray, origin: Origin | None
) -> tuple[FloatArray, FloatArray]:
    """(east, north) latitude and longitude of a fine grid at sea level, interpolated from a coarse one."""
    origin, knots = required(origin), [np.linspace(axis[0], axis[-1], 9) for axis in (east, north)]
    places = np.stack(np.meshgrid(*knots, indexing="ij"), axis=-1)
    latitude, longitude, _ = np.moveaxis(
        enu_to_geodetic(np.dstack([places, sea_level(places, origin)]), origin), -1, 0
    )
    unwrapped = origin[1] + wrap(longitude - origin[1], 360)
    return RectBivariateSpline(*knots, latitude)(east, north), RectBivariateSpline(*knots, unwrapped)(
        east, north
    )


def required(origin: Origin | None) -> Origin:
    """The flight's origin, without which latitude and longitude mean nothing."""
    if origin is None:
        raise InputError("a land mask or terrain needs latitude and longitude, but the flight has no origin")
    return origin
