"""The range acceleration that gives the sharpest image.

An acceleration is given by its smear: the number of cells over which it spreads a point.
"""

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray
from sarmti.numerics.spectra import chirps
from sarmti.refocus.steady.slant import OVERSAMPLING, SlantImage

_SCANNED_ROWS = 64
_SCAN_STEP = 1.5  # cells; the peak of the sharpness is about four wide
_KNEE = 5.0  # of the sea's intensity, over which the measure of focus turns from a square to x log x


def scan(image: SlantImage, low: float, high: float) -> float:
    """The smear from `low` to `high`, to about a cell, whose removal is sharpest near the image's point."""
    rows = np.argsort(np.sum(image.intensity**2 * image.nearness, axis=1))[-_SCANNED_ROWS // 2 :]
    lines, weights = image.lines[rows], image.nearness[rows]
    smears = _SCAN_STEP * np.arange(np.floor(low / _SCAN_STEP), np.ceil(high / _SCAN_STEP) + 1)
    scores = [np.vdot(np.abs(scipy.fft.ifft(lines * c)) ** 4, weights) for c in _chirps(image, smears)]
    return float(smears[np.argmax(scores)])


def polish(image: SlantImage, weights: FloatArray, sea: float) -> tuple[float, float]:
    """The smear left in a nearly sharp image, and its variance as the scatter between rows shows it.

    Only pixels with (range, cross-range) `weights` count. The measure gives each scatterer a say in
    proportion to its power, as the likelihood does, where the usual square would let the brightest decide.
    """
    rows = np.flatnonzero(weights.any(axis=1))
    lines, weights, smear, step = image.lines[rows], weights[rows], 0.0, 0.3

    def measure(chirp: ComplexArray) -> FloatArray:
        intensity = np.abs(scipy.fft.ifft(lines * chirp)) ** 2 / np.float32(sea)
        return np.sum(weights * intensity * np.log1p(intensity / _KNEE), axis=1, dtype=float)

    for _ in range(8):
        below, at, above = map(measure, _chirps(image, smear + step * np.array([-1, 0, 1])))
        slopes, bend = (above - below) / (2 * step), np.sum(2 * at - above - below) / step**2
        change = slopes.sum() / max(bend, abs(slopes.sum()), 1e-30)
        smear += change
        if abs(change) < 0.01:
            break
    if bend <= 0:
        return smear, float(len(image.cross_ranges)) ** 2
    groups = np.bincount((rows / (3 * OVERSAMPLING)).astype(int), slopes)
    return smear, float(np.sum(groups**2) / bend**2)


def defocused(image: SlantImage, smear: float) -> FloatArray:
    """(2, range, cross-range) intensity with a smear of either sign."""
    return np.abs(scipy.fft.ifft(image.lines * _chirps(image, np.array([-smear, smear]))[:, None])) ** 2


def _chirps(image: SlantImage, smears: FloatArray) -> ComplexArray:
    return chirps(-smears / 4, image.instants)
