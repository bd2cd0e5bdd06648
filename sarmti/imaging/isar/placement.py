"""Puts an image over cross-range and ground range on the map."""

import numpy as np

from sarmti.core import FloatArray, Grid, Image, Origin, Track
from sarmti.imaging.isar.patches import LONGEST_SHIP, ShipPatch

_MOST_PIXELS = 2048  # to a side, as in the map of a product


def place_of(patch: ShipPatch, track: Track, pulse: int) -> tuple[FloatArray | None, float]:
    """Where the middle of a patch lies at a pulse, and its bearing from the radar; or None and NaN."""
    known = np.isfinite(track.position).all(axis=1)
    if not known.any():
        return None, np.nan
    time, antenna = patch.trajectory.times[pulse], patch.trajectory.positions[pulse]
    line = np.array([np.interp(time, track.time[known], axis) for axis in track.position[known].T]) - antenna
    # The direction is the track's, and the range the patch's own.
    line[:2] *= np.sqrt(max(patch.reference_range[pulse] ** 2 - line[2] ** 2, 0)) / np.hypot(*line[:2])
    return antenna + line, float(np.arctan2(*line[:2]) % (2 * np.pi))


def north_up(image: Image, position: FloatArray, bearing: float, origin: Origin | None) -> Image:
    """The magnitude of an image whose y points along `bearing` from `position`, on square pixels."""
    from scipy import ndimage

    grid, steps = image.grid, np.array(image.grid.spacing)
    axes = np.array([[np.cos(bearing), -np.sin(bearing)], [np.sin(bearing), np.cos(bearing)]])
    size = np.array([min(np.ptp(grid.x), LONGEST_SHIP), np.ptp(grid.y)]) @ np.abs(axes)
    spacing = max(np.abs(steps).min(), size.max() / _MOST_PIXELS)
    about = Grid.centred(tuple(size), spacing)
    columns, rows = ((about.points()[..., :2] @ axes.T - (grid.x[0], grid.y[0])) / steps).transpose(2, 0, 1)
    power = ndimage.uniform_filter(
        image.intensity, np.rint(spacing / np.abs(steps[::-1])).clip(1).astype(int)
    )
    return Image(
        values=np.sqrt(np.maximum(ndimage.map_coordinates(power, [rows, columns], order=1), 0)) + 0j,
        grid=Grid(x=about.x + position[0], y=about.y + position[1], z=float(position[2])),
        origin=origin,
    )
