"""Capella's SLC products: a TIFF file whose description is JSON, which also comes as a file beside it."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polygrid2d, polyval

from sarmti.core import SPEED_OF_LIGHT, FloatArray, InputError, Product, Radar, checks
from sarmti.core.geometry import doppler_of
from sarmti.core.product.layouts import ZeroDoppler
from sarmti.core.product.location import earth_frame, earth_origin
from sarmti.io.limits import first_bytes
from sarmti.io.products.apertures import ApertureGrid, PolarFormat
from sarmti.io.products.assembly import (
    KNOTS,
    Clock,
    broadening_window,
    check_shape,
    choose,
    indices,
    instant,
    lookup,
    orbit,
)
from sarmti.io.products.metadata import MOST_TEXT, parsing
from sarmti.io.products.pixels import Reversed, Tiff

_SIDECAR, _DESCRIPTION = "_extended.json", "TIFFTAG_IMAGEDESCRIPTION"


def is_sidecar(path: Path) -> bool:
    """Whether a file is the metadata of a product."""
    return path.name.endswith(_SIDECAR) and first_bytes(path).lstrip().startswith(b"{")


def is_image(path: Path, tags: dict[str, str]) -> bool:
    """Whether a TIFF file with these tags is a product."""
    return '"collect"' in tags.get(_DESCRIPTION, "") or path.with_name(path.stem + _SIDECAR).is_file()


class _Fields:
    """A JSON object that names what it lacks."""

    def __init__(self, content: Any, path: str = "") -> None:
        self.content, self.path = content, path

    def __getitem__(self, name: str) -> Any:
        if not isinstance(self.content, dict) or (value := self.content.get(name)) is None:
            raise InputError(f"its metadata has no {self.path}{name}")
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [_Fields(item, f"{self.path}{name}.") for item in value]
        return _Fields(value, f"{self.path}{name}.") if isinstance(value, dict) else value

    def number(self, name: str) -> float:
        return checks.number(f"its {self.path}{name}", self[name])

    def array(self, name: str, *shape: int | str) -> FloatArray:
        value = self[name]["coefficients"] if isinstance(self[name], _Fields) else self[name]
        return checks.real_array(f"its {self.path}{name}", value, shape)


def read(path: Path, swath: str | None, polarisation: str | None) -> Product:
    """The image, from the name of its TIFF file or of its JSON file."""
    stem = path.name.removesuffix(_SIDECAR) if is_sidecar(path) else path.stem
    image = path.with_name(f"{stem}.tif") if is_sidecar(path) else path
    if not image.is_file():
        raise InputError(f"this is metadata alone: its pixels, {image.name}, are missing")
    values, sidecar = Tiff(image), path.with_name(stem + _SIDECAR)
    content: str | bytes = values.tags.get(_DESCRIPTION, "")
    if path == sidecar or '"collect"' not in str(content):
        content = first_bytes(sidecar, MOST_TEXT)
    with parsing("Capella product"):
        try:
            metadata = _Fields(json.loads(content))
        except ValueError as error:
            raise InputError(f"its JSON metadata is truncated or damaged: {error}") from None
        checks.one_of("its product_type", metadata["product_type"], ("SLC",))
        choose("swath", swath, [""])
        return _product(values, metadata["collect"], stem, polarisation)


def _product(values: Tiff, collect: _Fields, name: str, polarisation: str | None) -> Product:
    image, sensor = collect["image"], collect["radar"]
    rows, columns = (indices(count, image[count]) for count in ("rows", "columns"))
    check_shape(values.source.path.name, values.shape, (len(rows), len(columns)))
    clock, geometry = Clock(instant("start_timestamp", collect["start_timestamp"])), image["image_geometry"]
    height = earth_origin(image["center_pixel"].array("target_position", 3))[2]
    radar = Radar(
        carrier_frequency=sensor.number("center_frequency"),
        bandwidth=image.number("processed_range_bandwidth"),
        prf=float(np.median([part.number("prf") for part in sensor["time_varying_parameters"]])),
        look=sensor["pointing"],
    )
    if checks.one_of("its image_geometry", geometry["type"], ("slant_plane", "pfa")) == "pfa":
        grid, flipped = _polar_grid(geometry, (len(rows), len(columns)), radar).forward()
        duration = clock.seconds("stop_timestamp", [collect["stop_timestamp"]])[0]
        fields = {
            **dict(zip(("times", "ranges"), grid.axes(), strict=True)),
            "values": Reversed(values, flipped),
            "trajectory": grid.trajectory(duration, height),
            "doppler_centroid": grid.centroid,
            "layout": grid,
        }
    else:
        if geometry.array("doppler_centroid_polynomial", "time", "range").any():
            raise InputError(
                "its doppler_centroid_polynomial is not 0, so its rows are no zero-Doppler times"
            )
        vectors, elapsed = collect["state"]["state_vectors"], geometry.number("delta_line_time") * rows
        ranges = geometry.number("range_to_first_sample") + geometry.number("delta_range_sample") * columns
        down, across = (
            np.unique(np.linspace(0, len(axis) - 1, KNOTS).astype(int)) for axis in (rows, columns)
        )
        series = image.array("frequency_doppler_centroid_polynomial", "time", "range")
        fields = {
            "times": clock.seconds("first_line_time", [geometry["first_line_time"]]) + elapsed,
            "ranges": ranges,
            "values": values,
            "trajectory": orbit(
                clock.seconds("state_vectors", [vector["time"] for vector in vectors]),
                [vector.array("position", 3) for vector in vectors],
                height,
            ),
            "doppler_centroid": lookup(
                "Doppler centroid", down, across, polygrid2d(elapsed[down], ranges[across], series)
            ),
        }
    azimuth, across_track = (
        broadening_window(image[f"{axis}_window"].number("broadening_factor"))
        for axis in ("azimuth", "range")
    )
    product = Product(
        **fields,  # type: ignore[arg-type]
        radar=radar,
        doppler_bandwidth=image.number("processed_azimuth_bandwidth"),
        windows=(azimuth, across_track),
        calibration=image.number("scale_factor") ** 2 if image["radiometry"] == "beta_nought" else None,
        start_time=clock.start,
        name=name,
        polarisation=choose(
            "polarisation", polarisation, [sensor["transmit_polarization"] + sensor["receive_polarization"]]
        ),
    )
    if geometry["type"] == "slant_plane" and collect["mode"] == "spotlight":
        return _basebanded(product, image.array("reference_antenna_position", 3))
    return product


@dataclass(frozen=True, eq=False)
class _Basebanded(ZeroDoppler):
    """A spotlight's pixels, which lack the phase of their range from the antenna at one `instant`."""

    plain: Product
    instant: FloatArray

    def carrier(self, row: FloatArray, column: FloatArray) -> FloatArray:
        return 2 * self.plain.orbit.observe(self.instant, self.plain.points(row, column))[0] / self.wavelength

    def azimuth_centre(self, row: FloatArray, column: FloatArray) -> FloatArray:
        return np.zeros((1, 1))

    def centroid(self, row: FloatArray, column: FloatArray) -> FloatArray:
        rate = self.plain.orbit.observe(self.instant, self.plain.points(row, column))[1]
        return doppler_of(rate, self.wavelength)


