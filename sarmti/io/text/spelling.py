"""Numbers and times as people and spreadsheets spell them. What cannot be read raises a ValueError."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from sarmti.core import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "unknown", "undefined"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPREADSHEET_EPOCH = 25569  # the serial number of 1970-01-01

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[ ',.])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d*)?")
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
_ZONE = r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<first>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)\.?[- ](?P<month>[a-z]{3,9})\.?[- ](?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_INSTANTS = [re.compile(rf"(?:[a-z]{{3}},? )??{date}(?:t|_|,?\s+){_CLOCK}{_ZONE}") for date in _DATES]
_DECIMAL = r"\d{1,4}(?:\.\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[-nsew]?)\s*(?P<degrees>{_DECIMAL})(?:[°o:\s]\s*(?:(?P<minutes>{_DECIMAL})"
    rf"(?:['\N{{PRIME}}:\s]\s*(?:(?P<seconds>{_DECIMAL})[\"'\N{{PRIME}}]*)?)?)?)?\s*(?P<after>[nsew]?)"
)
#: The months that began after a leap second, since GPS time started (IERS Bulletin C).
_LEAP_MONTHS = (
    "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_LEAPS = np.array(_LEAP_MONTHS.split(), "datetime64[s]").astype(float)
_TAI_LEAD = 19  # s, over GPS time
_TIME_OF_DAY = re.compile(_CLOCK)


def parse_number(text: str, *, decimal_comma: bool = False) -> float:
    """A finite number, or NaN for a cell that is marked as having none.

    `decimal_comma` says how to read a mark that could also be a thousands separator, as in ``1,250``.

    Examples
    --------
    >>> [parse_number(text, decimal_comma=True) for text in ("1,250", "1.250,5", "n/a")]
    [1.25, 1250.5, nan]
    """
    if not (decimal_comma and "." in text):
        try:
            if not math.isinf(value := float(text)):
                return value
        except ValueError:
            pass
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip().removesuffix("°")
    if text.lower() in _MISSING:
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped["mark"]
        is_alone = sum(not c.isdigit() for c in text.lstrip("+-")) == 1
        if is_alone and mark == "." and decimal_comma:
            raise ValueError("its point may mark decimals or thousands")
        if not (is_alone and mark == ("," if decimal_comma else ".")):
            text = text.replace(mark, "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.inf
    if math.isinf(value):
        raise ValueError("it is not a finite number")
    return value


def parse_angle(text: str, *, letters: str, decimal_comma: bool = False) -> float:
    """Degrees, maybe with minutes and seconds, and with one of the two `letters` of its hemisphere.

    Examples
    --------
    >>> [parse_angle(text, letters="ns") for text in ("-53.5", "53.5 S", "S 53° 30'")]
    [-53.5, -53.5, -53.5]
    """
    try:
        return parse_number(text, decimal_comma=decimal_comma)
    except ValueError:
        match = _ANGLE.fullmatch(unicodedata.normalize("NFKC", text).strip().lower().replace(",", "."))
        if not match or len(side := match["before"] + match["after"]) > 1:
            raise
    degrees, minutes, seconds = (float(match[name] or 0) for name in ("degrees", "minutes", "seconds"))
    if max(minutes, seconds) >= 60 or degrees > 360:
        raise ValueError("it is no angle in degrees, minutes and seconds")
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if side == "-" else parse_side(side or letters[0], letters=letters)
    )


def parse_side(text: str, *, letters: str) -> float:
    """1 for the first of the two `letters` of a hemisphere, -1 for the second, and NaN for none."""
    if (word := text.strip().lower()) in _MISSING:
        return math.nan
    if word[0] not in letters or word not in ("n", "s", "e", "w", "north", "south", "east", "west"):
        raise ValueError(f"its hemisphere must be {letters[0].upper()} or {letters[1].upper()}")
    return 1.0 if word[0] == letters[0] else -1.0


def gps_to_utc(seconds: Any) -> Any:
    """POSIX seconds from GPS time that counts from 1970 likewise, by the leap seconds since 1980."""
    return seconds - np.searchsorted(_LEAPS + np.arange(1, len(_LEAPS) + 1), seconds, side="right")


class Calendar:
    """Reads instants as microseconds since 1970, UTC, with one order of day and month for a whole file.

    `zone` is the seconds by which dates that name no zone are ahead of UTC, and `scale` is "gps" or "tai" if
    they count leap seconds. With a `pattern` for :meth:`datetime.datetime.strptime`, nothing else is tried.
    """

    def __init__(self, day_first: bool | None = None, pattern: str | None = None) -> None:
        self.day_first, self.pattern = day_first, pattern
        self.zone, self.scale = 0, "utc"

    def learn(self, texts: Iterable[str]) -> None:
        """Settle the order of day and month, if it is open and one of the dates allows only one."""
        for text in texts if self.day_first is None else ():
            if match := _INSTANTS[1].fullmatch(text.strip().lower()):
                first, other = int(match["first"]), int(match["other"])
                if match["mark"] == "." or (first > 12) != (other > 12):
                    self.day_first = match["mark"] == "." or first > 12
                    return

    def parse(self, text: str) -> float:
        """A date with a time, a POSIX time in s to ns, or a spreadsheet's serial day; NaN if there is none.

        Examples
        --------
        >>> Calendar().parse("2 Jan 1970 01:00+01:00") / 1e6
        86400.0
        """
        instant = self._parse(text.strip())
        if self.scale == "utc" or math.isnan(instant):
            return instant
        seconds = instant // 10**6
        return instant + 1e6 * float(gps_to_utc(seconds - _TAI_LEAD * (self.scale == "tai")) - seconds)

    def _zoned(self, instant: datetime) -> float:
        return _microseconds(instant) - 10**6 * self.zone * (instant.tzinfo is None)

    def _parse(self, text: str) -> float:
        if self.pattern is not None and text.lower() not in _MISSING:
            try:
                return self._zoned(datetime.strptime(text, self.pattern))
            except re.error as error:
                raise InputError(f"time_format cannot be {self.pattern!r}: {error}") from None
        if len(text) == 14 and text.isdecimal() and text[:2] in ("19", "20"):  # no POSIX time has 14 digits
            return self._zoned(datetime.strptime(text, "%Y%m%d%H%M%S"))
        if len(text) > 14 and text[4] in "-0123456789" and ("T" in text or ":" in text):
            try:
                return self._zoned(datetime.fromisoformat(text))
            except ValueError:
                pass
        for pattern in _INSTANTS if ":" in text else ():
            if match := pattern.fullmatch(text.lower()):
                return self._assemble(match.groupdict(), text)
        try:
            number = parse_number(text, decimal_comma="," in text and "." not in text)
            return posix_microseconds(number) - 10**6 * self.zone * (number < 1e8)
        except ValueError:
            raise ValueError("it is not a date with a time, such as 2023-03-18 14:05:00") from None

    def _assemble(self, parts: dict[str, Any], text: str) -> float:
        if "first" in parts:
            self.learn([text])
            if self.day_first is None and int(parts["first"]) != int(parts["other"]):
                raise InputError(f"the date {text!r} is ambiguous, day first or month first: set day_first")
            parts["day"], parts["month"] = (parts["first"], parts["other"])[:: 1 if self.day_first else -1]
        month, year = parts["month"], int(parts["year"])
        if not month.isdigit() and month[:3] not in _MONTHS:
            raise ValueError("its month is not known in English")
        month = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        if len(parts["year"]) == 2:
            year += 1900 if year >= 70 else 2000
        offset = (int(parts["hours"] or 0) * 60 + int(parts["minutes"] or 0)) * 60
        offset = offset if parts["sign"] or parts["utc"] else self.zone
        seconds = _clock_seconds(parts) - (-offset if parts["sign"] == "-" else offset)
        return _microseconds(datetime(year, month, int(parts["day"]))) + round(seconds * 1e6)


def time_of_day(text: str) -> float | None:
    """Seconds since midnight, if the text is a time without a date."""
    match = _TIME_OF_DAY.fullmatch(text.strip().lower())
    if match and match["second"] is None:
        raise ValueError("it has no seconds, or no hours")
    return _clock_seconds(match.groupdict()) if match else None


def posix_microseconds(number: float) -> float:
    """The instant that a bare number stands for. The ranges of the spellings do not overlap."""
    if 1e8 <= number < 1e10:
        return round(number * 1e6)
    if 1e11 <= number < 1e13:
        return round(number * 1e3)
    if 1e14 <= number < 1e16 or 1e17 <= number < 1e19:
        return round(number / (1 if number < 1e16 else 1e3))
    if 30_000 <= number < 80_000:
        return round((number - _SPREADSHEET_EPOCH) * 86_400_000) * 1000
    if math.isnan(number):
        return number
    raise ValueError("it is not a POSIX time")


def instant_microseconds(name: str, value: Any) -> float:
    """An argument that is a datetime, a datetime64, a date as text or a POSIX time; UTC unless it says."""
    try:
        if isinstance(value, datetime):
            return _microseconds(value)
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            value = np.datetime64(value)
        if isinstance(value, np.datetime64) and not np.isnat(value):
            return float(value.astype("datetime64[us]").astype(np.int64))
        if not math.isnan(result := Calendar().parse(str(value))):
            return result
    except ValueError:
        pass
    raise InputError(f"{name} must be a time such as '2023-03-18T14:05:00', got {value!r}")


def _microseconds(instant: datetime) -> float:
    return (instant.replace(tzinfo=instant.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


def _clock_seconds(parts: dict[str, Any]) -> float:
    hour, minute = int(parts["hour"]), int(parts["minute"])
    second = float((parts["second"] or "0").replace(",", "."))
    if hour > (12 if parts["half"] else 23) or minute > 59 or second >= 61:
        raise ValueError("there is no such time of day")
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    return 3600 * hour + 60 * minute + second
