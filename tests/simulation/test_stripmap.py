from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from sarmti import simulation as sim
from sarmti.core import SPEED_OF_LIGHT, InputError, Radar, Trajectory, wrap
from sarmti.imaging import compress_range
from sarmti.kernels import set_threads
from tests.simulation import twins

RADAR = Radar(
    carrier_frequency=9.7e9, bandwidth=150e6, prf=1000.0, antenna_length=0.3, channel_offsets=(-0.4, 0.0, 0.3)
)
FLIGHT = sim.straight_flight(RADAR, duration=0.064, altitude=3000.0)
SWATH = {"near_range": 4940.0, "samples": 128, "noise_power": 0.0}


@given(
    look=st.sampled_from(["left", "right"]),
    course=st.floats(0, 6.3),
    crab=st.floats(-0.2, 0.2),
    pitch=st.floats(-0.1, 0.1),
    squint=st.floats(-0.3, 0.3),
    spacing=st.sampled_from([0.5, 0.8, 1.0, 1.6]),
)
def test_a_rocking_ship_matches_the_direct_sum(look, course, crab, pitch, squint, spacing):
    radar = replace(RADAR, look=look)
    flight = sim.circular_flight(radar, duration=0.02, radius=4000.0, course=course, crab=crab, pitch=pitch)
    place = sim.beam_centre(radar, flight, time=0.0, range=4970.0, squint=squint)
    ship = sim.Ship(position=place + 20, speed=5.0, heading=1.0, length=20.0).in_waves(2.0, rng=0)
    errors = sim.ChannelErrors.random(3, rng=0)
    echoes = sim.simulate_stripmap(
        radar,
        flight,
        ship,
        **SWATH,
        range_spacing=spacing,
        squint=squint,
        channel_errors=errors,
        window="hann",
    ).echoes

    def hann(x):
        return np.sinc(x) + (np.sinc(x - 1) + np.sinc(x + 1)) / 2

    offsets = radar.channel_offsets + errors.baseline
    expected = twins.stripmap(
        radar, flight, ship, echoes.ranges, offsets=offsets, squint=squint, response=hann
    )
    assert (
        twins.error_db(echoes.samples, (errors.gain * np.exp(1j * errors.phase))[:, None, None] * expected)
        < -85
    )


@pytest.mark.parametrize("distance", [4930.0, 4940.2, 5000.4, 5066.0, 5250.0, 5320.0])
def test_the_plain_response_is_a_sinc_with_no_ghost_from_beyond_the_swath(distance):
    target = sim.PointTarget(position=sim.beam_centre(RADAR, FLIGHT, time=0.0, range=distance))
    echoes = sim.simulate_stripmap(RADAR, FLIGHT, target, **SWATH).echoes
    assert np.abs(echoes.samples - twins.stripmap(RADAR, FLIGHT, target, echoes.ranges)).max() < 2.5e-3


def test_level_doppler_and_channel_phase_have_their_closed_forms():
    # Joshi (2022), equations 2.16 and 2.27: 100 m ahead, receding.
    target = sim.PointTarget(position=(4000.0, 100.0, 0.0), velocity=(5.0, 2.0, 0.0), snr_db=20.0)
    distance = np.sqrt(5000**2 + 100**2)
    run = sim.simulate_stripmap(RADAR, FLIGHT, target, near_range=distance, samples=1, noise_power=0)
    signal, truth, cosine = run.echoes.samples[..., 0], run.truth[0], 100 / distance
    doppler = -2 / (RADAR.wavelength * distance) * (4000 * 5 + 100 * (2 - 90))
    gain = np.sinc(0.3 * cosine / RADAR.wavelength) ** 4
    assert abs(signal[1, 0]) ** 2 == pytest.approx(100 * gain, rel=1e-4)
    assert np.angle(signal[1, 1] / signal[1, 0]) * RADAR.prf / (2 * np.pi) == pytest.approx(doppler, abs=0.1)
    assert np.angle(signal[2, 0] / signal[1, 0]) == pytest.approx(
        2 * np.pi * 0.3 * cosine / RADAR.wavelength, abs=3e-3
    )
    assert [truth.range[0], truth.doppler[0], truth.gain[0]] == pytest.approx([distance, doppler, gain])
    assert truth.radial_velocity[0] == pytest.approx((4000 * 5 + 100 * 2) / distance)
    assert truth.at(0.0305).range == pytest.approx(truth.range[30:32].mean())
    assert np.isnan(truth.latitude).all()


def test_the_other_side_is_dark():
    run = sim.simulate_stripmap(RADAR, FLIGHT, sim.PointTarget(position=(-4000, 0, 0)), **SWATH)
    assert not run.echoes.samples.any()
    assert not run.truth[0].in_beam.any()


def test_aspect_reaches_every_channel():
    hull = sim.Scatterers(positions=[(0, 0, 0)], aspect=lambda towards: 2j * towards[:, 1:2])
    ship = sim.Ship(position=(4000, 0), scatterers=hull)  # heading north, so the radar lies to port
    plain = replace(ship, scatterers=replace(hull, aspect=None))
    seen, expected = (sim.simulate_stripmap(RADAR, FLIGHT, s, **SWATH).echoes.samples for s in (ship, plain))
    assert twins.error_db(seen, 2j * 0.8 * expected) < -90


