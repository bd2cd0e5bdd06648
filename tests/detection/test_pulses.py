from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import InputError, simulation
from sarmti.detection import range_doppler
from sarmti.detection.internal import even_pulses, without_walk
from tests.geocoding.plain import gaussian

RADAR = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=50e6, prf=2000.0)
PULSES = np.arange(1100.0)
TIMES = {
    "1% stagger": np.cumsum(np.resize([0.99, 1.01], 1100)),
    "20% stagger": np.cumsum(np.resize([0.8, 1.1, 1.0, 1.2, 0.9], 1100)),
    "jitter": PULSES + np.random.default_rng(0).uniform(-0.3, 0.3, 1100),
    "missing": PULSES[np.random.default_rng(0).random(1100) > 0.12],
}


def echoes_of(times, samples, radar=RADAR):
    flight = sarmti.Trajectory.straight(times, start=(0, 0, 2000), velocity=(0, 90, 0))
    return sarmti.Echoes(samples=samples, radar=radar, near_range=4e3, range_spacing=3.0, trajectory=flight)


@pytest.mark.parametrize("doppler", [430.0, -1270.0])
@pytest.mark.parametrize("name", TIMES)
def test_a_tone_over_clutter_comes_out_as_if_the_pulses_were_even(name, doppler):
    """The tone is 55 dB over the noise in its cell, and the second lies beyond half the PRF."""
    rng = np.random.default_rng(1)
    waves, amplitudes = rng.uniform(-150, 150, 100), 0.5 * gaussian((100, 40), rng)

    def signal(times):
        values = np.exp(2j * np.pi * np.outer(times, waves)) @ amplitudes
        values[:, 7] += 60 * np.exp(2j * np.pi * doppler * times)
        return values

    times = TIMES[name] / RADAR.prf
    even = even_pulses(echoes_of(times, signal(times) + gaussian((len(times), 40), rng)), 128)
    np.testing.assert_allclose(np.diff(even.trajectory.times), 1 / RADAR.prf)
    np.testing.assert_allclose(
        even.trajectory.positions[:, 1], 90 * (even.trajectory.times - times[0]), atol=1e-9
    )
    error = range_doppler(
        replace(even, samples=even.samples[0] - signal(even.trajectory.times)), cpi_length=128
    )
    over_noise = error.power.mean(axis=0) / np.sum(error.window**2)
    assert over_noise.max() < 15
    assert 0.6 < over_noise.mean() < 1.5


def test_times_that_are_rounded_to_a_microsecond_are_even():
    echoes = echoes_of(1.7e9 + np.round(PULSES / 2003, 6), np.ones((1100, 4), complex))
    assert even_pulses(echoes, 128) is echoes


def test_a_short_gap_costs_its_cpi_and_a_long_one_starts_the_cpis_anew():
    times = np.r_[0:70, 85:200, 5000:5130] / RADAR.prf
    maps = range_doppler(echoes_of(times, gaussian((len(times), 8), np.random.default_rng(0))), cpi_length=64)
    np.testing.assert_allclose(maps.time * RADAR.prf, 31.5 + np.array([0, 128, 5000, 5064]))
    assert maps.zero_pulses.tolist() == list(range(73, 82))
    with pytest.raises(InputError, match="runs of pulses as long as a CPI"):
        range_doppler(echoes_of(np.r_[0:40, 500:540] / RADAR.prf, np.ones((80, 8), complex)), cpi_length=64)


def test_a_point_that_walks_through_five_cells_keeps_its_peak_and_its_range():
    radar = replace(RADAR, bandwidth=300e6, squint=np.radians(-25))
    flight = simulation.straight_flight(radar, duration=0.064)
    place = simulation.beam_centre(radar, flight, time=0.032, range=4016.0)
    target = simulation.PointTarget(position=place, snr_db=0)
    echoes = simulation.simulate_stripmap(
        radar, flight, target, near_range=4e3, samples=64, range_spacing=0.4, noise_power=0
    ).echoes
    plain, moved = (
        range_doppler(e, cpi_length=128).power[0] for e in (echoes, without_walk(echoes, 128, None))
    )
    assert moved.max() > max(0.7 * 64**2, 3 * plain.max())
    assert moved.max(axis=0).argmax() == 40


@pytest.mark.filterwarnings("ignore:.*pulses are missing")
@pytest.mark.parametrize("stagger", [(0.99, 1.01), (0.9, 1.1)])
def test_a_staggered_survey_has_no_ghost_in_any_blocks_and_resumes(stagger, tmp_path):
    times = np.cumsum(np.resize(stagger, 3300)) / RADAR.prf
    flight = sarmti.Trajectory.straight(times, start=(0, 0, 2500), velocity=(0, 90, 0))
    target = simulation.PointTarget(position=(3200, 70, 0), velocity=(10, 0, 0), time=0.8, snr_db=35)
    echoes = simulation.simulate_stripmap(RADAR, flight, target, near_range=4020, samples=32, rng=1).echoes
    echoes = replace(
        echoes,
        samples=np.delete(echoes.samples, [50, 900, 901], 1),
        trajectory=flight[np.delete(np.arange(3300), [50, 900, 901])],
    )
    (track,) = sarmti.survey(echoes, cpi_length=16, database=tmp_path / "run.sqlite").tracks
    blocks = (echoes[start : start + 700] for start in range(0, 3300, 700))
    for other in (
        sarmti.survey(blocks, cpi_length=16),
        sarmti.survey(echoes, cpi_length=16, database=tmp_path / "run.sqlite", resume=True),
    ):
        np.testing.assert_array_equal(other.tracks[0].doppler, track.doppler)
