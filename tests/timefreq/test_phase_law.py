from dataclasses import replace

import numpy as np
import pytest

import sarmti
from sarmti import Grid, InputError, ResultWarning, simulation
from sarmti.core import SPEED_OF_LIGHT
from sarmti.imaging import entropy, extract_patch
from sarmti.refocus import refocus_phase_law
from sarmti.timefreq import tv_arma
from tests.accuracy.timefreq import regained
from tests.timefreq.signals import noise

TIMES = np.arange(800) / 400.0
ANTENNA = np.column_stack([0 * TIMES - 4000, 80 * (TIMES - 1), 0 * TIMES + 3000])
PIXELS = Grid.centred(4.0, 0.5)


def spotlight(speed, snr_db=0.0):
    """A closed-form history of a point that passes the origin, and its motion along the line of sight."""
    motion = speed * (TIMES - 1) + 0.2 * np.sin(5 * (TIMES - 1))
    frequencies = np.linspace(9.55e9, 9.65e9, 96)
    samples = np.exp(-4j * np.pi / SPEED_OF_LIGHT * np.outer(motion, frequencies))
    history = sarmti.PhaseHistory(
        samples=samples + noise(samples.shape, snr_db, np.random.default_rng(1)),
        frequencies=frequencies,
        positions=ANTENNA,
        reference_range=np.linalg.norm(ANTENNA, axis=1),
        times=TIMES,
    )
    return history, motion


@pytest.mark.parametrize("speed", [0.0, 4.0, -17.0])  # the blind speed is 6.2 m/s
def test_motion_comes_out_with_its_sign_and_beyond_the_blind_speed(speed):
    history, motion = spotlight(speed)
    target = refocus_phase_law(history, PIXELS, position=(0, 0))
    np.testing.assert_allclose(target.radial_displacement, motion, atol=1e-3)
    np.testing.assert_allclose(target.radial_velocity, speed + np.cos(5 * (TIMES - 1)), atol=0.02)
    np.testing.assert_allclose(target.range, history.reference_range + motion, atol=0.1)
    assert abs(target.image.values[4, 4]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("case", ["B", "C"])
def test_the_published_cases_regain_their_peak(case):
    assert regained(case, 10, seed=1) > 0.97


def test_another_estimator_can_take_the_place_of_the_default():
    def published(signal, sample_rate):
        return tv_arma(signal, sample_rate=sample_rate, order=(2, 2)).frequency()

    history, motion = spotlight(4.0)
    target = refocus_phase_law(history, PIXELS, position=(0, 0), estimator=published)
    np.testing.assert_allclose(target.radial_displacement, motion, atol=0.05)
    with pytest.raises(InputError, match="result of estimator"):
        refocus_phase_law(history, estimator=lambda signal, sample_rate: [1.0])


def test_a_heaving_ship_from_a_survey_track():
    radar = sarmti.Radar(carrier_frequency=9.6e9, bandwidth=150e6, prf=2000.0, antenna_length=0.3)
    flight, heave = (
        simulation.straight_flight(radar, duration=1.5),
        simulation.Oscillation(amplitude=0.5, period=3),
    )
    ship = simulation.Ship(
        position=(3000, 67), time=0.75, speed=8, heading=1.4, length=30, snr_db=25, heave=heave
    )
    made = simulation.simulate_stripmap(
        radar, flight, ship, near_range=3780.0, samples=256, sea=simulation.Sea(), rng=2
    )
    patch = extract_patch(made.echoes, max(sarmti.survey(made.echoes).tracks, key=len))
    target = refocus_phase_law(patch)
    own = np.gradient(ship.pose(target.time)[0], target.time, axis=0)
    sight = target.position - patch.trajectory.positions
    error = target.radial_velocity - np.vecdot(own, sight) / np.linalg.norm(sight, axis=1)
    assert abs(error.mean()) < 0.2  # the scatterer's own place along the flight
    assert error.std() < 0.03
    as_tracked = np.abs(np.fft.fft2(patch.phase_history().samples)).max() / target.history.samples.size
    assert np.abs(target.image.values).max() > 1.5 * as_tracked


def test_noise_alone_gets_a_warning():
    with pytest.warns(ResultWarning, match="no scatterer stands out"):
        refocus_phase_law(spotlight(0.0, snr_db=-60)[0], PIXELS, position=(0, 0))


def test_unusable_data_is_refused():
    history = spotlight(0.0)[0]
    for data, message in [
        (replace(history, times=None), "evenly spaced pulse times"),
        (replace(history, times=TIMES**2), "evenly spaced pulse times"),
        (replace(history, samples=0 * history.samples), "zero everywhere"),
        (history[:20], "at least 32 pulses"),
        (history.samples, "must be a ShipPatch"),
    ]:
        with pytest.raises(InputError, match=message):
            refocus_phase_law(data)


@pytest.mark.filterwarnings("ignore:the clutter looks like land")
def test_measured_ships_keep_their_own_doppler_and_sharpen(data_dir):
    echoes = sarmti.io.read_radarsat1(data_dir / "radarsat1")
    tracks = sorted(sarmti.survey(echoes, pfa=1e-6).tracks, key=lambda track: -np.nanmax(track.scnr_db))
    for track in tracks[:6]:  # two of them share their range cells
        patch = extract_patch(echoes, track)
        target = refocus_phase_law(patch)
        assert np.polyfit(target.time, target.doppler, 1)[0] == pytest.approx(-1770, abs=15)
        assert target.doppler.mean() == pytest.approx(track.doppler.mean(), abs=30)
        before, after = (entropy(np.fft.fft2(h.samples)) for h in (patch.phase_history(), target.history))
        assert after < before
