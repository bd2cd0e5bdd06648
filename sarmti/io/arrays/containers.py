"""The numeric arrays of a MAT, NumPy or HDF5 file, by name."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError
from sarmti.core.files import PathLike
from sarmti.io.arrays import matlab
from sarmti.io.arrays.hdf5 import holds_numbers, lazy_dataset, member, open_hdf5
from sarmti.io.arrays.lazy import Box, LazyArray, SourceFile, Transposed, box_shape
from sarmti.io.arrays.numpy_files import is_npz, npy_array, npz_arrays
from sarmti.io.limits import MAX_ARRAYS, MAX_DEPTH, check_fits, first_bytes, reading, wrong_type

_INDEX = re.compile(r"[({](\d{1,9})[)}]")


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
        self._elements: dict[str, Any] = {}  # of the stacks, which stand for them in `arrays`
        for name, elements in list(_stacks(self.arrays)):
            self._elements |= {element: self.arrays.pop(element) for element in elements}
            self.arrays[name] = _Stacked([self._elements[element] for element in elements])

    def __getitem__(self, name: str) -> LazyArray:
        with reading(self.path):
            array = self.arrays.get(name.lstrip("/"), self._elements.get(name))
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
            rivals = [name for name in ranked[1:] if self._rivals(ranked[0], name)]
            if rivals:
                raise InputError(
                    f"say which variable holds the samples: {ranked[0]!r}, {rivals[0]!r} or another"
                )
        return ranked[0]

    def _rivals(self, largest: str, other: str) -> bool:
        """Whether another array is half as large, or a shorter one of its kind in the same cell array."""
        first, second = self[largest], self[other]
        alike = first.dtype == second.dtype and first.ndim == second.ndim and min(second.shape, default=0) > 1
        return first.size < 2 * second.size or (
            alike
            and _INDEX.sub("", largest) == _INDEX.sub("", other)
            and np.count_nonzero(np.subtract(first.shape, second.shape)) == 1
        )

    def _names(self) -> str:
        names = [repr(name) for name in self.arrays]
        return ", ".join(names[:12] + ["..."] * (len(names) > 12)) or "none"

    def _walk(self) -> Iterator[tuple[str, LazyArray | InputError]]:
        if self.format == "MAT 4":
            yield from matlab.version_4_arrays(self.path)
        elif self.format == "MAT 5":
            yield from matlab.version_5_arrays(self.path)
        elif self.format == "NumPy":
            yield "array", npy_array(self.path)
        elif self.format == "NumPy archive":
            yield from npz_arrays(self.path)
        else:
            yield from _hdf5_arrays(self.path, is_matlab=self.format == "MAT 7.3")


def container_format(path: Path) -> str | None:
    """The format of a file of arrays, judged by its content, or None."""
    head = first_bytes(path)
    if head.startswith(b"\x93NUMPY"):
        return "NumPy"
    if is_npz(first_bytes(path, 512)):
        return "NumPy archive"
    version = matlab.mat_version(head)
    if head.startswith(b"MATLAB ") and (version is None or (version == "7.3" and not h5py.is_hdf5(path))):
        raise InputError("the file is truncated or damaged: its MAT header is not whole")
    if version != "7.3" and h5py.is_hdf5(path):
        return "HDF5"
    return version and f"MAT {version}"


def _hdf5_arrays(path: Path, *, is_matlab: bool) -> Iterator[tuple[str, LazyArray | InputError]]:
    """Each dataset of numbers, or the reason why it cannot be read: that matters only if it is wanted."""
    source, names = SourceFile(path), list[str]()
    with open_hdf5(path) as file:
        file.visit(names.append)  # follows no links
        nodes = ((name, file[name]) for name in names if isinstance(name, str))
        if is_matlab:
            nodes = (
                found
                for name, node in nodes
                if name[0] != "#"
                for found in _matlab_datasets(name, node, set())
            )
        for name, node in nodes:
            if holds_numbers(node):
                try:
                    array = lazy_dataset(node, source)
                    yield name, Transposed(array) if is_matlab else array
                except InputError as error:
                    yield name, error


def _matlab_datasets(name: str, node: Any, seen: set[Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The datasets of a variable of version 7.3, in which cells and struct arrays refer to theirs."""
    if depth > MAX_DEPTH or node.id in seen or node.attrs.get("MATLAB_class") == b"char":
        return
    if isinstance(node, h5py.Group) and depth:
        seen.add(node.id)
        for field in node:
            yield from _matlab_datasets(f"{name}.{field}", member(node, field), seen, depth + 1)
    elif isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        seen.add(node.id)
        if (node.size or 0) > MAX_ARRAYS:
            raise InputError(f"the file holds more arrays than the limit of {MAX_ARRAYS:,}")
        for index, reference in enumerate(np.ravel(node[()]), start=1):
            if reference:
                yield from _matlab_datasets(f"{name}{{{index}}}", node.file[reference], seen, depth + 1)
    elif not node.attrs.get("MATLAB_empty"):
        yield name.replace("/", "."), node


class _Stacked(LazyArray):
    """Arrays of one shape along a new first axis. Vectors, stored as matrices, become its rows."""

    def __init__(self, parts: list[LazyArray]) -> None:
        self.parts, self.dtype, shape = parts, np.result_type(*{part.dtype for part in parts}), parts[0].shape
        self._unit_axis = shape.index(1) if len(shape) == 2 and 1 in shape else len(shape)
        self.shape = (len(parts), *shape[: self._unit_axis], *shape[self._unit_axis + 1 :])

    def load(self, box: Box) -> NDArray[Any]:
        inner = (*box[1 : self._unit_axis + 1], slice(0, 1), *box[self._unit_axis + 1 :])[
            : self.parts[0].ndim
        ]
        return np.array([part.load(inner) for part in self.parts[box[0]]], self.dtype).reshape(box_shape(box))


def _stacks(arrays: Mapping[str, LazyArray | InputError]) -> Iterator[tuple[str, list[str]]]:
    """The name and the elements of each cell array, or field of a struct array, whose elements are alike."""
    groups = defaultdict(list)
    for name in arrays:
        if indices := list(_INDEX.finditer(name)):
            groups[name[: indices[-1].start()] + name[indices[-1].end() :]].append(
                (int(indices[-1][1]), name)
            )
    for whole, elements in groups.items():
        shapes = {getattr(arrays[name], "shape", None) for _, name in elements}
        if (
            whole not in arrays
            and len(shapes) == 1
            and None not in shapes
            and elements[-1][0] == len(elements)
        ):
            yield whole, [name for _, name in elements]
