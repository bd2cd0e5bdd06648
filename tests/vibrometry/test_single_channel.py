import numpy as np
import pytest

from sarmti import InputError, ResultWarning
from sarmti.vibrometry import single_channel_vibration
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
