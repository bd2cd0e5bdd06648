"""Working arrays that reuse their memory, since fresh pages cost as much as a pass over them."""

import math
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LINE = 64  # bytes in a cache line
_LARGEST_KEPT = 2**27

_local = threading.local()


def scratch(purpose: str, shape: int | tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Like ``numpy.empty``, but aligned to a cache line.

    Each thread keeps the memory of its last array for each `purpose`, up to 128 MB, and hands it out again
    once that array and all its views are gone. So the result may be kept like any other array.
    """
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    kept = vars(_local)
    memory, borrower = kept.get(purpose, (None, None))
    if memory is None or borrower() is not None or len(memory) < size:
        padded = np.empty(size + _LINE, np.uint8)
        memory = padded[-padded.ctypes.data % _LINE :][:size]
    array = np.frombuffer(memory.data[:size], dtype)  # the base of every view that is made of it
    if size <= _LARGEST_KEPT:
        kept[purpose] = memory, weakref.ref(array)
    return array.reshape(shape)
