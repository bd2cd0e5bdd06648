import numpy as np
import pytest
from scipy.io import loadmat

from sarmti import InputError
from sarmti.imaging.compression import compress_range

RATE, DURATION = 40e6, 10.01e-6


def echo(start, chirp_rate, samples=1000):
    t = (np.arange(samples) - start) / RATE
    return np.where((t >= 0) & (t < DURATION), np.exp(1j * np.pi * chirp_rate * (t - DURATION / 2) ** 2), 0)


def compress(raw, chirp_rate=2e12, **options):
    return compress_range(raw, sample_rate=RATE, chirp_rate=chirp_rate, pulse_duration=DURATION, **options)


@pytest.mark.parametrize("chirp_rate", [2e12, -2e12])
@pytest.mark.parametrize("start", [0, 217, 600])
def test_an_echo_peaks_where_it_starts_with_its_amplitude_and_phase(chirp_rate, start):
    line = compress(3j * echo(start, chirp_rate), chirp_rate)
    assert line.shape == (601,)
    assert abs(line).argmax() == start
    assert line[start] == pytest.approx(3j, abs=1e-4)


def test_an_echo_between_two_samples_is_shared_equally():
    line = abs(compress(echo(217.5, 2e12)))
    assert line[217] == pytest.approx(line[218], rel=0.01)
    assert line[217] == pytest.approx(np.sinc(0.25), rel=0.01)


def test_a_window_lowers_the_sidelobes():
    line = abs(compress(echo(300, 2e12), window="hamming"))
    assert line[300] == pytest.approx(1, abs=1e-4)
    assert 20 * np.log10(np.delete(line, range(296, 305)).max()) < -38


def test_partial_echoes_do_not_wrap_round():
    raw = np.stack([echo(0, 2e12), echo(800, 2e12)])[None]
    lines = abs(compress(raw, partial=True))[0]
    assert lines[0, 401:].max() < 1e-5
    assert lines[1, 800] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("raw", "chirp_rate", "cause"),
    [
        (np.ones(1000), 2e12, "complex"),
        (np.ones((1000, 8), complex), 2e12, "last axis"),
        (np.ones(1000, complex), 2e13, "bandwidth"),
    ],
)
def test_bad_input_is_named(raw, chirp_rate, cause):
    with pytest.raises(InputError, match=cause):
        compress(raw, chirp_rate)


def test_a_radarsat_ship_stands_at_its_range_only_with_the_down_chirp(data_dir):
    raw = loadmat(data_dir / "radarsat1" / "CDdata1.mat")["data"][533:565]
    peaks = []
    for sign in (-1, 1):
        lines = compress_range(
            raw, sample_rate=32.317e6, chirp_rate=sign * 0.72135e12, pulse_duration=41.75e-6
        )
        peaks.append((abs(np.fft.fft(lines, axis=0)) ** 2).max(axis=0))
    assert len(peaks[0]) == 700
    assert 993513 + 4.6383 * peaks[0].argmax() == pytest.approx(995257, abs=60)  # half a ship
    assert peaks[0].max() > 10 * peaks[1].max()
