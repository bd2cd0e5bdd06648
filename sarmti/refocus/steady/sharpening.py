"""The range acceleration that gives the sharpest image, and whether another motion would do better.

An acceleration is given by its smear: the number of cells over which it spreads a point.
"""

import numpy as np
import scipy.fft

from sarmti.core import ComplexArray, FloatArray
from sarmti.numerics.spectra import chirps, phasors
from sarmti.refocus.steady.slant import OVERSAMPLING, SlantImage

_SCANNED_ROWS = 64
_SCAN_STEP = 1.5  # cells; the peak of the sharpness is about four wide
_FREE_PHASES = 32  # over the aperture, in the test of fit
_SEA_PEAK = 9.0  # over its mean, which the sea seldom passes in one row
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
        for _ in range(12):  # towards the phases at which the sharpness has no slope
            pull = np.sum(scipy.fft.fft(values * np.abs(values) ** 2) * lines.conj(), axis=0)
            values = scipy.fft.ifft(lines * phasors(np.angle(uniform_filter1d(pull, width | 1, mode="wrap"))))
        after += np.sum(np.abs(values) ** 4)
    return float(after / before)


def turning_evidence(image: SlantImage, weights: FloatArray, sea: float, land: float) -> tuple[float, float]:
    """The log-likelihood of the rows' brightest points, and what it gains if the ship may turn.

    A turn makes the smear grow along range, and adds a cubic phase. Rows that hold still things, whose
    smear is `land`, are left out, and far rows without (range, cross-range) `weights` count for little.
    """
    rows = np.argsort(image.intensity.sum(axis=1) + image.intensity.max(axis=1))[-_SCANNED_ROWS:]
    coarse = np.arange(3, min(len(image.cross_ranges) / OVERSAMPLING, 100), _SCAN_STEP)
    smears = np.concatenate([-coarse[::-1], np.arange(-11, 12) / 4, coarse])
    lines, instants = image.lines[rows], image.instants

    def weigh(corrections: ComplexArray) -> FloatArray:
        peaks = np.array([np.abs(scipy.fft.ifft(lines * c)).max(axis=1) ** 2 for c in corrections])
        return np.maximum(peaks.T / sea - _SEA_PEAK, 0) / OVERSAMPLING

    if abs(land) > 4:
        own, other = weigh(_chirps(image, np.array([0, land]))).T
        afloat = (other < 2 * own + _SEA_PEAK) | (own == own.max())
        rows, lines = rows[afloat], lines[afloat]
    says = np.where(weights[rows].any(axis=1), 1, image.nearness[rows].max(axis=1))[:, None]
    evidence = says * weigh(_chirps(image, smears))
    cubic = says.T @ weigh(phasors(np.outer(np.linspace(-6, 6, 25), instants**3 - 0.6 * instants)))
    arms = image.ranges[rows] - np.average(image.ranges[rows], weights=image.intensity[rows].max(axis=1) ** 2)
    offsets = np.arange(-8, 9)[:, None] / 4
    totals = sum(
        np.interp(offsets + smears * arm / max(np.abs(arms).max(), image.sight.resolution[0]), smears, row)
        for arm, row in zip(arms, evidence, strict=True)
    )
    steady = float(np.max(np.asarray(totals)[:, smears == 0]))
    return steady, float(max(np.max(totals), cubic.max())) - steady


def blurred_points(image: SlantImage, weights: FloatArray) -> tuple[float, float]:
    """How many times sharper the ship would be if each scatterer had its own phase law, and how surely.

    A scatterer that dominates its row keeps a steady magnitude from pulse to pulse, whatever it does. So the
    fourth moment of the pulses tells the summed squared powers of the scatterers, in focus or not. The second
    number is the excess over the image's own sum, in deviations of its mean over the rows.
    """
    ship = np.flatnonzero(weights.max(axis=1) > 0.5)
    rows = ship[np.argsort(image.intensity[ship].sum(axis=1))[-_SCANNED_ROWS:]]
    powers = np.abs(image.lines[rows][:, np.abs(image.instants) < 0.95] / OVERSAMPLING).astype(float) ** 2
    intensity, squares = image.intensity[rows].astype(float), powers.mean(axis=1) ** 2
    possible = 2 * squares * (1 - 1 / powers.shape[1]) - np.mean(powers**2, axis=1)
    reached = (
        intensity.shape[1] * (intensity.var(axis=1) - intensity.mean(axis=1) ** 2) / (OVERSAMPLING * 2 / 3)
    )
    shares = (possible - reached) / squares
    sureness = shares.mean() / max(shares.std(), 0.05) * np.sqrt(len(rows) / OVERSAMPLING)
    return float(possible.sum() / max(reached.sum(), 1e-30)), float(sureness)


def _chirps(image: SlantImage, smears: FloatArray) -> ComplexArray:
    return chirps(-smears / 4, image.instants)
