"""Bright things with water around them, cut from small windows of an image."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import ndimage

from sarmti.core import BoolArray, FloatArray, IntArray
from sarmti.ships.cells import Cells, Raster, Window, intensity
from sarmti.ships.sea import Sea, grow

LONGEST = 500.0  # m: the longest ship, 458 m, and its blur
HIDDEN = 30.0  # times the clipping level, that a clipped peak is taken to have: ships reach 15 dB higher
SLENDER = (2.5, 10.0)  # length over width of a hull
_WIDEST = 150.0  # m: two of the widest ships, side by side
_BROAD = 25.0  # resolution cells across a hull, at most, if the size of a pixel is unknown: 75 m in 3 m
_MARGIN = 4  # cells of water read about the detections
_GROUP = 96  # cells along the side of a window at most, margins apart
_SECTORS = 8  # into which the ring about a blob is cut
_WET = 2.0  # times the sea's level, under which the darkest quarter of a sector is water
_GLOW = 0.7  # of a ship's extent, within which water must show beside it
_HALO = 1e-4  # of the peak, that a radar's phase errors scatter about a bright point
_FILLED = 0.8  # of the rectangle of its moments, that one hull fills: an ellipse 1.05, a cross under 0.6
_SPIKIER = 1.5  # power of the level by which the threshold rises beside brighter ground, which is spikier too
_ORDINARY = 0.01  # of the threshold, up to which a sector of a very spiky sea is as dark as that sea gets
_STEP = 2.5  # between one cut through an object and the next: 4 dB
_RAFT = 0.3  # of its area, that a raft of ships keeps at the cut that parts them
_SCRAP = 6  # resolution cells, up to which a part of a raft is no ship of its own
_SCATTER = 1.15  # by which the second brightest sector of plain speckle exceeds its mean
_STREAK = 30.0  # times its median, that speckle exceeds once in a billion pixels
_NEIGHBOURS = np.ones((3, 3), bool)


@dataclass(frozen=True, kw_only=True, eq=False)
class Blob:
    """(pixel, 2) rows and columns, their intensities, and the sea's level and threshold there.

    `resolution` is the (2,) size of a resolution cell in pixels, and `steps` that of a pixel in m, or ones.
    """

    pixels: IntArray
    power: FloatArray
    level: float
    threshold: float
    resolution: FloatArray
    steps: FloatArray
    clipped: bool

    def in_image(self, looks: tuple[int, int]) -> Self:
        """The same in the image's own pixels, if the raster averaged so many `looks`."""
        pixels = self.pixels[:, None] * looks + np.argwhere(np.ones(looks))
        return replace(
            self,
            pixels=pixels.reshape(-1, 2),
            power=self.power.repeat(pixels.shape[1]),
            resolution=self.resolution * looks,
            steps=self.steps / looks,
        )

    @cached_property
    def centre(self) -> FloatArray:
        """(2,) mean row and column."""
        return self.pixels.mean(axis=0)

    @cached_property
    def energy(self) -> float:
        """Summed intensity over that of the sea."""
        return float(np.sum(self.power - self.level))

    @property
    def is_slender(self) -> bool:
        """Whether it has the shape of a hull, as neither a point nor a field has."""
        return bool(self.sides[0] > SLENDER[0] * self.sides[1])

    @cached_property
    def sides(self) -> FloatArray:
        """Length and width of the rectangle that has the same second moments, in the unit of `steps`."""
        return _sides(self.pixels, self.steps)


@dataclass(frozen=True, kw_only=True)
class Search:
    """One window, with the (cell, cell) description of its sea. Only blobs that hold an `own` cell count."""

    window: Window
    level: FloatArray
    threshold: FloatArray
    own: BoolArray
    size: tuple[int, int]
    shape: tuple[int, int]
    spacing: FloatArray | None
    ceiling: float
    wet_sectors: int
    offshore: bool


