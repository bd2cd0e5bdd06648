"""A rigid hull from a cloud of sightings: how fast it moves across the beam, its centre and its size."""

from typing import Any, NamedTuple

import numpy as np

from sarmti.core import BoolArray, FloatArray

_MOST_POINTS, _NEIGHBOURS = 800, 32
_FASTEST, _SPEED_STEP = 15.0, 0.25  # m/s: the search about the first guess


class Hull(NamedTuple):
    """A rectangle on the sea. Its axes are rows of unit vectors, along the keel first."""

    centre: FloatArray
    axes: FloatArray
    size: FloatArray
    resolved: bool  # whether the length stands out of the noise
    end_error: float  # standard deviation of each end along the keel, in m
    axis_error: float  # and of the keel's bearing, in radians


def crossing_speed(
    time: FloatArray, along: FloatArray, across: FloatArray, error: FloatArray, resolution: float
) -> tuple[float, float]:
    """The rate of change of `along` that brings each scatterer back onto itself, and its deviation.

    The centroid of a long ship slides from bow to stern as the beam passes, so its slope is no speed. Pairs
    of sightings at the same `across` are mostly the same scatterer, whichever part of the ship is lit.

    Parameters
    ----------
    time, along, across
        (sighting,) in s and m. `across` moves with the ship.
    error
        (sighting,) standard deviation of `along`, in m.
    resolution
        Of `across`, in m.
    """
    if (pairs := _pair_up(time, along, across, error, resolution, _FASTEST)) is None:
        return 0.0, np.inf
    first, second, lag, travel, variance, trust = pairs
    speed = _commonest_slope(travel / lag, np.sqrt(variance) / np.abs(lag), trust * lag**2)
    for _ in range(6):
        miss = travel - speed * lag
        weight = trust * np.exp(-np.minimum(miss**2 / variance / 2, 50.0))
        pull, stiffness = weight * lag * miss, weight @ lag**2
        stiffness = max(stiffness - (pull * lag) @ (miss / variance), 0.3 * stiffness)
        speed += pull.sum() / stiffness
    # Pairs share their sightings, so the pulls add up sighting by sighting before they are squared.
    influence = np.bincount(first, pull, len(time)) + np.bincount(second, pull, len(time))
    floor = 1 / np.sum((time - np.average(time, weights=error**-2)) ** 2 / error**2)
    return float(speed), float(np.sqrt(np.maximum(influence @ influence / stiffness**2, floor)))


def steady_speed(
    time: FloatArray, along: FloatArray, across: FloatArray, error: FloatArray, resolution: float
) -> tuple[float, float]:
    """Like :func:`crossing_speed`, for a precise `along` that waves may bend. Bends add to the deviation."""
    if (pairs := _pair_up(time, along, across, error, resolution, 8.0)) is None or np.ptp(time) < 1:
        return 0.0, np.inf
    first, second, lag, travel, variance, trust = pairs
    scaled = (time - time.mean()) / (span := 2 * time.std())
    shapes = span * np.array([scaled, scaled**2, scaled**3 - 0.45 * scaled])  # orthogonal over even times
    steps = shapes[:, second] - shapes[:, first]
    terms = np.array([_commonest_slope(travel / lag, np.sqrt(variance) / np.abs(lag), trust * lag**2), 0, 0])
    for _ in range(8):
        miss = travel - terms @ steps
        weighted = steps * (trust * np.exp(-np.minimum(miss**2 / variance / 2, 50.0)))
        terms += 1.5 * np.linalg.solve(weighted @ steps.T + 1e-9 * np.eye(3), weighted @ miss)

    def agreement(offset: float) -> float:
        return (trust * lag**2) @ np.exp(-np.minimum((miss + offset * lag) ** 2 / variance / 2, 50.0))

    # Scatterers that are many and unsteady line up at any speed, and at none much better than at others.
    contrast = agreement(0.0) / (max(agreement(-3.0), agreement(3.0)) + 1e-300)
    return float(terms[0]), float(np.hypot(0.8 * np.hypot(*terms[1:]), 0.3 / max(contrast - 1, 1e-3)))


