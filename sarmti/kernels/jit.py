"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

# Reordering and fused multiply-add let loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that releases the GIL, and cache it on disk where a folder is writable.

    Kernels are serial, since numba's own thread pools can abort when two threads enter them and hang after a
    fork. Spread them over the cores with :func:`sarmti.kernels.threads.parallel_map`.
    """
    compiled = numba.njit(function, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    # Where no folder is writable, or numba has changed its private cache, each process compiles anew.
    with suppress(RuntimeError, OSError, ImportError, AttributeError):
        from sarmti.kernels.cache import KernelCache

        compiled._cache = KernelCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into the kernels that call it."""
    return numba.njit(function, nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True)
