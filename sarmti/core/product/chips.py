"""Undo the focusing of a small part of an image."""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from sarmti.core.arrays import ComplexArray, FloatArray
from sarmti.core.echoes import PhaseHistory
from sarmti.core.errors import InputError, ResultWarning
from sarmti.core.frames import enu_to_geodetic
from sarmti.core.geometry import line_of_sight, range_rate_of
from sarmti.core.product.location import reframe
from sarmti.core.product.spectrum import MEASURED, spectral_taper, spectral_width
from sarmti.core.radar import SPEED_OF_LIGHT
from sarmti.core.windows import taper

if TYPE_CHECKING:
    from sarmti.core.product.product import Product

_ROOM = 1.2  # of the patch over the chip, so that nothing folds at its edges
_LEAST_WEIGHT = 0.1  # of the mean, to which a taper is undone
_WALK = 4.0  # range cells that a blind speed must walk, if pulses are left out: it then cannot focus
_LEAST = 16  # pulses and frequencies
_MOST_PIXELS = 2**24  # a chip takes about 200 bytes for each
_NODES = 7  # each way, through which the smooth geometry of a chip is interpolated


def chip_history(
    product: "Product", row: float, column: float, size: float, height: float | None
) -> PhaseHistory:
    r"""The phase history that, backprojected, gives the pixels about a place.

    It is :math:`\sum_p b_p \exp(-4 \pi j f (R_p(t) - R_0(t)) / c)` over the pixels :math:`b_p`, with their
    carrier put back. The range is exact at mid-aperture, and its change from there is linear in the pixel's
    offset, so the sum is the chip's spectrum, read on a polar raster.
    """
    from scipy.interpolate import RectBivariateSpline

    view, radar, orbit = product.view(row, column, height), product.radar, product.orbit
    steps = np.array([view.row_step, view.column_step])
    window = product.around(row, column, size / np.linalg.norm(steps, axis=1))
    rows, columns = (np.arange(part.start, part.stop, dtype=float) for part in window)
    if min(len(rows), len(columns)) < 4 or len(rows) * len(columns) > _MOST_PIXELS:
        raise InputError(
            f"size must take in 4 pixels each way, and at most {_MOST_PIXELS:,} in all; "
            f"{size:g} m takes in {len(rows)} x {len(columns)}"
        )
    # What the product does not state of its azimuth spectrum is measured, in a taller window.
    tall = product.around(row, column, (max(2 * len(rows), MEASURED), len(columns)))
    band = (
        product.doppler_bandwidth or spectral_width(product.read(*tall, deramp=True)) / product.row_interval
    )
    doppler = product.centroid(row, column) + band * np.array([0.5, 0.0, -0.5])
    first, middle, last = orbit.time_of(np.tile(view.point, (3, 1)), range_rate_of(doppler, radar.wavelength))
    if not last > first:
        raise InputError(f"a still point has no Doppler of {doppler[0]:.0f} to {doppler[2]:.0f} Hz here")

    def slopes(times: FloatArray) -> FloatArray:
        """(time, 2) metres of range that a row and a column add."""
        return line_of_sight(orbit.at(times), view.point)[1] @ steps.T

    early, central, late = slopes(np.array([first, middle, last]))
    cells = np.array([(late - early) * 2 / radar.wavelength, central / radar.range_resolution])
    width, depth = np.maximum(_ROOM * np.abs(cells) @ (len(rows), len(columns)), _LEAST)
    unambiguous = min(radar.prf * (last - first), 2 * _WALK * radar.range_resolution / radar.wavelength)
    pulses = int(np.ceil(max(width * (1 + radar.bandwidth / radar.carrier_frequency), unambiguous)))
    count = int(np.ceil(depth + width * radar.bandwidth / radar.carrier_frequency))
    times = first + (last - first) * (np.arange(pulses) + 0.5) / pulses
    frequencies = radar.carrier_frequency + radar.bandwidth * ((np.arange(count) + 0.5) / count - 0.5)

    nodes = [np.linspace(axis[0], axis[-1], _NODES) for axis in (rows, columns)]
    mesh = np.meshgrid(*nodes, indexing="ij")
    points, offsets = product.points(mesh[0], mesh[1], height), np.stack(mesh, axis=-1) - (row, column)
    bends = [
        orbit.observe(time, points)[0] - orbit.observe(time, view.point)[0] - offsets @ slope
        for time, slope in ((first, early), (middle, central), (last, late))
    ]
    _check_flat(bends, radar.wavelength, radar.range_resolution, size)
    turns = product.grid.carrier(*mesh) - product.grid.carrier(np.array(row), np.array(column))
    turns = RectBivariateSpline(*nodes, turns - 2 * bends[1] / radar.wavelength)(rows, columns)
    waves = 2 / SPEED_OF_LIGHT * frequencies[:, None] * slopes(times)[:, None]
    samples = _spectrum(
        product.read(*window) * np.exp(2j * np.pi * turns), rows - row, columns - column, waves
    )
    weights = [taper(kind, length) for kind, length in zip(product.windows, (pulses, count), strict=True)]
    if product.windows[0] is None and product.grid.azimuth_centre(np.array(row), np.array(column)) is None:
        weights[0] = spectral_taper(product.read(*tall, deramp=True), band * product.row_interval, pulses)
    tapers = np.outer(*(np.maximum(part / part.mean(), _LEAST_WEIGHT) for part in weights))

    positions: FloatArray = orbit.at(times) - view.point
    origin = product.trajectory.origin
    if origin is not None:
        latitude, longitude, level = enu_to_geodetic(view.point, origin).tolist()
        positions = reframe(orbit.at(times), origin, (latitude, longitude, level))
        origin = latitude, longitude, level
    return PhaseHistory(
        samples=samples * abs(np.linalg.det(cells)) / tapers,
        frequencies=frequencies,
        positions=positions,
        reference_range=np.linalg.norm(positions, axis=1),
        times=times,
        origin=origin,
        look=radar.look,
    )


