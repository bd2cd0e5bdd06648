"""What lies at a place: land or water, its height, and the geoid."""

from sarmti.terrain.geoid import geoid_height
from sarmti.terrain.heights import TerrainSource, terrain_height
from sarmti.terrain.masks import LandSource, land_mask

__all__ = ["LandSource", "TerrainSource", "geoid_height", "land_mask", "terrain_height"]
