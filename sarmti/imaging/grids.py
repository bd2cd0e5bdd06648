"""What the data can resolve, the grid that follows from it, and checks of a grid against the data."""

import os
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from sarmti.core import (
    SPEED_OF_LIGHT,
    Echoes,
    FloatArray,
    Grid,
    InputError,
    PhaseHistory,
    ResultWarning,
    checks,
)
from sarmti.core.radar import look_sign
from sarmti.imaging.aperture import Aperture
from sarmti.imaging.profiles import Box

__all__ = ["default_grid", "resolution", "scene_centre"]

_LARGEST_DEFAULT = 4096
_BYTES_A_PIXEL = 24  # an image, a partial image, and room to use them


def scene_centre(data: PhaseHistory | Echoes, *, z: float = 0.0) -> FloatArray:
    """The point at height `z` on which the data is centred: east, north and up, in m.

    For a phase history it is the point whose ranges best match ``reference_range``, or the origin of the
    frame if no point does. For echoes it lies at mid-swath, square to the nose at the middle pulse.
    """
    positions = Aperture.of(data).positions
    if isinstance(data, PhaseHistory):
        return _reference_point(positions, data.reference_range, checks.number("z", z))
    middle = len(positions) // 2
    nose = data.trajectory.body_axes(slice(middle, middle + 1))[0, :2, 0]
    side = np.array([nose[1], -nose[0]]) / np.hypot(*nose) * look_sign(data.radar.look)
    height, ranges = abs(positions[middle, 2] - checks.number("z", z)), data.ranges
    if ranges[-1] <= height:
        raise InputError(
            f"the echoes end at {ranges[-1]:.0f} m, short of the plane z = {z:g}, {height:.0f} m away"
        )
    ground = np.sqrt(np.maximum(ranges[[0, -1]] ** 2 - height**2, 0)).mean()
    return np.append(positions[middle, :2] + ground * side, z)


