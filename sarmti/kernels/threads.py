"""The one thread pool that runs all kernels."""

import numbers
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from sarmti.core.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_limit: int | None = None
_pools: dict[int, ThreadPoolExecutor] = {}
_local = threading.local()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # threads do not survive a fork


def set_threads(count: int | None) -> None:
    """Limit the threads of all kernels and FFTs. None restores the default; see :func:`get_threads`."""
    global _limit
    if count is not None and (not isinstance(count, numbers.Integral) or count < 1):
        raise InputError(f"count must be a whole number of at least 1, or None, got {count!r}")
    _limit = count


def get_threads() -> int:
    """Threads in use: as set by :func:`set_threads`, else by ``SARMTI_THREADS``, else one for each core.

    Inside parallel work it is 1, so that nested calls do not multiply the threads.
    """
    if getattr(_local, "is_worker", False):
        return 1
    if _limit is not None:
        return _limit
    if setting := os.environ.get("SARMTI_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"SARMTI_THREADS must be a whole number of at least 1, got {setting!r}")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_pool() -> ThreadPoolExecutor:
    """The shared pool, with :func:`get_threads` workers."""
    threads = get_threads()
    if threads not in _pools:
        _pools.setdefault(threads, ThreadPoolExecutor(threads, "sarmti", initializer=_mark_worker))
    return _pools[threads]


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function that releases the GIL to each item, on all cores, and return the results in order."""
    items = list(items)
    if len(items) < 2 or get_threads() == 1:
        return [function(item) for item in items]
    pool = thread_pool()
    futures = [pool.submit(function, item) for item in items]
    try:
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def spans(total: int, size: int) -> list[slice]:
    """Cut ``range(total)`` into slices of `size`. A fixed size keeps results the same on any thread count."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def _mark_worker() -> None:
    _local.is_worker = True
