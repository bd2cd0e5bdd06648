"""Pixels that stay in a TIFF, a NITF or an HDF5 file until a window of them is read."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError
from sarmti.core.errors import import_extra
from sarmti.io.arrays.lazy import Box, LazyArray, SourceFile, box_shape, to_complex
from sarmti.io.limits import check_fits, check_holds

_CACHE_BYTES = 2**26  # of GDAL's blocks, which by default may take a twentieth of the memory

_open_in_zip = threading.local()
_opening = threading.Lock()


class Tiff(LazyArray):
    """The one band of a TIFF file, which may be a `member` of `size` bytes in a zip file."""

    def __init__(self, path: Path, member: str | None = None, size: int | None = None) -> None:
        self.source, self.member = SourceFile(path), member
        with self._dataset() as file:
            if file.count != 1:
                raise InputError(f"{self._name} must hold one band, got {file.count}")
            self.shape, self.tags = file.shape, file.tags()
            self.dtype = np.dtype("c8" if file.dtypes[0].startswith("complex") else file.dtypes[0])
            check_fits(f"a block of {self._name}", 8 * int(np.prod(file.block_shapes[0], dtype=float)))
            down, across = (np.array(self.shape) - 1) // file.block_shapes[0]
            last = [
                file.get_tag_item(f"BLOCK_{part}_{across}_{down}", "TIFF", bidx=1)
                for part in ("OFFSET", "SIZE")
            ]
            check_holds(self._name, sum(int(part or 0) for part in last), size or self.source.size)
            if None in last:  # a sparse file, or one whose table of blocks is cut off, which cannot be read
                file.read(1, window=tuple((length - 1, length) for length in self.shape))

    def load(self, box: Box) -> NDArray[Any]:
        """Read a window."""
        with self._dataset() as file:
            return file.read(1, window=tuple((side.start, side.stop) for side in box), out_dtype=self.dtype)

    @property
    def _name(self) -> str:
        return Path(self.member or self.source.path).name

    @contextmanager
    def _dataset(self) -> Iterator[Any]:
        rasterio = import_extra("rasterio", extra="formats")
        settings = {"GDAL_CACHEMAX": _CACHE_BYTES, "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}

        def opened(name: str | Path) -> Any:
            with _opening, warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                return rasterio.open(name, driver="GTiff")

        with self.source.unchanged() as path, rasterio.Env(**settings):
            try:
                if self.member is None:
                    with opened(path) as file:
                        yield file
                    return
                # A deflated file that is opened anew is inflated from its start.
                key = os.getpid(), path, self.source.modified, self.member
                if getattr(_open_in_zip, "key", None) != key:
                    _open_in_zip.file, _open_in_zip.key = opened(f"/vsizip/{{{path}}}/{self.member}"), key
                yield _open_in_zip.file
            except rasterio.errors.RasterioError as error:
                cause = error.__cause__ or error
                raise InputError(f"{self._name} is truncated or damaged: {cause}") from None


class Mosaic(LazyArray):
    """An image of the given shape whose tiles each lie at a (row, column). They may overhang its edges."""

    def __init__(self, tiles: dict[tuple[int, int], LazyArray], shape: tuple[int, int]) -> None:
        self.tiles, self.shape, self.dtype = tiles, shape, next(iter(tiles.values())).dtype

    def load(self, box: Box) -> NDArray[Any]:
        """Gather a window from the tiles that it meets."""
        values, start = np.empty(box_shape(box), self.dtype), np.array([side.start for side in box])
        for corner, tile in self.tiles.items():
            low = np.maximum(start, corner)
            high = np.minimum(start + values.shape, np.add(corner, tile.shape))
            if np.all(high > low):
                within = tuple(map(slice, (low - corner).tolist(), (high - corner).tolist()))
                values[tuple(map(slice, low - start, high - start))] = tile.load(within)
        return values


class Reversed(LazyArray):
    """An image whose rows, columns or both run the other way."""

    def __init__(self, stored: LazyArray, axes: tuple[int, ...]) -> None:
        self.stored, self.axes, self.shape, self.dtype = stored, axes, stored.shape, stored.dtype

    def load(self, box: Box) -> NDArray[Any]:
        """Load the mirrored window."""
        mirrored = list(box)
        for axis in self.axes:
            mirrored[axis] = slice(self.shape[axis] - box[axis].stop, self.shape[axis] - box[axis].start)
        return np.flip(self.stored.load(tuple(mirrored)), self.axes)


class Filled(LazyArray):
    """Complex pixels, from one array or from two real ones, with 0 where the file marks no data by NaN."""

    def __init__(self, *parts: LazyArray) -> None:
        self.parts, self.shape, self.dtype = parts, parts[0].shape, np.dtype(np.complex64)

    def load(self, box: Box) -> NDArray[Any]:
        """Load a window."""
        parts = [part.load(box) for part in self.parts]
        values = (parts[0] if len(parts) == 1 else to_complex(*parts)).astype(self.dtype, copy=False)
        values[np.isnan(values)] = 0
        return values
