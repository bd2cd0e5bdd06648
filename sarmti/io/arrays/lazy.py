"""Arrays that stay on disk until they are indexed."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from io import FileIO
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from sarmti.core import InputError
from sarmti.io.limits import BLOCK_BYTES, check_holds, reading
from sarmti.kernels.threads import spans

#: One slice an axis, each with a start and a stop inside the array, and no step.
Box: TypeAlias = tuple[slice, ...]

_PAIRS = {("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q")}
_PIECES, _PIECE_BYTES = 64, 4096  # that tell a copy from another recording, in a few milliseconds
_SEEK_BYTES = 32_768  # reading through this many unwanted bytes costs about as much as one more read


class LazyArray(ABC, NDArrayOperatorsMixin):  # type: ignore[metaclass, misc]
    """A read-only array that loads only what an index selects; ``numpy.asarray`` loads it all.

    It holds no open file and no cache, so it can be pickled, forked and shared between threads.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def load(self, box: Box) -> NDArray[Any]:
        """A new array with the values inside a box that is not empty."""

    @property
    def ndim(self) -> int:
        """Number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """Number of values."""
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        """Memory that all values would take."""
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<{' x '.join(map(str, self.shape))} {self.dtype} on disk>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype=dtype)

    def __getitem__(self, key: Any) -> Any:
        parts = list(key) if isinstance(key, tuple) else [key]
        parts = [np.asarray(part) if isinstance(part, list) else part for part in parts]
        if any(np.ndim(part) > 1 and part.dtype == bool for part in parts):
            return self[...][key]
        free = self.ndim - sum(part is not None and part is not Ellipsis for part in parts)
        if free < 0:
            raise IndexError(f"too many indices for an array of {self.ndim} axes")
        gap = next((i for i, part in enumerate(parts) if part is Ellipsis), len(parts))
        parts[gap : gap + 1] = [slice(None)] * free

        picks: list[range | NDArray[Any]] = []
        within: list[Any] = []
        for part in parts:
            if part is None:
                within.append(None)
            elif isinstance(part, slice):
                pick = range(self.shape[len(picks)])[part]
                picks.append(pick if pick.step > 0 else pick[::-1])
                within.append(slice(None, None, 1 if pick.step > 0 else -1))
            else:
                chosen = np.arange(self.shape[len(picks)])[part]
                unique = np.unique(chosen)
                picks.append(unique)
                within.append(np.searchsorted(unique, chosen).tolist())
        return self._gather(picks)[tuple(within)]

    def _gather(self, picks: list[range | NDArray[Any]]) -> NDArray[Any]:
        """The values at rising indices on each axis, without loading much of what lies between them."""
        counts = [len(pick) for pick in picks]
        if 0 in counts:
            return np.empty(counts, self.dtype)
        box = tuple(slice(int(pick[0]), int(pick[-1]) + 1) for pick in picks)
        sparse = [axis for axis, extent in enumerate(box_shape(box)) if extent > counts[axis]]
        if sparse and math.prod(box_shape(box)) * self.dtype.itemsize > BLOCK_BYTES:
            axis = sparse[0]
            halves = picks[axis][: counts[axis] // 2], picks[axis][counts[axis] // 2 :]
            return np.concatenate(
                [self._gather([*picks[:axis], h, *picks[axis + 1 :]]) for h in halves], axis
            )
        values = self.load(box)
        for axis in sparse:
            values = values.take(np.asarray(picks[axis]) - box[axis].start, axis)
        return values


class SourceFile:
    """A file as it was when first seen. Reading it after it has changed is an error, not a misread.

    On another machine a copy under the same path serves, if it has the same size and the same `digest`.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._is_sent = path.resolve(), False
        self.size, self.modified = self._stamp()

    @cached_property
    def digest(self) -> bytes:
        """Of pieces from all over the file."""
        with self.unchanged():
            return self._read_digest()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "digest": self.digest, "_is_sent": True}

    def _read_digest(self) -> bytes:
        digest = hashlib.sha256()
        with FileIO(self.path) as file:
            for start in np.linspace(0, max(self.size - _PIECE_BYTES, 0), _PIECES).astype(int).tolist():
                file.seek(start)
                digest.update(file.read(_PIECE_BYTES))
        return digest.digest()

    @contextmanager
    def unchanged(self) -> Iterator[Path]:
        """Yield the path, and check before and after the block that the file is the same."""
        with reading(self.path):
            self._check()
            yield self.path
            self._check()

    def _check(self) -> None:
        size, modified = self._stamp()
        if (
            self._is_sent
            and size == self.size
            and modified != self.modified
            and self._read_digest() == self.digest
        ):
            self.modified = modified
        self._is_sent = False
        if (size, modified) != (self.size, self.modified):
            raise InputError("the file has changed since it was opened; read it again")

    def _stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns


