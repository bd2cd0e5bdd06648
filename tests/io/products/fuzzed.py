"""The parsers of products' metadata, each as a reader of one file, for the fuzzer."""

import shutil
from functools import partial

from sarmti import io
from tests.core.orbits import Pass
from tests.io.products import missions
from tests.io.products.sicd_files import sicd_file


def in_place_of(part, product, path):
    """Read a product, one of whose parts is replaced."""
    shutil.copyfile(path, part)
    io.read_product(product).read(slice(2), slice(2))


def whole(path):
    io.read_product(path).read(slice(2), slice(2))


def seeds(folder):
    """(reader, valid content) for each parser."""
    found, satellite = [], Pass()
    for number, (make, pattern) in enumerate(
        [
            (missions.safe, "*/annotation/*.xml"),
            (missions.safe, "*/annotation/calibration/*.xml"),
            (partial(missions.safe, kind="grd"), "*/annotation/*.xml"),
            (partial(missions.capella, sidecar=True), "*.json"),
            (partial(missions.capella, geometry="pfa", sidecar=True), "*.json"),
        ]
    ):
        (own := folder / f"product{number}").mkdir()
        product = make(own, satellite)
        part = next(own.glob(pattern))
        found.append((partial(in_place_of, part, product), part.read_bytes()))
    for make in (sicd_file, partial(sicd_file, grid="RGZERO"), partial(missions.iceye, kind="grd")):
        found.append((whole, make(folder, satellite).read_bytes()))
    return [*found, (whole, missions.zipped(missions.safe(folder, satellite)).read_bytes())]
