"""The ground under a survey: where it is land, and how high it lies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sarmti.core import BoolArray, Echoes, FloatArray, InputError, Origin, enu_to_geodetic
from sarmti.core.files import PathLike
from sarmti.core.geometry import Platform, metres_per_degree
from sarmti.terrain import LandSource, TerrainSource, geoid_height, land_mask, terrain_height

_BASELINE = 15.0  # m on each side over which a slope is taken: a pixel of the global DEMs
_LEVEL = (1.0, 0.005)  # height over the sea in m, and slope, up to which a DEM shows water


@dataclass(frozen=True)
class Ground:
    """A land mask, terrain or both, and the sea. Heights are ellipsoidal, in m."""

    mask: Callable[[FloatArray, FloatArray], BoolArray] | None
    terrain: Callable[[FloatArray, FloatArray], FloatArray] | None
    sea_height: float
    origin: Origin

    @classmethod
    def of(
        cls,
        opening: Echoes,
        land: LandSource | None,
        terrain: TerrainSource | None,
        geoid: PathLike | None,
        sea_height: float | None,
    ) -> Self | None:
        """The ground that the arguments of a survey describe, or None for open sea alone."""
        given = [
            name
            for name, value in (("land", land), ("terrain", terrain), ("geoid", geoid))
            if value is not None
        ]
        if not given:
            return None
        if (origin := opening.trajectory.origin) is None:
            raise InputError(f"{given[0]} needs latitude and longitude, but the trajectory has no origin")
        if sea_height is None and geoid not in (None, "ellipsoid"):
            platform = Platform.at(opening.trajectory, opening.trajectory.times[0], opening.radar.look)
            latitude, longitude, _ = enu_to_geodetic(
                point_at(platform, opening.ranges.mean(), 0.0, 0.0), origin
            )
            sea_height = float(geoid_height(latitude, longitude, geoid))
        return cls(
            None if land is None else land_mask(land),
            None if terrain is None else terrain_height(terrain, geoid=geoid),
            origin[2] if sea_height is None else sea_height,
            origin,
        )

    @property
    def knows_land(self) -> bool:
        """Whether it can tell land from water."""
        return self.mask is not None or self.terrain is not None

    def is_land(self, latitude: FloatArray, longitude: FloatArray) -> BoolArray:
        """By the mask. Without one, water is where the terrain lies level at the height of the sea."""
        if self.mask is not None:
            return self.mask(latitude, longitude)
        raised = np.abs(self.height(latitude, longitude) - self.sea_height) > _LEVEL[0]
        return raised | (np.linalg.norm(self.slope(latitude, longitude), axis=-1) > _LEVEL[1])

    def has_height(self, latitude: FloatArray, longitude: FloatArray) -> bool:
        """Whether the terrain is known at all these places."""
        return self.terrain is not None and bool(np.isfinite(self.terrain(latitude, longitude)).all())

    def height(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """That of the terrain on land, and of the sea on water and where the terrain is unknown."""
        if self.terrain is None:
            return np.full(np.shape(latitude), self.sea_height)
        heights = self.terrain(latitude, longitude)
        known = np.isfinite(heights) & (True if self.mask is None else self.mask(latitude, longitude))
        return np.where(known, heights, self.sea_height)

    def slope(self, latitude: FloatArray, longitude: FloatArray) -> FloatArray:
        """(..., 2) rise of the terrain to the east and the north; 0 where it is unknown."""
        if self.terrain is None:
            return np.zeros((*np.shape(latitude), 2))
        steps = (_BASELINE / metres_per_degree(latitude))[..., None, :] * np.eye(2)
        ahead, behind = (
            self.terrain(
                latitude[..., None] + sign * steps[..., 1], longitude[..., None] + sign * steps[..., 0]
            )
            for sign in (1, -1)
        )
        return np.nan_to_num(ahead - behind) / (2 * _BASELINE)

    def swath_heights(self, echoes: Echoes) -> FloatArray:
        """Heights of the ground at some places that the centre of the beam sweeps."""
        path = echoes.trajectory
        times = np.linspace(path.times[0], path.times[-1], 4)[:, None]
        platform = Platform.at(path, times, echoes.radar.look, self.sea_height)
        reach = np.linspace(echoes.ranges[0], echoes.ranges[-1], 16)
        rise: FloatArray = np.zeros((len(times), len(reach)))
        for _ in range(4):  # the point moves outwards as it rises
            places = enu_to_geodetic(
                point_at(platform, reach, np.sin(echoes.radar.squint or 0.0), rise), self.origin
            )
            rise = self.height(places[..., 0], places[..., 1]) - self.sea_height
        return self.sea_height + rise.ravel()


def point_at(
    platform: Platform, reach: FloatArray, cosine: FloatArray | float, rise: FloatArray | float
) -> FloatArray:
    """(..., 3) points at a range and direction, `rise` m over the platform's sea."""
    raised = replace(platform.sea, point=platform.sea.point + np.multiply.outer(rise, (0.0, 0.0, 1.0)))
    return platform.position + np.asarray(reach)[..., None] * replace(platform, sea=raised).sight(
        reach, cosine
    )
