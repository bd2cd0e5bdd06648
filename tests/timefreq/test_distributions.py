import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from sarmti import InputError, plot
from sarmti.imaging import contrast, entropy
from sarmti.timefreq import hough_lines, hough_sinusoids, instant_image, spectrogram, wigner_ville
from tests.timefreq.signals import error_percent, mig25, noise, noisy, phase_of


def pulses(time):
    """Two chirped Gaussian pulses, at any time in samples. They are band-limited and zero at 0 and 96."""
    first = np.exp(-(((time - 40) / 7) ** 2) + 2j * np.pi * (0.2 * time + 0.001 * time**2))
    return first + 0.5 * np.exp(-(((time - 55) / 6) ** 2) - 2j * np.pi * 0.25 * time)


@pytest.mark.parametrize(("window_length", "smoothing_length"), [(None, None), (31, None), (31, 9)])
@pytest.mark.parametrize("hop", [1, 13])
def test_wigner_ville_agrees_with_a_direct_sum(window_length, smoothing_length, hop):
    lengths = {"window_length": window_length, "smoothing_length": smoothing_length}
    result = wigner_ville(pulses(np.arange(97)), sample_rate=2.0, hop=hop, bins=201, **lengths)
    lags, times = np.arange(-96, 97), 2 * result.time[:, None]
    taper = 1 if window_length is None else np.cos(np.pi / 2 * np.clip(lags / window_length, -1, 1)) ** 2
    smoothing = dict(zip(range(-4, 5), np.hanning(9) / 4, strict=True)) if smoothing_length else {0: 1}
    products = sum(
        g * pulses(times + k + lags / 2) * pulses(times + k - lags / 2).conj() for k, g in smoothing.items()
    )
    direct = (products * taper) @ np.exp(-2j * np.pi * np.outer(lags, result.frequency / 2.0)) / 2.0
    np.testing.assert_allclose(result.values, direct.T, atol=1e-6)


@given(length=st.integers(2, 150), bins=st.none() | st.integers(4, 400), seed=st.integers(0, 99))
def test_the_integral_over_frequency_is_the_power(length, bins, seed):
    signal = noise(length, 0, np.random.default_rng(seed))
    result = wigner_ville(signal, sample_rate=30.0, bins=bins)
    np.testing.assert_allclose(
        result.values.sum(axis=0) * result.frequency_step, np.abs(signal) ** 2, atol=1e-9
    )


@pytest.mark.parametrize("real", [False, True])
def test_the_integral_over_time_is_the_energy_spectrum(real):
    signal = pulses(np.arange(97)).real if real else pulses(np.arange(97))
    result = wigner_ville(signal, sample_rate=4.0)
    spectrum = (1 + real) * np.exp(-2j * np.pi * np.outer(result.frequency, result.time)) @ signal / 4.0
    np.testing.assert_allclose(result.values.sum(axis=1) / 4.0, np.abs(spectrum) ** 2, atol=1e-3)


def test_smoothing_removes_the_cross_term():
    tones = np.exp(2j * np.pi * np.outer(np.arange(256), [-0.1, 0.1])).sum(axis=1)
    for smoothing_length, least, most in [(None, 1.9, 2.1), (41, 0, 0.01)]:
        values = wigner_ville(
            tones, sample_rate=1, window_length=65, smoothing_length=smoothing_length, bins=200
        ).values
        assert least < np.abs(values[100, 100:150]).max() / values[120, 128] < most


def test_a_long_signal_needs_little_memory():
    signal = np.exp(1j * phase_of(np.linspace(-0.2, 0.2, 200_000)))
    tracemalloc.start()
    result = wigner_ville(signal, sample_rate=1.0, hop=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert error_percent(result.ridge(), result.time * 2e-6 - 0.2) < 0.01
    with pytest.raises(InputError, match="raise hop"):
        wigner_ville(signal, sample_rate=1.0, hop=1)


@pytest.mark.parametrize("real", [False, True])
def test_the_spectrogram_is_that_of_scipy(real):
    signal = noise(640, 0, np.random.default_rng(1))
    signal = signal.real if real else signal
    ours = spectrogram(signal, sample_rate=8.0, window_length=64, hop=16, bins=128)
    rows, _, theirs = scipy.signal.spectrogram(signal, 8.0, "hann", 64, 48, 128, False, return_onesided=real)
    np.testing.assert_allclose(ours.frequency, np.sort(rows))
    np.testing.assert_allclose(ours.values[:, 2:-1], theirs[np.argsort(rows)], atol=1e-12)


def test_hough_finds_two_chirps_one_of_which_wraps():
    time, rng = np.arange(512) / 100.0, np.random.default_rng(2)
    signal = noisy(0.3 + 0.1 * time, 3, rng) + 0.7 * np.exp(1j * phase_of(0.2 - 0.06 * time))
    first, second = hough_lines(wigner_ville(signal, sample_rate=100.0), count=2).laws
    assert [first.start % 100, first.rate, second.start, second.rate] == pytest.approx(
        [30, 10, 20, -6], abs=0.05
    )


@pytest.mark.parametrize("real", [False, True])
def test_hough_finds_a_sinusoid(real):
    time = np.arange(1000) / 200.0
    signal = noisy((50 + 23 * np.sin(2 * np.pi * 0.73 * time + 1)) / 200, 5, np.random.default_rng(3))
    picture = wigner_ville(signal.real if real else signal, sample_rate=200.0, window_length=33)
    found = hough_sinusoids(picture).laws[0]
    assert [found.mean, found.deviation, found.modulation, found.phase] == pytest.approx(
        [50, 23, 0.73, 1], rel=0.03
    )


def test_an_instant_image_shows_each_scatterer_at_its_doppler_of_that_moment():
    time = np.arange(256)[:, None] / 256.0
    image = instant_image(np.exp(2j * np.pi * (time * [10, -50] + time**2 * [40, 20])), prf=256.0, time=0.25)
    assert image.doppler[image.intensity.argmax(axis=1)] == pytest.approx([30, -40])
    with pytest.raises(InputError, match="time must lie"):
        instant_image(np.ones((8, 2), complex), prf=1.0, time=8)


def test_the_mig_is_sharper_than_by_fourier(data_dir):
    profiles = mig25(data_dir)
    ours, fourier = instant_image(profiles, prf=1.0).intensity, np.fft.fft(profiles.T)
    assert ours.shape == fourier.shape
    assert entropy(ours) < entropy(fourier) - 0.7
    assert contrast(ours) > 1.4 * contrast(fourier)


def test_figures_fold_a_law_and_name_their_axes():
    frequency = np.linspace(0.3, 0.8, 128)
    picture = wigner_ville(np.exp(1j * phase_of(frequency)), sample_rate=1.0)
    drawn = plot.time_frequency(picture, frequency=frequency, per_column=True).lines[0].get_ydata()
    assert np.isnan(drawn).sum() == 1
    assert drawn[-1] == pytest.approx(-0.2)
    assert plot.hough_transform(hough_lines(picture)).get_xlabel() == "chirp rate (Hz/s)"
    plt.close("all")