def resolution(data: PhaseHistory | Echoes, point: ArrayLike | None = None) -> tuple[float, float]:
    """The resolution cell on level ground, along and across the line of sight, in m.

    It is the distance from an untapered peak to its first null; the half-power width is 0.886 of it.

    Parameters
    ----------
    data
        The pulses, all of which are taken to see the point.
    point
        (3,) position in m. By default the :func:`scene_centre`.

    References
    ----------
    Song (1998), equations 2.24 and 2.26, projected on the ground.
    """
    place = scene_centre(data) if point is None else checks.real_array("point", point, (3,))
    aperture = Aperture.of(data)
    along, across = look_axes(aperture.positions, place)
    sights, (centre, width) = ground_sights(aperture.positions, place), aperture.band
    spread = np.ptp(sights @ across) * len(sights) / max(len(sights) - 1, 1)
    with np.errstate(divide="ignore"):
        cells = SPEED_OF_LIGHT / 2 / np.array([width * sights[len(sights) // 2] @ along, centre * spread])
    return float(cells[0]), float(cells[1])


def default_grid(data: PhaseHistory | Echoes, *, oversampling: float = 1.5, z: float = 0.0) -> Grid:
    """A grid of square pixels about the :func:`scene_centre`, over what the data shows without ambiguity.

    Parameters
    ----------
    data
        The pulses.
    oversampling
        Pixels in the finer side of a :func:`resolution` cell.
    z
        Height of the grid, in m.

    Returns
    -------
    Grid
        At most 4096 pixels on a side; a larger scene is cut down to its middle, with a warning.
    """
    aperture, centre = Aperture.of(data), scene_centre(data, z=z)
    cells = resolution(data, centre)
    if not np.isfinite(cells).all():
        raise InputError("a grid cannot be derived without a bandwidth and a moving antenna: pass one")
    spacing = min(cells) / checks.positive("oversampling", oversampling)
    if isinstance(data, Echoes):
        range_cells = data.shape[2] * data.range_spacing / data.radar.range_resolution
    else:
        range_cells = unambiguous_range(data) * 2 * aperture.band[1] / SPEED_OF_LIGHT
    extents = np.array([range_cells, len(aperture)]) * cells
    extents[1] = min(
        extents[1], max(np.linalg.norm(aperture.positions[len(aperture) // 2] - centre), extents[0])
    )
    axes = np.abs(look_axes(aperture.positions, centre))
    size = extents @ axes
    pixels = np.maximum(0.9 * size * (extents / (axes @ size)).min() / spacing, 2).astype(int)
    if pixels.max() > _LARGEST_DEFAULT:
        message = (
            f"the scene takes {pixels[0]} x {pixels[1]} pixels, so the default grid holds only its middle"
        )
        warnings.warn(message, ResultWarning, stacklevel=2)
    width, height = np.minimum(pixels, _LARGEST_DEFAULT) * spacing
    return Grid.centred((width, height), spacing, centre=(centre[0], centre[1]), z=z)


def ground_sights(positions: FloatArray, point: FloatArray) -> FloatArray:
    """(pulse, 2) horizontal parts of the unit vectors from the antenna to a point."""
    sights = point - positions
    return sights[:, :2] / np.maximum(np.linalg.norm(sights, axis=1, keepdims=True), 1e-12)


def look_axes(positions: FloatArray, point: FloatArray) -> FloatArray:
    """(2, 2) horizontal unit vectors along and across the line of sight from the middle pulse to a point."""
    east, north = point[:2] - positions[[(len(positions) - 1) // 2, len(positions) // 2], :2].mean(axis=0)
    angle = np.arctan2(north, east)
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def unambiguous_range(history: PhaseHistory) -> float:
    """The range after which a profile repeats, in m, from the usual step between frequencies."""
    steps = np.diff(np.unique(history.frequencies))
    return SPEED_OF_LIGHT / (2 * float(np.median(steps))) if len(steps) else np.inf


def checked_grid(aperture: Aperture, grid: Grid | None, *, images: int = 1) -> Grid:
    """The grid to use, once it is known to fit into memory and to lie where the data has something to say."""
    data = aperture.data
    grid = default_grid(data) if grid is None else checks.instance("grid", grid, Grid)
    check_memory(grid.shape, _BYTES_A_PIXEL + 8 * (images - 1))
    near, far = Box.around(grid.x, grid.y, grid.z).ranges(aperture.positions)
    if isinstance(data, Echoes):
        if not np.any((far >= data.near_range) & (near <= data.ranges[-1])):
            raise InputError(
                f"grid must overlap the swath, at {data.near_range:.0f} to {data.ranges[-1]:.0f} m, "
                f"but lies at {near.min():.0f} to {far.max():.0f} m"
            )
        return grid
    # Phases that are referred to zero range say nothing of where the scene is: then only its depth counts.
    reference = data.reference_range[aperture.span] if data.reference_range.any() else (near + far) / 2
    reach, limit = np.maximum(far - reference, reference - near).max(), unambiguous_range(data) / 2
    if reach > 1.01 * limit:
        warnings.warn(
            f"grid reaches {reach:.4g} m from the reference range, outside the unambiguous range of "
            f"+-{limit:.4g} m that the frequency step allows: the scene repeats there",
            ResultWarning,
            stacklevel=3,
        )
    return grid


def check_memory(shape: tuple[int, ...], bytes_each: int, name: str = "grid") -> None:
    """Refuse work on an array of pixels that cannot fit into this machine's memory."""
    limits = [np.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if (needed := np.prod(shape, dtype=float) * bytes_each) > min(limits):
        raise InputError(
            f"{name} is too large for memory: {' x '.join(map(str, shape))} values need "
            f"{needed / 1e9:.3g} GB, and there are {min(limits) / 1e9:.3g} GB. Work in smaller parts"
        )


def _reference_point(positions: FloatArray, ranges: FloatArray, z: float) -> FloatArray:
    """Gauss-Newton from the origin, which also settles on which side of the track the point lies."""
    start = point = np.array([0.0, 0.0, z])
    for _ in range(20):
        misfit = ranges - np.linalg.norm(point - positions, axis=1)
        if np.abs(misfit).max() < 2e-7 * ranges.max():  # as near as float32 geometry can be
            return point
        point = point + np.append(np.linalg.lstsq(ground_sights(positions, point), misfit)[0], 0)
    return point if np.ptp(ranges) > 0 and np.abs(misfit).max() < 0.05 * np.ptp(ranges) else start
