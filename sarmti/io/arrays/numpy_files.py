"""The arrays of ``.npy`` and ``.npz`` files, located so that they can be read in blocks."""

import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError
from sarmti.io.arrays.lazy import Box, FlatArray, LazyArray, SourceFile, Transposed, complex_fields, numeric
from sarmti.io.arrays.unpacked import DEFLATE_LIMIT, Unpacked, damaged
from sarmti.io.limits import check_holds

_ENTRY = struct.Struct(
    "<26xHH"
)  # a zip file's local header, which ends in the lengths of its name and extras


def is_npz(head: bytes) -> bool:
    """Whether the first bytes are those of a zip file that starts with a ``.npy`` file."""
    if not head.startswith(b"PK\x03\x04") or len(head) < _ENTRY.size:
        return False
    return head[_ENTRY.size :][: _ENTRY.unpack_from(head)[0]].endswith(b".npy")


def npy_array(path: Path) -> LazyArray:
    """The one array of a ``.npy`` file."""
    with path.open("rb") as file:
        shape, is_column_major, dtype = _header(file)
        if dtype.hasobject:
            raise InputError(
                "the file holds pickled Python objects, which are never loaded; save a numeric array"
            )
        stored = numeric(FlatArray(SourceFile(path), file.tell(), shape, dtype))
    return Transposed(stored) if is_column_major else stored


def npz_arrays(path: Path) -> Iterator[tuple[str, LazyArray]]:
    """Name and values of each array of numbers in a ``.npz`` file."""
    source = SourceFile(path)
    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as file:
            for entry in (entry for entry in archive.infolist() if entry.filename.endswith(".npy")):
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("the file is packed by another method than deflate")
                with archive.open(entry) as member:
                    (shape, is_column_major, dtype), offset = _header(member), member.tell()
                if dtype.kind not in "iufc" and not complex_fields(dtype):
                    continue
                file.seek(entry.header_offset)
                start = entry.header_offset + _ENTRY.size + sum(_ENTRY.unpack(file.read(_ENTRY.size)))
                stored = numeric(_Member(source, entry, start, offset, shape, dtype))
                yield entry.filename.removesuffix(".npy"), Transposed(stored) if is_column_major else stored
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
        struct.error,
    ) as error:
        raise damaged(str(error)) from None


class _Member(LazyArray):
    """An array in a zip file. A compressed one is unpacked only when its values are wanted."""

    def __init__(
        self,
        source: SourceFile,
        entry: zipfile.ZipInfo,
        start: int,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
    ) -> None:
        self.shape, self.dtype, self._offset = shape, dtype, offset
        self._place, self._is_packed = (
            (source, start, entry.compress_size, entry.file_size),
            bool(entry.compress_type),
        )
        check_holds(f"an array of shape {shape}", offset + self.nbytes, entry.file_size)
        check_holds("a compressed array", entry.file_size, source.size * DEFLATE_LIMIT)

    @cached_property
    def _flat(self) -> FlatArray:
        source, start = (Unpacked(*self._place, raw=True), 0) if self._is_packed else self._place[:2]
        return FlatArray(source, start + self._offset, self.shape, self.dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_flat": self._flat}

    def load(self, box: Box) -> NDArray[Any]:
        return self._flat.load(box)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape as it is stored, whether that is the transpose, and the type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            is_old = np.lib.format.read_magic(file) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
            shape, is_column_major, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
        raise damaged(str(error).splitlines()[0]) from None
    if min(shape, default=0) < 0:
        raise InputError(f"the file is damaged: it claims the shape {shape}")
    return shape[::-1] if is_column_major else shape, is_column_major, dtype
