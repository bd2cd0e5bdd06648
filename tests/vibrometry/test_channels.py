from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import InputError, ResultWarning
from sarmti.imaging import backproject, to_phase_history
from sarmti.simulation import dpca_signal, ku_band_dpca, simulate_dpca, simulate_stripmap
from sarmti.vibrometry import cancel_clutter, find_vibrations, remove_ghosts
from sarmti.vibrometry.targets import signal_at
from tests.accuracy.vibrometry import ONE_TONE, TWO_TONES
from tests.vibrometry import scenes
from tests.vibrometry.signals import Setup, tones

SYSTEM = ku_band_dpca(delay_pulses=10.4)


@pytest.fixture(scope="module")
def ground():
    return simulate_dpca(SYSTEM, SYSTEM.point(5, 0, reflectance=30), samples=16, clutter_db=20, rng=1)


def test_signal_is_the_closed_form_with_the_set_noise():
    setup = Setup(wavelength=SYSTEM.radar.wavelength, delay=SYSTEM.delay, pulses=SYSTEM.pulses)
    clean = setup.signal(TWO_TONES, reflectance=2j)
    assert dpca_signal(SYSTEM, TWO_TONES, reflectance=2j) == pytest.approx(clean, abs=1e-6)
    noisy = dpca_signal(SYSTEM, TWO_TONES, reflectance=2j, snr_db=10, runs=20, rng=1)
    assert np.var(noisy - clean) == pytest.approx(0.4, rel=0.03)


def test_first_order_signal_is_equation_2_23():
    wavenumber, times = 2 * np.pi / SYSTEM.radar.wavelength, SYSTEM.times
    swing = wavenumber * SYSTEM.delay * 16e-3 * np.pi * np.cos(16 * np.pi * times)
    printed = 2 * np.sin(swing) * np.exp(-1j * (2 * wavenumber * ONE_TONE(times) + swing + np.pi / 2))
    assert dpca_signal(SYSTEM, ONE_TONE, model="first-order") == pytest.approx(printed, abs=1e-5)


def test_two_channels_give_the_signal_of_their_target():
    simulation = simulate_dpca(SYSTEM, SYSTEM.point(30, 2, TWO_TONES, reflectance=2j), snr_db=None)
    pair = cancel_clutter(simulation.channels)
    shared = np.isin(SYSTEM.times, pair.fore.times)
    expected = dpca_signal(SYSTEM, TWO_TONES, reflectance=2j)[shared]
    assert signal_at(pair.difference, simulation.positions[0]) == pytest.approx(expected, abs=0.03)
    assert simulation.displacements[0] == pytest.approx(TWO_TONES(SYSTEM.times), abs=1e-6)


def test_heavy_clutter_cancels_to_the_noise_despite_imbalance_and_a_wrong_baseline():
    band = np.linspace(-1, 1, 16)
    gain = 1.2 * np.exp(2j + 0.5j * band - 0.1 * band**2)
    simulation = simulate_dpca(SYSTEM, samples=16, clutter_db=45, imbalance=gain, baseline_error=0.02, rng=1)
    pair = cancel_clutter(simulation.channels[::-1])
    assert pair.suppression_db == pytest.approx(45 + 15, abs=1)
    assert pair.delay == pytest.approx((SYSTEM.baseline + 0.02) / SYSTEM.speed, rel=1e-4)
    assert pair.gain == pytest.approx(gain, rel=1e-3)


@pytest.mark.parametrize("scene", [scenes.simulated, scenes.closed_form])
def test_two_vibrating_targets_are_found_in_clutter_and_a_still_one_is_not(scene):
    channels, places, laws = scene(1)
    targets = find_vibrations(channels)
    distances, errors = scenes.errors(targets, places, laws)
    assert len(targets) == 2
    assert distances.max() < 0.03
    assert errors.max() < 0.01
    assert [abs(target.reflectance) for target in targets] == pytest.approx([1, 1], abs=0.1)


