"""Single-look complex images in NISAR's HDF5 layout, which UAVSAR and ISCE's conversions share."""

from pathlib import Path
from typing import Any

import numpy as np

from sarmti.core import FloatArray, InputError, Product, Radar, checks
from sarmti.core.product.fields import Surface
from sarmti.io.arrays.hdf5 import lazy_dataset, member, open_hdf5
from sarmti.io.arrays.lazy import SourceFile
from sarmti.io.products.assembly import Clock, check_shape, choose, instant, lookup, orbit
from sarmti.io.products.metadata import stored, word
from sarmti.io.products.pixels import Filled

_ROOTS = [f"science/{band}/{kind}" for band in ("LSAR", "SSAR") for kind in ("RSLC", "SLC")]
_POLARISATIONS = ("HH", "HV", "VH", "VV", "RH", "RV", "LH", "LV")


def is_nisar(file: Any) -> bool:
    """Whether an open HDF5 file has the layout of a focused image."""
    return any(root in file for root in _ROOTS)


def contents(path: Path) -> list[tuple[str, str]]:
    """The frequency band, "a" or "b", and the polarisation of each image."""
    with open_hdf5(path) as file:
        swaths = member(file, f"{_root(file)}/swaths")
        found = [
            (band, kind) for band in "AB" for kind in _POLARISATIONS if f"frequency{band}/{kind}" in swaths
        ]
    if not found:
        raise InputError("it holds no image, such as 'swaths/frequencyA/HH'")
    return [(band.lower(), kind.lower()) for band, kind in found]


def read(path: Path, swath: str | None, polarisation: str | None) -> Product:
    """One image. The swath is the frequency band, and by default the main one, "a"."""
    images = contents(path)
    swath = choose("swath", swath or images[0][0], [band for band, _ in images])
    polarisation = choose("polarisation", polarisation, [kind for band, kind in images if band == swath])
    with open_hdf5(path) as file:
        root, band = member(file, _root(file)), f"frequency{swath.upper()}"
        about, image = member(root.parent, "identification"), f"swaths/{band}/{polarisation.upper()}"
        clock = Clock(_epoch(root, "swaths/zeroDopplerTime"))

        def seconds(name: str) -> FloatArray:
            return stored(root, name) + (_epoch(root, name) - clock.start) / np.timedelta64(1, "s")

        def setting(name: str) -> float:
            return checks.positive(f"its {name}", stored(root, f"swaths/{band}/{name}"))

        times = checks.increasing("its zeroDopplerTime", seconds("swaths/zeroDopplerTime"))
        ranges = checks.increasing("its slantRange", stored(root, f"swaths/{band}/slantRange"))

        def table(name: str, power: float = 1.0) -> Surface | None:
            """A table over time and range, whose axes lie beside it or a level up."""
            if name not in root:
                return None
            group = name.rpartition("/")[0]
            group = group if f"{group}/slantRange" in root else group.rpartition("/")[0]
            rows = (seconds(f"{group}/zeroDopplerTime") - times[0]) / np.diff(times).mean()
            columns = (stored(root, f"{group}/slantRange") - ranges[0]) / np.diff(ranges).mean()
            values = stored(root, name)
            return lookup(name, rows, columns, values**power) if power > 0 or np.all(values > 0) else None

        values = lazy_dataset(member(root, image), SourceFile(path))
        check_shape(repr(image), values.shape, (len(times), len(ranges)))
        if values.dtype.kind != "c" or min(values.shape) < 2:
            raise InputError(f"{image!r} must hold at least 2 x 2 complex pixels, got {values!r}")
        terrain = "metadata/processingInformation/parameters/referenceTerrainHeight"
        height = float(np.median(stored(root, terrain))) if terrain in root else 0.0
        return Product(
            values=Filled(values),
            radar=Radar(
                carrier_frequency=setting("processedCenterFrequency"),
                bandwidth=setting("processedRangeBandwidth"),
                prf=setting("nominalAcquisitionPRF"),
                look=word(stored(about, "lookDirection")),  # type: ignore[arg-type]
            ),
            trajectory=orbit(seconds("metadata/orbit/time"), stored(root, "metadata/orbit/position"), height),
            times=times,
            ranges=ranges,
            doppler_centroid=table(f"metadata/processingInformation/parameters/{band}/dopplerCentroid"),
            doppler_bandwidth=setting("processedAzimuthBandwidth"),
            calibration=table("metadata/calibrationInformation/geometry/beta0", -2.0),
            start_time=clock.start,
            name=path.stem,
            polarisation=polarisation,
        )


def _root(file: Any) -> str:
    return next(root for root in _ROOTS if root in file)


def _epoch(root: Any, name: str) -> np.datetime64:
    """The instant from which a dataset of times counts. Each may have its own."""
    units = member(root, name).attrs.get("units", "")
    units = units.decode() if isinstance(units, bytes) else str(units)
    if not units.startswith("seconds since "):
        raise InputError(f"the units of {name!r} must be 'seconds since' an instant, got {units!r}")
    return instant(f"units of {name!r}", units.removeprefix("seconds since "))