def searches(raster: Raster, cells: Cells, sea: Sea, *, moored: bool) -> list[Search]:
    """A window about each group of cells that hold a pixel over the threshold.

    A ship has water on most sides. If the land is known it may be `moored`, with water on one side.
    """
    clipped = (cells.peak > sea.ceiling) & (sea.ceiling > 2 * _WET * sea.level)  # unless the sea itself is
    hits = sea.searched & (clipped | (cells.peak > sea.threshold))
    labels, _ = ndimage.label(grow(hits, 1), _NEIGHBOURS)
    places, found = np.argwhere(hits), []
    boxes = ndimage.find_objects(labels)
    sizes = np.array([[part.stop - part.start for part in box] for box in boxes]).reshape(-1, 2)
    number = labels[hits] - 1
    keys = np.c_[number, places // _GROUP * (sizes[number] > _GROUP)]
    order = np.lexsort(keys.T[::-1])
    for group in np.split(places[order], np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1):
        if not len(group):
            continue
        first, last = np.maximum(group.min(axis=0) - _MARGIN, 0), group.max(axis=0) + _MARGIN + 1
        box = tuple(map(slice, first.tolist(), last.tolist()))
        own = np.zeros(sea.level[box].shape, bool)
        own[tuple((group - first).T)] = True
        pixels = map(
            slice, (first * cells.size).tolist(), np.minimum(last * cells.size, cells.shape).tolist()
        )
        found.append(
            Search(
                window=raster.window(*pixels),
                level=sea.level[box],
                threshold=sea.threshold[box],
                own=own,
                size=cells.size,
                shape=cells.shape,
                spacing=cells.spacing,
                ceiling=sea.ceiling,
                wet_sectors=3 if moored else 6,
                offshore=not np.any(sea.land[box] & ~sea.doubtful[box]),
            )
        )
    return found


def find_blobs(search: Search) -> list[Blob]:
    """The blobs of one window."""
    return list(_Scene(search).blobs())


def sidelobes(distance: FloatArray) -> FloatArray:
    """Envelope of an untapered point's intensity, so many resolution cells from its peak."""
    return 1 / np.maximum(np.pi * distance, 1) ** 2


class _Scene:
    """The pixels of a window, and the tests of what stands out in them."""

    def __init__(self, search: Search) -> None:
        self.search, self.power = search, intensity(search.window.read())
        self.steps = np.ones(2) if search.spacing is None else search.spacing
        self.level, self.threshold, own = (
            cells.repeat(search.size[0], 0).repeat(search.size[1], 1)[tuple(map(slice, self.power.shape))]
            for cells in (search.level, search.threshold, search.own)
        )
        self.resolution = _resolution(self.power / self.level)
        self.near = int(max(6, 3 * self.resolution.max()))  # pixels in which a sector has a fair mean
        self.smooth = ndimage.uniform_filter(self.power, 3)
        self.leak = _leakage(self.power * (self.power > self.threshold), self.resolution)
        # An object ends halfway, in dB, between the sea and its threshold.
        self.edge = np.minimum(np.sqrt(2 * self.level) * np.sqrt(self.threshold), search.ceiling / 4)
        over = np.sqrt(self.power) > np.sqrt(self.threshold) + np.sqrt(
            self.leak
        )  # sidelobes add in amplitude
        self.seeds = own & (over | ((self.power > search.ceiling) & (self.smooth > search.ceiling / 2)))

    def blobs(self) -> Iterator[Blob]:
        """Raise a cut through each object until it floats free, and give the hulls of those that do."""
        everything = np.argwhere((self.smooth > self.edge) | self.seeds)
        pending = [(pixels, self.edge[tuple(pixels.T)].min()) for pixels in self._parts(everything)]
        while pending:
            pixels, cut = pending.pop()
            where = tuple(pixels.T)
            smooth = self.smooth[where]
            if self._is_bounded(pixels) and not self._is_patch(pixels) and self._is_afloat(pixels, cut):
                if self._stands_out(pixels) and not self._is_in_streak(pixels):
                    yield from map(self._blob, self._split(pixels, cut))
            elif (cut := _STEP * cut) < smooth.max() / 2:
                pending += [(part, cut) for part in self._parts(pixels[smooth > cut])]

    def _split(self, pixels: IntArray, cut: float) -> list[IntArray]:
        """The ships of a raft: an object that is not solid, and falls into large parts at a higher cut."""
        smooth = self.smooth[tuple(pixels.T)]
        length, width = _sides(pixels, self.steps)
        slender = self.search.spacing is not None and width < min(
            length / SLENDER[0], _WIDEST / 2
        )  # one hull
        if not slender and len(pixels) * self.steps.prod() < _FILLED * length * width:
            while np.mean(smooth > (cut := 1.5 * cut)) > _RAFT:
                parts = self._parts(pixels[smooth > cut])
                parts = [part for part in parts if len(part) > _SCRAP * self.resolution.prod()]
                parts = [
                    part
                    for part in parts
                    if len(parts) > 1 and self._is_afloat(part, 0.0) and self._stands_out(part)
                ]
                if len(parts) > 1 and sum(map(len, parts)) > _RAFT * len(pixels):
                    return [ship for part in parts for ship in self._split(part, cut)]
        return [pixels]

    def _parts(self, pixels: IntArray) -> list[IntArray]:
        """The connected parts of some (pixel, 2) rows and columns that hold a detection."""
        if not len(pixels):
            return []
        where = tuple((pixels - pixels.min(axis=0)).T)
        mask = np.zeros(np.ptp(pixels, axis=0) + 1, bool)
        mask[where] = True
        labels = ndimage.label(mask, _NEIGHBOURS)[0][where]
        order, wanted = np.argsort(labels, kind="stable"), np.unique(labels[self.seeds[tuple(pixels.T)]])
        runs = np.searchsorted(labels[order], np.column_stack([wanted, wanted + 1]))
        return [pixels[order[start:stop]] for start, stop in runs.tolist()]

    def _is_bounded(self, pixels: IntArray) -> bool:
        """Whether it ends within the window, and is no larger than a ship."""
        corner, shape = np.array(self.search.window.corner), np.array(self.power.shape)
        touching = np.array([np.sum(pixels == 0, axis=0), np.sum(pixels == shape - 1, axis=0)])
        # A ship may cross the edge of the image, but not with its long side: that is land.
        allowed = np.array([corner == 0, corner + shape == self.search.shape]) * np.multiply(
            self.search.size[::-1], 3
        )
        runs_on = touching > allowed
        small = self.search.spacing is None or np.all(_sides(pixels, self.steps) < (LONGEST, _WIDEST))
        return bool(small and not runs_on.any())

    def _is_afloat(self, pixels: IntArray, cut: float) -> bool:
        """Whether it has water on enough sides. A ship's glow fades within its length, and land does not.

        Between slicks the level is theirs, and the sea is brighter. Offshore it so rises with the `cut`.
        """
        level, _, halo = self._levels(pixels)
        if self.search.offshore:
            level *= max(cut / self.edge[tuple(pixels.T)].max(), 1)
        sectors = self._ring(pixels, max(self.near, int(np.ptp(pixels, axis=0).max() * _GLOW)))
        wet = [sector[len(sector) // 4] - halo < _WET * level for sector in sectors]
        return bool(wet and np.mean(wet) >= self.search.wet_sectors / _SECTORS)

    def _stands_out(self, pixels: IntArray) -> bool:
        """Whether it passes the threshold of its brighter sides too, as in a greatest-of detector."""
        (level, threshold, halo), where = self._levels(pixels), tuple(pixels.T)
        power, cap = self.power[where], self.edge[where].min()
        ring = self._ring(pixels, 2 * int(np.clip(np.ptp(pixels, axis=0).max(), self.near, 2 * self.near)))
        # Capped, other ships count for little, and a mole or a wake for enough.
        sides = [max(np.minimum(side, cap).mean(), side[len(side) // 2]) - halo for side in ring]
        # Where the peak is clipped, the sum over resolution cells must pass the threshold in its place.
        peak = max(power.max(), power[power > self.search.ceiling].sum() / self.resolution.prod())
        return bool(peak > threshold * (sorted([level, level, *sides])[-2] / level / _SCATTER) ** _SPIKIER)

    def _is_in_streak(self, pixels: IntArray) -> bool:
        """Whether its row or column runs on as bright to both sides: interference, or a faulty line."""
        where = tuple(pixels.T)
        (row, column), peak = pixels[int(self.power[where].argmax())].tolist(), self.power[where].max()
        for line, own in ((self.power[row], pixels[:, 1]), (self.power[:, column], pixels[:, 0])):
            ends = line[: own.min()][::-1], line[own.max() + 1 :]
            sides = [np.median(end[: 5 * self.near]) for end in ends if len(end) > self.near]
            if sides and max(sides) > peak / _STREAK and min(sides) > _WET**2 * self.level[row, column]:
                return True
        return False

    def _is_patch(self, pixels: IntArray) -> bool:
        """Whether it is wider than a hull and mostly under the threshold: sea between slicks."""
        where = tuple(pixels.T)
        widest = _BROAD * self.resolution.max() if self.search.spacing is None else _WIDEST / 2
        wide = _sides(pixels, self.steps)[1] > widest
        return bool(wide and np.mean(self.smooth[where] - self.leak[where] < self.threshold[where]) > 0.5)

    def _levels(self, pixels: IntArray) -> tuple[float, float, float]:
        """The intensity of water at an object, the threshold there, and the object's own halo."""
        where = tuple(pixels.T)
        threshold, peak = self.threshold[where].min(), self.power[where].max()
        halo = _HALO * peak * (HIDDEN if peak > self.search.ceiling else 1)
        return max(self.level[where].min(), _ORDINARY * threshold), threshold, halo

    def _ring(self, pixels: IntArray, width: int) -> list[FloatArray]:
        """The sorted, smoothed intensities in each sector of a ring, but for those beyond the image."""
        first = np.maximum(pixels.min(axis=0) - 1 - width, 0)
        box = tuple(map(slice, first, pixels.max(axis=0) + width + 2))
        inside = np.zeros(self.smooth[box].shape, bool)
        inside[tuple((pixels - first).T)] = True
        inside = grow(inside, 1)
        ring = ndimage.maximum_filter(inside, 2 * width + 1) & ~inside & np.isfinite(self.level[box])
        # The sectors are stretched with the object, or a long one would have none at its sides.
        offsets = pixels - pixels.mean(axis=0)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets / len(pixels))
        stretch = axes / (np.sqrt(3 * np.abs(spreads)) + 1 + width / 2) @ axes.T
        down, across = stretch @ (np.nonzero(ring) - (pixels.mean(axis=0) - first)[:, None])
        sector = (np.arctan2(down, across) / (2 * np.pi) * _SECTORS + _SECTORS + 0.5).astype(int) % _SECTORS
        values, counts = self.smooth[box][ring], np.bincount(sector, minlength=_SECTORS)
        return [np.sort(values[sector == number]) for number in np.flatnonzero(counts > counts.max() / 4)]

    def _blob(self, pixels: IntArray) -> Blob:
        """An object without its sidelobes."""
        where = tuple(pixels.T)
        pixels = pixels[(self.smooth[where] > self.edge[where] + self.leak[where]) | self.seeds[where]]
        where = tuple(pixels.T)
        power = self.power[where].astype(float)
        peak = tuple(pixels[power.argmax()])
        return Blob(
            pixels=pixels + self.search.window.corner,
            power=power,
            level=float(self.level[peak]),
            threshold=float(self.threshold[peak]),
            resolution=self.resolution,
            steps=self.steps,
            clipped=bool(power.max() > self.search.ceiling),
        )


def _sides(pixels: IntArray, steps: FloatArray) -> FloatArray:
    offsets = (pixels - pixels.mean(axis=0)) * steps
    moments = offsets.T @ offsets / len(pixels) + np.diag(steps**2) / 12
    mean, spread = moments.trace() / 2, np.hypot((moments[0, 0] - moments[1, 1]) / 2, moments[0, 1])
    return np.sqrt(12 * np.array([mean + spread, mean - spread]))


def _resolution(ratio: FloatArray) -> FloatArray:
    """(2,) pixels in a resolution cell, from the correlation of neighbouring pixels of speckle.

    For cells of n pixels it is ``sinc(1 / n) ** 2``, or about ``exp(-(pi / n) ** 2 / 3)``.
    """
    water = (ratio > 0) & (ndimage.uniform_filter(ratio, 7) < 2)
    speckle = np.where(
        water, np.minimum(ratio, 4) - np.minimum(ratio, 4)[water].sum() / max(water.sum(), 1), 0
    )
    products = np.array([np.vdot(speckle[1:], speckle[:-1]), np.vdot(speckle[:, 1:], speckle[:, :-1])])
    correlation = np.clip(products / max(float(np.vdot(speckle, speckle)), 1e-9), 0.1, 0.9)
    return np.pi / np.sqrt(-3 * np.log(correlation))


def _leakage(power: FloatArray, resolution: FloatArray) -> FloatArray:
    """The intensity that the sidelobes of all other pixels may put into each."""
    from scipy.linalg import toeplitz

    def spreading(count: int, cell: float) -> FloatArray:
        distance = np.arange(count) / cell
        return toeplitz(np.where(distance > 1.5, sidelobes(distance) / cell, 0).astype(np.float32))

    down, across = map(spreading, power.shape, resolution)
    # Under squint the sidelobes run askew, by a pixel or so.
    along = down @ ndimage.maximum_filter1d(power, 3, axis=1)
    return along + (ndimage.maximum_filter1d(power, 3, axis=0) + along) @ across
