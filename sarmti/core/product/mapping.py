"""A product's brightness on the even grid of a map."""

from collections.abc import Callable

import numpy as np

from sarmti.core.arrays import FloatArray
from sarmti.core.errors import InputError
from sarmti.core.product.fields import evaluate
from sarmti.core.product.layouts import ZeroDoppler
from sarmti.core.product.overview import multilook
from sarmti.core.product.product import Product

#: Latitude and longitude of a map's x and y.
Inverse = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]

#: Working memory for each pixel of a map: about a dozen arrays of float64.
BYTES_A_PIXEL = 100

_NODES = 129  # each way, between which pixels are placed linearly: to 1 m over a scene of 250 km
_SIDE = 2048  # pixels along the longer side of a map, unless a spacing is asked for


def outline(product: Product) -> tuple[FloatArray, FloatArray]:
    """(n,) latitudes and longitudes around the edge of the image."""
    rising, low, high = np.linspace(0, 1, 9), np.zeros(9), np.ones(9)
    shares = np.r_[rising, high, rising[::-1], low], np.r_[low, rising, high, rising[::-1]]
    rows, columns = (share * length - 0.5 for share, length in zip(shares, product.shape, strict=True))
    return product.to_ground(rows, columns)


def usual_spacing(product: Product, extent: float) -> float:
    """Of a map that is `extent` m long: as fine as the pixels, if it then still fits a screen."""
    return max(float(product.spacing(*(np.array(product.shape) - 1) / 2).min()), extent / _SIDE)


def geocode(product: Product, x: FloatArray, y: FloatArray, inverse: Inverse) -> FloatArray:
    """(y, x) float32 intensity on the sea, at even coordinates in m; NaN where there is no data.

    It is sigma nought if the product has a calibration. Pixels are averaged to about the map's spacing, and
    then interpolated. Only the window that the map shows is read.
    """
    from scipy.ndimage import map_coordinates

    nodes = np.meshgrid(*(np.linspace(axis[0], axis[-1], min(len(axis), _NODES)) for axis in (x, y)))
    rows, columns = product.to_pixel(*inverse(nodes[0], nodes[1]))
    between = np.array(
        np.meshgrid(*map(np.linspace, (0, 0), np.array(rows.shape) - 1, (len(y), len(x))), indexing="ij")
    )

    def spread(values: FloatArray) -> FloatArray:
        return map_coordinates(values, between, order=1, mode="nearest")

    if len(product.bursts) > 1 and isinstance(grid := product.grid, ZeroDoppler):  # rows jump, times do not
        row = grid.row(spread(np.where(np.isnan(rows), np.nan, grid.time(np.nan_to_num(rows)))))
    else:
        row = spread(rows)
    column = spread(columns)
    inside = (
        (row >= -0.5) & (row < product.shape[0] - 0.5) & (column >= -0.5) & (column < product.shape[1] - 0.5)
    )
    if not inside.any():
        raise InputError("the map lies outside the image")
    pixels = np.array([row[inside], column[inside]])
    step = max(np.abs(np.diff(axis)).max(initial=0.0) for axis in (x, y))
    looks = np.maximum(np.round(step / product.spacing(*pixels.mean(axis=1))), 1).astype(int)
    first = np.maximum(pixels.min(axis=1) - looks, 0).astype(int)
    last = np.minimum(pixels.max(axis=1) + looks + 1, product.shape).astype(int)
    means = multilook(product, (looks[0], looks[1]), *map(slice, first, last))
    cells = (pixels - (first + (looks - 1) / 2)[:, None]) / looks[:, None]
    total, held = (map_coordinates(part, cells, order=1, mode="nearest") for part in (means, np.sign(means)))
    intensity = np.full(inside.shape, np.nan, np.float32)
    intensity[inside] = np.where(held >= 0.5, total / np.maximum(held, 0.5), np.nan)
    if product.calibration is not None:
        down, across = (
            np.clip(np.nan_to_num(at), 0, length - 1)
            for at, length in zip((rows, columns), product.shape, strict=True)
        )
        intensity *= spread(
            evaluate(product.calibration, down, across) * np.sin(product.view(down, across).incidence)
        )
    return intensity
