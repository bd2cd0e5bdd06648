import numpy as np
import pytest

import sarmti
from sarmti import imaging, simulation

C = 299_792_458.0
SWEEP = {"start_frequency": 5.5e9, "chirp_rate": 1e12, "sample_rate": 1e6}  # 1 GHz in 1 ms, out to 150 m


def flight_of(chirps=384, interval=1e-3, speed=20.0):
    return sarmti.Trajectory.straight(interval * np.arange(chirps), start=(0, 0, 20), velocity=(0, speed, 0))


def beat_of(flight, points, *, start_frequency, chirp_rate, sample_rate, samples=1000):
    """The transmitted phase less the received one, with the antenna where it is at each sample."""
    fast = np.arange(samples) / sample_rate
    antenna = flight.positions[:, None] + fast[:, None] * flight.velocities[0]

    def phase(t):
        return 2 * np.pi * (start_frequency * t + chirp_rate * t**2 / 2)

    delays = (2 * np.linalg.norm(antenna - point, axis=2) / C for point in points)
    return sum(np.exp(1j * np.sign(chirp_rate) * (phase(fast) - phase(fast - delay))) for delay in delays)


def peak(history, point):
    """How far the image peaks from a point, in resolution cells, and its value on the point."""
    cell = min(imaging.resolution(history, point))
    grid = sarmti.Grid(x=point[0] + cell * np.linspace(-1, 1, 41), y=point[1] + cell * np.linspace(-1, 1, 41))
    values = imaging.backproject(history, grid).values
    return np.hypot(*(np.array(np.unravel_index(np.abs(values).argmax(), values.shape)) - 20)) / 20, values[
        20, 20
    ]


@pytest.mark.parametrize(
    ("squint_deg", "interval", "real", "change"),
    [
        (0, 1e-3, False, {}),
        (30, 1e-3, True, {}),
        (50, 1e-3, False, {}),  # a Doppler of more than half the chirp rate
        (-45, 2e-3, False, {}),
        (40, 1e-3, False, {"start_frequency": 6.5e9, "chirp_rate": -1e12}),
        (20, 1e-3, False, {"start_frequency": 24e9}),
    ],
)
def test_points_focus_in_place_with_their_amplitude_and_phase(squint_deg, interval, real, change):
    flight, sweep, angle = flight_of(interval=interval), SWEEP | change, np.radians(squint_deg)
    points = np.array([[r * np.cos(angle), 4 + r * np.sin(angle), 0] for r in (50, 62 if real else 120)])
    beat = beat_of(flight, points, **sweep)
    history = imaging.fmcw_history(beat.real if real else beat, **sweep, trajectory=flight)
    for point in points:
        miss, value = peak(history, point)
        assert miss < 0.1
        assert value == pytest.approx(1, abs=0.03)


def test_the_residual_video_phase_of_a_fast_chirp_is_taken_out():
    sweep, flight = {"start_frequency": 9e9, "chirp_rate": 1e13, "sample_rate": 4e7}, flight_of(64, 0.01, 1.0)
    history = imaging.fmcw_history(
        beat_of(flight, [(150, 0, 0)], **sweep, samples=4000), **sweep, trajectory=flight
    )
    value = imaging.backproject(history, sarmti.Grid(x=[150, 150.1], y=[0, 0.1])).values[0, 0]
    assert value == pytest.approx(0.99, abs=0.01)  # the phase was 32 rad, and the echo is 1% of a chirp late


@pytest.mark.parametrize("change", [{}, {"start_frequency": 6.5e9, "chirp_rate": -1e12}])
def test_the_simulator_gives_the_closed_form(change):
    flight, point = flight_of(8), simulation.PointTarget(position=(40, 30, 0))
    beat = simulation.simulate_fmcw(flight, point, **SWEEP | change, samples=1000)
    np.testing.assert_allclose(beat, beat_of(flight, [point.position], **SWEEP | change), atol=1e-4)


def test_echoes_have_the_phase_of_the_range_and_give_a_track():
    flight, sweep = (
        flight_of(2048, speed=5.0),
        {"start_frequency": 9.5e9, "chirp_rate": 2e11, "sample_rate": 256e3},
    )
    boat = simulation.PointTarget(position=(100, 5, 0), velocity=(2, 0, 0))
    beat = simulation.simulate_fmcw(flight, boat, **sweep, samples=256, noise_power=1.0, rng=1)
    echoes = imaging.fmcw_echoes(beat, **sweep, trajectory=flight, window="hamming")
    ranges = np.linalg.norm(boat.centre(flight.times) - flight.positions, axis=1)
    along = echoes.samples[0, np.arange(2048), np.rint(ranges / echoes.range_spacing).astype(int)]
    assert np.mean(along * np.exp(4j * np.pi * ranges / echoes.radar.wavelength)) == pytest.approx(
        0.97, abs=0.05
    )
    (track,) = sarmti.survey(echoes).tracks
    assert track.range == pytest.approx(np.interp(track.time, flight.times, ranges), abs=0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"start_frequency": 5.5}, "SI units"),
        ({"sample_rate": 5e5}, "only 0.001 s apart"),
        ({"chirp_rate": 0}, "chirp_rate"),
    ],
)
def test_a_sweep_that_cannot_be_is_refused(change, cause):
    with pytest.raises(sarmti.InputError, match=cause):
        imaging.fmcw_history(np.ones((4, 1000)), **SWEEP | change, trajectory=flight_of(4))


def test_a_scene_that_nearly_fills_the_chirp_rate_is_not_folded_even_on_noisy_fixes():
    flight, rng = flight_of(256, interval=2e-3, speed=8.0), np.random.default_rng(1)
    angles, ranges = np.radians(np.linspace(-40, 40, 12)), rng.uniform(40, 70, 12)
    beat = beat_of(flight, np.c_[ranges * np.cos(angles), 2 + ranges * np.sin(angles), 0 * ranges], **SWEEP)
    fixes = sarmti.Trajectory(times=flight.times, positions=rng.normal(flight.positions, 0.5))
    found, stated = (
        imaging.fmcw_history(beat, **SWEEP, trajectory=fixes, doppler_centroid=centroid).samples
        for centroid in (None, 0.0)
    )
    assert np.linalg.norm(found - stated) < 0.2 * np.linalg.norm(stated)
