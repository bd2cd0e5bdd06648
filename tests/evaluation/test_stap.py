from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sarmti
from sarmti import evaluation, simulation

RADAR = sarmti.Radar(
    carrier_frequency=9.6e9,
    bandwidth=100e6,
    prf=2000,
    antenna_length=0.3,
    channel_offsets=(-0.2, 0, 0.2, 0.4),
)
SCENARIO = evaluation.StapScenario(radar=RADAR, platform_speed=100, pulses=16, cnr_db=30)


def test_clutter_rank_follows_brennans_rule():
    """Phase centres 0.1 m apart, and 0.05 m of flight a pulse, give 16 + 2 * 3 distinct places."""
    values = np.linalg.eigvalsh(SCENARIO.covariance - np.eye(64))
    assert np.sum(values > 1e-6) == 22
    assert values.mean() == pytest.approx(1000)


@pytest.mark.parametrize(("look", "squint"), [("right", None), ("left", 0.1)])
def test_simulated_sea_and_target_have_the_theorys_covariance_and_steering(look, squint):
    radar = replace(RADAR, look=look, squint=squint)
    flight = simulation.straight_flight(radar, duration=0.8, speed=100, altitude=2500, crab=0.05)
    sea = simulation.Sea(cnr_db=30, range_exponent=0, radial_velocity=1.0, velocity_spread=0.5)
    samples = simulation.simulate_stripmap(
        radar, flight, near_range=4950, samples=64, sea=sea, rng=1
    ).echoes.samples
    snapshots = samples.reshape(4, 100, 16, 64).transpose(1, 3, 0, 2).reshape(-1, 64)
    options = {"radial_velocity": 1.0, "velocity_spread": 0.5, "crab": 0.05, "depression": np.pi / 6}
    scenario = replace(SCENARIO, radar=radar, **options)
    measured = snapshots.T @ snapshots.conj() / len(snapshots)
    assert np.linalg.norm(measured - scenario.covariance) < 0.08 * np.linalg.norm(scenario.covariance)

    place = simulation.beam_centre(radar, flight, time=0.004, range=5000, squint=squint or 0.0)
    boat = simulation.PointTarget(
        position=place, velocity=3 * (place - flight.positions[8]) / 5000, time=0.004
    )
    made = simulation.simulate_stripmap(radar, flight[:16], boat, near_range=5000, samples=8, noise_power=0)
    assert abs(np.vdot(scenario.steering(3.0), made.echoes.samples[:, :, 0])) / 64 > 0.99


def test_sample_matrix_inversion_loses_what_reed_mallett_and_brennan_say():
    steering, best = SCENARIO.steering([5.0]), evaluation.sinr_loss_db(SCENARIO, [5.0])
    ratios = []
    for seed in range(60):
        training = SCENARIO.snapshots(128, rng=seed)
        weights = np.linalg.solve(training.T @ training.conj(), steering.T).T
        ratios.append(10 ** ((evaluation.sinr_loss_db(SCENARIO, [5.0], weights) - best) / 10))
    assert np.mean(ratios) == pytest.approx((128 + 2 - 64) / (128 + 1), abs=0.02)


def test_loss_of_a_still_platform_has_a_closed_form():
    """One channel on the ground sees clutter of rank 1."""
    radar = replace(RADAR, channel_offsets=(0,))
    scenario, velocities = replace(SCENARIO, radar=radar, platform_speed=0), np.linspace(0.1, 5, 20)
    turn = 2 * np.pi * velocities / (radar.wavelength * radar.prf)
    overlap = (np.sin(16 * turn) / np.sin(turn) / 16) ** 2
    expected = 10 * np.log10(1 - overlap * 16_000 / 16_001)
    assert evaluation.sinr_loss_db(scenario, velocities) == pytest.approx(expected)
    edge = evaluation.minimum_detectable_velocity(scenario, 3.01)
    assert edge == pytest.approx(0.443 / 16 * radar.prf * radar.wavelength / 2, rel=0.01)


def test_channels_narrow_the_notch():
    alone = replace(SCENARIO, radar=replace(RADAR, channel_offsets=(0,)))
    assert evaluation.minimum_detectable_velocity(SCENARIO) < 0.5 * evaluation.minimum_detectable_velocity(
        alone
    )
    assert (
        evaluation.minimum_detectable_velocity(SCENARIO, 1, lambda covariance, steering: steering) == np.inf
    )
    assert evaluation.minimum_detectable_velocity(replace(SCENARIO, cnr_db=-40)) == 0


@pytest.mark.parametrize("method", ["capon", "fourier"])
def test_spectrum_peaks_on_the_ridge(method):
    spectrum = evaluation.angle_doppler_spectrum(SCENARIO, method=method, angles=[-0.02, 0.0, 0.02])
    assert spectrum.ridge == pytest.approx(200 * np.sin(spectrum.angle) / RADAR.wavelength)
    assert spectrum.doppler[spectrum.power_db.argmax(axis=0)] == pytest.approx(spectrum.ridge, abs=35)
    assert evaluation.angle_doppler_spectrum(SCENARIO, np.eye(64), method).power_db == pytest.approx(
        0, abs=1e-9
    )
    ax = sarmti.plot.angle_doppler(spectrum, ax=Figure().subplots())
    assert ax.lines[0].get_xdata()[-1] == pytest.approx(np.degrees(0.02))


def test_bad_input_is_named():
    with pytest.raises(sarmti.InputError, match="antenna_length"):
        replace(SCENARIO, radar=replace(RADAR, antenna_length=None))
    with pytest.raises(sarmti.InputError, match="radians"):
        replace(SCENARIO, depression=30)
    with pytest.raises(sarmti.InputError, match="weights"):
        evaluation.sinr_loss_db(SCENARIO, [1, 2], np.ones((2, 4)))
    with pytest.raises(sarmti.InputError, match="singular"):
        evaluation.angle_doppler_spectrum(SCENARIO, np.ones((64, 64)))
    with pytest.raises(sarmti.InputError, match="losses"):
        sarmti.plot.sinr_loss([1, 2], {"short": [0]}, ax=Figure().subplots())