def test_one_seed_gives_one_sea_whatever_the_threads_and_targets():
    flight = sim.straight_flight(RADAR, duration=0.6, altitude=3000.0)
    ship, sea = sim.Ship(position=(4000, 0)), sim.Sea(shape=1.0, spikes=sim.Spikes(rate=0.1))
    swath = {"near_range": 4900.0, "samples": 250}

    def samples(targets, **options):
        return sim.simulate_stripmap(RADAR, flight, targets, **swath, **options).echoes.samples

    try:
        set_threads(1)
        serial = samples(ship, sea=sea, rng=5)
        set_threads(3)
        assert np.array_equal(serial, samples(ship, sea=sea, rng=5))
    finally:
        set_threads(None)
    assert np.allclose(serial - samples((), sea=sea, rng=5), samples(ship, noise_power=0), atol=1e-4)
    assert not np.allclose(serial, samples(ship, sea=sea, rng=6))


@pytest.mark.parametrize("data_set", [1, 2, 3])
def test_the_fleet_crosses_the_beam_on_the_ellipsoid(data_set):
    radar = replace(sim.north_sea_radar(channels=1), prf=100.0)
    flight = sim.north_sea_flight(radar, data_set=data_set, duration=4.0, crab=0.09, pitch=0.03)
    ships = sim.north_sea_fleet(radar, flight, data_set=data_set, ranges=(3000, 5000), rng=0)
    run = sim.simulate_stripmap(radar, flight, ships, near_range=3000.0, samples=8)
    assert len(ships) == {1: 3, 2: 9, 3: 6}[data_set]
    assert run.table()["range_m"] == pytest.approx(np.linspace(3000, 5000, len(ships)), abs=0.3)
    for ship, truth in zip(ships, run.truth, strict=True):
        assert truth.at(ship.time).gain == pytest.approx(1, abs=1e-4)
        ends = truth.at([0.0, 3.0])
        bearing, _, travel = Geod(ellps="WGS84").inv(
            ends.longitude[0], ends.latitude[0], ends.longitude[1], ends.latitude[1]
        )
        assert travel / 3 == pytest.approx(ship.speed, rel=1e-4)
        assert abs(wrap(np.radians(bearing) - ship.heading, 2 * np.pi)) < 2e-3


@pytest.mark.parametrize("down_chirp", [False, True])
def test_raw_echoes_are_delayed_chirps_that_compress_in_place(down_chirp):
    radar = replace(RADAR, channel_offsets=(0.0,))
    target = sim.PointTarget(position=(4000, 0, 0), snr_db=6.0)
    raw = sim.simulate_raw(
        radar,
        FLIGHT,
        target,
        near_range=4900.0,
        samples=1000,
        pulse_duration=2e-6,
        sample_rate=SPEED_OF_LIGHT,
        down_chirp=down_chirp,
        noise_power=0,
    )
    since = np.arange(1000) / raw.sample_rate - 2 * 100.0 / SPEED_OF_LIGHT
    chirp = np.exp(1j * np.pi * (-1) ** down_chirp * 75e12 * (since - 1e-6) ** 2) * (
        np.abs(since - 1e-6) <= 1e-6
    )
    echo = 10**0.3 * np.exp(-4j * np.pi * 5000 / radar.wavelength)
    assert twins.error_db(raw.samples[0, 0], echo * chirp) < -30
    line = compress_range(
        raw.samples, sample_rate=raw.sample_rate, chirp_rate=raw.chirp_rate, pulse_duration=2e-6
    )[0, 0]
    assert np.abs(line).argmax() == 200
    assert line[200] == pytest.approx(echo, rel=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"targets": [(1, 2, 3)]}, "targets must hold"),
        ({"samples": 0}, "samples"),
        ({"noise_power": -1}, "noise_power"),
        ({"squint": 5.0}, "squint must be in radians"),
        ({"window": "nonesuch"}, "window"),
        ({"channel_errors": sim.ChannelErrors(phase=[0, 1])}, "channel_errors.phase"),
        ({"flight": FLIGHT[:1]}, "pulses of flight"),
        ({"sea": sim.Sea(), "near_range": 100.0}, "before the sea"),
        ({"sea": sim.Sea(), "flight": FLIGHT[::2]}, "1 / prf"),
        ({"sea": sim.Sea(), "radar": replace(RADAR, antenna_length=None)}, "antenna_length"),
        ({"targets": sim.Ship(position=(0, 0), roll=lambda t: t * np.nan)}, "roll must be finite"),
        (
            {
                "flight": Trajectory.straight(np.arange(1e5), start=(0, 0, 0), velocity=(1, 0, 0)),
                "samples": 10**6,
            },
            "GB",
        ),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        sim.simulate_stripmap(**{"radar": RADAR, "flight": FLIGHT, **SWATH, **change})