def lasting(points: FloatArray, time: FloatArray, cell: float) -> BoolArray:
    """Which (sighting, 2) points lie where others do for much of the time, as on a hull and not a wave."""
    slot = np.searchsorted(np.quantile(time, np.arange(1, 16) / 16), time).astype(np.uint16)
    place = np.clip((points - np.median(points, axis=0)) // cell, -100, 100).astype(int)
    row, column = (place - place.min(axis=0) + 1).T
    seen = np.zeros((row.max() + 2, column.max() + 2), np.uint16)  # a bit for each sixteenth of the time
    np.bitwise_or.at(seen, (row, column), np.uint16(1) << slot)
    seen = seen[:-2] | seen[1:-1] | seen[2:]
    counts = np.bitwise_count(seen[:, :-2] | seen[:, 1:-1] | seen[:, 2:])[row - 1, column - 1]
    return counts >= 0.35 * counts.max()


def fit_hull(points: FloatArray, blur: FloatArray, steady: BoolArray, looks: int, cell: FloatArray) -> Hull:
    """The rectangle that (sighting, 2) points outline, outward and across the beam, seen in `looks` CPIs.

    `blur` is each point's standard deviation across the beam, and `steady` whether it is :func:`lasting`.
    `cell` is the size of a range-Doppler cell. Only the ends fix the centre along the keel: which
    scatterers are bright does not matter.
    """
    resolution = cell[0]
    variance = blur**2 + resolution**2
    weights = steady / np.maximum(variance, np.median(variance) / 2)
    mean = np.average(points, axis=0, weights=weights)
    offsets = points - mean
    axes = np.linalg.eigh((offsets.T * weights) @ offsets - np.diag([0, weights @ blur**2]))[1].T[::-1]
    coordinates, blurs = offsets @ axes.T, np.outer(blur, abs(axes[:, 1]))
    typical = np.median(blurs[steady], axis=0)

    def ends(chosen: BoolArray, rank: int, margin: float) -> FloatArray:
        outward = np.array([-coordinates[chosen], coordinates[chosen]]) - margin * blurs[chosen]
        return np.sort(outward, axis=1)[:, -1 - min(rank, (outward.shape[1] - 1) // 2)]

    # Surely on the hull is where sightings from one CPI in ten still lie. Beyond that, three sightings in
    # line with the keel may be a faint end, or a wave. The truth is taken to lie between.
    sure = ends(steady, max(looks // 10, 1), 0.5)
    beam = sure[:, 1].sum() / 2 + resolution + 2 * blurs[:, 1] + 0.05 * sure[:, 0].sum()
    in_line = steady | (abs(coordinates[:, 1] - (sure[1, 1] - sure[0, 1]) / 2) < beam)
    faint = np.maximum(ends(in_line, 2, 2.0)[:, 0] - sure[:, 0] - resolution / 2, 0)
    size = np.maximum(sure.sum(axis=0) + np.array([faint.sum() / 2, 0]), 0.0)
    resolved = bool(size[0] > 4 * typical[0] + 3 * resolution and looks >= 5)
    middle = np.array([_weighted_median(axis, weights) for axis in coordinates.T])
    # A sighting is the middle of what fills a cell. If those of one CPI lie further apart than range cells
    # allow, the hull reaches beyond the outermost by about half of that excess.
    unseen = max(size[0] * looks / (np.count_nonzero(steady) + looks) - 1.7 * resolution, 0.0) * resolved
    if resolved:
        middle[0], size[0] = np.diff(sure[:, 0] + faint / 2)[0] / 2, size[0] + unseen
    # What makes an outline wider than a hull blurs its ends too, and so do scatterers that share a bin.
    smear, glint = max(size[1] - 0.3 * size[0] - resolution, 0.0) / 2, 0.12 * cell[1] * axes[0, 1] ** 2
    errors = typical[0], 0.35 * resolution, 0.015 * size[0], np.hypot(*faint) / 3, unseen / 2, smear, glint
    axis_error = 0.4 * (size[1] + typical[1] + resolution / 2) / max(size[0], 1e-3)
    return Hull(mean + middle @ axes, axes, size, resolved, float(np.linalg.norm(errors)), float(axis_error))


def _pair_up(
    time: FloatArray,
    along: FloatArray,
    across: FloatArray,
    error: FloatArray,
    resolution: float,
    fastest: float,
) -> tuple[Any, ...] | None:
    """Pairs of sightings that may be one scatterer: their rows, lag, travel, its variance, and a weight."""
    rank = np.unique(time, return_inverse=True)[1]
    if rank.max() < 2:
        return None
    chosen = np.flatnonzero(rank % min(-(-len(time) // _MOST_POINTS), rank.max() // 2) == 0)
    chosen = chosen[np.argsort(np.round(across[chosen] / resolution * 2) + chosen * 0.618 % 1)]
    padded = np.append(chosen, np.full(_NEIGHBOURS, chosen[-1]))
    later = np.lib.stride_tricks.sliding_window_view(padded[1:], _NEIGHBOURS)
    lag, travel = time[later] - time[chosen, None], along[later] - along[chosen, None]
    near = (lag != 0) & (np.abs(travel) < fastest * np.abs(lag) + 6 * np.median(error) + 2)
    near &= np.arange(_NEIGHBOURS) < np.arange(len(chosen))[::-1, None]
    if near.sum() < 3:
        return None
    first, second = np.repeat(chosen, near.sum(axis=1)), later[near]
    variance = 2 * (error[first] ** 2 + error[second] ** 2) + 0.5
    trust = np.exp(-np.minimum(((across[second] - across[first]) / resolution) ** 2 / 4, 50)) / variance
    return first, second, lag[near], travel[near], variance, trust + 1e-12


def _commonest_slope(slopes: FloatArray, errors: FloatArray, weights: FloatArray) -> float:
    edges = np.arange(-_FASTEST, _FASTEST + _SPEED_STEP / 2, _SPEED_STEP)
    counts, middles = (
        np.histogram(slopes, len(edges) - 1, (-_FASTEST, _FASTEST), weights=weights)[0],
        edges[1:] - _SPEED_STEP / 2,
    )
    width = max(np.sqrt(weights.sum() / np.sum(weights / errors**2)), _SPEED_STEP)
    density = np.exp(-np.minimum((np.subtract.outer(middles, middles) / width) ** 2 / 2, 50.0)) @ counts
    return float(middles[density.argmax()]) if counts.any() else 0.0


def _weighted_median(values: FloatArray, weights: FloatArray) -> float:
    order = np.argsort(values)
    return float(np.interp(weights.sum() / 2, np.cumsum(weights[order]) - weights[order] / 2, values[order]))
