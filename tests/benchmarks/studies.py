"""A detection study: four detectors at ten levels, at a false-alarm rate of 1e-4."""

import time

import numpy as np

import sarmti
from sarmti import detection, evaluation, simulation

RADAR = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=100e6, prf=1200.0, antenna_length=0.3)
FLIGHT = simulation.straight_flight(RADAR, duration=1024 / RADAR.prf)
SEA = simulation.Sea(cnr_db=20, shape=2.0, correlation_length=1.5)
DETECTORS = {
    "default": detection.adaptive_cfar,
    "region": detection.RegionCfar(),
    "cell averaging": detection.CellAveragingCfar(),
    "ordered statistic": detection.OrderedStatisticCfar(),
}


def scene(rng):
    return simulation.simulate_stripmap(RADAR, FLIGHT, near_range=3300, samples=512, sea=SEA, rng=rng).echoes


def main(runs=90):
    evaluation.detection_curves(DETECTORS, scene, scnr_db=10, runs=2, rng=0)  # compiles
    wall, processor = time.perf_counter(), time.process_time()
    curves = evaluation.detection_curves(DETECTORS, scene, scnr_db=np.arange(8, 18), runs=runs, rng=2026)
    reach = np.abs(curves.probability_interval - curves.probability[..., None]).max()
    print(
        f"{runs} runs: {time.perf_counter() - wall:.0f} s, {time.process_time() - processor:.0f} s of "
        f"processor time; the widest interval reaches {reach:.3f} from its estimate"
    )


if __name__ == "__main__":
    main()
