"""The range acceleration that gives the sharpest image, and whether another motion would do better.

An acceleration is given by its smear: the number of cells over which it spreads a point.
"""

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray
from sarmti.refocus.slant import OVERSAMPLING, SlantImage, phasors

_SCANNED_ROWS = 64
_SCAN_STEP = 1.5  # cells; the peak of the sharpness is about four wide
_FREE_PHASES = 32  # over the aperture, in the test of fit
_KNEE = 5.0  # of the sea's intensity, over which the measure of focus turns from a square to x log x


def scan(image: SlantImage, low: float, high: float) -> float:
    """The smear, from `low` to `high`, whose removal leaves the brightest rows sharpest, to about a cell."""
    lines = image.lines[np.argsort(image.intensity.sum(axis=1))[-_SCANNED_ROWS:]]
    smears = _SCAN_STEP * np.arange(np.floor(low / _SCAN_STEP), np.ceil(high / _SCAN_STEP) + 1)
    chirps = _chirps(image, smears)
    return float(smears[np.argmax([np.sum(np.abs(scipy.fft.ifft(lines * c)) ** 4) for c in chirps])])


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


def free_gain(image: SlantImage, weights: FloatArray) -> float:
    """How many times sharper the ship gets when each third of it, in range, may have any smooth phase.

    It is near 1 where the motion is a steady translation.
    """
    from scipy.ndimage import uniform_filter1d

    strength = np.sum(weights * image.intensity**2, axis=1)
    rows = np.sort(np.argsort(strength)[-_SCANNED_ROWS:])
    rows = rows[strength[rows] > 0.01 * strength.max()]
    width = max(1, round(len(image.cross_ranges) / OVERSAMPLING / _FREE_PHASES))
    before = after = 0.0
    for part in np.array_split(rows, min(3, len(rows))):
        lines, values = image.lines[part], image.values[part]
        before += np.sum(np.abs(values) ** 4)
        for _ in range(12):  # the fixed point of Fienup and Miller (2003)
            pull = np.sum(scipy.fft.fft(values * np.abs(values) ** 2) * lines.conj(), axis=0)
            values = scipy.fft.ifft(lines * phasors(np.angle(uniform_filter1d(pull, width | 1, mode="wrap"))))
        after += np.sum(np.abs(values) ** 4)
    return float(after / before)


def _chirps(image: SlantImage, smears: FloatArray) -> ComplexArray:
    return phasors(np.pi / 4 * np.outer(smears, image.instants**2))
