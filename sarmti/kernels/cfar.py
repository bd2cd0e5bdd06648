"""The loops of the adaptive detector.

Power is (map, doppler, range). A *block* is a run of maps, given by its edges, and a *tile* a run of
range bins. Only two loops read all the power; the rest work on the short list of cells that stand out.
"""

from typing import Any

import numpy as np

from sarmti.kernels.jit import inline, kernel
from sarmti.kernels.lanes import LANES, greater, load, lowest_lane

#: Range bins that are censored together.
STRIP = 8
#: A float32 shifted right by this many bits numbers 32 histogram bins an octave.
HISTOGRAM_SHIFT = 18


@kernel
def tile_means(power: Any, edges: Any, width: int, cut: float, plain: Any, trimmed: Any) -> None:
    """Mean of each (tile, block, doppler): `plain`, and `trimmed` of the cells over `cut` times that.

    Zero-filled cells count in neither. A tile without data gives NaN.
    """
    ranges = power.shape[2]
    limit, total, count = (
        np.empty(ranges, np.float32),
        np.empty(ranges, np.float32),
        np.empty(ranges, np.float32),
    )
    for block in range(len(edges) - 1):
        for doppler in range(power.shape[1]):
            limit[:] = np.inf
            for means in (plain, trimmed):
                total[:] = 0
                count[:] = 0
                for row in range(edges[block], edges[block + 1]):
                    _accumulate(power[row, doppler], limit, total, count)
                for tile in range(len(means)):
                    span = slice(tile * width, (tile + 1) * width)
                    means[tile, block, doppler] = mean = _ratio(total[span], count[span])
                    limit[span] = cut * mean


@inline
def _accumulate(values: Any, limit: Any, total: Any, count: Any) -> None:
    for i in range(len(values)):
        taken = (values[i] > 0) & (values[i] < limit[i])
        total[i] += values[i] if taken else np.float32(0)
        count[i] += np.float32(1) if taken else np.float32(0)


@inline
def _ratio(total: Any, count: Any) -> Any:
    numerator = denominator = np.float32(0)
    for i in range(len(total)):
        numerator += total[i]
        denominator += count[i]
    return numerator / denominator


