"""Loops over the bytes of delimited text, for passing over most of a large table unparsed."""

import numpy as np
from numpy.typing import NDArray

from sarmti.kernels.jit import kernel

_LINE_FEED, _QUOTE, _MINUS, _ZERO = b'\n"-0'


@kernel
def find_fields(text: NDArray[np.uint8], delimiter: int, width: int, edges: NDArray[np.int32]) -> int:
    """Fill `edges` (line, width + 1) so that field j is ``text[edges[i, j] : edges[i, j + 1] - 1]``.

    A line that has not `width` fields, or has a quote left open, gets its first and last edges and -1 in the
    others. Returns the number of lines, or -1 if `edges` has too few rows.
    """
    line, column, quoted = 0, 0, False
    edges[0, 0] = 0
    for i in range(len(text)):
        byte = text[i]
        if byte == _LINE_FEED:
            if quoted or column != width - 1:
                for j in range(1, width):
                    edges[line, j] = -1
            edges[line, width] = i + 1
            line, column, quoted = line + 1, 0, False
            if line == len(edges):
                return -1
            edges[line, 0] = i + 1
        else:  # written without branches, since delimiters come at no pattern that a processor could predict
            quoted ^= byte == _QUOTE
            edges[line, min(column + 1, width)] = i + 1
            column += (byte == delimiter) & (not quoted)
    return line


@kernel
def plain_decimals(
    text: NDArray[np.uint8], edges: NDArray[np.int32], column: int, mark: int, out: NDArray[np.float64]
) -> None:
    """The value of each field that is only a sign, digits and a decimal `mark`, and NaN for any other."""
    for line in range(len(out)):
        start, stop = edges[line, column], edges[line, column + 1] - 1
        value, scale, digits, sign = 0.0, 0.0, 0, 1.0
        for i in range(start, stop if edges[line, 1] >= 0 else start):
            if _ZERO <= text[i] <= _ZERO + 9:
                value, scale, digits = 10 * value + (text[i] - _ZERO), 10 * scale, digits + 1
            elif text[i] == mark and scale == 0:
                scale = 1.0
            elif text[i] == _MINUS and i == start:
                sign = -1.0
            elif text[i] != _QUOTE:
                digits = 0
                break
        out[line] = sign * value / max(scale, 1.0) if 0 < digits < 30 else np.nan


@kernel
def changes(text: NDArray[np.uint8], edges: NDArray[np.int32], column: int, out: NDArray[np.bool_]) -> None:
    """Whether each line's field differs from that of the line before. All lines must have their fields."""
    for line in range(len(out)):
        start, before = edges[line, column], edges[max(line - 1, 0), column]
        length = edges[line, column + 1] - start
        differs = line == 0 or length != edges[line - 1, column + 1] - before
        for i in range(0 if differs else length - 1):
            differs |= text[start + i] != text[before + i]
        out[line] = differs
