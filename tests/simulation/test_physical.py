from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sarmti
from sarmti import clutter, evaluation, simulation

RADAR = sarmti.Radar(carrier_frequency=10e9, bandwidth=50e6, prf=2000, antenna_length=0.3)
HARDWARE = simulation.Hardware(
    peak_power=1000, pulse_duration=10e-6, gain_db=20, noise_figure_db=4, losses_db=3
)
FLIGHT = simulation.straight_flight(RADAR, duration=2.0, speed=90, altitude=2500)
STILL = sarmti.Trajectory.straight(np.arange(8000) / 2000, start=(0, 0, 3000), velocity=(0, 1e-6, 0))


def simulate(targets=(), flight=FLIGHT, **options):
    options = {"near_range": 5000, "samples": 16, "hardware": HARDWARE, "rng": 1} | options
    return simulation.simulate_stripmap(RADAR, flight, targets, **options)


def test_link_budget_by_hand():
    budget = simulation.link_budget(RADAR, HARDWARE, rcs=5, range=5000, pulses=100)
    received = (
        1000 * 100 / (4 * np.pi * 5000**2) * 5 / (4 * np.pi * 5000**2) * 100 * 0.029979**2 / (4 * np.pi)
    )
    noise = 4.0039e-21 * 50e6 * 10**0.7
    assert budget.snr_db == pytest.approx(10 * np.log10(received / noise * 10e-6 * 50e6), abs=0.001)
    assert budget.integrated_snr_db == pytest.approx(budget.snr_db + 20)
    table = budget.table()
    assert table["db"][: list(table["term"]).index("SNR of one pulse")].sum() == pytest.approx(budget.snr_db)
    assert "noise figure" in str(budget)


