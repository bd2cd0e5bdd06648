"""False-alarm rate and sensitivity of the default detector, through ``survey``."""

from dataclasses import replace

import numpy as np

from sarmti import clutter, simulation
from sarmti.core import Table
from tests.surveillance import scenes
from tests.surveillance.rates import false_alarms, sensitivity_loss_db

SHAPES = (None, 10, 2, 0.5)
PULSES, RANGES = 16_384, 1024
PLACES = np.array([200, 520, 830])
OTHER_SEAS = {
    "Pareto, shape 3": simulation.Sea(texture=clutter.Pareto(shape=3)),
    "Pareto, shape 6": simulation.Sea(texture=clutter.Pareto(shape=6)),
    "lognormal, sigma 1": simulation.Sea(texture=clutter.LogNormalTexture(sigma=1)),
    "K, shape 0.5": simulation.Sea(shape=0.5),
    "K, shape 2, waves of 0.5 m/s": simulation.Sea(shape=2, wave_velocity=0.5),
}


def closed_form(shape, rng):
    return scenes.as_echoes(scenes.sea(PULSES, RANGES, rng, shape=shape))


def with_ships(shape, rng):
    samples = scenes.sea(PULSES, RANGES, rng, shape=shape)
    for place, snr_db in zip(PLACES, (-5, 5, 15), strict=True):
        scenes.add_ship(samples, rng, range_bin=place, doppler=rng.uniform(0, 800), snr_db=snr_db)
    return scenes.as_echoes(samples)


def near_ships(ranges):
    return np.abs(ranges[:, None] - scenes.NEAR_RANGE - PLACES).min(axis=1) < 100


def simulator(shape, rng):
    radar = replace(scenes.RADAR, antenna_length=0.3)
    flight = simulation.straight_flight(radar, duration=PULSES / radar.prf, crab=np.radians(3))
    sea = simulation.Sea(shape=shape)
    return simulation.simulate_stripmap(
        radar, flight, near_range=3300, samples=RANGES, sea=sea, rng=rng
    ).echoes


def ratios(scene, shape, runs):
    counts, rng = np.zeros((2, 2)), np.random.default_rng(2026)
    for _ in range(runs):
        echoes = scene(shape, rng)
        counts += [
            false_alarms(echoes, pfa, near_ships if scene is with_ships else None) for pfa in (1e-4, 1e-6)
        ]
    return " / ".join(f"{found / expected:.2f}" for found, expected in counts)


def other_laws(runs):
    """The same on simulated seas whose texture is not gamma, or whose waves move the clutter band."""
    radar = replace(scenes.RADAR, antenna_length=0.3)
    flight = simulation.straight_flight(radar, duration=PULSES / radar.prf, crab=np.radians(3))
    rows = []
    for sea in OTHER_SEAS.values():
        counts, rng = np.zeros((2, 2)), np.random.default_rng(2028)
        for _ in range(runs):
            made = simulation.simulate_stripmap(
                radar, flight, near_range=3300, samples=RANGES, sea=sea, rng=rng
            )
            counts += [false_alarms(made.echoes, pfa) for pfa in (1e-4, 1e-6)]
        rows.append(" / ".join(f"{found / expected:.2f}" for found, expected in counts))
    print(Table({"sea": list(OTHER_SEAS), "at 1e-4 / 1e-6": rows}))


def main(runs=12):
    other_laws(runs // 3)
    columns = {"K shape": [str(shape or "Gaussian") for shape in SHAPES]}
    for scene in (closed_form, with_ships, simulator):
        columns[scene.__name__] = [ratios(scene, shape, runs) for shape in SHAPES]
    rng = np.random.default_rng(2027)
    for probability in (0.5, 0.9):
        losses = [sensitivity_loss_db(shape, rng, pulses=PULSES, probability=probability) for shape in SHAPES]
        columns[f"loss at {probability} (dB)"] = [f"{loss:.2f}" for loss in losses]
    print(f"Measured over set false-alarm rate at 1e-4 / 1e-6, in {runs * PULSES * RANGES:,} cells each")
    print(Table(columns))


if __name__ == "__main__":
    main()