def _check_flat(bends: list[FloatArray], wavelength: float, resolution: float, size: float) -> None:
    """Warn if the wavefront's curvature, at the start, middle and end of the aperture, blurs the corners."""
    defocus = 4 * np.pi / wavelength * np.abs((bends[0] + bends[2]) / 2 - bends[1]).max()
    excess = max(defocus / (np.pi / 4), np.abs(bends[1]).max() / resolution)
    if excess > 1:
        warnings.warn(
            f"from so near, a chip of {size:g} m is blurred or displaced towards its corners by the "
            f"curvature of the wavefront; a size of {size / excess:.3g} m is not",
            ResultWarning,
            stacklevel=4,
        )


def _spectrum(values: ComplexArray, rows: FloatArray, columns: FloatArray, waves: FloatArray) -> ComplexArray:
    """The Fourier transform of values at even offsets, at (..., 2) cycles a row and a column.

    This is a non-uniform FFT with a cubic B-spline as its kernel, oversampled threefold: good to -55 dB.
    """
    import scipy.fft
    from scipy.ndimage import map_coordinates

    shape = [scipy.fft.next_fast_len(3 * length) for length in values.shape]
    down, across = (np.arange(length) - length // 2 for length in values.shape)
    padded = np.zeros(shape, np.complex64)
    padded[np.ix_(down, across)] = (
        values / np.outer(np.sinc(down / shape[0]), np.sinc(across / shape[1])) ** 4
    )
    places = np.moveaxis(waves % 1 * shape, -1, 0)
    spectrum = map_coordinates(scipy.fft.fft2(padded), places, order=3, mode="grid-wrap", prefilter=False)
    return spectrum * np.exp(-2j * np.pi * (waves @ (rows[len(rows) // 2], columns[len(columns) // 2])))
