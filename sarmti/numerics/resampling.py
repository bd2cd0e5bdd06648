"""Band-limited interpolation of complex images, which the fast image formers share."""

from functools import cache

import numpy as np

from sarmti.core import ComplexArray, FloatArray
from sarmti.kernels.resampling import PHASES, REACH, TAPS, add_to_table, read_table
from sarmti.kernels.threads import parallel_map, spans

#: Samples for each one that the band needs. The error of an interpolation is then about -70 dB.
OVERSAMPLING = 2.0

_AT_ONCE = 1 << 15


@cache
def tap_weights() -> FloatArray:
    """The weights of least squared error over the band, as the kernels take them."""
    taps = np.arange(TAPS) - (REACH - 1)
    lags = taps[:, None] - np.linspace(0, 1, PHASES + 1)
    weights = np.linalg.solve(np.sinc((taps[:, None] - taps) / OVERSAMPLING), np.sinc(lags / OVERSAMPLING))
    return np.array(np.repeat(weights.T, 2, axis=1), np.float32, order="C")


def resample(table: ComplexArray, rows: FloatArray, columns: FloatArray) -> ComplexArray:
    """Values at fractional indices into a periodic table, whose band is centred on zero frequency."""
    padded = np.pad(table.astype(np.complex64, copy=False), (REACH, REACH + 1), mode="wrap")
    padded, places = np.ascontiguousarray(padded), [np.ravel(a) for a in np.broadcast_arrays(rows, columns)]
    values = np.empty(len(places[0]), np.complex64)

    def read(part: slice) -> None:
        down, across = (_folded(p[part], size) for p, size in zip(places, table.shape, strict=True))
        read_table(values[part], padded, tap_weights(), down, across)

    parallel_map(read, spans(len(values), _AT_ONCE))
    return values.reshape(np.broadcast_shapes(rows.shape, columns.shape))


def spread(
    values: ComplexArray, rows: FloatArray, columns: FloatArray, shape: tuple[int, ...]
) -> ComplexArray:
    """The adjoint of :func:`resample`, for places that keep clear of the table's edges."""
    table = np.zeros(shape, np.complex64)
    down, across = (
        np.clip(p.ravel(), REACH, n - REACH - 1.0) for p, n in zip((rows, columns), shape, strict=True)
    )
    add_to_table(np.array(values, np.complex64, order="C").ravel(), table, tap_weights(), down, across)
    return table


def rotation(cycles: FloatArray) -> ComplexArray:
    """``exp(2j * pi * cycles)`` as complex64, for any number of whole turns."""
    angles = (cycles - np.rint(cycles)).astype(np.float32) * np.float32(2 * np.pi)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def _folded(places: FloatArray, period: int) -> FloatArray:
    return (places - period * np.floor(places / period)).clip(0, period) + REACH
