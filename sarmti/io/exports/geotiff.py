"""Images on the map, as GeoTIFF."""

import warnings
from typing import Literal

import numpy as np

from sarmti.core import FloatArray, Image, InputError, ResultWarning, checks, enu_to_geodetic, wrap
from sarmti.core.errors import import_extra
from sarmti.core.files import PathLike, atomic_write

__all__ = ["write_geotiff"]

GEOTIFF_SUFFIXES = (".tif", ".tiff")


def write_geotiff(
    path: PathLike,
    image: Image,
    *,
    values: Literal["db", "intensity", "complex"] = "db",
    overwrite: bool = False,
) -> None:
    """Save an image in the UTM zone of its middle, for any GIS. It needs the ``formats`` extra.

    No pixel is resampled: the file's transform holds the small turn between true north and the zone's.

    Parameters
    ----------
    path
        The file to write; by convention it ends in ``.tif``.
    image
        With an origin, on an even grid.
    values
        What the band holds. In decibels, pixels that are zero are marked as having no data.
    overwrite
        Whether a file of that name may be replaced.
    """
    rasterio = import_extra("rasterio", extra="formats")
    checks.one_of("values", values, ("db", "intensity", "complex"))
    grid, origin = checks.instance("image", image, Image).grid, image.origin
    if origin is None:
        raise InputError("a GeoTIFF needs latitude and longitude, but the image has no origin")
    dx, dy = grid.spacing
    north_up = np.s_[:: -1 if dy > 0 else 1, :: 1 if dx > 0 else -1]
    rows, columns = np.meshgrid(*(np.linspace(0, size - 1, 9).astype(int) for size in grid.shape))
    places = np.broadcast_arrays(grid.x, grid.y[:, None], grid.z)
    geodetic = enu_to_geodetic(
        np.stack([axis[north_up][rows, columns].ravel() for axis in places], 1), origin
    )
    zone, mapped = _projected(geodetic)
    centres = np.c_[columns.ravel() + 0.5, rows.ravel() + 0.5, np.ones(rows.size)]
    transform = np.linalg.lstsq(centres, mapped)[0]
    if (misfit := np.abs(centres @ transform - mapped).max()) > min(abs(dx), abs(dy)) / 2:
        message = f"the image is too large for one flat transform: its pixels are up to {misfit:.2g} m astray"
        warnings.warn(message, ResultWarning, stacklevel=2)

    band: np.ndarray = image.values if values == "complex" else image.intensity
    if values == "db":
        band = 10 * np.log10(np.where(band > 0, band, np.nan))
    band = band[north_up].astype(np.complex64 if values == "complex" else np.float32)
    layout = {"driver": "GTiff", "height": len(band), "width": band.shape[1], "count": 1, "dtype": band.dtype}
    place = {"crs": f"EPSG:{zone}", "transform": rasterio.Affine(*transform.T.ravel())}
    # GDAL only logs a failed write, so the file is made in memory and written from here.
    with atomic_write(path, overwrite=overwrite) as temporary, rasterio.MemoryFile() as memory:
        with memory.open(**layout, **place, nodata=np.nan if values == "db" else None) as file:
            file.write(band, 1)
            file.set_band_description(1, "intensity in dB" if values == "db" else values)
        temporary.write_bytes(memory.getbuffer())


def _projected(points: FloatArray) -> tuple[int, FloatArray]:
    """The EPSG code of the zone of (n, 3) geodetic points, and their (n, 2) places in it."""
    from pyproj import Transformer

    latitude, longitude, _ = points[len(points) // 2]
    if -80 <= latitude <= 84:
        zone = (32601 if latitude >= 0 else 32701) + int((wrap(longitude, 360) + 180) // 6)
    else:
        zone = 5041 if latitude > 0 else 5042  # polar stereographic
    return zone, np.column_stack(
        Transformer.from_crs(4326, zone, always_xy=True).transform(points[:, 1], points[:, 0])
    )
