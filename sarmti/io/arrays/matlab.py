"""The numeric arrays of MAT files of version 4 and 5, located so that they can be read in blocks.

``scipy.io.loadmat`` holds a whole variable in memory, several times over, and trusts the sizes in its header.
The layout is that of MathWorks' "MAT-File Format".
"""

import math
import os
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sarmti.io.arrays.lazy import Box, FlatArray, LazyArray, SourceFile, Transposed, to_complex
from sarmti.io.arrays.unpacked import DEFLATE_LIMIT, Unpacked, damaged, inflate
from sarmti.io.limits import BLOCK_BYTES, MAX_DEPTH, check_holds

_MATRIX, _COMPRESSED, _CELL, _STRUCT = 14, 15, 1, 2  # the codes of the format
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], start=6))
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_HEADER_BYTES = 4096  # room for the flags, shape and name of a variable


def mat_version(head: bytes) -> str | None:
    """The version that the first 128 bytes declare: "4", "5", "7.3", or None if it is no MAT file."""
    versions = {b"\x00\x01IM": "5", b"\x01\x00MI": "5", b"\x00\x02IM": "7.3", b"\x02\x00MI": "7.3"}
    if head[124:128] in versions:
        return versions[head[124:128]]
    return "4" if _version_4_header(head) else None


def version_4_arrays(path: Path) -> Iterator[tuple[str, LazyArray]]:
    """Name and values of each numeric variable."""
    source = SourceFile(path)
    with path.open("rb") as file:
        while head := file.read(20):
            if (header := _version_4_header(head)) is None:
                raise damaged("a variable has no valid header")
            dtype, is_numeric, shape, parts, name_length = header
            name = _text(file.read(name_length))
            start, size = file.tell(), math.prod(shape) * dtype.itemsize
            planes = [FlatArray(source, start + part * size, shape[::-1], dtype) for part in range(parts)]
            if is_numeric:
                yield name, _Numeric(shape, dtype, parts == 2, planes)
            file.seek(start + parts * size)


def version_5_arrays(path: Path) -> Iterator[tuple[str, LazyArray]]:
    """Name and values of each numeric variable, and of each field of a structure, as ``data.field``."""
    source = SourceFile(path)
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        elements = _Elements(file, order, source.size)
        while file.tell() < source.size:
            kind, start, size = elements.skip()
            if kind == _COMPRESSED:
                yield from _compressed_arrays(source, order, start, size)
                file.seek(start + size)  # these alone are not padded
            elif kind == _MATRIX:
                yield from elements.arrays(source, start, size)
            else:
                raise damaged("a variable has no valid header")


class _Numeric(LazyArray):
    """A variable whose real and imaginary planes are stored apart, often in a smaller type than its own."""

    def __init__(
        self,
        shape: tuple[int, ...],
        dtype: np.dtype[Any],
        is_complex: bool,
        planes: list[FlatArray] | Callable[[], list[FlatArray]],
    ) -> None:
        self.shape, self._planes = shape, planes
        self.dtype = np.result_type(dtype, np.complex64) if is_complex else dtype

    @property
    def planes(self) -> list[FlatArray]:
        if callable(self._planes):
            self._planes = self._planes()
        return self._planes

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_planes": self.planes}

    def load(self, box: Box) -> NDArray[Any]:
        parts = [Transposed(plane).load(box) for plane in self.planes]
        with np.errstate(all="ignore"):
            return (to_complex(*parts) if len(parts) == 2 else parts[0]).astype(self.dtype, copy=False)


