"""What ``sarmti image`` does with a focused product: its frame, its map, and a chip to focus anew."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import sarmti
from sarmti.core import (
    FloatArray,
    Grid,
    Image,
    InputError,
    Origin,
    PhaseHistory,
    Product,
    checks,
    enu_to_geodetic,
    geodetic_to_enu,
)
from sarmti.core.geometry import SeaSurface
from sarmti.core.product.location import reframe
from sarmti.core.product.mapping import BYTES_A_PIXEL, geocode, outline, usual_spacing

#: From white to black in a map's picture: calm sea lies about this far under towns and ships.
DYNAMIC_RANGE_DB = 30.0

_WHITE = 0.999  # of a map's pixels are darker than white
_CHIP = 300.0  # m, which hold a large ship

Pair = tuple[float, float]


def read(path: Path, arguments: argparse.Namespace) -> Product:
    """The product, on the geoid or at the height of ``--origin``. ``--height`` counts from the sea."""
    origin = arguments.origin and checks.geodetic_point("--origin", arguments.origin)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sarmti.ResultWarning)
        product = sarmti.io.read_product(
            path,
            swath=arguments.swath,
            polarisation=arguments.polarisation,
            geoid=arguments.geoid,
            sea_height=origin[2] if origin and arguments.geoid is None else None,
        )
    for warning in caught:
        message = str(warning.message).replace("geoid or sea_height", "--geoid, or --origin on the sea")
        warnings.warn(message, warning.category, stacklevel=2)
    return product


def framed(product: Product, arguments: argparse.Namespace) -> Product:
    """The product about ``--origin``, with its ground ``--height`` over the sea. Both flags are used up."""
    before, sea, lift = _origin(product), product.sea_height, arguments.height
    if lift:
        product = replace(
            product, sea_height=(lambda *place: sea(*place) + lift) if callable(sea) else before[2] + lift
        )
    if arguments.origin is not None:
        origin = checks.geodetic_point("--origin", arguments.origin)
        positions = reframe(product.trajectory.positions, before, origin)
        product = replace(product, trajectory=replace(product.trajectory, positions=positions, origin=origin))
    arguments.origin, arguments.height = None, 0.0
    return product


def map_grid(product: Product, size: Pair | None, spacing: Pair | None, centre: list[float] | None) -> Grid:
    """East and north of the origin: over the whole image, but for what the flags change."""
    from sarmti.imaging.internal import check_memory

    latitude, longitude = outline(product)
    origin = _origin(product)
    edge = geodetic_to_enu(np.c_[latitude, longitude, np.full_like(latitude, origin[2])], origin)[:, :2]
    middle = (
        (edge.min(axis=0) + edge.max(axis=0)) / 2
        if centre is None
        else checks.real_array("--centre", centre, (2,))
    )
    extent = np.array(size or 2 * np.abs(edge - middle).max(axis=0))
    steps = np.array(spacing or (usual_spacing(product, extent.max()),) * 2)
    check_memory(tuple(map(round, extent / steps)), BYTES_A_PIXEL)
    return Grid.centred(tuple(np.maximum(extent, 2 * steps)), tuple(steps), centre=tuple(middle))


def corners(product: Product, grid: Grid) -> tuple[FloatArray, FloatArray]:
    """(4,) latitudes and longitudes of a grid's corners."""
    return _places(product, grid.x[[0, 0, -1, -1]], grid.y[[0, -1, -1, 0]])


def amplitudes(product: Product, grid: Grid) -> Image:
    """The map as an image without phase; 0 where there is no data."""
    intensity = geocode(product, grid.x, grid.y, lambda x, y: _places(product, x, y))
    if not np.nan_to_num(intensity).any():
        warnings.warn("the product holds no data here: its pixels are 0", sarmti.ResultWarning, stacklevel=2)
    heights = SeaSurface.under(_origin(product), None).lift(grid.points()[..., :2])[..., 2]
    values = np.sqrt(np.nan_to_num(intensity)).astype(np.complex64)
    return Image(values=values, grid=replace(grid, z=heights), origin=_origin(product))


def chip(product: Product, arguments: argparse.Namespace, size: Pair | None) -> PhaseHistory:
    """The pulses of the part that the grid's flags name. Those flags then count from the chip's centre."""
    if not product.is_complex:
        raise InputError(
            "--autofocus, --former, --window and a SICD need complex pixels, and these are amplitudes"
        )
    pixel: Any = (np.array(product.shape) - 1) / 2
    if arguments.centre is not None:
        pixel = product.to_pixel(*_places(product, *checks.real_array("--centre", arguments.centre, (2,))))
        if not all(-0.5 <= at < length - 0.5 for at, length in zip(pixel, product.shape, strict=True)):
            raise InputError(f"--centre must lie in the image, got {arguments.centre}")
    size = size or (min(_CHIP, float((product.spacing(*pixel) * product.shape).max())),) * 2
    arguments.size, arguments.centre = list(size), [0.0, 0.0]
    if product.start_time is not None:
        arguments.start_time = arguments.start_time or product.start_time
    return product.chip(*pixel, size=float(np.hypot(*size)))


def ceiling_db(image: Image) -> float:
    """The level, under the peak, that a map's picture shows as white."""
    held = image.intensity[image.values != 0]
    return float(10 * np.log10(np.quantile(held, _WHITE) / held.max())) if held.size else 0.0


def label(ax: Any, product: Product) -> None:
    """Name a map's axes and its product."""
    latitude, longitude, _ = _origin(product)
    ax.set_title(f"{product.name} {product.polarisation.upper()}", fontsize="small")
    ax.set(xlabel=f"east of longitude {longitude:.5f}° (m)", ylabel=f"north of latitude {latitude:.5f}° (m)")


def _origin(product: Product) -> Origin:
    return checks.instance("the product's origin", product.trajectory.origin, tuple)


def _places(product: Product, x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    origin = _origin(product)
    places = enu_to_geodetic(SeaSurface.under(origin, None).lift(np.stack([x, y], axis=-1)), origin)
    return places[..., 0], places[..., 1]
