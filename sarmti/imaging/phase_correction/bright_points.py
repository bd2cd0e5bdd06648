"""The bright points on which autofocus works: how they are found, and where they belong."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sarmti.core import SPEED_OF_LIGHT, BoolArray, FloatArray, Grid, IntArray, PhaseHistory, wrap
from sarmti.imaging.aperture import Aperture
from sarmti.imaging.formers.focusing import contributions, focus
from sarmti.imaging.grids import check_memory, ground_sights, look_axes, unambiguous_range
from sarmti.imaging.profiles import Box
from sarmti.kernels.peaks import vertex
from sarmti.numerics.spectra import phasors

#: The gain in sharpness for which an image is moved.
WORTHWHILE = 1.01

_MOST_LINES = 384
_WIDEST = 2048  # resolution cells
_DEEP_ENOUGH = 192  # range cells, whose lines average out the habits of single scatterers
_SKIRT = 4  # pixels or range cells at the border, where a peak may be the flank of a target outside


@dataclass(frozen=True)
class Scene:
    """The pixels in which bright points are sought, and the range cell of each: 0 if it is left out."""

    grid: Grid
    cells: IntArray

    @classmethod
    def about(cls, aperture: Aperture, grid: Grid, *, wide: bool) -> Self:
        """The scene of a grid; if `wide`, with its surroundings within the unambiguous range."""
        working, middle = _working_grid(aperture, grid, wide), len(aperture) // 2
        (east, north, up), cell = aperture.positions[middle], SPEED_OF_LIGHT / (2 * aperture.band[1])
        ranges = np.sqrt((working.x - east) ** 2 + (working.y[:, None] - north) ** 2 + (working.z - up) ** 2)
        cells = 1 + ((ranges - ranges.min()) / cell).astype(int)
        cells[(cells <= _SKIRT) | (cells > cells.max() - _SKIRT)] = 0  # mere corners of the grid
        if isinstance(data := aperture.data, PhaseHistory):
            near, far = Box.around(grid.x, grid.y, grid.z).ranges(aperture.positions[middle, None])
            reference, half = data.reference_range[middle], unambiguous_range(data) / 2
            if not reference - half < (near + far) / 2 < reference + half:
                reference = (near + far) / 2
            cells[
                (ranges < np.minimum(reference - half, near)) | (ranges > np.maximum(reference + half, far))
            ] = 0
        return cls(working, cells.ravel())

    def peaks(self, aperture: Aperture) -> FloatArray:
        """(line, 3) position of the brightest pixel in each range cell, the brightest first."""
        magnitude = np.abs(focus(aperture, self.grid))
        clear = _without_flanks(magnitude, self.cells.reshape(magnitude.shape) > 0)
        magnitude = (clear if clear.any() else magnitude).ravel()
        highest = np.zeros(self.cells.max() + 1, magnitude.dtype)
        np.maximum.at(highest, self.cells, magnitude)
        peaks = np.flatnonzero((magnitude == highest[self.cells]) & (magnitude > 0))
        peaks = peaks if len(peaks) else np.arange(len(magnitude))
        return pixel_points(self.grid, peaks[np.argsort(-magnitude[peaks])[:_MOST_LINES]])


def _working_grid(aperture: Aperture, grid: Grid, wide: bool) -> Grid:
    """1.5 pixels to a resolution cell; if `wide`, over the unambiguous cross-range, and deep enough."""
    from scipy.ndimage import map_coordinates

    (centre, width), middle = aperture.band, np.array([grid.x.mean(), grid.y.mean(), np.mean(grid.z)])
    sights = ground_sights(aperture.positions, middle)
    cycles = (
        np.ptp([sights * (centre + edge * width) for edge in (-0.5, 0.5)], axis=(0, 1)) * 2 / SPEED_OF_LIGHT
    )
    low, high = np.array([[grid.x.min(), grid.y.min()], [grid.x.max(), grid.y.max()]])
    along, across = look_axes(aperture.positions, middle)
    range_cell = SPEED_OF_LIGHT / (2 * width * max(np.abs(sights @ along).max(), 0.1))
    margin = (_SKIRT + 1) * range_cell * np.abs(along)
    low, high = low - margin, high + margin
    if wide:
        cell = SPEED_OF_LIGHT / (2 * centre * max(np.ptp(sights @ across), 1e-9))
        sight, data = middle - aperture.positions[len(aperture) // 2], aperture.data
        breadth = min(min(len(aperture), _WIDEST) * cell, np.linalg.norm(sight) / 2)
        depth = min(min(_DEEP_ENOUGH, data.samples.shape[-1]) * range_cell, sight[:2] @ along / 4)
        reach = np.maximum(breadth * np.abs(across), depth * np.abs(along)) / 2
        low, high = np.minimum(low, middle[:2] - reach), np.maximum(high, middle[:2] + reach)
    counts = np.ceil(1.5 * cycles * (high - low)).astype(int) + 1
    check_memory(tuple(counts[::-1]), 40, "grid, at the data's resolution,")
    x, y = map(np.linspace, low, high, counts)
    if not np.ndim(grid.z):
        return Grid(x=x, y=y, z=grid.z)
    rows, columns = (np.interp(new, np.sort(old), np.argsort(old)) for new, old in ((y, grid.y), (x, grid.x)))
    return Grid(x=x, y=y, z=map_coordinates(grid.z, np.meshgrid(rows, columns, indexing="ij"), order=1))


def _without_flanks(magnitude: FloatArray, inside: BoolArray) -> FloatArray:
    """Zero outside, and beside any brighter pixel of the border. Focus on a flank makes a target walk."""
    from scipy.ndimage import maximum_filter, minimum_filter

    if min(magnitude.shape) <= 2 * _SKIRT:
        return magnitude * inside
    border = magnitude * (inside & ~minimum_filter(inside, 3, mode="constant"))
    return magnitude * (inside & (magnitude > maximum_filter(border, 2 * _SKIRT + 1)))


def pixel_points(grid: Grid, pixels: IntArray) -> FloatArray:
    """(point, 3) positions of the pixels with the given flat indices."""
    rows, columns = np.unravel_index(pixels, grid.shape)
    return np.c_[grid.x[columns], grid.y[rows], np.broadcast_to(grid.z, grid.shape)[rows, columns]]


@dataclass(frozen=True)
class Slide:
    """Slides bright `points` across the range, by turning them about the place under the middle pulse."""

    aperture: Aperture
    points: FloatArray

    @property
    def pivot(self) -> complex:
        """The place under the middle pulse, as east + 1j * north."""
        return complex(*self.aperture.positions[len(self.aperture) // 2, :2])

    @property
    def radius(self) -> float:
        """Ground distance from there to the brightest point, in m."""
        return max(abs(complex(*self.points[0, :2]) - self.pivot), 1e-9)

    def turned(self, points: FloatArray, turns: FloatArray | float) -> FloatArray:
        """(..., point, 3) positions after (...) turns, in radians."""
        ground = self.pivot + np.multiply.outer(np.exp(1j * turns), points[:, :2] @ [1, 1j] - self.pivot)
        return np.stack(np.broadcast_arrays(ground.real, ground.imag, points[:, 2]), axis=-1)

    def phase(self, turn: float) -> FloatArray:
        """(pulse,) addition to the phase error that turns the image."""
        return self._carrier(self.turned(self.points[:1], turn))[:, 0] - self._carrier(self.points[:1])[:, 0]

    def sharpness(self, turns: FloatArray) -> FloatArray:
        """For each turn, the sum of squared intensities that the points would have there."""
        origins, heights = np.exp(1j * self._carrier(self.points)), []
        for some in np.array_split(turns, 1 + len(turns) * origins.size // 2**21):
            places = self.turned(self.points, some).reshape(-1, 3)
            turns_back = wrap(self._carrier(places), 2 * np.pi).astype(np.float32)
            envelopes = contributions(self.aperture, places) * phasors(-turns_back)
            peaks = np.einsum("ntk,nk->tk", envelopes.reshape(len(origins), len(some), -1), origins)
            heights.append(np.sum(np.abs(peaks) ** 4, axis=1))
        return np.concatenate(heights)

    def best_turn(self, gain: float = WORTHWHILE) -> float:
        """The turn that takes out the points' range walk, or 0 unless it sharpens them by `gain`."""
        (centre, width), rate = self.aperture.band, float(np.ptp(self.phase(1e-6))) / 1e-6
        if width * rate == 0:
            return 0.0
        limit = min(np.pi * len(self.aperture) / rate, 0.5)  # half of the cross-range ambiguity
        step = min(2 * np.pi * centre / width / rate / 3, limit / 2)  # a third of a cell of walk
        turns = step * np.arange(-(count := min(int(limit / step), 96)), count + 1)
        heights = self.sharpness(turns)
        best = 1 + int(heights[1:-1].argmax())
        turn = turns[best] + step * np.clip(vertex(*heights[best - 1 : best + 2]), -1, 1)
        return float(turn) if self.sharpness(np.array([turn]))[0] > gain * heights[count] else 0.0

    def _carrier(self, points: FloatArray) -> FloatArray:
        """(pulse, point) two-way phase at the centre of the band."""
        from scipy.spatial.distance import cdist

        return 4 * np.pi * self.aperture.band[0] / SPEED_OF_LIGHT * cdist(self.aperture.positions, points)
