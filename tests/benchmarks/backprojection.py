"""Exact and factorised backprojection of Gotcha beside FastSAR's, and their growth with the pixels."""

import os
from functools import partial
from pathlib import Path

import numpy as np

import sarmti
from sarmti.imaging import backproject, backproject_factorised
from tests.benchmarks.harness import compare, timed
from tests.imaging.gotcha import gotcha
from tests.imaging.scenes import direct_sum, error_db

PIXELS, SPACING = 1024, 0.1
EXACT = [("linear", 12), ("linear", 14), ("linear", 16), ("cubic", 3), ("cubic", 4), ("cubic", 8)]


def peer(history, **settings):
    """FastSAR's whole call, with its axes in the order of ours."""
    import fastsar

    band, axes = (history.frequencies[0], np.diff(history.frequencies).mean()), ((0, 1, 0), (1, 0, 0))
    grid = PIXELS, PIXELS, SPACING, SPACING
    return fastsar.form_image(
        history.samples, history.positions, *band, *grid, *axes, backend="cpu", window=False, **settings
    )


def fastest(history, choices, reference, limit_db):
    """The peer's quickest settings among those that reach an error."""
    good = [s for s in choices if error_db(peer(history, **s), reference, fit_gain=True) <= limit_db]
    return min(good, key=lambda settings: min(timed(partial(peer, history, **settings)) for _ in range(2)))


def comparisons(history):
    grid, some = sarmti.Grid.centred(PIXELS * SPACING, SPACING), np.s_[24::64, 36::64]
    reference = peer(history, algorithm="bp", interp="cubic", upsample=16)
    assert error_db(reference[some], direct_sum(history, grid.points()[some]), fit_gain=True) < -70

    def check(ours, theirs, limit_db=None):
        own, other = (error_db(image, reference, fit_gain=True) for image in (ours.values, theirs))
        assert own <= (limit_db or other)
        return f"error: sarmti {own:.1f} dB, FastSAR {other:.1f} dB"

    exact = [{"algorithm": "bp", "interp": kind, "upsample": factor} for kind, factor in EXACT]
    for name, former, choices, limit_db in [
        ("exact", backproject, exact, -60),
        ("factorised", backproject_factorised, [{"T": 16}, {"T": 32}], None),
    ]:
        settings = fastest(history, choices, reference, limit_db or -35)
        yield compare(
            f"{name} backprojection, Gotcha, {PIXELS} x {PIXELS}, whole call",
            f"FastSAR ({', '.join(f'{key}={value}' for key, value in settings.items())})",
            ours=partial(former, history, grid),
            theirs=partial(peer, history, **settings),
            check=partial(check, limit_db=limit_db),
        )


def growth(history, former):
    few, many = (partial(former, history, sarmti.Grid.centred(100.0, 100 / n)) for n in (640, 2024))
    few()
    low, middle, high = np.percentile([timed(many) / timed(few) for _ in range(3)], [0, 50, 100])
    return f"{former.__name__}, ten times the pixels: {middle:.1f} times as long ({low:.1f} to {high:.1f})"


def main():
    if "SARMTI_DATA" not in os.environ:
        print("backprojection: skipped, since SARMTI_DATA does not name the measured recordings")
        return
    os.environ["OMP_NUM_THREADS"] = "2"  # FastSAR's kernels read it when they are loaded
    sarmti.set_threads(2)
    history = gotcha(Path(os.environ["SARMTI_DATA"]))
    for comparison in comparisons(history):
        print(comparison)
    for former in (backproject, backproject_factorised):
        print(growth(history, former))


if __name__ == "__main__":
    main()
