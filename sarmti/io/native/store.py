"""The library's own HDF5 files.

The root names the format, its version and the content. Below it a record is a group, in which arrays are
datasets, numbers and words are attributes, and a field that is None is left out.
"""

import dataclasses
import errno
import math
import shutil
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from sarmti.core import Echoes, Grid, Image, InputError, PhaseHistory, Radar, Trajectory, checks
from sarmti.core.files import PathLike, atomic_write
from sarmti.core.progress import progress_bar
from sarmti.io.arrays.containers import Container, container_format
from sarmti.io.arrays.hdf5 import lazy_dataset, member, open_hdf5
from sarmti.io.arrays.lazy import SourceFile
from sarmti.io.exports.geotiff import GEOTIFF_SUFFIXES, write_geotiff
from sarmti.io.limits import BLOCK_BYTES, check_fits, first_bytes, reading
from sarmti.io.products import cphd, sicd
from sarmti.io.recordings.public import is_gotcha, read_gotcha
from sarmti.kernels.threads import spans
from sarmti.tracking import load_tracks
from sarmti.tracking.internal import SIGNATURE

__all__ = ["read", "write"]

FORMAT_VERSION = 1

_CONTENTS: dict[str, Any] = {kind.__name__: kind for kind in (Echoes, PhaseHistory, Image, Trajectory)}
_PARTS: dict[str, Any] = {"radar": Radar, "trajectory": Trajectory, "grid": Grid}
_OTHER_FORMATS: dict[bytes, Any] = {
    SIGNATURE: load_tracks,
    cphd.SIGNATURE: cphd.read_cphd,
    sicd.SIGNATURE: sicd.read_sicd,
}


def write(
    path: PathLike,
    data: Echoes | PhaseHistory | Image | Trajectory,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
) -> None:
    """Save data as a versioned HDF5 file, which every later release will read.

    An image whose file ends in ``.tif`` goes to :func:`write_geotiff` instead.

    The file appears whole or not at all. Echoes are copied block by block, so they may be larger than memory.

    Parameters
    ----------
    path
        The file to write; by convention it ends in ``.h5``.
    data
        What to save.
    overwrite
        Whether a file of that name may be replaced.
    progress
        Whether to show a progress bar. By default it shows for long work in a terminal or notebook.
    """
    kind = next((kind for kind in _CONTENTS.values() if isinstance(data, kind)), None)
    if kind is None:
        raise InputError(f"data must be one of {', '.join(_CONTENTS)}, got {type(data).__name__}")
    if (suffix := Path(path).suffix.lower()) in GEOTIFF_SUFFIXES:
        return write_geotiff(path, checks.instance("the data of a GeoTIFF", data, Image), overwrite=overwrite)
    if suffix in (*sicd.SICD_SUFFIXES, ".cphd"):
        raise InputError(
            f"{path} would be HDF5 under a false name: use .h5, or for a SICD, sarmti.io.write_sicd"
        )
    with atomic_write(path, overwrite=overwrite) as temporary:
        # Version 1.8 is the oldest HDF5 layout whose metadata carry checksums.
        with h5py.File(temporary, "w", libver=("v108", "v108")) as file:
            file.attrs.update(
                format=np.bytes_("sarmti"), format_version=FORMAT_VERSION, content=np.bytes_(kind.__name__)
            )
            _write_record(file, kind, data)
            offset = _reserve_samples(file, data, Path(path)) if isinstance(data, Echoes) else 0
        if isinstance(data, Echoes):
            _copy_samples(data, temporary, offset, progress)


