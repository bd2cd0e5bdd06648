"""Autofocus under a wide angle: the error of the antenna's position, which gives each pixel its own phase."""

from dataclasses import replace

import numpy as np

from sarmti.core import SPEED_OF_LIGHT, ComplexArray, FloatArray, Grid, IntArray
from sarmti.core.geometry import unit
from sarmti.imaging.aperture import Aperture
from sarmti.imaging.formers.focusing import contributions, focus
from sarmti.imaging.phase_correction.bright_points import pixel_points
from sarmti.numerics.spectra import phasors

# Lines of sight this far apart, in radians, see an error of a third of a wavelength 1 radian apart in phase.
_WIDE = 0.25
# Pulses times pixels in the search: the brightest pixels of each part stand for it, and hold its blur.
_TERMS = 1 << 17
# Spans of the cubic splines that are fitted in turn. Coarse ones first keep the phase from slipping a cycle.
_SPANS, _PULSES_A_SPAN = (4, 8, 16, 32), 8
# The cost of moving the antenna by 1 radian of phase, rms, as a share of the sharpness.
_PRICE = 1e-3
# A round that gains less than this share ends the search.
_SETTLED = 0.05


def is_wide(aperture: Aperture, grid: Grid) -> bool:
    """Whether the grid's corners lie in directions that differ much, as seen from the middle pulse."""
    corners = [(x, y, np.mean(grid.z)) for x in grid.x[[0, -1]] for y in grid.y[[0, -1]]]
    sights = unit(corners - aperture.positions[len(aperture) // 2])
    return bool((sights @ sights.T).min() < np.cos(_WIDE)) and len(aperture) >= _SPANS[0] * _PULSES_A_SPAN


def even_gain(values: ComplexArray, before: ComplexArray) -> float:
    """The geometric mean of the gain in sharpness over nine parts of an image, weighted by their amplitudes.

    The sharpness of the whole can rise while all but the brightest part blurs. This falls.
    """
    parts, scale = _parts(values.shape), float(np.abs(before).max()) or 1.0
    new, old = (
        np.bincount(parts, (np.abs(image).ravel() / scale).astype(float) ** 4) + 1e-30
        for image in (values, before)
    )
    return float(np.exp(np.average(np.log(new / old), weights=old**0.25)))


def _parts(shape: tuple[int, ...]) -> IntArray:
    """(pixel,) to which of three by three parts each pixel belongs."""
    return np.add.outer(
        3 * (3 * np.arange(shape[0]) // shape[0]), 3 * np.arange(shape[1]) // shape[1]
    ).ravel()


def as_phase(aperture: Aperture, grid: Grid, error: FloatArray) -> FloatArray:
    """(pulse,) phase error at the grid's centre, for a (pulse, 3) error of the positions."""
    return -_wavenumber(aperture) * np.vecdot(_to_centre(aperture, grid), error)


def as_displacement(aperture: Aperture, grid: Grid, phase: FloatArray) -> FloatArray:
    """The least (pulse, 3) error of the positions that gives a smooth phase error at the grid's centre."""
    return -phase[:, None] / _wavenumber(aperture) * _to_centre(aperture, grid)


def position_error(aperture: Aperture, grid: Grid, start: FloatArray, rounds: int) -> tuple[FloatArray, bool]:
    r"""The (pulse, 3) error that gives the most :func:`even_gain`, and whether the search settled.

    If pulse n adds :math:`c_{nk}` to pixel k along the line of sight :math:`s_{nk}`, the pixel becomes
    :math:`\sum_n c_{nk} \exp(4 \pi j \, s_{nk} \cdot e_n / \lambda)`. The error :math:`e` is a spline.
    """
    from scipy.interpolate import BSpline

    error, spans = start, [count for count in _SPANS if count * _PULSES_A_SPAN <= len(aperture)]
    parts = _parts(grid.shape)
    for done in range(rounds):
        moved, count = (
            replace(aperture, positions=aperture.positions - error),
            spans[min(done, len(spans) - 1)],
        )
        power = np.abs(focus(moved, grid)).ravel().astype(float) ** 2
        if not power.any():
            return error, True
        weights = np.bincount(parts, (power / power.max()) ** 2) ** 0.25
        weights /= weights.sum()
        order, shares = np.argsort(-power), np.ceil(weights * max(_TERMS / len(aperture), 256)).astype(int)
        pixels = np.concatenate([order[parts[order] == part][:share] for part, share in enumerate(shares)])
        points = pixel_points(grid, pixels)
        knots = np.pad(np.linspace(0, 1, count + 1), 3, mode="edge")
        basis = BSpline.design_matrix(np.linspace(0, 1, len(aperture)), knots, 3).toarray()
        lines = contributions(moved, points) / np.float32(np.sqrt(power.max()))
        step, gain = _sharpest(lines, unit(points - moved.positions[:, None]), basis, parts[pixels], weights)
        error = error + step / _wavenumber(aperture)
        if count == spans[-1] and gain < _SETTLED:
            return error, True
    return error, False


def _sharpest(
    lines: ComplexArray, sights: FloatArray, basis: FloatArray, parts: IntArray, weights: FloatArray
) -> tuple[FloatArray, float]:
    """The (pulse, 3) step in radians, and the logarithm of its gain."""
    from scipy.optimize import minimize

    basis, along = np.linalg.qr(basis)[0] * np.sqrt(len(basis)), sights.astype(np.float32)

    def cost(spline: FloatArray) -> tuple[float, FloatArray]:
        step = (basis @ spline.reshape(-1, 3)).astype(np.float32)
        terms = lines * phasors((along @ step[..., None])[..., 0])
        values = terms.sum(axis=0, dtype=complex)
        sums = np.bincount(parts, np.abs(values) ** 4, len(weights)) + 1e-30
        pull = 4 * (weights / sums)[parts] * np.abs(values) ** 2 * values.conj()
        slope = basis.T @ ((terms * pull.astype(np.complex64)).imag.copy()[:, None] @ along)[:, 0]
        return _PRICE * spline @ spline - weights @ np.log(sums), slope.ravel() + 2 * _PRICE * spline

    zero = np.zeros(3 * basis.shape[1])
    best = minimize(cost, zero, jac=True, method="L-BFGS-B", options={"maxfun": 40, "ftol": 1e-5})
    return basis @ best.x.reshape(-1, 3), cost(zero)[0] - best.fun


def _wavenumber(aperture: Aperture) -> float:
    return 4 * np.pi * aperture.band[0] / SPEED_OF_LIGHT


def _to_centre(aperture: Aperture, grid: Grid) -> FloatArray:
    return unit(np.array([grid.x.mean(), grid.y.mean(), np.mean(grid.z)]) - aperture.positions)