@kernel
def running_median(values: Any, starts: Any, length: int, out: Any) -> None:
    """Row i of `out` becomes the median of `length` rows of `values` from ``starts[i]``, column by column."""
    window = np.empty((length, values.shape[1]), np.float32)
    for i in range(len(starts)):
        for k in range(length):  # an insertion sort without branches, so that it runs on all columns at once
            _copy(values[starts[i] + k], window[k])
            for j in range(min(k, length // 2 + 1)):
                _order(window[j], window[k])
        _copy(window[length // 2], out[i])


@inline
def _copy(source: Any, target: Any) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inline
def _order(low: Any, high: Any) -> None:
    for i in range(len(low)):
        a, b = low[i], high[i]
        low[i] = a if a < b else b
        high[i] = b if a < b else a


@kernel
def banded_product(matrix: Any, values: Any) -> Any:
    """``matrix @ values`` for a matrix of mostly zeros. Unlike BLAS, it starts no threads of its own."""
    out = np.zeros((len(matrix), values.shape[1]), np.float32)
    for i in range(len(matrix)):
        for k in range(len(values)):
            weight = matrix[i, k]
            if weight != 0:
                for j in range(values.shape[1]):
                    out[i, j] += weight * values[k, j]
    return out


@kernel
def list_cells(
    power: Any,
    edges: Any,
    width: int,
    knots: Any,
    groups: Any,
    floor: float,
    place: Any,
    ratio: Any,
    group: Any,
) -> int:
    """List the cells whose power exceeds `floor` times a mean that is linear between `knots` at tile edges.

    Each gets its `place` (map, doppler, range), its `ratio` to the mean and the `group` of its tile.
    Returns their number, or -1 if the lists are too short.
    """
    ranges = power.shape[2]
    level = np.empty(len(groups) * width, np.float32)
    label = np.empty(len(level), np.uint8)
    found = 0
    for block in range(len(edges) - 1):
        for doppler in range(power.shape[1]):
            for tile in range(len(groups)):
                first = np.float32(floor * knots[tile, block, doppler])
                step = np.float32((floor * knots[tile + 1, block, doppler] - first) / width)
                span = slice(tile * width, (tile + 1) * width)
                _ramp(level[span], first, step)
                label[span] = groups[tile, block, doppler]
            for row in range(edges[block], edges[block + 1]):
                if found + ranges > len(ratio):
                    return -1
                values = power[row, doppler]
                for start in range(0, ranges, 2 * LANES):
                    bits = _over(values, level, start)
                    while bits:
                        i = start + lowest_lane(bits)
                        bits &= bits - 1
                        place[found, 0], place[found, 1], place[found, 2] = row, doppler, i
                        ratio[found] = np.float32(floor) * (values[i] / level[i])
                        group[found] = label[i]
                        found += 1
    return found


@inline
def _ramp(out: Any, first: Any, step: Any) -> None:
    for i in range(len(out)):
        out[i] = first + step * np.float32(np.int32(i))


@inline
def _over(values: Any, level: Any, start: int) -> int:
    """One bit for each of the next 32 values that exceeds its level."""
    bits = 0
    if start + 2 * LANES <= len(values):
        for i in range(0, 2 * LANES, LANES):
            bits |= greater(load(values, start + i), load(level, start + i)) << i
    else:
        for i in range(len(values) - start):
            bits |= np.int64(values[start + i] > level[start + i]) << i
    return bits


@kernel
def count_columns(place: Any, ratio: Any, level: float, counts: Any) -> None:
    """Count the listed cells over `level` in each (map, range)."""
    for i in range(len(ratio)):
        counts[place[i, 0], place[i, 2]] += ratio[i] > level


@kernel
def censor(place: Any, ratio: Any, group: Any, lit: Any, levels: Any, mask: Any) -> None:
    """Mask (map, doppler, strip) around each listed cell over the level of its group.

    `levels` is (2, group): its second row holds where `lit` (map, range) is set.
    """
    maps, dopplers, strips = mask.shape
    lowest = levels.min()
    seed = 2
    for i in range(len(ratio)):
        if ratio[i] <= lowest:
            continue
        row, doppler, strip = place[i, 0], place[i, 1], place[i, 2] // STRIP
        if mask[row, doppler, strip] >= seed or ratio[i] <= levels[np.intp(lit[row, place[i, 2]]), group[i]]:
            continue
        for near_row in range(max(row - 1, 0), min(row + 2, maps)):
            for offset in range(-2, 3):
                near_doppler = (doppler + offset) % dopplers
                for near_strip in range(max(strip - 1, 0), min(strip + 2, strips)):
                    mask[near_row, near_doppler, near_strip] |= 1
        mask[row, doppler, strip] |= seed


@kernel
def count_masked(mask: Any, edges: Any, width: int, groups: Any, counts: Any) -> None:
    """Count the masked cells of each group."""
    for block in range(len(edges) - 1):
        for row in range(edges[block], edges[block + 1]):
            for doppler in range(mask.shape[1]):
                strips = mask[row, doppler]
                marks = np.uint8(0)
                for strip in range(len(strips)):
                    marks |= strips[strip]
                for strip in range(len(strips) if marks else 0):
                    if strips[strip]:
                        counts[groups[strip * STRIP // width, block, doppler]] += STRIP


@kernel
def histogram(place: Any, ratio_bits: Any, group: Any, mask: Any, first_bin: int, counts: Any) -> None:
    """Count the unmasked listed cells by (group, bin); the last bin takes all that lie beyond."""
    for i in range(len(group)):
        index = min(max((ratio_bits[i] >> HISTOGRAM_SHIFT) - first_bin, 0), counts.shape[1] - 1)
        counts[group[i], index] += mask[place[i, 0], place[i, 1], place[i, 2] // STRIP] == 0
