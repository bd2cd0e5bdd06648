"""Vibrometry against the time that its aperture took to fly: python -m tests.benchmarks.vibrometry."""

from functools import partial

import numpy as np

from sarmti.vibrometry import estimate_vibration, find_vibrations
from tests.benchmarks.harness import timed
from tests.vibrometry import scenes
from tests.vibrometry.signals import CASES, THESIS


def report(work, calls):
    calls[0]()
    seconds = [timed(call) for call in calls]
    print(
        f"{work}: median {np.median(seconds):.3f} s and at most {max(seconds):.3f} s for "
        f"{THESIS.duration:.2f} s of flight, {THESIS.duration / np.median(seconds):.3g} times real time"
    )


def main():
    rng = np.random.default_rng(1)
    signals = [THESIS.signal(draw(rng), snr_db, rng) for draw, _ in CASES.values() for snr_db in (15, 8, 0)]
    for work, reflectance in (("known reflectance", 1), ("unknown reflectance", None)):
        options = THESIS.keywords | {"max_frequency": 20.0, "reflectance": reflectance}
        report(work, [partial(estimate_vibration, signal, **options) for signal in signals])
    pairs = [scenes.simulated(seed)[0] for seed in range(3)]
    report("two targets in 32 range cells", [partial(find_vibrations, pair) for pair in pairs])


if __name__ == "__main__":
    main()
