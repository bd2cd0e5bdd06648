"""The cache of compiled kernels on disk, which is never stale and never fatal."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache


@cache
def _all_sources() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class KernelCache(FunctionCache):
    """numba's cache, keyed on the files of all kernels, since one inlines code of another."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._cache_file._source_stamp, _all_sources()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if there is none or its files are broken."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises almost anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel, if there is room."""
        try:
            super().save_overload(signature, compiled)
        except Exception:
            self._forget()  # the index is written first, and would name the code of an older release

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()
