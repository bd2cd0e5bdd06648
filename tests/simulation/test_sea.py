import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from sarmti import simulation as sim
from sarmti.core import Radar, Trajectory, wrap
from sarmti.kernels import get_threads

RADAR = Radar(carrier_frequency=9.7e9, bandwidth=150e6, prf=3000.0, antenna_length=0.3)
ARRAY = replace(RADAR, channel_offsets=(-0.3, 0.1, 0.5))


def sea_echoes(sea, *, radar=RADAR, flight=None, duration=1.0, **options):
    flight = flight or sim.straight_flight(radar, duration=duration)
    options = {"near_range": 4000.0, "samples": 224, "noise_power": 0.0, "rng": 1, **options}
    return sim.simulate_stripmap(radar, flight, sea=sea, **options).echoes


def spectra(samples, length=128, window=np.hanning):
    """(channel, CPI, Doppler, range)."""
    channels, pulses, ranges = samples.shape
    cpis = samples[:, : pulses // length * length].reshape(channels, -1, length, ranges)
    return np.fft.fft(cpis * window(length)[:, None].astype(np.float32), axis=2)


def centroid(samples):
    return np.angle(np.vdot(samples[:, :-1], samples[:, 1:])) * RADAR.prf / (2 * np.pi)


@pytest.mark.parametrize("options", [{}, {"range_spacing": 0.5, "window": "hann"}])
def test_levels_and_range_trend(options):
    echoes = sea_echoes(sim.Sea(cnr_db=3.0), noise_power=0.5, near_range=2400.0, samples=896, **options)
    power, ranges = np.mean(np.abs(echoes.samples[0]) ** 2, axis=0), echoes.ranges
    expected = 0.5 + 10**0.3 * (ranges / ranges.mean()) ** -3 * (ranges >= 2500)
    assert (power / expected).reshape(8, -1).mean(axis=1) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("sea", [None, sim.Sea()])
def test_oversampled_noise_and_speckle_are_correlated_as_a_sinc(sea):
    values = sea_echoes(
        sea, range_spacing=RADAR.range_resolution / 2, noise_power=float(sea is None)
    ).samples[0]
    correlation = [np.mean(values[:, lag:] * values[:, :-lag].conj()) / np.var(values) for lag in (1, 2, 3)]
    assert correlation == pytest.approx(np.sinc([0.5, 1.0, 1.5]), abs=0.02)


@pytest.mark.parametrize("shape", [None, 0.5, 2.0, 10.0])
def test_intensity_follows_the_k_distribution(shape):
    sea = sim.Sea(cnr_db=0.0, shape=shape, range_exponent=0.0, correlation_length=0.0, correlation_time=0.02)
    intensity = np.abs(sea_echoes(sea, samples=560).samples) ** 2
    levels = np.array([0.1, 1.0, 3.0, 6.0])
    tail = np.exp(-levels)
    if shape:
        tail = (
            2
            * (shape * levels) ** (shape / 2)
            * special.kv(shape, 2 * np.sqrt(shape * levels))
            / special.gamma(shape)
        )
    assert [np.mean(intensity > level) for level in levels] == pytest.approx(tail, rel=0.06)


def test_texture_has_its_correlation_length_and_time():
    sea = sim.Sea(shape=100.0, correlation_length=4 * RADAR.range_resolution, correlation_time=0.05)
    textured, plain = (
        sea_echoes(s, duration=2.0, samples=448).samples[0, ::10] for s in (sea, replace(sea, shape=None))
    )
    texture = np.abs(textured / plain) ** 2 - 1
    assert texture.var() == pytest.approx(0.01, rel=0.1)
    assert np.mean(texture[:, 4:] * texture[:, :-4]) / texture.var() == pytest.approx(np.exp(-1), abs=0.05)
    assert np.mean(texture[15:] * texture[:-15]) / texture.var() == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize(
    ("look", "crab", "pitch", "squint"), [("right", 0.09, 0.04, 0.0), ("left", 0.12, -0.03, 0.1)]
)
def test_angle_doppler_coupling_is_that_of_a_ring_of_exact_scatterers(look, crab, pitch, squint):
    radar, rng = replace(ARRAY, look=look), np.random.default_rng(0)
    turning = sim.Oscillation(amplitude=0.01, period=4.0, mean=crab)
    flight = sim.circular_flight(radar, duration=0.13, radius=4000.0, course=2.0, crab=turning, pitch=pitch)
    bearings = 2.0 + (1 if look == "right" else -1) * rng.uniform(1.0, 2.1, 60_000)
    ground = np.sqrt(rng.uniform(3990, 4122, bearings.size) ** 2 - 2500**2)[:, None]
    points = flight.positions[0] * (1, 1, 0) + ground * np.column_stack(
        [np.sin(bearings), np.cos(bearings), 0 * bearings]
    )
    ring = sim.Scatterers(positions=points, amplitudes=np.exp(2j * np.pi * rng.random(bearings.size)))
    options = {"radar": radar, "flight": flight, "samples": 112, "squint": squint}
    covariances = []
    for echoes in (
        sea_echoes(None, targets=ring, **options),
        sea_echoes(sim.Sea(velocity_spread=0.0), **options),
    ):
        cells = spectra(echoes.samples)
        covariance = np.einsum("ctfr,tfr->cf", cells, cells[0].conj())
        covariances.append(covariance / covariance[0].sum())
    exact, model = covariances
    band = exact[0].real > 0.03 * exact[0].real.max()
    assert band.sum() > 20
    assert np.abs(10 * np.log10(model[0, band].real / exact[0, band].real)).max() < 1.5
    assert np.abs(np.angle(model[1:, band] / exact[1:, band])).max() < 0.12
    assert abs(np.angle(np.vdot(model[2], exact[2]))) < 0.02


def test_the_centroid_follows_the_attitude_and_the_water():
    flight = sim.straight_flight(RADAR, duration=2.0, crab=sim.Oscillation(amplitude=0.05, period=2.0))
    samples = sea_echoes(sim.Sea(radial_velocity=1.5), flight=flight).samples
    for time, crab in [(0.5, 0.05), (1.0, 0.0), (1.5, -0.05)]:
        expected = -2 / RADAR.wavelength * (1.5 + 90 * np.sin(crab) * np.sqrt(1 - (2500 / 4112) ** 2))
        assert centroid(samples[:, int(time * 3000) - 150 :][:, :300]) == pytest.approx(expected, abs=8)


@pytest.mark.parametrize("spread", [0.0, 0.5])
def test_displaced_phase_centres_cancel_all_but_the_water_s_own_motion(spread):
    radar = replace(RADAR, channel_offsets=(0.0, 0.18))  # the phase centres are three pulses apart
    aft, fore = sea_echoes(sim.Sea(velocity_spread=spread), radar=radar).samples
    residue = np.var(aft[3:] - fore[:-3]) / np.var(aft)
    expected = 2 - 2 * np.exp(-0.5 * (4 * np.pi * spread / radar.wavelength * 1e-3) ** 2)
    assert residue == pytest.approx(expected, rel=0.03, abs=1e-4)


def test_no_seam_leaks_across_doppler_or_changes_the_power():
    radar = replace(RADAR, antenna_length=3.0)  # all lobes lie within 500 Hz
    echoes = sea_echoes(sim.Sea(shape=2.0), radar=radar, duration=6.0, samples=32)
    power = np.mean(
        np.abs(spectra(echoes.samples[:, 37:], window=lambda n: np.kaiser(n, 12))[0]) ** 2, axis=2
    )
    assert np.max(power[:, 40:88].max(axis=1) / power.max(axis=1)) < 1e-8
    level = np.mean(np.abs(sea_echoes(sim.Sea(), duration=1.28).samples.reshape(30, -1)) ** 2, axis=1)
    assert level == pytest.approx(level.mean(), rel=0.06)


def test_a_radar_at_rest_sees_the_spectrum_of_the_water():
    flight = Trajectory.straight(np.arange(2000) / 3000, start=(0, 0, 30), velocity=(0, 0, 0))
    samples = sea_echoes(sim.Sea(radial_velocity=-1.0, velocity_spread=0.5), flight=flight).samples
    coherence = np.vdot(samples[:, :-10], samples[:, 10:]) / np.vdot(samples[:, 10:], samples[:, 10:])
    rate = 4 * np.pi / RADAR.wavelength / 300
    assert coherence == pytest.approx(np.exp(1j * rate - 0.5 * (0.5 * rate) ** 2), abs=0.02)


def test_wave_velocity_makes_the_edges_of_the_band_spiky():
    sea = sim.Sea(wave_velocity=1.0, correlation_time=0.2)
    power = np.abs(spectra(sea_echoes(sea).samples)[0]) ** 2
    moment = np.mean(power**2, axis=(0, 2)) / np.mean(power, axis=(0, 2)) ** 2
    doppler = np.abs(wrap(np.arange(128) / 128 * 3000, 3000))
    assert moment[doppler < 50].mean() < 2.3
    assert moment[(doppler > 350) & (doppler < 450)].mean() > 3.5


def test_spikes_add_their_mean_power():
    sea = sim.Sea(cnr_db=0.0, range_exponent=0.0)
    spiky = replace(sea, spikes=sim.Spikes(rate=3.0, level_db=10.0, duration=0.05))
    added = sea_echoes(spiky).samples - sea_echoes(sea).samples
    mean_gain = np.mean(np.sinc(np.linspace(-0.443, 0.443)) ** 4)
    expected = 3.0 * RADAR.range_resolution * 10 * 0.05 * np.sqrt(np.pi / (4 * np.log(2))) * mean_gain
    assert np.var(added) == pytest.approx(expected, rel=0.2)


def test_channel_errors_act_on_the_sea_but_not_on_the_noise():
    errors = sim.ChannelErrors(gain=[1.0, 0.0, 2.0], phase=[0.0, 0.0, 0.3], baseline=[0.0, 0.0, -0.8])
    options = {"radar": ARRAY, "duration": 0.1, "channel_errors": errors}
    first, dead, last = sea_echoes(sim.Sea(cnr_db=40.0), noise_power=1.0, **options).samples
    assert np.var(dead) == pytest.approx(1, rel=0.03)
    assert np.vdot(first, last) / np.vdot(first, first) == pytest.approx(2 * np.exp(0.3j), abs=0.01)


def test_extra_memory_is_small():
    sea_echoes(sim.Sea(shape=1.0), duration=0.01)
    tracemalloc.start()
    size = sea_echoes(sim.Sea(shape=1.0), duration=4.0, samples=672, noise_power=1.0).samples.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - size < 8e6 * min(get_threads(), 6)
