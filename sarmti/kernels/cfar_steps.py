"""Steps of the clutter's mean along range, such as a coast or a change of gain, placed to one range bin.

The words are those of :mod:`sarmti.kernels.cfar`. A *column* is one Doppler bin of one block.
"""

from typing import Any

import numpy as np

from sarmti.kernels.jit import inline, kernel

#: Tiles on each side of a step that give its levels.
_SIDE = 4
#: A log likelihood ratio that counts as certain: odds of 20 to 1.
_VOTE = 3.0


@kernel
def highest_scores(levels: Any) -> Any:
    """(column,) the largest step in each column of (tile, column) levels, in the unit of :func:`_scores`."""
    scores, highest = np.empty(levels.shape, np.float32), np.zeros(levels.shape[1], np.float32)
    _scores(levels, scores)
    for tile in range(len(scores)):
        for column in range(len(highest)):
            highest[column] = max(highest[column], abs(scores[tile, column]))
    return highest


@inline
def _scores(levels: Any, out: Any) -> None:
    """Difference of the mean levels after and before each tile, scaled to the deviation of one level."""
    tiles, columns = levels.shape
    for tile in range(tiles):
        before, after = min(tile, _SIDE), min(tiles - 1 - tile, _SIDE)
        for column in range(columns):
            out[tile, column] = 0
        if before > 0 and after > 0:
            scale = (1 / before + 1 / after) ** -0.5
            for other in range(tile - before, tile + after + 1):
                weight = np.float32(scale * ((other > tile) / after - (other < tile) / before))
                for column in range(columns):
                    out[tile, column] += weight * levels[other, column]


@kernel
def remove_steps(power: Any, edges: Any, width: int, fit: Any, suspects: Any, out: Any) -> None:
    """Find the steps of the `suspects` among the columns, largest first, and take them out of the log levels.

    `fit` holds (tile, column) arrays: the levels and their running median, both less the trend and both
    changed in place, and the trend; then two (column,) arrays: the score that a step needs, and the margin
    from its neighbours beyond which a level does not count in the step's size.
    `out` receives the sum of the steps before each knot, and the split of each tile.
    """
    levels, reference, trend, limits, margins = fit
    steps, splits = out
    tiles, (_, dopplers, ranges) = len(levels), power.shape
    line, score = np.empty((tiles, 1), np.float32), np.empty((tiles, 1), np.float32)
    tried = np.empty(tiles, np.bool_)
    for column in suspects:
        block, doppler = divmod(column, dopplers)
        rows, limit, margin = (edges[block], edges[block + 1]), limits[column], margins[column]
        for tile in range(tiles):
            line[tile, 0], tried[tile] = levels[tile, column], False
        for _ in range(tiles):
            _scores(line, score)
            near = _largest(score, tried, limit)
            if near < 0:
                break
            tried[near] = True
            window = max(near - 3, 0) * width, min((near + 4) * width, ranges)
            left, right = _side(line, near, -1, margin), _side(line, near, 1, margin)
            edge = _locate(power, rows, doppler, window, (left + trend[near, column], right - left), width)
            at = max(edge - 1, 0) // width
            before, after = _side(line, at, -1, margin), _side(line, at, 1, margin)
            if edge > 0 and splits[at, column] == 0 and abs(after - before) > limit * (2 / _SIDE) ** 0.5:
                splits[at, column], tried[at] = edge - at * width, True
                _take_out(
                    line[:, 0], reference[:, column], steps[:, column], at, before, after - before, margin
                )
        for tile in range(tiles):
            levels[tile, column] = line[tile, 0]


@inline
def _take_out(
    line: Any, reference: Any, steps: Any, at: int, before: float, jump: float, margin: float
) -> None:
    for tile in range(at + 1, len(line)):
        line[tile] -= jump
        reference[tile] -= jump
    for knot in range(at + 1, len(steps)):
        steps[knot] += jump
    # The running median has blurred the step, and kept a ship on its dark side as a part of it.
    for tile in range(max(at - 2, 0), min(at + 3, len(line))):
        if tile == at or ((tile < at) == (jump > 0) and line[tile] - before > margin):
            line[tile] = before
        reference[tile] = line[tile]


@inline
def _largest(score: Any, tried: Any, limit: float) -> int:
    best = -1
    for tile in range(len(tried)):
        if not tried[tile] and abs(score[tile, 0]) > limit:
            best, limit = tile, abs(score[tile, 0])
    return best


@inline
def _side(line: Any, tile: int, direction: int, margin: float) -> float:
    """Mean level of the tiles on one side of `tile` that agree with the median of the nearest three."""
    last = len(line) - 1
    a = line[min(max(tile + direction, 0), last), 0]
    b = line[min(max(tile + 2 * direction, 0), last), 0]
    c = line[min(max(tile + 3 * direction, 0), last), 0]
    middle = max(min(a, b), min(max(a, b), c))
    total, count = 0.0, 0
    for distance in range(1, _SIDE + 1):
        other = tile + direction * distance
        if 0 <= other <= last and abs(line[other, 0] - middle) <= margin:
            total, count = total + line[other, 0], count + 1
    return total / count if count else middle


@inline
def _locate(power: Any, rows: Any, doppler: int, columns: Any, step: Any, width: int) -> int:
    """The first range bin after a step (log level before it, log ratio), or -1 if the change is not sharp.

    Each of the `columns` votes with the log likelihood ratio of its mean over `rows`. A ship may stand on the
    dark side, whereas the bright side has few dark bins, so a dark vote may weigh twice as much.
    Bins in doubt go to the bright side, where an error costs no false alarms.
    """
    first, last = columns
    profile = np.zeros(last - first, np.float32)
    for row in range(rows[0], rows[1]):
        for i in range(len(profile)):
            profile[i] += power[row, doppler, first + i] / (rows[1] - rows[0])
    low, jump = step[0] + min(step[1], 0), abs(step[1])
    # Range sidelobes of the bright side, at -15 dB and less, stay on the dark one.
    parting = np.exp(low) * max(jump / -np.expm1(-jump), np.exp(jump) / 30)
    weight = (rows[1] - rows[0]) * jump / parting
    direction = 1 if step[1] > 0 else -1
    votes, most, edge = 0.0, -np.inf, 0
    for i in range(1, len(profile)):  # from the bright side to the dark one
        at = len(profile) - i if direction > 0 else i - 1
        if profile[at] > 0:
            votes += min(max(weight * (profile[at] - parting), -2 * _VOTE), _VOTE)
        most = max(most, votes)
        if votes > most - _VOTE:
            edge = at + (direction < 0)
    before, after = _middle(profile, edge - width, edge), _middle(profile, edge, edge + width)
    return first + edge if direction * np.log(after / before) > jump / 2 else -1


@inline
def _middle(values: Any, start: int, stop: int) -> Any:
    """The median of a short slice, cut to the array, by counting."""
    start, stop = max(start, 0), min(stop, len(values))
    middle = np.float32(np.inf)
    for i in range(start, stop):
        under = 0
        for j in range(start, stop):
            under += values[j] <= values[i]
        if 2 * under >= stop - start:
            middle = min(middle, values[i])
    return middle
