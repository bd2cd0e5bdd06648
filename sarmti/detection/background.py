"""The mean of clutter and noise, as a surface over time, Doppler and range that ships do not lift."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sarmti.core import FloatArray, IntArray
from sarmti.detection.maps import RangeDopplerMaps
from sarmti.kernels import cfar

#: The mean is renewed this often, in s and in m flown, to follow the attitude and the scene.
_BLOCK_TIME, _BLOCK_DISTANCE = 0.4, 400.0
#: The deviation of the smoothing over range, in m and in bins. A ship up to twice as long is seen past.
_REACH, _REACH_BINS = 120.0, 80
#: Cells behind each value of the mean, at least: fewer would cost sensitivity.
_FEWEST_CELLS = 700
#: Cells over this multiple of their tile's mean stay out of it, which lowers an exponential's mean a little.
_CUT = 5.0
_CUT_BIAS = 1 - _CUT / math.expm1(_CUT)


@dataclass(frozen=True, kw_only=True, eq=False)
class Background:
    """The mean power, for blocks of maps and tiles of range bins.

    Attributes
    ----------
    edges
        (block + 1,) first map of each block.
    width
        Range bins in a tile.
    knots
        (tile + 1, block, doppler) mean at the edges of the tiles. It leaves out spikes, so it lies somewhat
        under the true mean of a spiky sea.
    plain
        (tile, block, doppler) mean of each tile with nothing left out; NaN without data.
    cells
        (tile, block) recorded cells in each Doppler bin of a tile.
    """

    edges: IntArray
    width: int
    knots: FloatArray
    plain: FloatArray
    cells: IntArray

    @property
    def centres(self) -> FloatArray:
        """(tile, block, doppler) mean in the middle of each tile."""
        return (self.knots[1:] + self.knots[:-1]) / 2


def estimate_background(maps: RangeDopplerMaps) -> Background:
    """Fit the mean of each Doppler bin along range, anew for every block of maps."""
    _, dopplers, ranges = maps.power.shape
    reach = min(max(_REACH / maps.range_spacing, _REACH_BINS), ranges / 5)
    width = 16 * max(1, round(reach / 64))
    edges = _block_edges(maps, window=min(ranges, 3.5 * max(reach, width)))

    starts = np.arange(0, ranges, width)
    plain, trimmed = np.empty((2, len(starts), len(edges) - 1, dopplers), np.float32)
    cfar.tile_means(maps.power, edges, width, _CUT, plain, trimmed)
    cells = np.add.reduceat(np.add.reduceat(maps.recorded, starts, axis=1, dtype=np.int32), edges[:-1]).T

    levels = _fill_gaps(np.log(trimmed / np.float32(_CUT_BIAS)), cells)
    knots = np.exp(_robust_smooth(levels.reshape(len(starts), -1), max(reach / width, 1.0)))
    return Background(
        edges=edges, width=width, knots=knots.reshape(-1, *plain.shape[1:]), plain=plain, cells=cells
    )


def _block_edges(maps: RangeDopplerMaps, *, window: float) -> IntArray:
    count = len(maps.cpi)
    duration = min(_BLOCK_TIME, _BLOCK_DISTANCE / max(maps.platform_speed, 1.0))
    length = max(duration * maps.doppler_spacing, _FEWEST_CELLS / window, 1)
    return np.linspace(0, count, max(1, round(count / length)) + 1).round().astype(np.int64)


def _fill_gaps(levels: FloatArray, cells: IntArray) -> FloatArray:
    """Give each tile with little or no data the level of the nearest one that has enough."""
    full = 4 * cells > cells.max(axis=0)
    tiles = np.arange(len(cells))
    for block in np.flatnonzero(~full.all(axis=0) & full.any(axis=0)):
        sources = tiles[full[:, block]]
        levels[:, block] = levels[sources[np.abs(tiles[:, None] - sources).argmin(axis=1)], block]
    if (empty := np.isnan(levels)).any():  # noise-free simulations have Doppler bins of exact zeros
        levels[empty] = np.nanmin(levels, initial=0.0)
    return levels


def _robust_smooth(levels: FloatArray, reach: float) -> FloatArray:
    """Smooth (tile, column) log levels onto the tile edges, past ships, and without blurring a coast."""
    tiles = len(levels)
    position = np.arange(tiles, dtype=np.float32)[:, None]

    # A running median keeps steps, but not a slope at its ends: take a resistant line out first.
    # Its slope is the median rise over a quarter of the swath, which neither one ship nor a coast decides.
    lag = max(1, tiles // 4)
    rise = _median(levels[lag:] - levels[:-lag], [0], tiles - lag) if tiles > 1 else np.zeros_like(levels)
    trend = position * rise / lag
    length = min(2 * round(2 * reach) + 1, tiles)
    reference = trend + _median(
        levels - trend, np.clip(np.arange(tiles) - length // 2, 0, tiles - length), length
    )

    # A tile is a ship's if it departs from that by a factor of two, and by more than the sea's own scatter.
    departure = np.abs(levels - reference)
    margin = np.maximum(5 * _median(departure, [0], tiles), np.float32(math.log(2)))
    cleaned = np.where(departure > margin, reference, levels)

    # A coast is a leap in the reference. It stays out of the smoothing, and its edge takes the higher side.
    padded = np.concatenate([reference[:1], reference, reference[-1:]])
    leaps = np.diff(padded, axis=0)
    leaps *= np.abs(leaps) > 2 * margin
    steps = leaps.cumsum(axis=0)
    cleaned -= steps[:-1]

    to_centres, to_edges = _smoothers(tiles, reach)
    smooth = cfar.banded_product(to_centres, cleaned)
    knots = cfar.banded_product(to_edges, 2 * cleaned - smooth)  # smoothing the residual again follows curves
    knots += steps - np.minimum(leaps, 0)
    lower, upper = np.minimum(padded[1:], padded[:-1]), np.maximum(padded[1:], padded[:-1])
    return np.clip(knots, lower - margin, upper + margin)


def _median(values: FloatArray, starts: IntArray | list[int], length: int) -> FloatArray:
    out = np.empty((len(starts), values.shape[1]), np.float32)
    cfar.running_median(values, np.asarray(starts, np.int64), length, out)
    return out


@lru_cache(maxsize=16)
def _smoothers(tiles: int, reach: float) -> tuple[FloatArray, FloatArray]:
    """Local linear regression with Gaussian weights, as matrices onto the tiles' centres and edges."""

    def matrix(targets: FloatArray) -> FloatArray:
        offset = np.arange(tiles) - targets[:, None]
        weight = np.exp(-0.5 * (offset / reach) ** 2) * (np.abs(offset) < 3 * reach)
        first, second = ((weight * offset**k).sum(axis=1, keepdims=True) for k in (1, 2))
        if tiles > 2:
            weight = weight * (second - first * offset)
        return (weight / weight.sum(axis=1, keepdims=True)).astype(np.float32)

    return matrix(np.arange(tiles, dtype=float)), matrix(np.arange(tiles + 1) - 0.5)
