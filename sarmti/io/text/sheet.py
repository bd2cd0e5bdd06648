"""Tables in text, found by the names of their columns."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter

import numpy as np

from sarmti.core import BoolArray, FloatArray, InputError
from sarmti.io.text.lines import MAX_QUOTED_LINES, clean_text
from sarmti.io.text.spelling import parse_number

DEGREES = {None: 1.0, "deg": 1.0, "rad": 180 / np.pi}
METRES = {None: 1.0, "m": 1.0, "ft": 0.3048}

_DELIMITERS = ",;\t|"
_PREAMBLE_LINES = 200
_UNITS = {
    **dict.fromkeys(("deg", "degree", "degrees", "°", "dd"), "deg"),
    **dict.fromkeys(("rad", "radian", "radians"), "rad"),
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("ft", "feet"), "ft"),
    **dict.fromkeys(("s", "sec", "second", "seconds"), "s"),
    **dict.fromkeys(("kn", "kt", "kts", "knots"), "kn"),
    **{unit: unit for unit in ("km", "mm", "ms", "us", "m/s", "km/h", "mph", "mrad", "gon")},
}
_WITH_UNIT = re.compile(r"(.+?)(?:\s*[(\[]([^()\[\]]*)[)\]]|[ _]([^ _]+))")


@dataclass
class Rows:
    """A run of rows, by column. A row that cannot be used is entered in `faults` under its line number."""

    cells: dict[str, list[str]]
    lines: list[int]
    faults: dict[int, str] = field(default_factory=dict)

    def parsed(self, key: str, parse: Callable[[str], float]) -> FloatArray:
        """(row,) values of a column, NaN where there is none. Each distinct text is parsed once."""
        if key not in self.cells:
            return np.full(len(self.lines), np.nan)
        texts = self.cells[key]
        values, faults = dict.fromkeys(texts, math.nan), {}
        for text in values:
            try:
                values[text] = parse(text)
            except InputError:
                raise
            except ValueError as error:
                faults[text] = f"the {key} {clean_text(text)[:40]!r} cannot be read: {error}"
        for line, text in zip(self.lines, texts, strict=True) if faults else ():
            if text in faults:
                self.faults.setdefault(line, faults[text])
        return np.fromiter(map(values.__getitem__, texts), float, len(texts))

    def join_date_and_time(self) -> None:
        """Put a column of dates in front of the times, where those are times of day."""
        if "date" in self.cells:
            dates = self.cells.pop("date")
            times = self.cells.get("time", [""] * len(dates))
            self.cells["time"] = [
                f"{date.strip()} {time.strip()}" if not time.strip() or ":" in time.strip()[:3] else time
                for date, time in zip(dates, times, strict=True)
            ]

    def sound(self) -> BoolArray:
        """(row,) whether no fault has been found in the row."""
        return ~np.isin(self.lines, list(self.faults))

    def first_fault(self) -> str:
        """The earliest fault, with its line."""
        line = min(self.faults)
        return f"line {line}: {self.faults[line]}"


class Sheet:
    """A table whose header is the first line with all `required` columns, under any of their `names`.

    Names are compared without case, spaces, punctuation or a unit, and earlier ones are preferred.
    """

    def __init__(
        self, blocks: Iterator[str], names: Mapping[str, Sequence[str]], required: Collection[str]
    ) -> None:
        lines = next(blocks).split("\n")
        header, self.delimiter, titles = _find_header(lines[:_PREAMBLE_LINES], names, required)
        self.columns = _match(titles, names)
        for index in self.columns.values():
            if [title.strip().lower() for title in titles].count(titles[index].strip().lower()) > 1:
                raise InputError(f"line {header + 1}: two columns are named {titles[index].strip()!r}")
        self.units = {key: _name_and_unit(titles[index])[1] for key, index in self.columns.items()}
        self._start = header + 1 + self._take_units(lines[header + 1 : header + 2])
        sample = [_split(line, self.delimiter) for line in lines[self._start : self._start + 100]]
        self.width = _usual_width(sample, titles)
        places = [self.columns[key] for key in ("latitude", "longitude")]
        self.decimal_comma = any("," in row[i] for row in sample if len(row) == self.width for i in places)
        self._blocks = itertools.chain(["\n".join(lines[self._start :])], blocks)

    def runs(self, screen: Callable[[str], tuple[list[str], list[int], int]] | None = None) -> Iterator[Rows]:
        """The rows, block by block.

        From the second block on, `screen` may thin a block out. It returns the lines to keep, their indices
        and the number of line ends in the block.
        """
        first = self._start + 1
        for number, block in enumerate(self._blocks):
            if screen and number and block.endswith("\n"):
                lines, indices, count = screen(block)
                rows = self._rows(lines, [first + i for i in indices])
            else:
                lines = block.split("\n")
                count = len(lines) - 1
                rows = self._rows(lines, range(first, first + len(lines)))
                if first + count in rows.faults and 0 < lines[-1].count(self.delimiter) + 1 < self.width:
                    raise InputError(f"the file is truncated: it ends in the middle of line {first + count}")
            first += count
            yield rows

    def numbers(self, rows: Rows, key: str, units: Mapping[str | None, float] | None = None) -> FloatArray:
        """(row,) numbers of a column, times the factor in `units` for the unit that its header states."""
        values = rows.parsed(key, partial(parse_number, decimal_comma=self.decimal_comma))
        with np.errstate(over="ignore"):
            return values if units is None else values * self.scale(key, units)

    def scale(self, key: str, units: Mapping[str | None, float]) -> float:
        """The factor for a column's unit; that under None if it states none."""
        if (unit := self.units.get(key)) not in units:
            raise InputError(f"the {key} is in {unit}; it must be in {' or '.join(filter(None, units))}")
        return units[unit]

    def _take_units(self, below: list[str]) -> bool:
        """Whether the line below the header gives units, not values."""
        cells = _split("".join(below), self.delimiter)
        stated = {key: cells[i].strip(" ()[]").lower() for key, i in self.columns.items() if i < len(cells)}
        if not stated.get("latitude") or any(c.isdigit() for text in stated.values() for c in text):
            return False
        self.units.update({key: _UNITS[text] for key, text in stated.items() if text in _UNITS})
        return True

    def _rows(self, lines: list[str], numbers: Sequence[int]) -> Rows:
        kept, rows, delimiter, resume = [], Rows({}, []), self.delimiter, 0
        for i, line in enumerate(lines):
            if i < resume or not line.strip(f'{delimiter} \t"\0\x1a') or line.startswith(("#", "```")):
                continue
            if '"' in line:
                cells, used = self._quoted(lines[i : i + 1 + MAX_QUOTED_LINES])
                resume = i + used
            else:
                cells = line.split(delimiter)
            if len(cells) == self.width:
                kept.append(cells)
                rows.lines.append(numbers[i])
            else:
                rows.faults[numbers[i]] = f"it has {len(cells)} values, where the table has {self.width}"
        rows.cells = {key: list(map(itemgetter(index), kept)) for key, index in self.columns.items()}
        return rows

    def _quoted(self, lines: list[str]) -> tuple[list[str], int]:
        """A row with quotes, and its number of lines. A stray quote in a name swallows no other row."""
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=self.delimiter, skipinitialspace=True, strict=True
        )
        try:
            if len(cells := next(reader)) == self.width:
                return cells, reader.line_num
        except csv.Error:
            pass
        cells = _split(lines[0], self.delimiter)
        return cells if len(cells) == self.width else lines[0].split(self.delimiter), 1


