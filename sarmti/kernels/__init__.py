"""Numba loops on plain arrays. They check nothing; the packages that call them do."""

from sarmti.kernels.threads import get_threads, set_threads

__all__ = ["get_threads", "set_threads"]
