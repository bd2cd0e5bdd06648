import numpy as np
import pytest

from sarmti import InputError, Product, Radar, ResultWarning, Trajectory
from sarmti.vibrometry import find_vibrations, single_channel_vibration
from tests.vibrometry.envelope import outcome
from tests.vibrometry.recordings import RECORDINGS, WAVELENGTH, read_recording
from tests.vibrometry.signals import Setup, noise, tones

RADAR = Setup(prf=2000.0, wavelength=0.005, pulses=4000)


def measure(displacement, snr_db=25):
    signal = 3j * (RADAR.echo(displacement) + noise(displacement.shape, 10 ** (-snr_db / 10), 1))
    return single_channel_vibration(signal, prf=RADAR.prf, wavelength=RADAR.wavelength)


def test_tones_are_measured_on_top_of_slow_motion():
    law, times = tones((80e-6, 120, 1), (30e-6, 310, 2)), RADAR.times
    found = measure(law(times) + 0.02 * times + 2e-3 * np.sin(2 * times))
    assert found.frequencies == pytest.approx([120, 310], abs=0.05)
    assert found.amplitudes == pytest.approx([80e-6, 30e-6], rel=0.05)
    assert found.snr_db == pytest.approx(25, abs=0.5)
    assert np.corrcoef(found.displacement, law(times))[0, 1] > 0.97
    assert np.corrcoef(found.velocity, np.gradient(law(times)))[0, 1] > 0.9


def test_a_wide_swing_under_the_noise_is_not_taken_for_its_harmonic():
    setup = Setup(prf=1000.0, wavelength=0.031, pulses=2000)
    signal = setup.echo(tones((0.01, 30, 0))(setup.times)) + noise((2000,), 2.0, 1)
    found = single_channel_vibration(signal, prf=setup.prf, wavelength=setup.wavelength)
    assert found.frequencies == pytest.approx([30], abs=4 * found.frequency_deviations[0])
    assert found.amplitudes == pytest.approx([0.01], rel=0.03)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 51])
def test_random_vibrations_are_right_within_their_deviations(seed):
    result = outcome(seed, "one channel")
    assert result.hit
    assert not result.warned
    assert result.score < 4


def unsteady(swell, wander):
    """The vibration found in 2.5 s of a tone of 4 mm at 20 Hz, given as functions of time."""
    times, rng = np.arange(1000) / 400, np.random.default_rng(0)
    motion = 4e-3 * swell(times) * np.sin(2 * np.pi * 20 * times + wander(times))
    echo = np.exp(-4j * np.pi / 0.031 * motion) + 0.1 * rng.normal(size=(1000, 2)) @ [1, 1j]
    return single_channel_vibration(echo, prf=400.0, wavelength=0.031)


def test_a_ring_down_and_a_wandering_tone_are_one_component():
    ringing = unsteady(lambda t: np.exp(-1.5 * t), np.zeros_like)
    assert ringing.amplitudes == pytest.approx([4e-3 * (1 - np.exp(-3.75)) / 3.75], rel=0.03)
    wandering = unsteady(np.ones_like, lambda t: 3 * np.sin(2 * np.pi * 0.6 * t))
    assert (wandering.frequencies[0], wandering.amplitudes[0]) == pytest.approx((20, 4e-3), rel=0.01)


def test_frames_under_the_noise_are_in_doubt():
    with pytest.warns(ResultWarning, match="makes the phase slip"):
        measure(tones((2e-4, 233, 0))(np.tile(RADAR.times[:256], (8, 1))), snr_db=0)


def test_a_chip_of_a_focused_image_gives_its_vibration():
    """The pixels are paired echoes in closed form: J_n times a point, n * f / (Doppler rate) later."""
    from scipy.special import jv

    radar = Radar(carrier_frequency=9.6e9, bandwidth=50e6, prf=3400.0)
    orbit = Trajectory.straight(
        np.arange(-10.0, 11.0, 5.0), start=(-4e5, -7e4, 7e5), velocity=(0, 7e3, 0), origin=(54.0, 8.0, 0.0)
    )
    times, offsets, slant = np.arange(-96, 96) / 3400, 2.5 * np.arange(-12, 12), np.hypot(4e5, 7e5)
    rate, orders = 2 * 7e3**2 / (radar.wavelength * slant), np.arange(-6, 7)
    sidebands = jv(orders, 4 * np.pi * 3e-3 / radar.wavelength) * np.exp(
        1j * np.pi * (14 * orders) ** 2 / rate
    )
    along = np.sinc(2800 * (times[:, None] - 14 * orders / rate)) @ sidebands
    pixels = np.outer(along, np.sinc(offsets / radar.range_resolution)) + noise((192, 24), 1e-4, 1)
    product = Product(
        values=pixels,
        radar=radar,
        trajectory=orbit,
        times=times,
        ranges=slant + offsets,
        doppler_centroid=0.0,
        doppler_bandwidth=2800.0,
    )
    (target,) = find_vibrations(product.chip(96, 12, size=300.0))
    assert target.vibration.frequencies[0] == pytest.approx(14, abs=0.1)
    assert target.vibration.amplitudes[0] == pytest.approx(3e-3, rel=0.05)
    assert np.linalg.norm(target.position) < 1


def test_frames_with_gaps_need_no_common_phase():
    starts = np.random.default_rng(1).uniform(0, 10, (8, 1))
    found = measure(tones((50e-6, 233, 0))(starts + RADAR.times[:256]) + starts)
    assert found.frequencies == pytest.approx([233], rel=0.002)
    assert found.displacement.shape == (8, 256)


def test_a_still_target_gives_no_vibration():
    with pytest.warns(ResultWarning, match="no vibration found"):
        assert not measure(np.zeros(4000)).found


def test_a_phase_that_slips_is_reported():
    with pytest.warns(ResultWarning, match="measurable limit"):
        measure(tones((3.8e-3, 100, 0))(RADAR.times))


@pytest.mark.parametrize(
    ("signal", "cause"), [(np.ones(8, complex), "too short"), (np.full(99, 1j * np.nan), "NaN")]
)
def test_bad_input_names_its_cause(signal, cause):
    with pytest.raises(InputError, match=cause):
        single_channel_vibration(signal, prf=2000.0, wavelength=0.005)


@pytest.mark.parametrize("name", RECORDINGS)
def test_measured_recordings_give_their_tone(data_dir, name):
    rate, tone = RECORDINGS[name]
    found = single_channel_vibration(read_recording(data_dir, name), prf=rate, wavelength=WAVELENGTH)
    assert found.frequencies[0] == pytest.approx(tone, rel=0.01)
