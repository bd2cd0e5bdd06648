"""Ships in a seaway: focus, honest deviations, flags, and recognition.

``python -m tests.accuracy.seaway [COUNT] [PART ...]`` sets the number of ships in a row, and picks parts.
"""

import sys
import warnings

import numpy as np

from sarmti import Grid, ResultWarning, refocus, simulation
from sarmti.core import wrap
from tests.refocus import seaway

FIRST = 5000  # the method was developed on seeds under 200
KINDS = ("trawler", "patrol", "tanker", "container")
NO_IMAGE = Grid.centred(4, 1)


def envelope(count):
    for motion in seaway.MOTIONS:
        _summary(motion, [_score(seaway.draw(FIRST + seed, motion), None) for seed in range(count)])


def short(count):
    """0.6 s from orbit."""
    for name, motion, radar in [
        ("C band, steady", "steady", {"carrier": 5.405e9, "bandwidth": 50e6}),
        ("X band, heaves", "heaves", {}),
    ]:
        cases = (seaway.draw(FIRST + 2 * seed, motion, duration=0.6, **radar) for seed in range(2 * count))
        _summary(f"0.6 s, {name}", [_score(case, NO_IMAGE) for case in cases])


def recognition(count, motion="steady"):
    """The library holds each hull at its usual size, with other fittings than any ship's."""
    library = {kind: simulation.hull(kind, rng=0) for kind in KINDS}
    answers, firsts, refused, lengths = np.zeros((4, 5), int), 0, 0, []
    for seed in range(count):
        kind = KINDS[seed // 2 % 4]
        case = seaway.draw(
            2 * FIRST + seed,
            motion,
            body=lambda rng, kind=kind: simulation.hull(kind, length=rng.uniform(30, 150), rng=rng),
        )
        shape = refocus.refocus_ship(case.history, position=(0, 0), grid=NO_IMAGE).shape
        ranking = refocus.rank_hulls(shape, library)
        answers[KINDS.index(kind), (*KINDS, None).index(ranking.best)] += 1
        firsts += ranking.names[0] == kind
        others = ranking.probabilities[np.array(ranking.names) != kind]
        refused += others.max() <= (others.sum() + ranking.none_of_these) / 2
        lengths.append((shape.length - case.length) / np.array([case.length, shape.length_deviation]))
    print(f"{motion}: rows are the truth, and columns {', '.join(KINDS)} and none of these\n{answers}")
    print(f"the right hull ranks first for {firsts} of {count}; left out, {refused} are none of these")
    error, ratio = np.abs(lengths).T
    print(f"length: median error {np.median(error):.1%}, {np.sum(ratio > 3)} beyond 3 deviations", flush=True)


def _score(case, grid):
    ship = refocus.refocus_ship(case.history, position=(0, 0), grid=grid)
    shape, motion = ship.shape, ship.motion
    errors = [
        *((ship.cross_range_velocity, ship.range_velocity) - case.flight.components(case.velocity)),
        shape.length - case.length,
        shape.beam - case.beam,
        np.degrees(wrap(shape.heading - case.heading, np.pi)),
    ]
    sizes = shape.length_deviation, shape.beam_deviation, np.degrees(shape.heading_deviation)
    focus = np.nan if grid else seaway.focus(case, ship.image)
    return focus, bool(ship.flags), motion.heaves, motion.rotates, *errors, *ship.deviation, *sizes


def _summary(name, rows):
    rows = np.array(rows, float)
    flagged, heaves, rotates = rows[:, 1:4].sum(axis=0).astype(int)
    errors, deviations = np.split(np.abs(rows[rows[:, 1] == 0, 4:]), 2, axis=1)
    print(
        f"{name}: {len(rows)} ships, focus {rows[:, 0].mean():.2f} (least {rows[:, 0].min():.2f}),",
        f"{flagged} flagged, {heaves} heave, {rotates} rotate.",
        "Of cross-range and range velocity, length, beam and heading:",
        f"\n  median error {np.median(errors, axis=0).round(3).tolist()}",
        f"\n  median deviation {np.median(deviations, axis=0).round(3).tolist()}",
        f"\n  largest deviation {deviations.max(axis=0).round(2).tolist()}",
        f"\n  beyond 3 deviations {np.sum(errors > 3 * deviations, axis=0).tolist()}",
        flush=True,
    )


def main(count=100, *names):
    warnings.simplefilter("ignore", ResultWarning)
    for part in (envelope, short, recognition):
        if not names or part.__name__ in names:
            part(int(count))


if __name__ == "__main__":
    main(*sys.argv[1:])
