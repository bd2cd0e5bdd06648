"""The azimuth spectrum of complex pixels, for products that do not state it."""

import numpy as np
from numpy.polynomial import polynomial

from sarmti.core.arrays import ComplexArray, FloatArray

#: Rows and columns over which a spectrum is measured: its centre to about a thousandth of the band.
MEASURED = 512
_EDGE = 0.05  # of the power in mid-band: under that at the edge of any taper in use in products, 0.16 or more
_INNER = 0.46  # of the band each way, within which its ends do not ring
_FEWEST = 32  # Doppler bins that give three coefficients of a taper to a few per cent


def spectral_centre(pixels: ComplexArray) -> float:
    """In cycles a row, within half a cycle of 0, by the correlation of neighbouring rows (Madsen, 1989)."""
    lines = pixels.T.astype(complex)
    weights = _weights(np.vecdot(lines, lines).real)
    return float(np.angle(np.vecdot(lines[:, :-1], lines[:, 1:]) @ weights) / (2 * np.pi))


def spectral_taper(pixels: ComplexArray, band: float, count: int) -> FloatArray:
    """(count,) amplitude over the `band`, in cycles a row, of pixels whose spectrum is centred on 0.

    It is the beam times the processor's taper. Its logarithm is fitted by an even quartic.
    """
    spectra = np.abs(np.fft.fft(pixels.astype(complex), axis=0)) ** 2
    places, power = np.fft.fftfreq(len(pixels)) / band, spectra @ _weights(spectra.sum(axis=0))
    inside = (np.abs(places) < _INNER) & (power > 0)
    if np.count_nonzero(inside) < _FEWEST:
        return np.ones(count)
    series = polynomial.polyfit(places[inside] ** 2, np.log(power[inside] / power.max()) / 2, 2)
    return np.exp(polynomial.polyval(((np.arange(count) + 0.5) / count - 0.5) ** 2, series))


def _weights(energy: FloatArray) -> FloatArray:
    """Of columns: the less, the more one outshines the median, so that a mover does not outweigh the sea."""
    return 1 / np.maximum(energy, np.median(energy[energy > 0])) ** 2 if energy.any() else energy


def spectral_width(pixels: ComplexArray) -> float:
    """The band, in cycles a row, of pixels whose spectrum is centred on 0. Bright columns count most.

    It ends half way in decibels between mid-band and the floor, or at -13 dB if the floor is far down.
    """
    from scipy.ndimage import uniform_filter1d

    spectra = np.abs(np.fft.fft(pixels * np.hanning(len(pixels))[:, None], axis=0)) ** 2
    power = uniform_filter1d(spectra @ spectra.mean(axis=0), max(len(pixels) // 48, 1), mode="wrap")
    middle, floor = np.median(power[np.abs(np.fft.fftfreq(len(power))) < 0.2]), np.quantile(power, 0.05)
    if floor >= middle / 2:
        return 1.0
    return float(np.mean(power > max(np.sqrt(max(floor, 0.0) * middle), _EDGE * middle)))
