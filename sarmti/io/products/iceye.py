"""ICEYE's SLC products in HDF5, and its GRD products in TIFF, whose tags hold the same fields."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from sarmti.core import SPEED_OF_LIGHT, FloatArray, InputError, Product, Radar, Window, checks
from sarmti.io.arrays.hdf5 import lazy_dataset, member, open_hdf5
from sarmti.io.arrays.lazy import LazyArray, SourceFile
from sarmti.io.products.assembly import KNOTS, Clock, check_shape, choose, indices, instant, lookup, orbit
from sarmti.io.products.metadata import stored, word
from sarmti.io.products.pixels import Filled, Tiff


def is_slc(file: Any) -> bool:
    """Whether an open HDF5 file is one of ICEYE's."""
    return "zerodoppler_start_utc" in file or ("s_i" in file and "s_q" in file and "posX" in file)


def is_grd(tags: dict[str, str]) -> bool:
    """Whether these are the tags of one of ICEYE's TIFF files."""
    return "ZERODOPPLER_START_UTC" in tags


def read_slc(path: Path, swath: str | None, polarisation: str | None) -> Product:
    """The image in an HDF5 file."""
    with open_hdf5(path) as file:
        real, imaginary = (lazy_dataset(member(file, name), SourceFile(path)) for name in ("s_i", "s_q"))
        check_shape("'s_q'", imaginary.shape, real.shape)
        if "data_orientation" in file:
            checks.one_of("its data_orientation", word(stored(file, "data_orientation")), ("native",))
        return _product(Filled(real, imaginary), lambda name: stored(file, name).ravel(), swath, polarisation)


def read_grd(path: Path, swath: str | None, polarisation: str | None) -> Product:
    """The image in a TIFF file."""
    values = Tiff(path)

    def field(name: str) -> np.ndarray:
        if not (words := re.findall(r"[^\s\[\](),']+", values.tags.get(name.upper(), ""))):
            raise InputError(f"its tag {name.upper()} is missing")
        return np.array(words)

    return _product(values, field, swath, polarisation)


def _product(
    values: LazyArray, field: Callable[[str], np.ndarray], swath: str | None, polarisation: str | None
) -> Product:
    def numbers(name: str) -> FloatArray:
        return checks.real_array(f"its {name}", field(name).astype(float))

    def number(name: str) -> float:
        return checks.number(f"its {name}", numbers(name))

    choose("swath", swath, [""])
    rows, columns = (
        indices(name, number(name)) for name in ("number_of_azimuth_samples", "number_of_range_samples")
    )
    check_shape("its image", values.shape, (len(rows), len(columns)))
    clock = Clock(instant("zerodoppler_start_utc", field("zerodoppler_start_utc")[0]))
    interval, gain = number("azimuth_time_interval"), number("calibration_factor")
    knots = np.unique(np.linspace(0, len(columns) - 1, KNOTS).astype(int))
    ranges: FloatArray
    if values.dtype.kind == "c":
        ranges = SPEED_OF_LIGHT / 2 * (number("first_pixel_time") + columns / number("range_sampling_rate"))
        bands, gains = ("total_processed_bandwidth_azimuth", "chirp_bandwidth"), np.full(len(knots), gain)
    else:  # whose factor gives sigma nought
        ground = number("range_spacing") * columns
        ranges = polynomial.polyval(ground + number("grsr_ground_range_origin"), numbers("grsr_coefficients"))
        ground = ground[knots] + number("incidence_angle_ground_range_origin")
        gains = gain / np.sin(np.radians(polynomial.polyval(ground, numbers("incidence_angle_coefficients"))))
        bands = "azimuth_look_bandwidth", "range_look_bandwidth"
    estimated = clock.seconds("dc_estimate_time_utc", field("dc_estimate_time_utc"))
    delays = 2 / SPEED_OF_LIGHT * (ranges[knots] - ranges[[0, -1]].mean())
    centroids = polynomial.polyval(delays, numbers("dc_estimate_coeffs").reshape(len(estimated), -1).T)
    return Product(
        values=values,
        radar=Radar(
            carrier_frequency=number("carrier_frequency"),
            bandwidth=number(bands[1]),
            prf=number("acquisition_prf"),
            look=word(field("look_side")),  # type: ignore[arg-type]
        ),
        trajectory=orbit(
            clock.seconds("state_vector_time_utc", field("state_vector_time_utc")),
            np.transpose([numbers(f"pos{axis}") for axis in "XYZ"]),
            number("avg_scene_height"),
        ),
        times=interval * rows,
        ranges=ranges,
        doppler_centroid=lookup("dc_estimate_coeffs", estimated / interval, knots, centroids),
        doppler_bandwidth=number(bands[0]),
        windows=(_window(field("window_function_azimuth")), _window(field("window_function_range"))),
        calibration=lookup("calibration_factor", [0], knots, gains[None]),
        start_time=clock.start,
        name=word(field("product_name")).upper(),
        polarisation=choose("polarisation", polarisation, [word(field("polarization"))]),
    )


def _window(values: np.ndarray) -> Window:
    """A taper such as TAYLOR_20_4: sidelobes at -20 dB, four of them level."""
    if taylor := re.fullmatch(r"taylor_(\d\d)_(\d)", name := word(values)):
        return "taylor", int(taylor[2]), int(taylor[1])
    return None if name == "none" else name
