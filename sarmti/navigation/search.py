"""Finds reflectors in the image of what a scene leaves unexplained."""

from dataclasses import replace

import numpy as np

from sarmti.core import BoolArray, ComplexArray, FloatArray, Grid, PhaseHistory, Window
from sarmti.imaging.internal import Aperture, focus
from sarmti.navigation.looks import distances, outline, wavenumbers
from sarmti.navigation.scene import Scene
from sarmti.numerics.spectra import phasors

_PIXELS_A_CELL = 1.6
_MARGIN_CELLS, _FLOOR_CELLS = 3, 17
# Reflectors this many range cells beyond the grid are fitted too, since their echoes cross those inside.
_SURROUND_CELLS = 16
# Chance that an image of noise alone yields a reflector.
_FALSE_ALARM = 1e-4
# One search takes only peaks within 6 dB of its highest, since the others may be sidelobes.
_SIDELOBES = 0.25
# Peaks 28 dB under the strongest reflector may be the faults of its model.
_DYNAMIC_RANGE = 1.6e-3
_MOST_REFLECTORS = 32


class Search:
    """A raster over and around the user's grid, at the resolution of some looks; y is the line of sight."""

    def __init__(self, looks: PhaseHistory, grid: Grid) -> None:
        self._grid, corners = grid, outline(grid)
        self._centre = corners[0]
        sight = self._centre - looks.positions
        sight /= np.linalg.norm(sight, axis=1, keepdims=True)
        bearing = np.arctan2(*sight[:, :2].mean(axis=0))
        cosine, sine = np.cos(bearing), np.sin(bearing)
        self._axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        support = np.multiply.outer(wavenumbers(looks.frequencies[[0, -1]]), (sight @ self._axes)[:, :2])
        half_sides = np.ptp(corners, axis=0)[:2] / 2 + _surround(looks)
        reach = half_sides @ np.abs(self._axes[:2, :2])
        cell = 2 * np.pi / np.maximum(np.ptp(support.reshape(-1, 2), axis=0), 1 / (reach.max() + 1))
        halves = np.ceil(_PIXELS_A_CELL * (reach / cell + _MARGIN_CELLS)).astype(int)
        x, y = (
            np.arange(-half, half + 1) * size / _PIXELS_A_CELL
            for half, size in zip(halves, cell, strict=True)
        )
        self._raster = Grid(x=x, y=y)
        self._points = self._raster.points() @ self._axes.T + self._centre
        if np.ndim(grid.z):
            self._points[..., 2] = ground_heights(grid, self._points)
            self._raster = Grid(x=x, y=y, z=self._points[..., 2] - self._centre[2])
        margin = np.abs(self._axes[:2, :2]) @ cell
        self._inside = (np.abs(self._points - self._centre)[..., :2] <= half_sides + margin).all(-1)
        #: Power over its floor that makes a peak a reflector. The factor allows for the floor's own error.
        self.threshold = 1.15 * np.log(self._inside.sum() / _FALSE_ALARM)

    def peaks(self, looks: PhaseHistory) -> FloatArray:
        """(peak, 3) places of the peaks in the tapered image of the looks, the strongest first."""
        _, power, _, found = self._detect(looks, "hamming")
        peaks = np.flatnonzero(found & (power > _DYNAMIC_RANGE * power.max()))
        return self._points.reshape(-1, 3)[peaks[np.argsort(-power.flat[peaks])]]

    def _detect(
        self, looks: PhaseHistory, window: Window
    ) -> tuple[ComplexArray, FloatArray, FloatArray, BoolArray]:
        """The image, its power and floor, and where it has a peak that stands out."""
        from scipy.ndimage import maximum_filter

        local = replace(looks, positions=(looks.positions - self._centre) @ self._axes)
        values = focus(Aperture.of(local, window=window), self._raster)
        power = np.abs(values).astype(float) ** 2
        floor = _floor(power)
        found = self._inside & (power == maximum_filter(power, 3)) & (power > self.threshold * floor)
        return values, power, floor, found

    def extended(self, looks: PhaseHistory, residual: ComplexArray, scene: Scene) -> Scene:
        """The scene with the peaks of the residual's image added, and new floors under all reflectors."""
        values, power, floor, found = self._detect(replace(looks, samples=residual), None)
        least = max(_SIDELOBES * power[found].max(initial=0), _DYNAMIC_RANGE * scene.power.max(initial=0))
        peaks = np.flatnonzero(found & (power > least))
        peaks = peaks[np.argsort(-power.flat[peaks])][: _MOST_REFLECTORS - len(scene)]

        new = self._points.reshape(-1, 3)[peaks]
        ranges = (distances(looks.positions, new) - looks.reference_range[:, None]).mean(axis=0)
        amplitudes = values.flat[peaks] * phasors(-wavenumbers(looks.frequencies).mean() * ranges)
        points = np.concatenate([scene.points, new])
        x, y, _ = ((points - self._centre) @ self._axes).T
        return replace(
            scene,
            points=points,
            amplitudes=np.concatenate([scene.amplitudes, amplitudes]),
            floors=floor[_nearest(self._raster.y, y), _nearest(self._raster.x, x)],
        )


def subtended_angle(looks: PhaseHistory, grid: Grid) -> float:
    """The size of the searched scene over the least range to its centre, in radians."""
    corners = outline(grid)
    size = np.ptp(corners, axis=0).max() + 2 * _surround(looks)
    return float(size / distances(looks.positions, corners[:1]).min())


def _surround(looks: PhaseHistory) -> float:
    return float(_SURROUND_CELLS * 2 * np.pi / np.ptp(wavenumbers(looks.frequencies)))


def _floor(power: FloatArray) -> FloatArray:
    """The mean power around each pixel, with peaks cut down to what speckle reaches there."""
    from scipy.ndimage import uniform_filter

    size, least = round(_FLOOR_CELLS * _PIXELS_A_CELL), 1e-9 * power.max() + 1e-14
    rough = np.exp(uniform_filter(np.log(power + least), size) + np.euler_gamma)
    return np.maximum(uniform_filter(np.minimum(power, 6 * rough), size), least)


def ground_heights(grid: Grid, points: FloatArray) -> FloatArray:
    """The grid's heights under (..., 3) points, held beyond its edges."""
    from scipy.ndimage import map_coordinates

    if not np.ndim(grid.z):
        return np.full(points.shape[:-1], grid.z)
    index = [_fractional_index(grid.y, points[..., 1]), _fractional_index(grid.x, points[..., 0])]
    return map_coordinates(grid.z, index, order=1, mode="nearest")


def _fractional_index(axis: FloatArray, values: FloatArray) -> FloatArray:
    order = np.argsort(axis)
    return np.interp(values, axis[order], order)


def _nearest(axis: FloatArray, values: FloatArray) -> np.ndarray:
    return np.rint(_fractional_index(axis, values)).astype(int)
