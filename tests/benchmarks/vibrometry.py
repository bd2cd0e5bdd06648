"""Vibrometry against the time that its aperture took to fly: python -m tests.benchmarks.vibrometry."""

from functools import partial

import numpy as np

from sarmti.vibrometry import estimate_vibration, find_vibrations, single_channel_vibration
from tests.benchmarks.harness import timed
from tests.vibrometry import scenes
from tests.vibrometry.signals import CASES, THESIS, Setup, noise, tones


def report(work, calls):
    calls[0]()
    seconds = [timed(call) for call in calls]
    print(
        f"{work}: median {np.median(seconds):.3f} s and at most {max(seconds):.3f} s for "
        f"{THESIS.duration:.2f} s of flight, {THESIS.duration / np.median(seconds):.3g} times real time"
    )


def growth():
    """Time against the length of the signal, for 1 mm at 8 Hz at 15 dB."""
    for pulses in (1000, 10_000, 100_000):
        setup, law = Setup(pulses=pulses), tones((1e-3, 8, 0))
        echo = setup.echo(law(setup.times)) + noise((pulses,), 10**-1.5, 1)
        dpca = timed(partial(estimate_vibration, setup.signal(law, 15, 1), **setup.keywords))
        single = timed(partial(single_channel_vibration, echo, prf=setup.prf, wavelength=setup.wavelength))
        print(
            f"{pulses} pulses: {dpca:.2f} s for DPCA without the reflectance, {single:.2f} s for one channel"
        )


def main():
    rng = np.random.default_rng(1)
    signals = [THESIS.signal(draw(rng), snr_db, rng) for draw, _ in CASES.values() for snr_db in (15, 8, 0)]
    for work, reflectance in (("known reflectance", 1), ("unknown reflectance", None)):
        options = THESIS.keywords | {"max_frequency": 20.0, "reflectance": reflectance}
        report(work, [partial(estimate_vibration, signal, **options) for signal in signals])
    pairs = [scenes.simulated(seed)[0] for seed in range(3)]
    report("two targets in 32 range cells", [partial(find_vibrations, pair) for pair in pairs])
    growth()


if __name__ == "__main__":
    main()