def read(path: PathLike) -> Any:
    """Open a file that :func:`write` made, and return its Echoes, PhaseHistory, Image or Trajectory.

    The samples of echoes stay on disk: indexing them loads a part, and ``numpy.asarray(echoes.samples)`` or
    ``echoes[:]`` all. Such echoes are cheap to send to another process, which then reads its own blocks from
    the same path. For echoes in other formats, see :func:`read_echoes`.

    A track database, as :func:`sarmti.survey` writes it, gives a list of Track.
    CPHD, SICD and Gotcha files go to :func:`read_cphd`, :func:`read_sicd` and :func:`read_gotcha`.
    """
    with reading(path) as name:
        for signature, reader in _OTHER_FORMATS.items():
            if first_bytes(name).startswith(signature):
                return reader(name)
        if container_format(name) == "MAT 5" and is_gotcha(Container(name)):
            return read_gotcha(name)
    with reading(path) as name, open_hdf5(name) as file:
        if not is_ours(file):
            raise InputError(
                "sarmti did not write this HDF5 file; bring its echoes in with `sarmti convert` "
                "or sarmti.io.read_echoes"
            )
        version, content = _attribute(file, "format_version"), _attribute(file, "content")
        if not isinstance(version, int) or version < 1:
            raise InputError(f"the file is damaged: its format version is {version!r}")
        if version > FORMAT_VERSION:
            raise InputError(
                f"the file has format version {version}, and this sarmti reads up to version "
                f"{FORMAT_VERSION}; install a newer sarmti"
            )
        if content not in _CONTENTS:
            raise InputError(f"the file holds {content!r}, which is none of {', '.join(_CONTENTS)}")
        return _read_record(file, _CONTENTS[content], SourceFile(name))


def is_ours(file: h5py.File) -> bool:
    """Whether an HDF5 file is in the library's format."""
    return _attribute(file, "format") == "sarmti"


def _write_record(group: h5py.Group, kind: Any, record: Any) -> None:
    for name in (field.name for field in dataclasses.fields(kind)):
        value = getattr(record, name)
        if value is None or (kind is Echoes and name == "samples"):
            continue
        if name in _PARTS:
            _write_record(group.create_group(name), _PARTS[name], value)
        elif np.ndim(value):
            group[name] = value
        else:
            group.attrs[name] = np.bytes_(value) if isinstance(value, str) else value


def _reserve_samples(file: h5py.File, echoes: Echoes, target: Path) -> int:
    """Make room for the samples in one piece, and return where it starts."""
    needed, free = 8 * math.prod(echoes.shape), shutil.disk_usage(file.filename).free
    if needed > free:
        raise OSError(errno.ENOSPC, f"{target} needs {needed / 1e9:.3g} GB, the disk has {free / 1e9:.3g} GB")
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    return file.create_dataset("samples", echoes.shape, "<c8", dcpl=layout).id.get_offset()


def _copy_samples(echoes: Echoes, path: Path, offset: int, progress: bool | None) -> None:
    channels, pulses, samples = echoes.shape
    with path.open("rb+") as file, progress_bar(pulses, "writing", unit="pulse", progress=progress) as bar:
        for span in spans(pulses, max(1, BLOCK_BYTES // (8 * channels * samples))):
            for channel, block in enumerate(echoes.read(span)):
                file.seek(offset + 8 * samples * (channel * pulses + span.start))
                file.write(np.ascontiguousarray(block, "<c8").data)
            bar.update(span.stop - span.start)


def _read_record(group: h5py.Group, kind: Any, source: SourceFile) -> Any:
    values: dict[str, Any] = {}
    for field in dataclasses.fields(kind):
        name = field.name
        if name in group.attrs:
            values[name] = _attribute(group, name)
        elif name in _PARTS:
            values[name] = _read_record(member(group, name), _PARTS[name], source)
        elif field.default is dataclasses.MISSING or group.get(name, getlink=True) is not None:
            values[name] = array = lazy_dataset(member(group, name), source)
            if not (kind is Echoes and name == "samples"):
                check_fits(repr(name), array.nbytes)
                values[name] = array[...]
    return kind(**values)


def _attribute(group: h5py.Group, name: str) -> Any:
    value = np.asarray(group.attrs.get(name)).tolist()
    return value.decode(errors="replace") if isinstance(value, bytes) else value
