"""Tells a focused ship from the sea about it, and finds its intensity centroid."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sarmti.core import FloatArray
from sarmti.refocus.sharpening import defocused
from sarmti.refocus.slant import OVERSAMPLING, SlantImage

_DYNAMIC_RANGE = 10**-3.5  # the sea counts as no darker than this under the peak, which hides sidelobes
_SEA_WINDOW = 110.0  # m, over twice the beam of any ship
_SURE, _LIKELY = 16.0, 6.0  # intensities over the sea: of a scatterer anywhere, and of one on the hull
_PATCH = 9  # pixels on a side, over which a diffuse echo is averaged
_TOUCHING = 8.0  # m, within which a blurred echo belongs to the ship
_TEST_SMEAR = 8.0  # cells
_IN_FOCUS = 2.0  # times sharper than with that smear
_FALSE_ALARMS = 1e-12  # in one pixel; the search tries some 1e9 of them


@dataclass(frozen=True, kw_only=True, eq=False)
class Outline:
    """What belongs to a ship in a :class:`SlantImage`. Pairs are (range, cross-range), in m."""

    gate: FloatArray  # (range, cross-range) from 0 on the sea to 1 on the ship
    excess: FloatArray  # (range, cross-range) the ship's own intensity
    sea: float  # mean intensity about the ship
    peak: float  # over the sea
    threshold: float  # the highest peak that this sea could give
    focus: float  # how many times sharper the ship is than with a smear of some cells
    centroid: FloatArray
    variance: FloatArray  # of the centroid
    strength: float  # summed peaks of the scatterers over their surroundings
    points: FloatArray  # (n, 2) pixels that surely are the ship's

    @classmethod
    def of(cls, image: SlantImage) -> Self:
        """The ship that holds the brightest point near the offset zero."""
        from scipy import ndimage

        sea, roughness = sea_level(image.intensity, image.sight.resolution / OVERSAMPLING)
        level = image.intensity / sea
        axes = image.ranges[:, None], image.cross_ranges[None, :]
        mean, top = ndimage.uniform_filter(level, _PATCH), ndimage.maximum_filter(level, 3)
        diffuse = mean > 2.2 * roughness**2
        near = np.hypot(
            *(axis / (10 + 40 * cell) for axis, cell in zip(axes, image.sight.resolution, strict=True))
        )
        seed = np.unravel_index(np.argmax(image.intensity / (1 + near**2)), level.shape)
        sure = diffuse | (top >= min(_SURE * roughness, level[seed]))
        sharp, blurred = _crispness(level), _crispness(defocused(image, _TEST_SMEAR) / sea).mean(axis=0)
        body = _body(sure, seed, sharp, blurred, image.sight.resolution / OVERSAMPLING)
        points = np.column_stack([axis.ravel()[i] for axis, i in zip(axes, np.nonzero(body), strict=True)])
        hull = _hull(points, axes, 3 * image.sight.resolution.max())
        odds = (top / (_LIKELY * roughness)) ** 6
        gate = np.where(body, np.float32(1), odds / (1 + odds))
        open_sea = ~(hull | sure)
        excess = gate * (level - 1)
        gate *= hull & (body | ~sure)
        excess = (excess - (excess[open_sea].mean() if open_sea.any() else 0) * (1 - gate)) * (gate > 0) * sea
        total = max(float(excess.sum()), float(image.intensity[seed]))
        centroid = np.array([np.sum(excess * axis) / total for axis in axes])
        # Whatever overlaps a scatterer, sea or ship, beats with it. The geometric mean is that level.
        around = np.maximum(np.exp(ndimage.uniform_filter(np.log(level + 1e-3), _PATCH) + np.euler_gamma), 1)
        beats = (gate * sea * OVERSAMPLING / total) ** 2 * around * np.maximum(2 * level - around, around)
        clear = level[~ndimage.maximum_filter(body, _PATCH)]
        common, rare = np.quantile(clear, [0.99, 0.999]) if clear.size > 1000 else -np.log([0.01, 0.001])
        spread = ndimage.maximum_filter1d(body, round(_TEST_SMEAR * OVERSAMPLING) | 1, axis=1)
        return cls(
            gate=gate,
            excess=excess,
            sea=float(sea[seed]),
            peak=float(level[body].max()),
            threshold=max(-np.log(_FALSE_ALARMS), rare + (rare - common) * np.log10(1e-3 / _FALSE_ALARMS)),
            focus=float(sharp[spread].sum() / max(blurred[spread].sum(), 1.0)),
            centroid=centroid,
            variance=np.array([np.sum(beats * (a - c) ** 2) for a, c in zip(axes, centroid, strict=True)]),
            strength=float(np.sum((gate * level / around)[level == top])),
            points=points,
        )


def sea_level(intensity: FloatArray, steps: FloatArray) -> tuple[FloatArray, float]:
    """The mean intensity of the sea at each pixel, and the factor by which its brighter patches exceed that.

    It is a running median of the means of blocks, so a ship does not raise it.
    """
    from scipy.ndimage import median_filter

    sides = np.clip(np.rint(_SEA_WINDOW / 9 / steps), 6, np.array(intensity.shape) // 2).astype(int)
    rows, columns = intensity.shape // sides
    blocks = intensity[: rows * sides[0], : columns * sides[1]].reshape(rows, sides[0], columns, sides[1])
    floor = max(_DYNAMIC_RANGE * intensity.max(), 1e-30)
    means = np.maximum(blocks.mean(axis=(1, 3)), floor)
    sea = median_filter(means, 9, mode="reflect")
    low, high = np.quantile(np.log(means / sea), [0.1, 0.5])
    texture = max(((high - low) / 1.28) ** 2 - OVERSAMPLING**2 / sides.prod(), 0)
    row, column = (
        np.minimum(np.arange(n) // side, m - 1)
        for n, side, m in zip(intensity.shape, sides, sea.shape, strict=True)
    )
    return sea[row][:, column], float(np.exp(2.5 * np.sqrt(texture)))


def _crispness(level: FloatArray) -> FloatArray:
    """The square of an intensity over the sea, without most of what the sea adds to it."""
    return np.maximum(level - 2, 0) ** 2


def _body(
    sure: np.ndarray, seed: Any, sharp: FloatArray, blurred: FloatArray, steps: FloatArray
) -> np.ndarray:
    """The groups of sure pixels that hold the seed or are in focus with it. Others move otherwise."""
    from scipy import ndimage

    reach = np.maximum(_TOUCHING / steps, (3, _TEST_SMEAR * OVERSAMPLING)).astype(int)
    labels, _ = ndimage.label(ndimage.maximum_filter(sure, reach | 1))
    kept = np.bincount(labels.ravel(), sharp.ravel()) > _IN_FOCUS * np.bincount(
        labels.ravel(), blurred.ravel()
    )
    kept[labels[seed]] = True
    return sure & kept[labels]


def _hull(points: FloatArray, axes: tuple[FloatArray, FloatArray], margin: float) -> np.ndarray:
    """Whether each pixel lies in a rectangle along the ship, a little larger than its sure points span."""
    middle = points.mean(axis=0)
    inside = np.ones((), bool)
    for direction in np.linalg.eigh((points - middle).T @ (points - middle))[1].T:
        along, pixels = points @ direction, axes[0] * direction[0] + axes[1] * direction[1]
        slack = margin + 0.1 * np.ptp(along)
        inside = inside & (pixels >= along.min() - slack) & (pixels <= along.max() + slack)
    return inside
