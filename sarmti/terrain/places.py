"""Functions of latitude and longitude, and the files behind them."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sarmti.core import FloatArray, InputError, checks, wrap


@dataclass(frozen=True, eq=False)
class PlaceFunction:
    """A function of latitude and longitude in degrees, which broadcast.

    `evaluate` gets finite vectors, with longitudes within 180 degrees. A place that is NaN gives `unknown`.
    """

    name: str
    evaluate: Callable[[FloatArray, FloatArray], NDArray[Any]] = field(repr=False)
    unknown: bool | float = field(repr=False)

    def __call__(self, latitude: ArrayLike, longitude: ArrayLike) -> NDArray[Any]:
        """The value at each place."""
        north = checks.real_array("latitude", latitude, nan=True)
        east = checks.real_array("longitude", longitude, nan=True)
        try:
            north, east = np.broadcast_arrays(north, east)
        except ValueError:
            shapes = f"{north.shape} and {east.shape}"
            raise InputError(f"latitude and longitude must broadcast together, got {shapes}") from None
        if np.any(np.abs(north) > 90):
            raise InputError(
                f"latitude must lie within 90 degrees, got {np.nanmax(np.abs(north)):g}; "
                "it comes before the longitude"
            )
        values = np.full(north.shape, self.unknown)
        if (known := np.isfinite(north + east)).any():
            east = east[known]
            values[known] = self.evaluate(north[known], np.where(np.abs(east) < 180, east, wrap(east, 360)))
        return values


def call_on_arrays(
    name: str, function: Callable[..., Any], latitude: FloatArray, longitude: FloatArray
) -> NDArray[Any]:
    """Evaluate a user's function, place by place if it was written for single numbers."""
    try:
        values = np.asarray(function(latitude, longitude))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != latitude.shape:
        places = zip(latitude.tolist(), longitude.tolist(), strict=True)
        values = np.array([function(*place) for place in places])
    if values.shape != latitude.shape or values.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must return one value for each latitude and longitude, "
            f"got {values.dtype} of shape {values.shape} for {len(latitude)} places"
        )
    return values


def local_file(name: str, path: Any, expected: str) -> Path:
    """The absolute path of a file on this machine. GDAL and PROJ would also open addresses on the network."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{name} must be {expected}, got {type(path).__name__}")
    if not Path(path).exists():
        raise InputError(f"{name} must be {expected}, but there is no file {os.fspath(path)}")
    return Path(path).resolve()


class MapProjection:
    """From latitude and longitude to the coordinates of a file, whose `west` edge may lie anywhere."""

    def __init__(self, crs: Any, west: float) -> None:
        from pyproj import Transformer

        plane = crs.to_2d()
        self._transformer = Transformer.from_crs(4326, plane, always_xy=True)
        self._west = west if plane.is_geographic else None

    def __call__(self, latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The file's x and y; NaN where its projection does not reach."""
        points = np.array(self._transformer.transform(longitude.tolist(), latitude.tolist()))
        x, y = np.where(np.isfinite(points), points, np.nan)
        return (x if self._west is None else x - 360 * np.floor((x - self._west) / 360)), y
