"""Text files as people save them: in any Unicode form, with any line ends, plain or compressed."""

import codecs
import gzip
import io
import unicodedata
import zipfile
import zlib
from collections.abc import Generator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import Any

from sarmti.core import InputError
from sarmti.core.errors import import_extra
from sarmti.core.progress import progress_bar
from sarmti.io import limits

_BLOCK = 2**20  # characters
_ZSTANDARD_PIECE = 2048  # bytes, which unpack to 64 MiB at the very most
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLANKS = ("Cc", "Cs", "Cn", "Zs", "Zl", "Zp")  # Unicode's controls, non-characters and spaces
_ARCHIVE_ERRORS = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)

#: Lines that a quoted value may run on for.
MAX_QUOTED_LINES = 4


def text_blocks(
    path: Path, *, encoding: str | None = None, progress: bool | None = False
) -> Generator[str, None, None]:
    """The text in blocks of whole lines, each ended by a line feed unless the file stops short of one.

    Without a byte-order mark or an `encoding`, bytes that are not UTF-8 are kept for :func:`clean_text`.
    """
    size = path.stat().st_size
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        bar = stack.enter_context(progress_bar(size, f"reading {path.name}", unit="B", progress=progress))
        bar.unit_scale = True
        try:
            stream = stack.enter_context(_unpacked(file))
            codec = _codec(stream.peek(512)[:512], encoding)
            errors = "surrogateescape" if codec.startswith("utf-8") else "strict"
            text = stack.enter_context(io.TextIOWrapper(stream, codec, errors))
            total = 0
            while block := _whole_lines(text):
                total += len(block)
                _check_size(total, file.tell())
                bar.update(file.tell() - bar.n)
                yield block
            if not total:
                raise InputError("the file is empty")
        except UnicodeError as error:
            raise InputError(f"the file is truncated, or has another encoding: {error}") from None
        except _ARCHIVE_ERRORS as error:
            raise InputError(f"the archive is truncated or damaged: {error}") from None


def clean_text(text: str) -> str:
    """One line of printable text; bytes that were not UTF-8 are taken as Windows-1252."""
    if not text.isascii():
        text = "".join(
            bytes([ord(c) & 0xFF]).decode("cp1252", "replace") if is_guessed(c) else c for c in text
        )
        text = unicodedata.normalize("NFC", text)
    if not text.isprintable():
        text = "".join(" " if unicodedata.category(c) in _BLANKS else c for c in text)
    return text.strip()


def is_guessed(text: str) -> bool:
    """Whether the text holds bytes that were not UTF-8."""
    return not text.isascii() and any("\udc80" <= c <= "\udcff" for c in text)


def _unpacked(file: io.BufferedReader) -> Any:
    kind = limits.signature(file.peek(16))
    if kind == "a gzip file":
        return gzip.GzipFile(fileobj=file)
    if kind == "a Zstandard file":
        return io.BufferedReader(_Zstandard(file))
    if kind != "a zip file":
        return file
    try:
        archive = zipfile.ZipFile(file)
        return archive.open(_only_member(archive))
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError) as error:  # a password, an unknown method, a wrong offset
        raise InputError(f"the archive cannot be unpacked: {error}") from None


class _Zstandard(io.RawIOBase):
    """The content of a Zstandard file. The library's own reader does not notice one that is cut short."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._library = import_extra("zstandard", extra="formats")
        self._file, self._frame, self._ready = (
            file,
            self._library.ZstdDecompressor().decompressobj(),
            memoryview(b""),
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ready:
            packed = (self._frame.unused_data if self._frame.eof else b"") or self._file.read(
                _ZSTANDARD_PIECE
            )
            if not packed and self._frame.eof:
                return 0
            if not packed:
                raise EOFError("the Zstandard frame ends early")
            if self._frame.eof:
                self._frame = self._library.ZstdDecompressor().decompressobj()
            try:
                self._ready = memoryview(self._frame.decompress(packed))
            except self._library.ZstdError as error:
                raise EOFError(str(error)) from None
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "[Content_Types].xml" in names:
        raise InputError("this is an Office document, not text; save it as CSV")
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    logs = [name for name in names if not PurePosixPath(name).name.lower().startswith(("readme", "licen"))]
    if len(logs) != 1:
        raise InputError(f"the zip file must hold one log, and holds {len(logs)}: {', '.join(logs[:5])}")
    if archive.getinfo(logs[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("the zip file is packed by another method than deflate; unpack it first")
    _check_size(archive.getinfo(logs[0]).file_size, archive.getinfo(logs[0]).compress_size)
    return logs[0]


def _codec(head: bytes, encoding: str | None) -> str:
    if kind := limits.signature(head):
        raise InputError(f"this is {kind}, not text")
    if marked := next((codec for mark, codec in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if encoding is not None:
        try:
            "a".encode(encoding)
        except LookupError:
            raise InputError(f"encoding must be a name such as 'cp1252', got {encoding!r}") from None
        return codecs.lookup(encoding).name
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 or 13 < byte < 27 for byte in head) > len(head) / 20 + 1:
        raise InputError("this is a binary file, not text")
    return "utf-8"


def _whole_lines(text: io.TextIOWrapper) -> str:
    block = text.read(_BLOCK) + text.readline(limits.MAX_LINE + 1)
    for _ in range(MAX_QUOTED_LINES):
        if '"' not in block[-limits.MAX_LINE :] or block.count('"') % 2 == 0:
            break
        block += text.readline(limits.MAX_LINE + 1)
    start = 0
    while len(block) - start > limits.MAX_LINE:
        if not (start := block.rfind("\n", start, start + limits.MAX_LINE + 1) + 1):
            raise InputError(f"a line is longer than the limit of {limits.MAX_LINE:,} characters")
    return block


def _check_size(unpacked: int, packed: int) -> None:
    if unpacked > limits.MAX_TEXT:
        raise InputError(f"the text is longer than the limit of {limits.MAX_TEXT // limits.GIB} GiB")
    if unpacked > max(limits.BLOCK_BYTES, limits.MAX_EXPANSION * packed):
        raise InputError(
            f"the file unpacks to over {limits.MAX_EXPANSION} times its size, which is the limit"
        )
