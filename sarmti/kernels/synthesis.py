"""Echo synthesis: exact ranges to many scatterers, spread onto a fine range grid or summed as tones."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sarmti.kernels.jit import inline, kernel

#: Grid cells over which a scatterer is spread. As complex64 they fill one 512-bit vector.
TAPS = 8
#: Rows of the table of taps, each for one fraction of a grid cell.
FRACTIONS = 1 << (_FRACTION_BITS := 7)
_BATCH = 256

f32 = np.float32


@inline
def sine(turns: Any) -> Any:
    """``sin(2 * pi * turns)`` to 3e-7, in float32 operations that vectorise."""
    x = f32(turns - np.rint(turns))
    x = max(min(x, f32(0.5) - x), f32(-0.5) - x)
    y = x * x
    return x * (
        f32(6.28318516)
        + y * (f32(-41.341655) + y * (f32(81.601004) + y * (f32(-76.549782) + y * f32(39.536706))))
    )


@inline
def cosine(turns: Any) -> Any:
    """``cos(2 * pi * turns)``, likewise."""
    return sine(f32(0.25) - f32(turns - np.rint(turns)))


@intrinsic
def _add_taps(
    typing: Any, grid: Any, start: Any, table: Any, row: Any, blend: Any, real: Any, imag: Any
) -> Any:
    """Add a complex amplitude times an interpolated row of taps to ``grid[start:]``, as one vector.

    numba unrolls so short a loop into scalar operations, which take four times as long.
    """
    lanes = 2 * TAPS
    vector, indices = ir.VectorType(ir.FloatType(), lanes), ir.VectorType(ir.IntType(32), lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(argument: int, offset: Any) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, values[argument]).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        def alternate(even: Any, odd: Any) -> Any:
            pair = builder.insert_element(vector(ir.Undefined), even, ir.IntType(32)(0))
            pair = builder.insert_element(pair, odd, ir.IntType(32)(1))
            return builder.shuffle_vector(pair, pair, indices([0, 1] * TAPS))

        def multiply_add(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        _, start, _, row, blend, real, imag = values
        level = builder.load(address(2, row), align=4)
        slope = builder.load(address(2, builder.add(row, row.type(lanes))), align=4)
        taps = multiply_add(slope, alternate(blend, blend), level)
        cells = address(0, start)
        builder.store(multiply_add(taps, alternate(real, imag), builder.load(cells, align=4)), cells, align=4)
        return context.get_dummy_value()

    return types.void(grid, types.intp, table, types.intp, *[types.float32] * 3), generate


@inline
def _illuminate(
    points: Any, first: int, count: int, place: Any, axes: Any, beam: Any, ranges: Any, gains: Any
) -> None:
    """Ranges from the transmitter, and the two-way amplitude pattern, for a batch of scatterers."""
    xs, ys, zs = points[0, first:], points[1, first:], points[2, first:]
    px, py, pz = place[0], place[1], place[2]
    nx, ny, nz, sx, sy, sz = axes[0, 0], axes[0, 1], axes[0, 2], axes[1, 0], axes[1, 1], axes[1, 2]
    half_length, steering = f32(beam[0] / 2), f32(beam[1])
    for i in range(count):
        x, y, z = xs[i] - px, ys[i] - py, zs[i] - pz
        ranges[i] = np.sqrt(x * x + y * y + z * z)
        turns = half_length * (f32(x * nx + y * ny + z * nz) / f32(ranges[i]) - steering)
        turns = max(abs(turns), f32(1e-9))
        pattern = sine(turns) / (f32(2 * np.pi) * turns)
        gains[i] = pattern * pattern if x * sx + y * sy + z * sz >= 0 else f32(0)


@inline
def _receive(points: Any, first: int, count: int, place: Any, outward: Any, ranges: Any) -> None:
    """Half the path from the transmitter over each scatterer to one receiver."""
    xs, ys, zs = points[0, first:], points[1, first:], points[2, first:]
    px, py, pz = place[0], place[1], place[2]
    for i in range(count):
        x, y, z = xs[i] - px, ys[i] - py, zs[i] - pz
        ranges[i] = 0.5 * (outward[i] + np.sqrt(x * x + y * y + z * z))


@kernel
def spread_echoes(
    grid: Any,
    table: Any,
    points: Any,
    amplitudes: Any,
    transmitter: Any,
    receivers: Any,
    axes: Any,
    beam: Any,
    reference: Any,
    wavelength: float,
    spacing: float,
    limits: Any,
) -> None:
    """Add the echoes of a rigid body to a periodic range grid. All geometry is in the body's frame.

    Parameters
    ----------
    grid
        (channel, pulse, 2 * (cells + TAPS)) float32 pairs; the last `TAPS` cells overlap the first.
    table
        (FRACTIONS, 2, 2 * TAPS) float32, flattened: each tap twice, then its step to the next row.
    points, amplitudes
        (3, n) positions, and (1 or pulse, 2, n) float32 real and imaginary amplitudes.
    transmitter, receivers
        (pulse, 3) and (channel, pulse, 3) antenna positions.
    axes
        (pulse, 2, 3): the antenna's long axis, and the side that it lights.
    beam
        Antenna length in wavelengths, and the direction cosine to which it is steered.
    reference
        (pulse,) range of the first cell, to which the phase is also referred.
    wavelength, spacing
        Of the carrier and of the cells.
    limits
        Scatterers whose range from the reference lies outside these two are left out.
    """
    channels, pulses, floats = grid.shape
    cells = floats // 2 - TAPS
    flat, total = grid.reshape(-1), points.shape[1]
    outward, both_ways, gains = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH, f32)
    real, imag, blend = np.empty(_BATCH, f32), np.empty(_BATCH, f32), np.empty(_BATCH, f32)
    starts, rows = np.empty(_BATCH, np.int32), np.empty(_BATCH, np.int32)
    low, high, per_period, per_turn = limits[0], limits[1], 1 / (spacing * cells), -2 / wavelength
    for pulse in range(pulses):
        zero, row = reference[pulse], min(pulse, len(amplitudes) - 1)
        for first in range(0, total, _BATCH):
            count = min(_BATCH, total - first)
            a, b = amplitudes[row, 0, first:], amplitudes[row, 1, first:]
            _illuminate(points, first, count, transmitter[pulse], axes[pulse], beam, outward, gains)
            for channel in range(channels):
                ranges = outward
                if _apart(receivers[channel, pulse], transmitter[pulse]):
                    ranges = both_ways
                    _receive(points, first, count, receivers[channel, pulse], outward, ranges)
                for i in range(count):
                    offset = ranges[i] - zero
                    gain = gains[i] if (offset >= low) & (offset <= high) else f32(0)
                    turns = offset * per_turn
                    phase = f32(turns - np.rint(turns))
                    c, s = gain * cosine(phase), gain * sine(phase)
                    real[i], imag[i] = a[i] * c - b[i] * s, a[i] * s + b[i] * c
                for i in range(count):
                    periods = (ranges[i] - zero) * per_period
                    steps = (periods - np.floor(periods)) * (cells * FRACTIONS)
                    step = min(max(np.int32(steps), np.int32(0)), np.int32(cells * FRACTIONS - 1))
                    blend[i] = steps - step
                    starts[i], rows[i] = 2 * (step >> _FRACTION_BITS), 4 * TAPS * (step & (FRACTIONS - 1))
                line = (channel * pulses + pulse) * floats
                for i in range(count):
                    _add_taps(flat, line + starts[i], table, rows[i], blend[i], real[i], imag[i])


@inline
def _apart(a: Any, b: Any) -> Any:
    return (a[0] != b[0]) | (a[1] != b[1]) | (a[2] != b[2])


@kernel
def sum_tones(
    out: Any, points: Any, amplitudes: Any, antenna: Any, reference: Any, turns_per_metre: Any
) -> None:
    """Add the echoes of a rigid body at any frequencies to (pulse, frequency) complex64 `out`.

    The other arguments are those of :func:`spread_echoes`; `turns_per_metre` is ``-2 * frequency / c``.
    """
    pulses, columns = out.shape
    real, imag = np.empty(columns, f32), np.empty(columns, f32)
    for pulse in range(pulses):
        row = min(pulse, len(amplitudes) - 1)
        for k in range(columns):
            real[k] = imag[k] = 0
        for i in range(points.shape[1]):
            x, y, z = (
                points[0, i] - antenna[pulse, 0],
                points[1, i] - antenna[pulse, 1],
                points[2, i] - antenna[pulse, 2],
            )
            offset = np.sqrt(x * x + y * y + z * z) - reference[pulse]
            a, b = amplitudes[row, 0, i], amplitudes[row, 1, i]
            for k in range(columns):
                turns = offset * turns_per_metre[k]
                phase = f32(turns - np.rint(turns))
                c, s = cosine(phase), sine(phase)
                real[k] += a * c - b * s
                imag[k] += a * s + b * c
        for k in range(columns):
            out[pulse, k] += complex(real[k], imag[k])