@dataclass
class _Elements:
    """Walks the tagged elements of a version 5 file, none of which may reach past `end`."""

    file: BinaryIO
    order: str
    end: int

    def skip(self) -> tuple[int, int, int]:
        """Step over one element, and return its type and where its bytes lie."""
        start = self.file.tell()
        check_holds("a variable", 8, max(self.end - start, 0))
        kind, size = struct.unpack(f"{self.order}II", self.file.read(8))
        if kind >> 16:  # up to four bytes share the tag
            return kind & 0xFFFF, start + 4, min(kind >> 16, 4)
        check_holds("a variable", size, self.end - start - 8)
        self.file.seek(size + -size % 8, os.SEEK_CUR)
        return kind, start + 8, size

    def take(self) -> bytes:
        _, start, size = self.skip()
        if size > BLOCK_BYTES:
            raise damaged("a variable's header is too long")
        after = self.file.tell()
        self.file.seek(start)
        content = self.file.read(size)
        self.file.seek(after)
        return content

    def integers(self) -> list[int]:
        content = self.take()
        if not content or len(content) % 4:
            raise damaged("a variable has no valid header")
        return np.frombuffer(content, f"{self.order}u4").tolist()

    def header(self) -> tuple[int, bool, tuple[int, ...], str]:
        """Class, whether complex, shape and name of the matrix that starts here."""
        flags = self.integers()[0]
        if (matlab_class := flags & 0xFF) not in (_CELL, _STRUCT, *_CLASSES):
            return matlab_class, False, (), ""
        if len(shape := tuple(self.integers())) > MAX_DEPTH:
            raise damaged(f"a variable claims {len(shape)} axes")
        return matlab_class, bool(flags & 0x800), shape, _text(self.take())

    def arrays(
        self, source: SourceFile, start: int, size: int, names: tuple[str, ...] = ()
    ) -> Iterator[tuple[str, _Numeric]]:
        """The numeric arrays in a matrix element. Text, objects and sparse matrices are skipped."""
        if size == 0 or len(names) > MAX_DEPTH:
            return
        after = self.file.tell()
        self.file.seek(start)
        inner = _Elements(self.file, self.order, start + size)
        matlab_class, is_complex, shape, name = inner.header()
        names = names or (name,)
        if matlab_class in _CLASSES and name + "".join(names):
            planes = [inner.plane(source, shape) for _ in range(1 + is_complex)]
            yield "".join(names), _Numeric(shape, np.dtype(_CLASSES[matlab_class]), is_complex, planes)
        elif matlab_class in (_CELL, _STRUCT):
            for inside in inner.members(matlab_class, math.prod(shape), names):
                _, *place = inner.skip()
                yield from inner.arrays(source, place[0], place[1], inside)
        self.file.seek(after)

    def members(self, matlab_class: int, count: int, names: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        """The name of each element that follows in a cell array or a structure, as MATLAB indexes it."""
        if matlab_class == _CELL:
            yield from ((*names, f"{{{i + 1}}}") for i in range(count))
            return
        width, fields = max(self.integers()[0], 1), self.take()
        for index in range(count if fields else 0):
            for i in range(0, len(fields), width):
                yield *names, f"({index + 1})" * (count > 1) + f".{_text(fields[i : i + width])}"

    def plane(self, source: SourceFile, shape: tuple[int, ...]) -> FlatArray:
        kind, start, size = self.skip()
        if kind not in _STORED:
            raise damaged(f"an array has the unknown type {kind}")
        dtype = np.dtype(self.order + _STORED[kind])
        check_holds(f"an array of shape {shape}", math.prod(shape) * dtype.itemsize, size)
        return FlatArray(source, start, shape[::-1], dtype)


def _compressed_arrays(
    source: SourceFile, order: str, start: int, size: int
) -> Iterator[tuple[str, _Numeric]]:
    """A compressed variable. One that is a plain array is unpacked only when its values are wanted."""
    head = next(inflate(source, start, size, _HEADER_BYTES), b"")
    check_holds("a compressed variable", 16, len(head))
    (claimed,) = struct.unpack(f"{order}I", head[4:8])
    check_holds("a compressed variable", claimed, size * DEFLATE_LIMIT)
    matlab_class, is_complex, shape, name = _Elements(BytesIO(head[8:]), order, len(head) - 8).header()

    def unpack() -> list[tuple[str, _Numeric]]:
        scratch = Unpacked(source, start, size, claimed + 8)
        with scratch.path.open("rb") as file:
            return list(_Elements(file, order, scratch.size).arrays(scratch, 8, claimed))

    if matlab_class in (_CELL, _STRUCT):
        yield from unpack()
    elif matlab_class in _CLASSES and name:
        check_holds(f"{name!r} of shape {shape}", math.prod(shape), claimed)
        dtype = np.dtype(_CLASSES[matlab_class])
        yield name, _Numeric(shape, dtype, is_complex, lambda: unpack()[0][1].planes)


def _version_4_header(head: bytes) -> tuple[np.dtype[Any], bool, tuple[int, int], int, int] | None:
    for machine, order in enumerate("<>" if len(head) >= 20 else ""):
        code, rows, columns, imaginary, name_length = struct.unpack(f"{order}5I", head[:20])
        precision, kind = divmod(code - 1000 * machine, 10)
        if 0 <= precision < len(_VERSION_4_TYPES) and kind < 3 and imaginary < 2 and 1 < name_length < 256:
            dtype = np.dtype(order + _VERSION_4_TYPES[precision])
            return dtype, kind == 0, (rows, columns), 1 + imaginary, name_length
    return None


def _text(content: bytes) -> str:
    return content.partition(b"\0")[0].decode("ascii", errors="replace")
