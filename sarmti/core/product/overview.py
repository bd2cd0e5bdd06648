"""A whole product at a size that a screen or a map can hold."""

import numpy as np

from sarmti.core import checks
from sarmti.core.arrays import FloatArray
from sarmti.core.product.product import Product
from sarmti.core.progress import progress_bar

_BLOCK = 2**22  # pixels read at once: 32 MB as complex64


def overview(product: Product, size: int = 2000) -> tuple[FloatArray, tuple[int, int]]:
    """Mean intensity over cells that are about square on the ground, at most about `size` of them each way.

    Returns the means and the rows and columns in a cell.
    """
    spacing = product.spacing(*(np.array(product.shape) - 1) / 2)
    cell = (spacing * product.shape).max() / checks.count("size", size)
    down, across = np.maximum(np.round(cell / spacing), 1).astype(int).tolist()
    return multilook(product, (down, across), slice(None), slice(None)), (down, across)


def multilook(product: Product, looks: tuple[int, int], rows: slice, columns: slice) -> FloatArray:
    """Mean intensity of a window over cells of so many rows and columns, read a block at a time.

    Pixels that are 0 hold no data, and do not count. The last cells may be smaller than the others.
    """
    first, last, _ = rows.indices(product.shape[0])
    width = len(range(product.shape[1])[columns])
    step, means = looks[0] * max(1, _BLOCK // (width * looks[0])), []

    def total(values: np.ndarray) -> FloatArray:
        tall = [
            part.sum(axis=0, dtype=np.float32)
            for part in np.split(values, range(looks[0], len(values), looks[0]))
        ]
        return np.add.reduceat(tall, np.arange(0, width, looks[1]), axis=1)

    with progress_bar(last - first, "Averaging", unit="row") as bar:
        for start in range(first, last, step):
            pixels = product.read(slice(start, min(start + step, last)), columns)
            power = np.abs(pixels) ** 2
            means.append(total(power) / np.maximum(total(power > 0), 1))
            bar.update(len(pixels))
    return np.concatenate(means)
