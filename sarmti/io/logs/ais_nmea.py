"""AIS positions in NMEA 0183 logs. pyais decodes the messages; their framing and times are read here."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from itertools import chain, pairwise
from operator import xor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sarmti.core import FloatArray, InputError
from sarmti.core.errors import import_extra
from sarmti.io.logs.ais_batch import KNOT, NOT_A_VESSEL, NOT_WANTED, Gathered, hull
from sarmti.io.text.lines import clean_text
from sarmti.io.text.spelling import Calendar

_START = re.compile(r"![A-Z-]{2}VD[MO],|\$PGHP,")
_SENTENCE = re.compile(r"!([A-Z-]{2}VD[MO],([1-9]),([1-9]),(\d*),(\w?),([0-W`-w]*),[0-5])\*(\w\w)", re.ASCII)
_TIME_LINE = re.compile(r"\$(PGHP,[ -)+-~]*)\*(\w\w)", re.ASCII)
_TAG_BLOCK = re.compile(r"\\([^\\*]*)\*(\w\w)\\", re.ASCII)
_FIELDS = re.compile(r"[,;|\t]")

#: The messages that are decoded, by their first character, with the fewest and most characters they may have.
_POSITIONS = {"1": (28, 29), "2": (28, 29), "3": (28, 29), "B": (28, 29), "C": (52, 53), "K": (16, 28)}
_STATICS = {"5": (70, 72), "H": (27, 29)}
_COLUMNS = ("mmsi", "time", "latitude", "longitude", "speed", "course", "heading", "second", "position_error")
_COARSE = 185.2 / 12**0.5  # m: message 27 rounds to a tenth of a minute of arc
_EARLY, _LATE = 5e6, 55e6  # microseconds by which a stamp may lie before and after the fix
_PART_LINES = 200  # the parts of one message lie no further apart

_BAD_CHECKSUM, _BROKEN, _MALFORMED = "bad checksum", "broken multi-part message", "malformed sentence"


def is_nmea(block: str) -> bool:
    """Whether the start of a text has AIS sentences."""
    return _START.search(block) is not None


def gather_nmea(blocks: Iterator[str], gathered: Gathered, calendar: Calendar) -> dict[str, NDArray[Any]]:
    """The wanted reports of a log, each with the last name and size that its ship sent anywhere in it."""
    wanted = gathered.selection
    gathered.selection = replace(wanted, start=wanted.start - _EARLY, end=wanted.end + _LATE)
    log = _Log(gathered, calendar)
    for block in blocks:
        log.read(block)
    gathered.skipped[_BROKEN] += len(log.unfinished)
    columns = gathered.joined()
    columns["time"] = _fix_times(columns["mmsi"], columns["time"], columns.pop("second"))
    outside = wanted.misses_time(columns["time"])
    gathered.skipped[NOT_WANTED] += int(outside.sum())
    columns = {name: values[~outside] for name, values in columns.items()}
    ships, rows = np.unique(columns["mmsi"], return_inverse=True)
    names = np.array([log.names.get(int(mmsi), "") for mmsi in ships], dtype=str)
    sides = np.array([log.sides.get(int(mmsi), (0, 0, 0, 0)) for mmsi in ships], dtype=float).reshape(-1, 4)
    return columns | {"name": names[rows]} | hull(*sides[rows].T)


def _fix_times(mmsi: FloatArray, arrival: FloatArray, second: FloatArray) -> FloatArray:
    """The instant of each fix, from its second of the minute: a report may arrive most of a minute late.

    Some transponders, and most made-up logs, always send 0. There the arrival is all that is known.
    """
    delay = (arrival - 1e6 * second + _EARLY) % 60e6 - _EARLY
    ship = np.unique(mmsi, return_inverse=True)[1]
    counts, others = np.bincount(ship)[ship], np.bincount(ship, second != 0)[ship]
    is_stuck = (others == 0) & ((counts > 1) | (2 * np.count_nonzero(second) < len(second)))
    return np.where((second < 60) & ~is_stuck & (np.abs(delay - 0.5e6) > 0.5e6), arrival - delay, arrival)


@dataclass
class _Message:
    sentences: list[str]
    payload: str
    time: float
    line: int


class _Log:
    def __init__(self, gathered: Gathered, calendar: Calendar) -> None:
        self.decode = import_extra("pyais", extra="formats").decode
        self.gathered, self.skipped, self.calendar = gathered, gathered.skipped, calendar
        self.names: dict[int, str] = {}
        self.sides: dict[int, tuple[int, ...]] = {}
        self.unfinished: dict[tuple[str, ...], _Message] = {}
        self.positions: list[tuple[float, ...]] = []
        self.line = 0
        self.announced = math.nan  # the time in a $PGHP line, which belongs to the next sentence alone

    def read(self, block: str) -> None:
        *lines, last = block.split("\n")
        for line in lines:
            self._read_line(line)
        if not self._read_line(last) and _START.search(last):
            if not any(_SENTENCE.search(line) for line in lines) and not self.gathered.parts:
                raise InputError("the file is truncated: it ends before its first whole sentence")
            self.gathered.warnings.append(f"it is truncated in line {self.line}, which was left out")
        self.line -= not last
        for key in [
            key for key, message in self.unfinished.items() if self.line - message.line > _PART_LINES
        ]:
            self._abandon(key)
        table = np.array(self.positions, dtype=float).reshape(-1, len(_COLUMNS))
        self.gathered.add(dict(zip(_COLUMNS, table.T, strict=True)), {})
        self.positions.clear()

    def _read_line(self, line: str) -> bool:
        """Take in a line, and say whether it was well formed."""
        self.line += 1
        if not line.strip():
            return True
        announced, self.announced = self.announced, math.nan
        if sentence := _SENTENCE.search(line):
            self._read_sentence(sentence, announced)
        elif time_line := _TIME_LINE.search(line):
            self._read_time_line(time_line)
        else:
            self.skipped[_MALFORMED if _START.search(line) else "not an AIS sentence"] += 1
            return False
        return True

    def _read_time_line(self, match: re.Match[str]) -> None:
        fields = match[1].split(",")
        if not _sums_to(match[1], match[2]):
            self.skipped[_BAD_CHECKSUM] += 1
        elif fields[1] == "1":
            try:
                year, month, day, hour, minute, second, millisecond = map(int, fields[2:9])
                instant = datetime(year, month, day, hour, minute, second, 1000 * millisecond, tzinfo=UTC)
                self.announced = round(instant.timestamp() * 1e6)
            except (ValueError, OverflowError):
                self.skipped[_MALFORMED] += 1

    def _read_sentence(self, match: re.Match[str], announced: float) -> None:
        body, count, part, sequence, channel, payload, checksum = match.groups()
        before, after = match.string[: match.start()], match.string[match.end() :]
        blocks = _TAG_BLOCK.findall(before) if before else []
        if not all(_sums_to(*summed) for summed in [(body, checksum), *blocks]):
            self.skipped[_BAD_CHECKSUM] += 1
            return
        tags = {tag[:1]: tag[2:] for text, _ in blocks for tag in text.split(",") if tag[1:2] == ":"}
        time = self._time(tags, before, after, announced) if before or after else announced
        message = _Message([match[0]], payload, time, self.line)
        if count == part == "1":
            self._decode(message)
        else:
            group = tags.get("g", "").rpartition("-")[2]
            self._assemble((body[:5], count, sequence, channel, group), int(part), message)

    def _time(self, tags: dict[str, str], before: str, after: str, announced: float) -> float:
        """From the tag block, else the time line, else a stamp that the logger put around the sentence."""
        if "c" not in tags and not math.isnan(announced):
            return announced
        for text in chain([tags.get("c", "")], _stamps(_TAG_BLOCK.sub("", before)), _stamps(after)):
            try:
                stamp = text.strip(' \t,;"[]<>:-')
                if len(stamp) >= 9 and not math.isnan(time := self.calendar.parse(stamp)):  # no line number
                    return time
            except InputError:
                raise
            except ValueError:
                continue
        return math.nan

    def _assemble(self, key: tuple[str, ...], part: int, new: _Message) -> None:
        if part == 1:
            if key in self.unfinished:
                self._abandon(key)
            self.unfinished[key] = new
            return
        message = self.unfinished.pop(key, None)
        if message is None or len(message.sentences) != part - 1 or new.line - message.line > _PART_LINES:
            self.skipped[_BROKEN] += 1
            return
        message.sentences += new.sentences
        message.payload += new.payload
        message.time = new.time if math.isnan(message.time) else message.time
        if part == int(key[1]):
            self._decode(message)
        else:
            self.unfinished[key] = message

    def _abandon(self, key: tuple[str, ...]) -> None:
        del self.unfinished[key]
        self.skipped[_BROKEN] += 1

    def _decode(self, message: _Message) -> None:
        kind = message.payload[:1]
        if (lengths := _POSITIONS.get(kind) or _STATICS.get(kind)) is None:
            self.skipped[NOT_A_VESSEL if kind else _MALFORMED] += 1
        elif not lengths[0] <= len(message.payload) <= lengths[1]:
            self.skipped[_MALFORMED] += 1
        elif kind in _POSITIONS and kind != "C" and self.gathered.selection.misses_time(message.time):
            self.skipped[NOT_WANTED] += 1
            self.gathered.has_times = True
        else:
            try:
                report = self.decode(*message.sentences)
            except Exception:  # pyais raises many types, with no common base, for fields out of their range
                self.skipped[_MALFORMED] += 1
                return
            self._keep(kind, report, message.time)

    def _keep(self, kind: str, report: Any, time: float) -> None:
        if name := clean_text(getattr(report, "shipname", None) or ""):
            self.names[report.mmsi] = name
        sides = tuple(
            getattr(report, f"to_{side}", None) or 0 for side in ("bow", "stern", "port", "starboard")
        )
        if any(sides) and report.mmsi // 10**7 != 98:  # a ship's boat sends its mother's MMSI in their place
            self.sides[report.mmsi] = sides
        if kind in _POSITIONS:
            is_unknown = report.speed is None or (kind == "K" and report.speed == 63)
            speed = math.nan if is_unknown else report.speed * KNOT
            heading = getattr(report, "heading", math.nan)
            place = report.mmsi, time, report.lat, report.lon
            fix = getattr(report, "second", 60), _COARSE if kind == "K" else math.nan
            self.positions.append((*place, speed, report.course, heading, *fix))


def _stamps(text: str) -> Iterator[str]:
    """What may be a time in the text beside a sentence: all of it, a field or a word, or two of them."""
    if ":" in text:
        yield text
    for parts in (_FIELDS.split(text)[-16:], _FIELDS.sub(" ", text).split()[-16:]):
        parts = [re.split('=|":', part)[-1].strip(' "[]<>(){}') for part in parts]
        yield from (" ".join(pair) for pair in pairwise(parts) if ":" in pair[1])
        yield from (part for part in parts[::-1] if len(part) >= 10)  # an MMSI has nine digits


def _sums_to(text: str, checksum: str) -> bool:
    return f"{reduce(xor, text.encode(errors='replace'), 0):02X}" == checksum.upper()
