"""The tracking experiments of Joshi (2022), on clusters from exact geometry."""

from dataclasses import replace

import numpy as np

from sarmti.filters import DecoupledRangeDoppler
from sarmti.tracking import FixedNoiseModel, PeriodicManagement
from tests.tracking.scenes import FSAR, TABLE_5_1, Target, make_scene

#: Tables 4.1, 4.2 and 4.4: time in the beam, the ship's direction, variances of Doppler and range, and the
#: longest gaps bridged with no motion model, constant velocity, and constant acceleration in range.
DATA_TAKES = {
    "I": (18.3, 0.0, (186.0, 0.68), (1.8, 3.3, 5.1)),
    "II": (15.4, 45.0, (312.3, 2.26), (1.0, 2.6, 4.0)),
    "III": (19.8, 0.0, (213.5, 0.5), (1.6, 3.5, 9.5)),
}
MOTIONS = ("none", "cv", "cv+ca")


def tracker_settings(motion):
    """The thesis's tracker with one of its motion models and no management, or for None the default."""
    if motion is None:
        return {}
    # Without rates, only process noise lets the state follow the ship.
    dynamics = DecoupledRangeDoppler(motion=motion, step_variance=1e3 if motion == "none" else 0.01)
    management = PeriodicManagement(max_predicted=1.0)
    return {"published": True, "model": FixedNoiseModel(motion=dynamics), "management": management}


def bridges(take, motion, gap, seed):
    """Whether one track holds the ship of a data take on both sides of a gap in the middle of its pass."""
    duration, direction_deg, variances, _ = DATA_TAKES[take]
    ship = Target(
        slant_range=7700.0,
        at=duration / 2,
        seen=((0, (duration - gap) / 2), ((duration + gap) / 2, duration)),
        speed=5.0,
        direction_deg=direction_deg,
        detection_probability=1.0,
        noise=tuple(np.sqrt(variances) / FSAR.cell),
        extent=(4.0, 25.0),
    )
    scene = make_scene(FSAR, duration, [ship], pfa=1e-12, rng=seed)
    held = [(~track.predicted).sum() for track in scene.track(**tracker_settings(motion))]
    return max(held, default=0) > 0.85 * len(scene.clusters)


def longest_gap(take, motion, seed, step=0.2):
    """The gap, in s, found by bisection, beyond which the track is lost."""
    low, high = 0.0, DATA_TAKES[take][0] - 5
    while high - low > step:
        middle = (low + high) / 2
        low, high = (middle, high) if bridges(take, motion, middle, seed) else (low, middle)
    return low


def aliasing_scene(seed):
    """Table 5.1: three targets whose ranges cross, of which two alias and have gaps, among false alarms."""
    slow = Target(slant_range=7000.0, at=6.0, speed=5.0, direction_deg=60.0)
    return make_scene(
        TABLE_5_1,
        12.5,
        [
            replace(slow, speed=20.0, direction_deg=-45.0, seen=((0, 5.0), (6.0, 13))),
            slow,
            replace(slow, slant_range=7020.0, speed=35.0, direction_deg=30.0, seen=((0, 8.5), (9.5, 13))),
        ],
        pfa=2e-7,
        rng=seed,
    )