class FlatArray(LazyArray):
    """Values that follow each other in a file from the byte `offset` on, the last axis fastest."""

    def __init__(self, source: SourceFile, offset: int, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.source, self.offset, self.shape, self.dtype = source, offset, shape, np.dtype(dtype)
        check_holds(f"an array of shape {shape}", self.nbytes, max(source.size - offset, 0))

    def load(self, box: Box) -> NDArray[Any]:
        """Read runs of the file straight into the result."""
        if not box:
            return FlatArray(self.source, self.offset, (1,), self.dtype).load((slice(0, 1),)).reshape(())
        values = np.empty(box_shape(box), self.dtype)
        with self.source.unchanged() as path, FileIO(path) as file:
            self._fill(file, self.offset, box, values)
        return values

    def _fill(self, file: FileIO, offset: int, box: Box, out: NDArray[Any]) -> None:
        inner = self.shape[self.ndim - out.ndim + 1 :]
        stride = math.prod(inner) * self.dtype.itemsize
        offset += box[0].start * stride
        if out.shape[1:] == inner:
            _read_into(file, offset, out)
        elif stride - out[0].nbytes <= _SEEK_BYTES and stride <= BLOCK_BYTES:
            for span in spans(len(out), max(1, 2**20 // stride)):
                rows = np.empty((span.stop - span.start, *inner), self.dtype)
                _read_into(file, offset + span.start * stride, rows)
                out[span] = rows[(slice(None), *box[1:])]
        else:
            for i, row in enumerate(out):
                self._fill(file, offset + i * stride, box[1:], row)


class Transposed(LazyArray):
    """An array with its axes reversed, which is how column-major files are seen."""

    def __init__(self, stored: LazyArray) -> None:
        self.stored, self.shape, self.dtype = stored, stored.shape[::-1], stored.dtype

    def load(self, box: Box) -> NDArray[Any]:
        """Load the mirrored box."""
        return self.stored.load(box[::-1]).T


class _Paired(LazyArray):
    def __init__(self, stored: LazyArray, fields: tuple[str, str]) -> None:
        self.stored, self.fields, self.shape = stored, fields, stored.shape
        self.dtype = np.result_type(*(stored.dtype[name] for name in fields), np.complex64)

    def load(self, box: Box) -> NDArray[Any]:
        pairs = self.stored.load(box)
        return to_complex(*(pairs[name] for name in self.fields))


def numeric(stored: LazyArray) -> LazyArray:
    """An array as numbers: a compound of a real and an imaginary field becomes complex."""
    if fields := complex_fields(stored.dtype):
        return _Paired(stored, fields)
    if stored.dtype.kind not in "iufc":
        raise InputError(f"the file holds values of type {stored.dtype}, not numbers")
    return stored


def complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and imaginary fields of a compound type that holds a complex number."""
    names = dtype.names or ()
    if len(names) == 2 and all(dtype[name].kind in "iuf" for name in names):
        for real, imaginary in (names, names[::-1]):
            if (real.lower(), imaginary.lower()) in _PAIRS:
                return real, imaginary
    return None


def box_shape(box: Box) -> tuple[int, ...]:
    """The shape of the values inside a box."""
    return tuple(side.stop - side.start for side in box)


def to_complex(real: NDArray[Any], imaginary: NDArray[Any]) -> NDArray[Any]:
    """``real + 1j * imaginary`` in the smallest complex type that holds both."""
    values = np.empty_like(real, dtype=np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def _read_into(file: FileIO, offset: int, out: NDArray[Any]) -> None:
    file.seek(offset)
    rest = out.reshape(-1).view(np.uint8).data
    while rest:
        if not (count := file.readinto(rest)):
            raise InputError("the file is truncated")
        rest = rest[count:]
