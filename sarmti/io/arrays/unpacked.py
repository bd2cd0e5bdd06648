"""Compressed arrays of MAT and ``.npz`` files, unpacked into temporary files to be read in blocks."""

import os
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sarmti.core import InputError
from sarmti.io.arrays.lazy import SourceFile
from sarmti.io.limits import BLOCK_BYTES, check_holds

DEFLATE_LIMIT = 1032  # no zlib stream grows by more


class Unpacked(SourceFile):
    """A compressed variable in a temporary file of `length` bytes, which goes with the last array on it."""

    def __init__(self, source: SourceFile, start: int, size: int, length: int, raw: bool = False) -> None:
        self._recipe = source, start, size, length, raw
        handle, name = tempfile.mkstemp(prefix="sarmti-", suffix=".unpacked")
        weakref.finalize(self, _remove, Path(name), os.getpid())
        with os.fdopen(handle, "wb") as file, source.unchanged():
            for piece in inflate(source, start, size, BLOCK_BYTES, raw):
                if file.tell() + len(piece) > length + 8:
                    raise damaged("a compressed variable is longer than its header says")
                file.write(piece)
            check_holds("a compressed variable", length, file.tell())
        super().__init__(Path(name))

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self.path, *self._recipe)


_RECEIVED: dict[Path, Unpacked] = {}  # what this worker has unpacked, by the sender's temporary file


def _received(path: Path, *recipe: Any) -> SourceFile:
    """The sender's temporary file, or on another machine one that is unpacked once for all its tasks."""
    if path not in _RECEIVED and path.exists():
        return SourceFile(path)
    if path not in _RECEIVED:
        for old in list(_RECEIVED)[:-1]:  # the last two stay: I and Q, or the files on both sides of a join
            _RECEIVED.pop(old, None)
        _RECEIVED[path] = Unpacked(*recipe)
    return _RECEIVED[path]


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked worker must leave the file to its parent
        path.unlink(missing_ok=True)


def inflate(source: SourceFile, start: int, size: int, piece: int, raw: bool = False) -> Iterator[bytes]:
    """Pieces of the `size` bytes from `start` on, unpacked. A `raw` stream has no zlib header."""
    stream = zlib.decompressobj(-zlib.MAX_WBITS if raw else zlib.MAX_WBITS)
    with source.path.open("rb") as file:
        file.seek(start)
        while not stream.eof:
            packed = stream.unconsumed_tail or file.read(min(2**20, start + size - file.tell()))
            try:
                unpacked = stream.decompress(packed, piece)
            except zlib.error as error:
                raise damaged(f"a compressed variable does not unpack ({error})") from None
            if not (packed or unpacked or stream.eof):
                raise damaged("a compressed variable ends early")
            yield unpacked


def damaged(cause: str) -> InputError:
    """The error for a file that is not whole."""
    return InputError(f"the file is truncated or damaged: {cause}")
