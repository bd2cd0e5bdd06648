"""A rigid hull from a cloud of sightings: how fast it moves across the beam, its centre and its size."""

from typing import NamedTuple

import numpy as np

from sarmti.core import FloatArray

_MOST_POINTS, _NEIGHBOURS = 1500, 48
_FASTEST, _SPEED_STEP = 15.0, 0.25  # m/s: the search about the first guess


class Hull(NamedTuple):
    """A rectangle on the sea. Its axes are rows of unit vectors, along the keel first."""

    centre: FloatArray
    axes: FloatArray
    size: FloatArray
    resolved: bool  # whether the length stands out of the noise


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
    rank = np.unique(time, return_inverse=True)[1]
    if rank.max() < 2:
        return 0.0, np.inf
    stride = min(-(-len(time) // _MOST_POINTS), rank.max() // 2)
    chosen = np.flatnonzero(rank % stride == 0)
    chosen = chosen[np.argsort(np.round(across[chosen] / resolution * 2) + chosen * 0.618 % 1)]
    time, along, across, error = (values[chosen] for values in (time, along, across, error))

    first = np.repeat(np.arange(len(time)), _NEIGHBOURS)
    second = first + np.tile(np.arange(1, _NEIGHBOURS + 1), len(time))
    first, second = first[second < len(time)], second[second < len(time)]
    lag, travel = time[second] - time[first], along[second] - along[first]
    variance = 2 * (error[first] ** 2 + error[second] ** 2) + 0.5
    near = np.flatnonzero((lag != 0) & (np.abs(travel) < _FASTEST * np.abs(lag) + 3 * np.sqrt(variance)))
    first, second, lag, travel, variance = first[near], second[near], lag[near], travel[near], variance[near]
    if len(lag) < 3:
        return 0.0, np.inf
    trust = np.exp(-(((across[second] - across[first]) / resolution) ** 2) / 4) / variance + 1e-12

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


def fit_hull(points: FloatArray, spread: FloatArray, looks: int, resolution: float) -> Hull:
    """The rectangle that (sighting, 2) points outline, seen in `looks` CPIs.

    `spread` (sighting, 2) is each point's standard deviation as a vector, since it lies across the beam.
    Only the ends fix the centre along the keel: which scatterers are bright does not matter.
    """
    variance = np.sum(spread**2, axis=1) + resolution**2
    weights = 1 / np.maximum(variance, np.median(variance) / 2)
    mean = np.average(points, axis=0, weights=weights)
    offsets = points - mean
    moments = (offsets.T * weights) @ offsets - (spread.T * weights) @ spread
    axes = np.linalg.eigh(moments)[1].T[::-1]
    coordinates, blur = offsets @ axes.T, np.abs(spread @ axes.T)

    # An end is where sightings from one CPI in ten still lie, which passes over those that glint.
    rank = min(max(looks // 10, 1), (len(points) - 1) // 2)
    low, high = np.sort(coordinates + blur, axis=0)[rank], np.sort(coordinates - blur, axis=0)[-1 - rank]
    size = np.maximum(high - low, 0.0)
    resolved = bool(size[0] > 3 * np.median(blur[:, 0]) + 3 * resolution and looks >= 5)
    middle = np.array([_weighted_median(axis, weights) for axis in coordinates.T])
    if resolved:
        middle[0] = (low[0] + high[0]) / 2
    return Hull(centre=mean + middle @ axes, axes=axes, size=size, resolved=resolved)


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
