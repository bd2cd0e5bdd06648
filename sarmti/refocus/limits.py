"""The limits of the model of a ship's motion, and the flags that say when a recording lies beyond them."""

import numpy as np

from sarmti.refocus.geometry import Sight
from sarmti.refocus.seaway.body import Body

#: What each flag means.
MEANINGS = {
    "leaves_patch": "the ship leaves the patch, or fades, during the aperture",
    "unsteady": "no motion of a rigid ship in waves focuses it, or it has no bright points",
    "misplaced": "the ship is not at the range of the position, on which the range velocity rests",
    "ambiguous": "the band is too narrow to tell the range velocity from those a blind speed away",
    "too_fast": "the ship is faster than max_speed, up to which the search looked",
}

_ASTRAY = 10.0  # m beyond the end of the ship: the error of AIS without corrections
_OUTSIDE = 0.1  # of the ship's power, whose loss moves its centroid by a twentieth of its length
_FADED = 0.12  # of its usual power: half of what the edge of a beam leaves, there and back


def flags_of(body: Body, still: Sight) -> tuple[str, ...]:
    """The flags of a ship that was said to be at a still point."""
    sight, max_speed = body.sight, body.known.max_speed
    walk = sight.blind_speed * sight.duration / sight.resolution[0]
    raised = {
        "leaves_patch": _outside(body) or _fades(body),
        "unsteady": not body.is_rigid,
        "misplaced": abs(sight.range - still.range) > body.length / 2 + _ASTRAY + sight.resolution[0],
        "ambiguous": sight.blind_speed < 2 * max_speed and walk < 1,
        "too_fast": np.abs(sight.axes @ sight.velocity).max() > 1.05 * max_speed,
    }
    return tuple(flag for flag, holds in raised.items() if holds)


def _outside(body: Body) -> bool:
    """Whether the ship sails over an edge of the patch. Its echoes then fold, or are filtered out."""
    frame, (depth, width), power = body.gate.sight, body.sight.patch, body.scatterers.power
    reference = frame.history.reference_range
    gap = frame.ranges - (reference if reference.any() else frame.ranges.mean())
    ranges = body.scatterers.paths[:, 0]
    lost = max(power[np.abs(ranges + end) > depth / 2].sum() for end in (gap.min(), gap.max()))
    return bool(
        lost > _OUTSIDE * power.sum() or abs(frame.axes[1] @ body.sight.velocity) * frame.duration > width
    )


def _fades(body: Body) -> bool:
    """Whether the scatterers' echoes are all but gone in the first or the last eighth of the aperture."""
    found = body.scatterers
    signals = found.echoes.mean(axis=1).conj() @ body.gate.read(found.paths)[0]
    powers = [abs(part.mean()) ** 2 for part in np.array_split(signals, 8)]
    return bool(min(powers[0], powers[-1]) < _FADED * np.quantile(powers, 0.75))
