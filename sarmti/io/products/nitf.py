"""The NITF container of a SICD: its XML, and its pixels in segments and blocks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import InputError, checks
from sarmti.core.errors import import_extra
from sarmti.io.arrays.lazy import Box, FlatArray, LazyArray, SourceFile, to_complex
from sarmti.io.limits import check_holds, first_bytes, wrong_type
from sarmti.io.products.metadata import MOST_TEXT, any_namespace, number, sarkit, text
from sarmti.io.products.pixels import Mosaic

SIGNATURE = b"NITF0"

_LENGTH = slice(342, 354)  # where a NITF header states the length of the file
_TYPES: dict[str, Any] = {
    "RE32F_IM32F": ">c8",
    "RE16I_IM16I": [("real", ">i2"), ("imag", ">i2")],
    "AMP8I_PHS8I": [("amp", "u1"), ("phase", "u1")],
}


def open_sicd(path: Path) -> tuple[Any, LazyArray]:
    """The XML of a SICD, and its pixels, complex64 and in the library's sign convention."""
    versions, head, size = sarkit("sicd").VERSION_INFO, first_bytes(path, _LENGTH.stop), path.stat().st_size
    if not head.startswith(SIGNATURE):
        raise wrong_type(path, "a SICD file")
    check_holds("its header", _LENGTH.stop, size)
    check_holds("its content", int(head[_LENGTH]), size)
    with path.open("rb") as file, _quiet():
        container = import_extra("jbpy", extra="formats").Jbp().load(file)
        xml = _metadata(container, file)
    version = xml.getroot().tag[1:].partition("}")[0]
    if version not in (*versions, "urn:SICD:1.2.0"):  # which differs from 1.2.1 in nothing that is read
        raise InputError(f"its version is {version}, and only these can be read: {', '.join(versions)}")
    signs = {number(xml, f"Grid/{axis}/Sgn") for axis in ("Row", "Col")}
    if signs not in ({-1}, {1}):
        raise InputError(f"its Sgn must be -1 or +1, and alike for rows and columns, got {sorted(signs)}")
    amplitudes = np.arange(256, dtype=np.float32)
    for entry in xml.iterfind(any_namespace("ImageData/AmpTable/Amplitude")):
        amplitudes[int(entry.get("index"))] = float(entry.text)
    return xml, _Pixels(_mosaic(container, xml, SourceFile(path)), amplitudes, conjugate=signs == {1})


class _Pixels(LazyArray):
    def __init__(self, stored: LazyArray, amplitudes: NDArray[Any], *, conjugate: bool) -> None:
        self.stored, self.amplitudes, self.conjugate = stored, amplitudes, conjugate
        self.shape, self.dtype = stored.shape, np.dtype(np.complex64)

    def load(self, box: Box) -> NDArray[Any]:
        pixels = self.stored.load(box)
        if not pixels.dtype.names:
            values = pixels.astype(self.dtype)
        elif "real" in pixels.dtype.names:
            values = to_complex(pixels["real"], pixels["imag"])
        else:
            turns = np.exp(2j * np.pi * np.arange(256) / 256).astype(self.dtype)
            values = self.amplitudes[pixels["amp"]] * turns[pixels["phase"]]
        return np.conjugate(values, out=values) if self.conjugate else values


def _metadata(container: Any, file: Any) -> Any:
    """The XML in the first data extension that holds a SICD's."""
    from lxml import etree

    kind = "it has no SICD metadata"
    for extension in container["DataExtensionSegments"]:
        if extension["subheader"]["DESID"].value.strip() in ("XML_DATA_CONTENT", "SICD_XML"):
            if extension["DESDATA"].size > MOST_TEXT:
                raise InputError(f"its XML takes {extension['DESDATA'].size:,} bytes, too many for metadata")
            file.seek(extension["DESDATA"].get_offset())
            parser = etree.XMLParser(resolve_entities=False, no_network=True)
            try:
                root = etree.fromstring(file.read(extension["DESDATA"].size), parser)
            except etree.XMLSyntaxError as error:
                raise InputError(f"its XML is truncated or damaged: {error}") from None
            if (name := etree.QName(root).localname) == "SICD":
                return root.getroottree()
            if name == "SIDD":
                kind = "it is a SIDD, whose pixels are for display"
                break
    raise InputError(f"this is a NITF file, but no SICD: {kind}")


def _mosaic(container: Any, xml: Any, source: SourceFile) -> Mosaic:
    """The segments lie one under the other, and each is cut into blocks, row by row."""
    rows, columns = (int(text(xml, f"ImageData/Num{axis}s")) for axis in ("Row", "Col"))
    dtype = np.dtype(_TYPES[checks.one_of("its PixelType", text(xml, "ImageData/PixelType"), _TYPES)])
    segments = [
        part for part in container["ImageSegments"] if part["subheader"]["IID1"].value.startswith("SICD")
    ]
    segments = segments or list(container["ImageSegments"])
    check_holds("its image", rows * columns * dtype.itemsize, sum(part["Data"].size for part in segments))
    tiles: dict[tuple[int, int], LazyArray] = {}
    top = 0
    for segment in sorted(segments, key=lambda part: part["subheader"]["IID1"].value):
        header = {
            name: segment["subheader"][name].value
            for name in ["IC", "IMODE", "NROWS", "NCOLS", "NBPR", "NBPC", "NPPBV", "NPPBH"]
        }
        if header["IC"] != "NC" or header["IMODE"] != "P":
            raise InputError(
                "its pixels must be uncompressed, in pairs (IC NC, IMODE P), as the standard asks; "
                f"got IC {header['IC']} and IMODE {header['IMODE']}"
            )
        block = header["NPPBV"] or header["NROWS"], header["NPPBH"] or header["NCOLS"]
        counts, length = (header["NBPC"], header["NBPR"]), block[0] * block[1] * dtype.itemsize
        if header["NCOLS"] != columns or counts != (-(-header["NROWS"] // block[0]), -(-columns // block[1])):
            raise InputError(f"the file is damaged: its blocks do not make up an image of {columns} columns")
        check_holds("its image", counts[0] * counts[1] * length, segment["Data"].size)
        for order, (down, across) in enumerate(np.ndindex(counts)):
            offset, height = (
                segment["Data"].get_offset() + order * length,
                min(block[0], header["NROWS"] - down * block[0]),
            )
            tiles[top + down * block[0], across * block[1]] = FlatArray(
                source, offset, (height, block[1]), dtype
            )
        top += header["NROWS"]
    if top != rows or not tiles:
        raise InputError(f"the file is damaged: its image segments hold {top} of its {rows} rows")
    return Mosaic(tiles, (rows, columns))


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep the NITF parser from logging each blank field of a header."""
    logger = logging.getLogger("jbpy")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
