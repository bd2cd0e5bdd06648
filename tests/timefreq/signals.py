"""Signals of a known frequency law, in cycles a sample; the recordings; and plain references."""

from pathlib import Path

import numpy as np
import scipy.io
from scipy.ndimage import gaussian_filter1d

from sarmti.core import wrap

SMOOTH_LAWS = ("tone", "chirp", "sinusoid", "random")


def law(name, rng, length=2000):
    """A law with random parameters. The random one is noise smoothed over 100 samples, 0.06 rms."""
    n = np.arange(length)
    if name == "random":
        smooth = gaussian_filter1d(rng.standard_normal(length + 800), 100)[400:-400]
        return rng.uniform(-0.2, 0.2) + 0.06 * (smooth - smooth.mean()) / smooth.std()
    return {
        "tone": rng.uniform(-0.4, 0.4) + 0 * n,
        "chirp": np.linspace(rng.uniform(-0.4, -0.1), rng.uniform(0.1, 0.4), length),
        "sinusoid": 0.1 + 0.15 * np.sin(2 * np.pi * n / rng.uniform(500, 1000) + rng.uniform(0, 7)),
        "step": np.where(n < length * rng.uniform(0.4, 0.6), 0.1, 0.25),
    }[name]


def phase_of(frequency):
    return 2 * np.pi * (np.cumsum(frequency) - frequency / 2)


def noise(shape, snr_db, rng):
    return 10 ** (-snr_db / 20) / np.sqrt(2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


def noisy(frequency, snr_db, rng):
    return np.exp(1j * (phase_of(frequency) + rng.uniform(0, 7))) + noise(len(frequency), snr_db, rng)


def error_percent(estimate, frequency):
    """The rms over the middle 90%, in percent of the sample rate, whatever the Nyquist zone."""
    edge = len(frequency) // 20
    return 100 * np.sqrt(np.mean(wrap(estimate - frequency, 1.0)[edge:-edge] ** 2))


def sphere(data_dir):
    """IPIX file 30 with the floating sphere, at 1 kHz."""
    stored = np.load(Path(data_dir) / "ipix" / "ipix_real_target_30_with_target.npy")
    i, q = ((part - part.mean()) / part.std() for part in (stored.real % 256, stored.imag % 256))
    leak = np.mean(i * q)
    return (i - leak * q) / np.sqrt(1 - leak**2) + 1j * q


def stage(data_dir, run=""):
    """The plate on its stage at 500 Hz and 9 GHz, offset and all. The run "DIA_" crosses the beam."""
    files = (Path(data_dir) / "stage" / f"TB2_PRG_9_{run}{part}_C.mat" for part in "IQ")
    i, q = (scipy.io.loadmat(file, squeeze_me=True)["src1"]["Data"].item() for file in files)
    return i + 1j * q


def stage_speed(line):
    """Median speed in m/s, over the half of the plate's path in which its echo is strong."""
    strong = line.amplitude > line.amplitude.max() / 2
    return np.median(np.abs(line.frequency[strong])) * 299792458.0 / 9e9 / 2


def distance_from_clear_peaks(signal, frequency):
    """Hz from a law to the peak of each of scipy's spectra in which one line holds most of the power."""
    from scipy.signal import spectrogram

    rows, times, power = spectrogram(signal, 1000.0, "hann", 256, 192, 1024, False, return_onesided=False)
    peaks = rows[power.argmax(axis=0)]
    clear = np.sum(power * (np.abs(rows[:, None] - peaks) < 8), axis=0) > 0.7 * power.sum(axis=0)
    return np.abs(frequency[np.rint(1000 * times).astype(int)] - peaks)[clear], clear.mean()


def mig25(data_dir):
    """(burst, range cell) profiles of Chen's simulated MiG-25."""
    return np.fft.fftshift(
        np.fft.ifft(scipy.io.loadmat(Path(data_dir) / "isar" / "mig25.mat")["X"].T), axes=1
    )


def plain_arma(x, p, q, drift):
    """The published recursion, with past residuals in the regressor."""
    state, covariance, residuals = (
        np.zeros(p + q, x.dtype),
        100 * np.eye(p + q),
        np.zeros(len(x) + q, x.dtype),
    )
    states = np.zeros((len(x), p + q), x.dtype)
    for n in range(len(x)):
        covariance = covariance + drift * np.eye(p + q)
        if n >= p:
            row = np.concatenate([-x[n - p : n][::-1], residuals[n : n + q][::-1]])
            gain = covariance @ row.conj() / (row @ covariance @ row.conj() + 1)
            state = state + gain * (x[n] - row @ state)
            covariance = covariance - np.outer(gain, row @ covariance)
            residuals[n + q] = x[n] - row @ state
        states[n] = state
    return states