def _basebanded(product: Product, antenna: FloatArray) -> Product:
    """A spotlight on a zero-Doppler grid, whose aperture is centred on an Earth-fixed (3,) place."""
    place, axes = earth_frame(checks.instance("its origin", product.trajectory.origin, tuple))
    passing = product.orbit.time_of(axes @ (antenna - place))
    layout = _Basebanded(product.times, product.ranges, product.radar.wavelength, product, passing)
    return replace(product, layout=layout, doppler_centroid=layout.centroid)


def _polar_grid(geometry: _Fields, shape: tuple[int, int], radar: Radar) -> ApertureGrid:
    """The metadata's rows are those of a SICD, in range. They are the columns of the TIFF file."""
    steps = np.array([geometry.number(f"{axis}_sample_spacing") for axis in ("row", "col")])
    scale = geometry.array("spatial_frequency_scale_factor_polynomial", "power")
    path = geometry["antenna_reference_point_polynomial"]
    return ApertureGrid(
        shape=shape,
        corner=-steps * geometry.array("scene_reference_point_row_col", 2),
        steps=steps,
        time=np.array([[geometry["center_of_aperture"].number("time")]]),
        drift=np.zeros((1, 1)),
        waves=np.array([2 * radar.carrier_frequency / SPEED_OF_LIGHT * polyval(0.0, scale), 0.0]),
        path=np.transpose([path.array(axis, "power") for axis in "xyz"]),
        reference=geometry.array("scene_reference_point_ecef", 3),
        projection=PolarFormat(geometry.array("polar_angle_polynomial", "power"), scale),
        wavelength=radar.wavelength,
    )