def _find_header(
    lines: list[str], names: Mapping[str, Sequence[str]], required: Collection[str]
) -> tuple[int, str, list[str]]:
    missing, closest = list(required), 0
    for number, line in enumerate(lines):
        for delimiter in (d for d in _DELIMITERS if d in line):
            found = _match(titles := _split(line, delimiter), names)
            if not (absent := [key for key in required if key not in found]):
                return number, delimiter, titles
            if len(absent) < len(missing):
                missing, closest = absent, number + 1
    wanted = ", ".join(f"{key} ({' or '.join(map(repr, names[key][:3]))})" for key in missing)
    if closest:
        raise InputError(f"the header in line {closest} has no column for {wanted}")
    raise InputError(f"this is not the kind of table wanted: no line is a header with {', '.join(required)}")


def _match(titles: list[str], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    places = {_name_and_unit(title)[0]: index for index, title in reversed(list(enumerate(titles)))}
    known = {key: [n for name in names[key] if (n := _name_and_unit(name)[0]) in places] for key in names}
    return {key: places[found[0]] for key, found in known.items() if found}


def _name_and_unit(title: str) -> tuple[str, str | None]:
    name, unit = clean_text(title[:100]).lower(), None
    if match := _WITH_UNIT.fullmatch(name):
        unit = _UNITS.get((match[2] or match[3] or "").strip())
        if unit or match[2] is not None:
            name = match[1]
    return "".join(filter(str.isalnum, name)), unit


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _usual_width(sample: list[list[str]], titles: list[str]) -> int:
    """The header's width, unless the rows differ from it only by empty cells at the end."""
    named = max(index for index, title in enumerate(titles) if title.strip()) + 1
    filled = [row for row in sample if "".join(row).strip()]
    widths = Counter(
        len(row) for row in filled if len(row) >= named and not "".join(row[len(titles) :]).strip()
    )
    return max((len(titles), *widths), key=widths.__getitem__)
