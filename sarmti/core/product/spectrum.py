"""The azimuth spectrum of complex pixels, for products that do not state it."""

import numpy as np

from sarmti.core.arrays import ComplexArray

#: Rows and columns over which a spectrum is measured: its centre to about a thousandth of the band.
MEASURED = 512
_EDGE = 0.05  # of the power in mid-band: under that at the edge of any taper in use in products, 0.16 or more


def spectral_centre(pixels: ComplexArray) -> float:
    """In cycles a row, within half a cycle of 0, by the correlation of neighbouring rows (Madsen, 1989).

    No column counts for more than the median one, so that a bright mover does not outweigh the sea.
    """
    lines = pixels.T.astype(complex)
    energy = np.vecdot(lines, lines).real
    if not energy.any():
        return 0.0
    weights = 1 / np.maximum(energy, np.median(energy[energy > 0]))
    return float(np.angle(np.vecdot(lines[:, :-1], lines[:, 1:]) @ weights) / (2 * np.pi))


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
