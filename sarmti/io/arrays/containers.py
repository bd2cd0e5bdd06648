"""The numeric arrays of a MAT, NumPy or HDF5 file, by name."""

import itertools
import tokenize
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError
from sarmti.core.files import PathLike
from sarmti.io.arrays import matlab
from sarmti.io.arrays.hdf5 import holds_numbers, lazy_dataset, member, open_hdf5
from sarmti.io.arrays.lazy import FlatArray, LazyArray, SourceFile, Transposed, numeric
from sarmti.io.limits import MAX_ARRAYS, check_fits, first_bytes, reading, wrong_type


class Container:
    """A file of named arrays, whatever its suffix. Shapes are as the saving program showed them."""

    def __init__(self, path: PathLike) -> None:
        with reading(path) as self.path:
            if (kind := container_format(self.path)) is None:
                raise wrong_type(self.path, "a MAT, .npy or HDF5 file")
            self.format = kind
            self.arrays = dict(itertools.islice(self._walk(), MAX_ARRAYS + 1))
            if len(self.arrays) > MAX_ARRAYS:
                raise InputError(f"the file holds more arrays than the limit of {MAX_ARRAYS:,}")

    def __getitem__(self, name: str) -> LazyArray:
        with reading(self.path):
            array = self.arrays.get(name.lstrip("/"))
            if isinstance(array, InputError):
                raise array
            if array is None and self.format == "HDF5":
                with open_hdf5(self.path) as file:
                    if file.get(name.strip("/").partition("/")[0], getlink=True) is not None:
                        return lazy_dataset(member(file, name), SourceFile(self.path))
            if array is None:
                raise InputError(f"there is no array of numbers named {name!r}; the file has {self._names()}")
            return array

    def load(self, name: str) -> NDArray[Any]:
        """All values of an array, without its axes of length 1."""
        array = self[name]
        with reading(self.path):
            check_fits(repr(name), array.nbytes)
        return np.squeeze(array[...])

    def main_array(self) -> str:
        """The name of the array that is by far the largest."""
        sizes = {name: array.size for name, array in self.arrays.items() if isinstance(array, LazyArray)}
        ranked = sorted(sizes, key=sizes.__getitem__, reverse=True)
        with reading(self.path):
            for array in self.arrays.values():
                if isinstance(array, InputError):
                    raise array
            if not ranked:
                raise InputError("the file holds no array of numbers (links to other files are not followed)")
            if len(ranked) > 1 and sizes[ranked[0]] < 2 * sizes[ranked[1]]:
                raise InputError(
                    f"say which variable holds the samples: {ranked[0]!r}, {ranked[1]!r} or another"
                )
        return ranked[0]

    def _names(self) -> str:
        names = [repr(name) for name in self.arrays]
        return ", ".join(names[:12] + ["..."] * (len(names) > 12)) or "none"

    def _walk(self) -> Iterator[tuple[str, LazyArray | InputError]]:
        if self.format == "MAT 4":
            yield from matlab.version_4_arrays(self.path)
        elif self.format == "MAT 5":
            yield from matlab.version_5_arrays(self.path)
        elif self.format == "NumPy":
            yield "array", _numpy_array(self.path)
        else:
            yield from _hdf5_arrays(self.path, is_matlab=self.format == "MAT 7.3")


def container_format(path: Path) -> str | None:
    """The format of a file of arrays, judged by its content, or None."""
    head = first_bytes(path)
    if head.startswith(b"\x93NUMPY"):
        return "NumPy"
    version = matlab.mat_version(head)
    if head.startswith(b"MATLAB ") and (version is None or (version == "7.3" and not h5py.is_hdf5(path))):
        raise InputError("the file is truncated or damaged: its MAT header is not whole")
    if version != "7.3" and h5py.is_hdf5(path):
        return "HDF5"
    return version and f"MAT {version}"


def _numpy_array(path: Path) -> LazyArray:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            is_old = np.lib.format.read_magic(file) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if is_old else np.lib.format.read_array_header_2_0
            )
            shape, is_column_major, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise InputError(f"the file is truncated or damaged: {str(error).splitlines()[0]}") from None
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(
            "the file holds pickled Python objects, which are never loaded; save a numeric array"
        )
    if min(shape, default=0) < 0:
        raise InputError(f"the file is damaged: it claims the shape {shape}")
    stored = numeric(FlatArray(SourceFile(path), offset, shape[::-1] if is_column_major else shape, dtype))
    return Transposed(stored) if is_column_major else stored


def _hdf5_arrays(path: Path, *, is_matlab: bool) -> Iterator[tuple[str, LazyArray | InputError]]:
    """Each dataset of numbers, or the reason why it cannot be read: that matters only if it is wanted."""
    source, names = SourceFile(path), list[str]()
    with open_hdf5(path) as file:
        file.visit(names.append)  # follows no links
        for name in names:
            if not isinstance(name, str) or not holds_numbers(node := file[name]):
                continue
            if is_matlab and (name.startswith("#") or node.attrs.get("MATLAB_class") == b"char"):
                continue
            try:
                array = lazy_dataset(node, source)
                yield (name.replace("/", "."), Transposed(array)) if is_matlab else (name, array)
            except InputError as error:
                yield name, error
