"""The level of the sea, the land, and the threshold of each cell of an image."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from sarmti import clutter
from sarmti.clutter import ClutterModel
from sarmti.core import BoolArray, FloatArray
from sarmti.kernels.threads import spans
from sarmti.ships.cells import Cells

#: Fits a distribution to intensities that are divided by the local level of the sea.
Fit = Callable[[FloatArray], ClutterModel]

BLOCK = 4  # cells along the side of a block
_HULL = 5  # blocks along the side of a square that no ship fills
_BRIGHT = (
    4.0  # times the level, over which a cell's mean is left out of it: 6 dB, which speckle never reaches
)
_LAND = 2.0  # times the level of the water, from which ground may be land: bare soil is 3 dB over a calm sea
_ROUGH_DB = 1.2  # texture from which such ground is land. In cells of 64 pixels a sea has under 1 dB
_SKEWED = 1.5  # times its median, that the variance of speckle reaches in the mean over a few blocks
_POINT = 15.0  # times the bright cells about it, from which a pixel is a point: one block of speckle in 10^4
_SPIKE = 70.0  # the same, that a spiky sea does not reach: one block in 10^4 of K clutter of shape 1
_BUILT = 0.05  # of its blocks, in which ground must hold a point to be surely land; ships fill fewer
_FLEET = 8  # separate points, up to which a piece of even ground is rather a sea with some ships
_OUTLIER = 4.0  # deviations in dB that the mean of a cell of sea exceeds too seldom for two to meet
_CLIPPED = 0.8  # of the highest intensity, from which a pixel counts as clipped: JPEG blurs that level
_NEAR = 65  # blocks within which the darkest ground is taken for water: 20 km in pixels of 10 m
_REGION = 4096  # pixels along the side of a region with its own clutter model
_FITTED = 2**16  # samples for a model, which then places a threshold at 1e-8 to a few tenths of a dB
_FAR = 1e-3  # share of the samples beyond the highest quantile that is fitted; boats are rarer
_TAILED = 1500, 5000  # samples that show a gross tail, and a faint one
_FEWEST = 100  # samples from which a model can be fitted


@dataclass(frozen=True, kw_only=True)
class Sea:
    """What lies in each (cell, cell) of an image.

    `level` is the mean intensity of the clutter, and `threshold` what it exceeds at the set rate; both are
    infinite where there is no data. Only cells that are `searched` can hold a ship. That includes `land`
    that is `doubtful`: it may be a patchy sea. `ceiling` is the intensity at which the image is clipped, if
    it is.
    """

    level: FloatArray
    threshold: FloatArray
    land: BoolArray
    doubtful: BoolArray
    searched: BoolArray
    ceiling: float


def describe_sea(cells: Cells, pfa: float, fit: Fit, land: BoolArray | None) -> Sea:
    """Estimate the level, find the land unless its (block, block) mask is given, and fit the clutter."""
    mean, shape = cells.mean, cells.mean.shape
    blocks = _blocks(mean)
    blocks.sort(axis=-1)
    level = _level(blocks)
    lowest = ndimage.minimum_filter(level, _HULL)
    top = float(cells.peak.max())
    ceiling = _CLIPPED * top if np.count_nonzero(cells.peak == top) > 2 else np.inf
    if land is None:
        land, firm = _find_land(blocks, level, cells.peak, ceiling)
    else:
        firm = land
    # Blocks are coarse, and crowded ships look like land. So a shore is searched, at the water's level.
    shore = grow(firm, 1) & grow(~firm, _HULL // 2)
    edges = grow(land, 1) | (ndimage.maximum_filter(level, 3) > _LAND * ndimage.minimum_filter(level, 3))
    level = np.where(mean > 0, spread(np.where(shore, lowest, level), shape), np.float32(np.inf))
    clean = (mean > 0) & (mean < _BRIGHT * level)  # for a chip so small that its ship leaves no open sea
    water = (mean > 0) & ~_objects(mean / level)
    for better in (water, water & ~spread(edges, shape)):
        clean = better if np.count_nonzero(better) > np.count_nonzero(mean) / 20 + 8 else clean
    factors, doubtful = _thresholds(cells, level, clean, pfa, fit), spread(land & ~firm, shape)
    if doubtful.any():  # such ground has a clutter model of its own
        own = np.maximum(factors, _thresholds(cells, level, water & doubtful, pfa, fit))
        factors = np.where(spread(grow(land & ~firm, 1), shape), own, factors)
    return Sea(
        level=level,
        threshold=level * factors,
        land=spread(land, shape),
        doubtful=doubtful,
        searched=spread(shore | ~firm, shape),
        ceiling=ceiling,
    )


def fit_tail(values: FloatArray) -> ClutterModel:
    """The K-Rayleigh model that has four quantiles of the data: two give the looks, and two the texture.

    Half of its power is textured. Unlike moments or a likelihood, quantiles do not heed the faint boats and
    ghosts that no censoring removes from a busy sea.
    """
    far = float(np.clip(20 / len(values), _FAR, 0.02))
    low, middle, high, top = np.quantile(values, [0.2, 0.6, 0.9, 1 - far])
    looks = np.geomspace(200, 1, 60)
    widths = special.gammaincinv(looks, 0.6) / special.gammaincinv(looks, 0.2)
    count = float(np.interp(middle / low, widths, looks))
    speckle = clutter.ChiSquare(mean=middle * count / special.gammaincinv(count, 0.6), looks=count)
    # Few values show only a gross tail, and in the fewest even that is a ship's.
    if len(values) < _TAILED[0] or (len(values) < _TAILED[1] and top < _BRIGHT * speckle.threshold(far)):
        return speckle
    model = {"looks": count, "rayleigh_fraction": 0.5}
    shapes = np.geomspace(1e3, 0.02, 24)
    near, beyond = clutter.k_rayleigh_threshold([[0.1], [far]], shape=shapes, **model)
    shape = 1 / np.interp(top / high, np.maximum.accumulate(beyond / near), 1 / shapes)
    return clutter.KRayleigh(mean=top / np.interp(1 / shape, 1 / shapes, beyond), shape=shape, **model)


def spread(blocks: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Give each cell the value of its block."""
    return blocks.repeat(BLOCK, axis=1).repeat(BLOCK, axis=0)[: shape[0], : shape[1]]


