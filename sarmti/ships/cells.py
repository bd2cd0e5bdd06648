"""The one pass over all pixels, which leaves a small summary of the image."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sarmti.core import FloatArray, InputError
from sarmti.core.progress import progress_bar
from sarmti.core.workers import ordered_map
from sarmti.kernels.multilook import mean_and_peak
from sarmti.kernels.threads import get_threads, spans, thread_pool

Item = TypeVar("Item")
Result = TypeVar("Result")

_TILE = 2**22  # pixels read at once: 32 MB as complex64
_SAMPLES = 2**21  # pixels kept, at most, for the clutter models
_CELL = 64  # pixels in a cell at least, so that its mean scatters by about 1 dB
_SIDE = 16.0  # m, of a cell at least, so that the 20 cells over which the sea is judged outspan any hull
_AHEAD = 32  # tasks handed to an executor at a time


@dataclass(frozen=True)
class Window:
    """A part of an image that a worker can read: pixels in memory are cut out, and those on disk are not."""

    source: Any
    index: tuple[slice, slice]
    corner: tuple[int, int]

    @classmethod
    def of(cls, values: Any, rows: slice, columns: slice) -> Self:
        """The window of these rows and columns, which must start within the image."""
        corner = rows.start, columns.start
        if isinstance(values, np.ndarray):
            return cls(values[rows, columns], (slice(None), slice(None)), corner)
        return cls(values, (rows, columns), corner)

    def read(self) -> NDArray[Any]:
        """Contiguous complex64 or float32."""
        pixels = np.asarray(self.source[self.index])
        return np.ascontiguousarray(pixels, np.complex64 if pixels.dtype.kind == "c" else np.float32)


@dataclass(frozen=True, kw_only=True)
class Cells:
    """An image in cells of `size` rows and columns.

    `mean` and `peak` are (cell, cell) intensities, 0 where there is no data. `samples` is the intensity of
    every `stride`-th row and column, and `spacing` the (2,) size of a pixel in m, if known.
    """

    mean: FloatArray
    peak: FloatArray
    samples: FloatArray
    size: tuple[int, int]
    stride: int
    shape: tuple[int, int]
    spacing: FloatArray | None

    def centres(self, step: int = 1) -> tuple[FloatArray, FloatArray]:
        """The middle row and column of each run of `step` cells, as a column and a row vector."""
        down, across = (
            np.minimum((np.arange(0, count, step) + step / 2) * size - 0.5, pixels - 1)
            for count, size, pixels in zip(self.mean.shape, self.size, self.shape, strict=True)
        )
        return down[:, None], across


@dataclass(frozen=True)
class Workers:
    """Where tasks run, and whether a bar shows how far they are."""

    executor: Executor | None
    progress: bool | None

    def map(self, function: Callable[[Item], Result], tasks: Sequence[Item], name: str) -> Iterator[Result]:
        """The results in order: from the executor, or else from the library's threads."""
        executor, ahead = self.executor, _AHEAD
        if executor is None and get_threads() > 1 and len(tasks) > 1:
            executor, ahead = thread_pool(), min(get_threads(), 8)
        with progress_bar(len(tasks), name, unit="tile", progress=self.progress) as bar:
            for result in ordered_map(function, tasks, executor, ahead=ahead):
                bar.update()
                yield result


def intensity(pixels: NDArray[Any]) -> FloatArray:
    """Squared amplitude, with 0 for NaN."""
    return np.fmax(np.square(np.abs(pixels)), 0)


def summarise(values: Any, spacing: FloatArray | None, workers: Workers) -> Cells:
    """Read an image once, in tiles of whole rows, as files store it."""
    rows, columns = values.shape
    steps = np.ones(2) if spacing is None else spacing
    side = max(np.sqrt(_CELL * steps.prod()), 0.0 if spacing is None else _SIDE)
    down, across = np.maximum(np.round(side / steps), 2).astype(int).tolist()
    stride = int(np.ceil(np.sqrt(rows * columns / _SAMPLES)))
    tiles = spans(rows, down * max(1, _TILE // (down * columns)))
    tasks = [(Window.of(values, tile, slice(0, columns)), (down, across), stride) for tile in tiles]
    cells, samples = zip(*workers.map(_summarise_tile, tasks, "Searching"), strict=True)
    mean, peak = np.concatenate(cells, axis=1)
    if not np.isfinite(mean.max()):
        row, column = np.argwhere(~np.isfinite(mean))[0] * (down, across)
        raise InputError(
            f"the image must be finite and under 1e18, but is not near row {row}, column {column}"
        )
    if not mean.any():
        raise InputError("the image holds no data: all its pixels are 0 or NaN")
    return Cells(
        mean=mean,
        peak=peak,
        samples=np.concatenate(samples),
        size=(down, across),
        stride=stride,
        shape=(rows, columns),
        spacing=spacing,
    )


def _summarise_tile(task: tuple[Window, tuple[int, int], int]) -> tuple[FloatArray, FloatArray]:
    window, size, stride = task
    pixels = window.read()
    if pixels.dtype.kind == "f" and (least := np.fmin.reduce(pixels, axis=None)) < 0:
        raise InputError(f"the image must be complex, or amplitudes and not decibels, got {least:g}")
    with np.errstate(over="ignore"):
        samples = intensity(pixels[-window.corner[0] % stride :: stride, ::stride])
    return mean_and_peak(pixels, *size), samples
