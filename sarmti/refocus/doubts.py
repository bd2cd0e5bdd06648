"""Reasons not to trust a ship's velocity."""

import numpy as np
import scipy.fft

from sarmti.refocus.refinement import Fit
from sarmti.refocus.sharpening import free_gain

#: What each flag means.
MEANINGS = {
    "leaves_patch": "the ship leaves the patch, or fades, during the aperture",
    "unsteady": "no constant velocity focuses the ship: it turns, rolls, or has no bright points",
    "ambiguous": "the band is too narrow to tell the range velocity from those a blind speed away",
    "too_fast": "the ship is faster than max_speed, up to which the search looked",
}

_LEAST_FOCUS = 1.6
_MOST_GAIN = 1.25
_OUTSIDE = 0.1  # of the ship's intensity
_FADED = 0.12  # of its usual power


def doubts(fit: Fit, max_speed: float) -> tuple[str, ...]:
    """The flags that a fit earns."""
    sight, outline = fit.sight, fit.outline
    by_chance = 40 / outline.peak  # what free phases gain on the sea under a point
    raised = {
        "leaves_patch": _outside(fit) or _fades(fit),
        "unsteady": outline.focus < _LEAST_FOCUS
        or free_gain(fit.image, outline.gate) > _MOST_GAIN + by_chance,
        "ambiguous": sight.blind_speed < 2 * max_speed
        and sight.blind_speed * sight.duration < sight.resolution[0],
        "too_fast": np.abs(sight.axes @ sight.velocity).max() > 1.05 * max_speed,
    }
    return tuple(flag for flag, holds in raised.items() if holds)


def _outside(fit: Fit) -> bool:
    """Whether the ship sails over an edge of the patch. Its echoes then fold, or are filtered out."""
    sight, (depth, width) = fit.sight, fit.sight.patch
    reference = sight.history.reference_range
    gap = sight.ranges - (reference if reference.any() else sight.ranges.mean())
    rows, ranges = fit.outline.excess.sum(axis=1), fit.image.ranges - fit.outline.centroid[0]
    lost = max(rows[np.abs(ranges + end) > depth / 2].sum() for end in (gap.min(), gap.max()))
    return bool(lost > _OUTSIDE * rows.sum() or abs(sight.axes[1] @ sight.velocity) * sight.duration > width)


def _fades(fit: Fit) -> bool:
    """Whether the ship's echo is all but gone at either end of the aperture."""
    from scipy.ndimage import maximum_filter

    image, gate = fit.image, maximum_filter(fit.outline.gate, (1, 13))
    rows, instants = gate.any(axis=1), image.instants
    power = np.sum(np.abs(scipy.fft.fft(image.values[rows] * gate[rows])) ** 2, axis=0)
    inside = np.abs(instants) < 1
    eighths = ((instants[inside] + 1) * 4).astype(int)
    sea = fit.outline.sea * np.sum(gate**2) * len(instants) / inside.sum()
    powers = np.bincount(eighths, power[inside]) / np.maximum(np.bincount(eighths), 1) - sea
    return bool(min(powers[0], powers[-1]) < _FADED * np.quantile(powers, 0.75))