def grow(mask: BoolArray, steps: int) -> BoolArray:
    """Dilate by a square; shifts are several times as fast as scipy's filters."""
    mask = mask.copy()
    for view in (mask, mask.T) * steps:
        view[1:] |= view[:-1].copy(order="K")
        view[:-1] |= view[1:].copy(order="K")
    return mask


def _blocks(values: NDArray[Any]) -> NDArray[Any]:
    """(block, block, cell) values, filled up with zeros."""
    padded = np.pad(values, [(0, -length % BLOCK) for length in values.shape])
    down, across = np.array(padded.shape) // BLOCK
    return padded.reshape(down, BLOCK, across, BLOCK).swapaxes(1, 2).reshape(down, across, -1)


def _around(values: NDArray[Any], size: int) -> FloatArray:
    return ndimage.uniform_filter(values.astype(np.float32), size)


def _quantile(blocks: FloatArray, share: float) -> FloatArray:
    """Of the cells with data in each sorted block; 0 where there are none."""
    gaps = np.count_nonzero(blocks == 0, axis=-1) if blocks[..., 0].min() == 0 else np.zeros((1, 1), int)
    index = np.minimum(gaps + share * (BLOCK**2 - gaps), BLOCK**2 - 1).astype(int)
    return np.take_along_axis(blocks, index[..., None], axis=-1)[..., 0]


def _level(blocks: FloatArray) -> FloatArray:
    """(block, block) mean of the cells that are not far over the floor; infinite without data.

    The floor is a morphological opening, which removes all that is smaller than its square and keeps edges.
    """
    low = _quantile(blocks, 0.4)
    low[low == 0] = np.inf
    floor = np.minimum(ndimage.maximum_filter(ndimage.minimum_filter(low, _HULL), _HULL), low)
    floor[np.isinf(low)] = np.inf
    ratio = blocks / floor[..., None]
    usable = ((ratio > 0) & (ratio < _BRIGHT)).astype(np.float32)
    total = _around(np.einsum("ijk,ijk->ij", ratio, usable), 3)
    count = _around(np.einsum("ijk->ij", usable), 3)
    return floor * np.where(count > 0.1, total / np.maximum(count, 0.1), 1)


