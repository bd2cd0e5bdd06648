"""Coasts, DEMs and geoid grids, written by other libraries than the one under test."""

import struct

import numpy as np
import pyogrio
import pyproj
import rasterio
import shapely


def write_shapes(path, shapes, crs=4326, layer=None):
    """Shapes given in longitude and latitude, saved in `crs`."""
    project = pyproj.Transformer.from_crs(4326, crs or 4326, always_xy=True).transform
    shapes = shapely.transform(np.array(shapes, object), lambda xy: np.column_stack(project(*xy.T)))
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [], [], crs=crs and f"EPSG:{crs}", geometry_type=kind, layer=layer
    )
    return path


def write_dem(path, height, *, corner, step, shape, crs="EPSG:4326", unit=1.0, **profile):
    """`height(latitude, longitude)` at the centres of pixels, from the north-west `corner` in `crs`."""
    x = corner[0] + step * (np.arange(shape[1]) + 0.5)
    y = corner[1] - step * (np.arange(shape[0]) + 0.5)
    plane = pyproj.CRS(crs).to_2d()
    longitude, latitude = pyproj.Transformer.from_crs(plane, 4326, always_xy=True).transform(
        *np.meshgrid(x, y)
    )
    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    layout = {"driver": "GTiff", "height": shape[0], "width": shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", **layout, crs=crs, transform=transform, **profile) as file:
        file.write((height(latitude, longitude) / unit).astype("float32"), 1)
    return path


def write_geoid(path, height):
    """A .gtx grid of whole degrees, from 50 to 58 north and 5 to 12 east."""
    latitude, longitude = np.mgrid[50:59, 5:13]
    header = struct.pack(">4d2i", 50, 5, 1, 1, *latitude.shape)
    path.write_bytes(header + height(latitude, longitude).astype(">f4").tobytes())
    return path