def test_an_echo_has_the_budgets_level_and_falls_with_range():
    step = RADAR.range_resolution
    leaving = simulation.PointTarget(position=(2000, 0, 3000), velocity=(step * 200, 0, 0), rcs=5)
    samples = simulate(leaving, STILL, near_range=2000, samples=820, noise_power=0).echoes.samples[0]
    for pulse in (0, 7000):
        expected = HARDWARE.snr_db(RADAR, rcs=5, range=2000 + step * pulse / 10)
        assert 20 * np.log10(abs(samples[pulse, pulse // 10])) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("swerling", range(5))
def test_simulated_targets_are_detected_as_the_theory_says(swerling):
    target = simulation.PointTarget(
        position=(4000, 0, 0), snr_db=4, swerling=swerling, fluctuation_time=0.002
    )
    sums = (abs(simulate(target, STILL).echoes.samples[0, :, 0]) ** 2).reshape(-1, 4).sum(axis=1)
    for pfa in (1e-2, 1e-5):
        expected = evaluation.detection_probability(4, pfa, pulses=4, swerling=swerling)
        assert np.mean(sums > stats.gamma.isf(pfa, 4)) == pytest.approx(expected, abs=0.03)


def test_a_fluctuating_ship_leaves_sea_and_noise_as_they_are():
    ship = simulation.Ship(position=(4350, 90), rcs=1e-12, swerling=2)
    with_ship, without = (
        simulate(ships, FLIGHT[:256], sea=simulation.Sea()).echoes.samples for ships in (ship, ())
    )
    np.testing.assert_allclose(with_ship, without, atol=1e-3)


@pytest.mark.parametrize("squint", [0.0, 0.5])
def test_the_sea_echoes_as_much_as_its_patches_do(squint):
    """Points of the reflectivity's cross-section, strewn over the ground, know nothing of a clutter cell."""
    made = simulate(sea=simulation.SeaState(state=3), samples=200, noise_power=0, squint=squint)
    east, north = np.meshgrid(np.arange(2500, 5500, 1.0), np.arange(-1500, 4000, 20.0))
    ranges = np.sqrt(east**2 + north**2 + 2500**2)
    pattern = np.sinc(0.3 / RADAR.wavelength * (north / ranges - np.sin(squint))) ** 4
    response = np.sinc((ranges - made.echoes.ranges.mean()) / RADAR.range_resolution) ** 2
    rcs = 20 * 10 ** (clutter.sea_reflectivity_db(np.arcsin(2500 / ranges), 10e9, 3, "vv") / 10)
    expected = np.sum(10 ** (HARDWARE.snr_db(RADAR, rcs=rcs, range=ranges) / 10) * pattern * response)
    assert made.sea.cnr_db == pytest.approx(10 * np.log10(expected), abs=0.1)
    power = np.mean(abs(made.echoes.samples[0]) ** 2, axis=0)
    assert power.mean() == pytest.approx(expected, rel=0.1)
    assert power[:60].mean() > 1.2 * power[-60:].mean()
    state, middle = simulation.SeaState(state=3), made.echoes.ranges.mean()
    budget = simulation.link_budget(
        replace(RADAR, squint=squint), HARDWARE, rcs=1, range=middle, sea=state, altitude=2500
    )
    assert budget.cnr_db == pytest.approx(made.sea.cnr_db, abs=0.01)


def test_upwind_the_sea_is_brighter_spikier_and_approaches():
    """The flight goes north and looks east."""
    up, across, down = (
        simulate(
            flight=FLIGHT[:64], sea=simulation.SeaState(wind_speed=10, wind_direction=np.radians(whence))
        ).sea
        for whence in (90, 0, 270)
    )
    assert up.cnr_db - down.cnr_db == pytest.approx(2 * (2 + 1.7 * np.log10(0.1 / RADAR.wavelength)))
    assert up.radial_velocity == pytest.approx(-2.05 * np.cos(np.pi / 6), rel=0.01) == -down.radial_velocity
    assert across.shape / up.shape == pytest.approx(10 ** (2 / 3))
    assert up.velocity_spread == pytest.approx(2.4 / 2.355, rel=0.001)


def test_reflectivity_by_hand_and_beyond_its_tables():
    by_hand = -73.0 + 20.78 * np.log10(0.5) + (27.5 + 220.53) / 29.5 + 25.65 * 5 ** (1 / 4.682) + 4.86
    assert clutter.sea_reflectivity_db(np.pi / 6, 10e9, 4, "HH") == pytest.approx(by_hand)
    with pytest.warns(sarmti.ResultWarning, match="60 degrees"):
        clutter.sea_reflectivity_db([0.5, 1.4])
    with pytest.raises(sarmti.InputError, match="radians"):
        clutter.sea_reflectivity_db(30)


@pytest.mark.parametrize("law", [clutter.Pareto(shape=3), clutter.LogNormalTexture(sigma=1)])
def test_a_sea_of_another_texture_has_its_tail(law):
    sea = simulation.Sea(cnr_db=0, texture=law, range_exponent=0, correlation_length=0, correlation_time=0.05)
    intensity = abs(simulate(sea=sea, samples=256, noise_power=0).echoes.samples) ** 2
    assert clutter.false_alarm_ratio(intensity, law, pfa=3e-3) == pytest.approx(1, abs=0.2)


def test_bad_input_is_named():
    boat = simulation.PointTarget(position=(4000, 0, 0), rcs=1)
    for options in ({"targets": boat}, {"sea": simulation.SeaState(state=2)}):
        with pytest.raises(sarmti.InputError, match="hardware"):
            simulate(hardware=None, **options)
    with pytest.raises(sarmti.InputError, match="simulate_stripmap"):
        simulation.simulate_raw(RADAR, FLIGHT[:8], boat, near_range=5000, samples=600, pulse_duration=2e-6)
    with pytest.raises(sarmti.InputError, match="either state or wind_speed"):
        simulation.SeaState(state=2, wind_speed=20)
    with pytest.raises(sarmti.InputError, match="pulse_duration"):
        replace(HARDWARE, pulse_duration=10).snr_db(RADAR, rcs=1, range=1000)
    with pytest.raises(sarmti.InputError, match="horizon"):
        simulation.link_budget(
            RADAR, HARDWARE, rcs=1, range=5e4, sea=simulation.SeaState(state=2), altitude=20
        )