def _objects(ratio: FloatArray) -> BoolArray:
    """Cells of ships and coast, from their means over the level. A lone bright cell may be a sea spike."""
    some = ratio.ravel()[:: 1 + ratio.size // _FITTED]
    if not some.any():
        return ratio > 0
    low, middle = np.quantile(some[some > 0], [0.16, 0.5])
    bright = ratio > middle * min(max((middle / low) ** _OUTLIER, 1.5), _BRIGHT**2)
    paired = np.zeros_like(bright)
    for pairs, cells in ((paired, bright), (paired.T, bright.T)):
        pairs[1:] |= cells[1:] & cells[:-1]
    return grow(paired, 2)


def _find_land(
    blocks: FloatArray, level: FloatArray, peaks: FloatArray, ceiling: float
) -> tuple[BoolArray, BoolArray]:
    """(block, block) ground that may be land, and that which surely is.

    Land is brighter than the water, uneven, and strewn with bright points. Ground that lacks one of the last
    two may be a sea with slicks and gusts, or a windy anchorage; that which lacks both is sea.
    """
    known = np.isfinite(level) & (blocks[..., -1] > 0)
    bright = known & (level > _LAND * ndimage.minimum_filter(level, _NEAR))
    if not bright.any():
        return bright, bright
    low, high = (np.where(known, _quantile(blocks, share), 1) for share in (0.16, 0.84))
    variance = np.minimum(5 * np.log10(high / low), 3 * _ROUGH_DB) ** 2
    speckle = _SKEWED * np.median(variance[known & ~bright])
    inner = ~grow(~bright, 1)  # a block on the edge of a calm is uneven only by that edge
    rough = inner & (_around((variance - speckle) * inner, _HULL) > _ROUGH_DB**2 * _around(inner, _HULL))
    for _ in range(2 * _HULL):
        rough = grow(rough, 1) & bright
    about = ndimage.median_filter(_quantile(blocks, 0.84), 3)
    tops = _blocks(peaks).max(axis=-1)
    points, strong = (tops > np.minimum(times * about, ceiling) for times in (_POINT, _SPIKE))
    groups, apart = ndimage.label(strong, np.ones((3, 3)))[0][strong], np.zeros_like(strong)
    apart.flat[np.flatnonzero(strong)[np.unique(groups, return_index=True)[1]]] = True  # a hull counts once
    return rough | _strewn(bright & ~rough, apart, _FLEET), _strewn(rough, points, 1)


def _strewn(ground: BoolArray, points: BoolArray, fewest: int) -> BoolArray:
    """(block, block) pieces of ground in which many blocks, and at least the `fewest`, hold a point."""
    pieces, _ = ndimage.label(ground)
    counts, sizes = np.bincount(pieces.ravel(), points.ravel()), np.bincount(pieces.ravel())
    return ground & (counts >= np.maximum(_BUILT * sizes, fewest))[pieces]


def _thresholds(cells: Cells, level: FloatArray, clean: BoolArray, pfa: float, fit: Fit) -> FloatArray:
    """(cell, cell) threshold over the level."""
    factors = np.empty(level.shape, np.float32)
    owners = [
        np.arange(count) * cells.stride // size
        for count, size in zip(cells.samples.shape, cells.size, strict=True)
    ]
    parts = [
        spans(count, -(-count // max(1, round(pixels / _REGION))))
        for count, pixels in zip(level.shape, cells.shape, strict=True)
    ]
    for region in product(*parts):
        rows, columns = (
            slice(*np.searchsorted(own, [part.start, part.stop]))
            for own, part in zip(owners, region, strict=True)
        )
        where = np.ix_(owners[0][rows], owners[1][columns])
        values = (cells.samples[rows, columns] / level[where])[clean[where]]
        values = values[values > 0]
        values = values[:: max(1, len(values) // _FITTED)]
        enough = len(values) >= _FEWEST and np.ptp(values) > 1e-3
        factors[region] = (fit(values) if enough else clutter.Exponential()).threshold(pfa)
    return factors
