"""Reasons not to trust a ship's velocity."""

import numpy as np
import scipy.fft

from sarmti.refocus.geometry import Sight
from sarmti.refocus.steady.refinement import Fit
from sarmti.refocus.steady.sharpening import blurred_points, free_gain, turning_evidence

#: What each flag means.
MEANINGS = {
    "leaves_patch": "the ship leaves the patch, or fades, during the aperture",
    "unsteady": "no constant velocity focuses the ship: it turns, rolls, or has no bright points",
    "misplaced": "the ship is not at the range of the position, on which the range velocity rests",
    "ambiguous": "the band is too narrow to tell the range velocity from those a blind speed away",
    "too_fast": "the ship is faster than max_speed, up to which the search looked",
}

_LEAST_FOCUS = 1.25
_MOST_GAIN = 1.6
_BLURRED = ((1.5, 4.0), (2.5, 2.0))  # times sharper, and by how many deviations
_TURNING = 0.29  # of the highest peak of the sea, which makes 8 nats for a Gaussian one
_ASTRAY = 10.0  # m beyond the end of the ship
_OUTSIDE = 0.1  # of the ship's intensity
_FADED = 0.12  # of its usual power


def doubts(fit: Fit, still: Sight, max_speed: float) -> tuple[str, ...]:
    """The flags that a fit earns, for a ship that was said to be at a still point."""
    sight = fit.sight
    walk = sight.blind_speed * sight.duration / sight.resolution[0]
    raised = {
        "leaves_patch": _outside(fit) or _fades(fit),
        "unsteady": _is_unsteady(fit, still),
        "misplaced": abs(sight.range - still.range) > fit.length / 2 + _ASTRAY + sight.resolution[0],
        "ambiguous": sight.blind_speed < 2 * max_speed and walk < 1,
        "too_fast": np.abs(sight.axes @ sight.velocity).max() > 1.05 * max_speed,
    }
    return tuple(flag for flag, holds in raised.items() if holds)


def _is_unsteady(fit: Fit, still: Sight) -> bool:
    """Whether the image is not sharp, or a turn or some other phase would make it clearly sharper."""
    image, outline = fit.image, fit.outline
    land = (still.turn_rate**2 - fit.sight.turn_rate**2) * still.range / image.acceleration(1.0)
    steady, gain = turning_evidence(image, outline.gate, outline.sea, land)
    by_chance = 60 / outline.peak  # what free phases gain on the sea under a point
    blur, sureness = blurred_points(image, outline.gate)
    return (
        any(blur > least and sureness > deviations for least, deviations in _BLURRED)
        or outline.focus < _LEAST_FOCUS
        or gain > _TURNING * outline.threshold + 0.008 * steady
        or free_gain(image, outline.gate) > _MOST_GAIN + by_chance
    )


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
