"""Datasets of any HDF5 file, read without following links or trusting sizes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError
from sarmti.io.arrays.lazy import Box, FlatArray, LazyArray, SourceFile, complex_fields, numeric
from sarmti.io.limits import check_fits, check_holds, wrong_type

_FIRST_PLUGIN = 256  # lower numbers are HDF5's own filters
_OPTIONS = {32001: 4, 32008: 3, 32013: 1, 32026: 4}  # that a filter reads unchecked, and crashes without
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32013: "ZFP", 32015: "Zstandard"}


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open a file to read, and turn the library's complaints about it into InputErrors."""
    if not h5py.is_hdf5(path):
        path.open("rb").close()  # a file that may not be read says so here
        raise wrong_type(path, "an HDF5 file")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (InputError, PermissionError, BlockingIOError):
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the file is truncated or damaged: {' '.join(str(error).split())}") from None


def member(group: h5py.Group, name: str) -> Any:
    """The group or dataset `name`, which must lie in this file itself."""
    for step in name.strip("/").split("/"):
        link = group.get(step, getlink=True) if isinstance(group, h5py.Group) else None
        if link is None:
            raise InputError(f"{name!r} is missing")
        if not isinstance(link, h5py.HardLink):
            raise InputError(f"{name!r} is a link, and links are not followed")
        group = group[step]
    return group


def holds_numbers(node: Any) -> bool:
    """Whether this is a dataset of real or complex numbers."""
    if not isinstance(node, h5py.Dataset) or node.shape is None:
        return False
    return node.dtype.kind in "iufc" or complex_fields(node.dtype) is not None


def lazy_dataset(dataset: Any, source: SourceFile) -> LazyArray:
    """A dataset of numbers. One that lies in a single piece is later read without the HDF5 library."""
    if not holds_numbers(dataset):
        raise InputError(f"{dataset.name!r} is not an array of numbers")
    if dataset.is_virtual or dataset.external:
        raise InputError(f"{dataset.name!r} keeps its values in other files, and links are not followed")
    size = math.prod(dataset.shape) * dataset.dtype.itemsize
    if dataset.chunks is None:
        check_holds(repr(dataset.name), size, dataset.id.get_storage_size())
    else:
        check_fits(f"a chunk of {dataset.name!r}", math.prod(dataset.chunks) * dataset.dtype.itemsize)
        chunks = math.prod(
            -(-length // step) for length, step in zip(dataset.shape, dataset.chunks, strict=True)
        )
        if (held := dataset.id.get_num_chunks()) < chunks:
            raise InputError(
                f"the file is incomplete: {dataset.name!r} claims the shape {dataset.shape}, "
                f"but holds {held:,} of its {chunks:,} chunks"
            )
    plain = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    if size and plain and (offset := dataset.id.get_offset()) is not None:
        return numeric(FlatArray(source, offset, dataset.shape, dataset.dtype))
    return numeric(_Dataset(dataset, source))


class _Dataset(LazyArray):
    def __init__(self, dataset: h5py.Dataset, source: SourceFile) -> None:
        self.source, self.name, self.shape, self.dtype = source, dataset.name, dataset.shape, dataset.dtype

    def load(self, box: Box) -> NDArray[Any]:
        with self.source.unchanged() as path, open_hdf5(path) as file:
            dataset = member(file, self.name)
            plugins = _plugins(dataset)
            try:
                return np.asarray(dataset[box])
            except OSError:
                if not plugins:
                    raise
            raise InputError(
                f"a chunk of {self.name!r} cannot be decoded by its filter, {' or '.join(plugins)}"
            )


def _plugins(dataset: h5py.Dataset) -> list[str]:
    """Name and number of each filter that is no part of HDF5. One that is not installed is refused."""
    pipeline, plugins = dataset.id.get_create_plist(), []
    for number, _, options, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        title = name.decode(errors="replace").partition(";")[0][:40] or _FILTERS.get(number, "unnamed")
        label = f"{title} ({number})"
        if not h5py.h5z.filter_avail(number):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401, which registers its filters
        if not h5py.h5z.filter_avail(number):
            raise InputError(
                f"{dataset.name!r} needs the HDF5 filter {label}, which is not installed; the usual ones "
                "come with the formats extra"
            )
        if len(options) < _OPTIONS.get(number, 0):
            raise InputError(f"{dataset.name!r} cannot be decoded: its filter, {label}, lacks its settings")
        if number >= _FIRST_PLUGIN:
            plugins.append(label)
    return plugins
