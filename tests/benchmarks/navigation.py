"""Navigation against the time that its aperture took to fly: python -m tests.benchmarks.navigation."""

import os
from functools import partial
from pathlib import Path

import numpy as np

from sarmti.navigation import focus_trajectory, navigate_by_phase_gradient
from sarmti.simulation import simulate_navigation
from tests.benchmarks.harness import timed
from tests.navigation.flights import navigate, wrong_gotcha


def report(work, flight, method):
    run = partial(navigate, flight, method)
    result = run()
    assert result.radar_aided
    seconds, flown = np.median([timed(run) for _ in range(3)]), np.ptp(result.trajectory.times)
    print(f"{work}: {seconds:.2f} s for {flown:.1f} s of flight, {flown / seconds:.1f} times real time")


def main():
    report("default, VHF at 20 dB", simulate_navigation(rng=1), focus_trajectory)
    report("published, VHF", simulate_navigation(snr_db=None, rng=1), navigate_by_phase_gradient)
    if folder := os.environ.get("SARMTI_DATA"):
        report("default, Gotcha on 500 x 500 pixels", wrong_gotcha(Path(folder), 1)[1], focus_trajectory)


if __name__ == "__main__":
    main()
