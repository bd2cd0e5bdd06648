import numpy as np
import pytest

import sarmti
from sarmti.imaging import backproject
from sarmti.simulation import perturbed_flight, simulate_accelerometers, simulate_navigation

TIMES = np.arange(4000) / 100


def test_accelerometers_read_a_turn_with_the_paper_s_bias_and_noise():
    circle = 2000 * np.column_stack([np.cos(TIMES / 20), np.sin(TIMES / 20), np.ones(len(TIMES))])
    readings = simulate_accelerometers(
        sarmti.Trajectory(times=TIMES, positions=circle), sample_rate=2000.0, rng=1
    )
    errors = readings.accelerations + 5 * np.column_stack(
        [np.cos(readings.times / 20), np.sin(readings.times / 20)]
    )
    assert errors.mean(axis=0) == pytest.approx([5e-3, -5e-3], abs=7e-4)
    assert errors.var(axis=0) == pytest.approx([3.6e-3, 3.6e-3], rel=0.02)


def test_perturbed_flight_starts_on_the_plan_and_keeps_its_height():
    plan = sarmti.Trajectory.straight(TIMES, start=(0, 0, 1000), velocity=(100, 0, 0))
    offsets = perturbed_flight(plan, sway=2.0, periods=(1.0, 4.0), rng=1).positions - plan.positions
    assert not offsets[0].any()
    assert offsets.std(axis=0) == pytest.approx([2, 2, 0], rel=0.25)


def test_a_reflector_has_the_phase_of_its_flown_range_and_the_set_noise():
    flight = simulate_navigation([[10.0, -5.0]], duration=4.0, course=1.0, snr_db=30.0, rng=1)
    echoes, ranges = flight.echoes, np.linalg.norm(flight.truth.positions - (10, -5, 0), axis=1)
    nearest = np.abs(echoes.ranges - ranges[:, None]).argmin(axis=1)
    peaks = echoes.samples[0, np.arange(len(ranges)), nearest]
    assert np.mean(peaks * np.exp(4j * np.pi * ranges / echoes.radar.wavelength)) == pytest.approx(
        1, abs=0.03
    )
    assert np.mean(np.abs(echoes.samples[0, :, :10]) ** 2) == pytest.approx(1e-3, rel=0.1)


def test_clutter_has_the_set_level_in_the_image():
    flight = simulate_navigation(np.empty((0, 2)), snr_db=None, clutter_db=-25.0, rng=1)
    inner = backproject(flight.true_echoes, flight.grid).intensity[10:-10, 10:-10]
    assert 10 * np.log10(inner.mean()) == pytest.approx(-25, abs=0.7)