def test_the_image_gives_a_weak_vibration_its_sign_and_scale():
    law = tones((0.15e-3, 12, 1))
    simulation = simulate_dpca(
        SYSTEM, SYSTEM.point(-10, 1, law, reflectance=-1j), samples=16, clutter_db=5, rng=1
    )
    (target,) = find_vibrations(simulation.channels, max_frequency=20.0)
    assert abs(target.reflectance) == pytest.approx(1, abs=0.15)
    assert target.displacement_at(SYSTEM.times) == pytest.approx(law(SYSTEM.times), abs=0.04e-3)


def test_two_channels_of_echoes_serve_too():
    radar = replace(SYSTEM.radar, channel_offsets=(0.0, -7.0))
    target = SYSTEM.point(0, 1, ONE_TONE, reflectance=30)
    echoes = simulate_stripmap(
        radar, SYSTEM.flight(), [target], near_range=9990, samples=100, range_spacing=0.2, rng=1
    ).echoes
    channels = [to_phase_history(echoes, centre=(0, 0, 0), depth=8.0, channel=i) for i in range(2)]
    (found,) = find_vibrations(channels, max_frequency=20.0)
    assert found.displacement_at(SYSTEM.times) == pytest.approx(ONE_TONE(SYSTEM.times), abs=0.02e-3)


def test_ghosts_stand_where_the_frequency_says_and_are_removed():
    vibrating, still = (
        simulate_dpca(SYSTEM, SYSTEM.point(10, 1, law), samples=16, clutter_db=0, rng=1)
        for law in (ONE_TONE, 0.0)
    )
    step = 8 * SYSTEM.radar.wavelength * SYSTEM.slant_range / (2 * SYSTEM.speed)
    grid = sarmti.Grid(x=10 + step * np.arange(-1, 2), y=[1.0])
    calmed = remove_ghosts(vibrating.fore, find_vibrations(vibrating.channels, max_frequency=20.0))
    before, after, perfect = (
        backproject(each, grid).values[0] for each in (vibrating.fore, calmed, still.fore)
    )
    assert np.abs(before - perfect) == pytest.approx([0.31, 0.11, 0.31], abs=0.02)  # J1 and 1 - J0 of 0.67
    assert np.abs(after - perfect).max() < 0.01


def test_still_ground_and_a_steady_mover_give_no_vibration(ground):
    creeping = simulate_dpca(SYSTEM, SYSTEM.point(0, 0, lambda t: 0.05 * t), samples=16, clutter_db=20, rng=1)
    for simulation in (ground, creeping):
        with pytest.warns(ResultWarning, match="no vibration found"):
            assert find_vibrations(simulation.channels, max_frequency=20.0) == []


def test_mingled_ghosts_are_reported():
    pair = [SYSTEM.point(-20, 1, ONE_TONE), SYSTEM.point(-12.5, 1, tones((1e-3, 11, 0)))]
    channels = simulate_dpca(SYSTEM, pair, samples=16, clutter_db=10, rng=1).channels
    with pytest.warns(ResultWarning) as caught:
        find_vibrations(channels, max_frequency=20.0, max_candidates=2)
    assert any("ghosts mingle" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda fore, aft: (fore,), "two phase histories"),
        (lambda fore, aft: (fore, fore), "no baseline"),
        (lambda fore, aft: (fore, replace(aft, times=None)), "needs its times"),
        (lambda fore, aft: (fore, replace(aft, times=aft.times**1.1)), "evenly spaced"),
        (lambda fore, aft: (fore, replace(aft, frequencies=aft.frequencies + 1e6)), "same frequencies"),
        (lambda fore, aft: (fore, replace(aft, samples=0 * aft.samples)), "only zeros"),
        (lambda fore, aft: (fore[:60], aft[:60]), "too short"),
    ],
)
def test_bad_channels_name_their_cause(ground, spoil, cause):
    with pytest.raises(InputError, match=cause):
        find_vibrations(spoil(*ground.channels))
