from dataclasses import replace

import numpy as np
import pytest

from sarmti import simulation as sim
from sarmti.core import Grid, InputError, Radar
from tests.simulation import twins

RADAR = Radar(carrier_frequency=9.6e9, bandwidth=300e6, prf=50.0)
FLIGHT = sim.straight_flight(RADAR, duration=2.0, start=(-5000, -90))
SHIP = sim.Ship(position=(5, -8), speed=4.0, heading=1.0, snr_db=0.0).in_waves(1.0, rng=0)


def exact(history, target, flight=FLIGHT):
    return twins.spotlight(history, twins.scatterer_paths(target, flight), target.body.amplitudes)


@pytest.mark.parametrize(("samples", "distance"), [(1, 5e3), (2, 5e3), (37, 5e3), (128, 1e5), (255, 7e5)])
def test_history_matches_the_direct_sum(samples, distance):
    flight = sim.circular_flight(RADAR, duration=2.0, radius=distance, altitude=distance / 2)
    history = sim.simulate_spotlight(RADAR, flight, SHIP, samples=samples, centre=(1, 2, 3)).history
    assert history.frequencies.mean() == pytest.approx(9.6e9, rel=1e-12)
    assert history.reference_range == pytest.approx(
        np.linalg.norm(flight.positions - (1, 2, 3), axis=1), rel=1e-12
    )
    assert twins.error_db(history.samples, exact(history, SHIP, flight)) < -90


def test_errors_and_noise_are_as_asked():
    phases, delays = np.random.default_rng(0).normal(size=(2, len(FLIGHT)))
    run = sim.simulate_spotlight(
        RADAR, FLIGHT, SHIP, samples=128, phase_errors=phases, range_errors=delays, noise_power=1e-4, rng=0
    )
    walk = np.exp(-4j * np.pi * np.outer(delays, run.history.frequencies) / 299_792_458)
    noise = run.history.samples - exact(run.history, SHIP) * walk * np.exp(1j * phases)[:, None]
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1e-4, rel=0.04)
    assert run.table()["speed_m_s"] == pytest.approx(4.0)


@pytest.mark.parametrize("order", ["rising", "falling", "uneven"])
def test_targets_add_to_a_history_of_any_frequencies(order):
    history = sim.simulate_spotlight(RADAR, FLIGHT, samples=64, noise_power=1.0, rng=0).history
    columns = {
        "rising": np.arange(64),
        "falling": np.arange(64)[::-1],
        "uneven": np.array([5, 1, 40, 63, 22]),
    }[order]
    history = replace(history, samples=history.samples[:, columns], frequencies=history.frequencies[columns])
    assert (
        twins.error_db(sim.add_targets(history, SHIP).samples - history.samples, exact(history, SHIP)) < -90
    )
    glinting = sim.Scatterers(
        positions=[(1, 2, 0), (-9, 4, 1)], aspect=lambda towards: 100 * towards[:, 1:] ** 2
    )
    factors = 100 * (history.positions[:, 1:] / np.linalg.norm(history.positions, axis=1)[:, None]) ** 2
    added = sim.add_targets(replace(history, times=None), glinting).samples - history.samples
    assert twins.error_db(added, twins.spotlight(history, glinting.positions, factors)) < -90
    with pytest.raises(InputError, match="no times"):
        sim.add_targets(replace(history, times=None), SHIP)


def test_a_speckled_scene_has_its_power_where_it_is_lit():
    grid = Grid.centred(40.0, 0.4)
    scene = sim.speckled_scene(grid, 2.0 * np.broadcast_to(grid.x > 0, grid.shape), rng=0)
    samples = sim.simulate_spotlight(RADAR, FLIGHT, scene, samples=128).history.samples
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(2 * 49 * 100, rel=0.08)
    profile = np.mean(np.abs(np.fft.ifft(samples * np.hanning(128))) ** 2, axis=0)
    assert profile[5:30].min() > 1e3 * profile[-30:-5].max()
