"""The title of a column: its name, and the words about it, such as a unit, a datum or a time scale."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sarmti.io.text.lines import clean_text

_SPELLINGS = {
    "deg": "deg degs degree degrees ° dd decdeg",
    "1e-7 deg": "dege7 e7",
    "rad": "rad rads radian radians",
    "m": "m metre metres meter meters",
    "ft": "ft feet foot",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "kn": "kn kt kts knot knots",
    "m/s": "m/s mps",
    "km/h": "km/h km/hr kph kmh kmph",
    "north": "n north",
    "south": "south",
    "east": "e east",
    "west": "w west",
    "utc": "utc gmt z zulu unix posix epoch iso iso8601",
    "utc+1": "cet mez",
    "utc+2": "cest mesz eet",
    "utc+3": "eest",
    "utc+9": "jst kst",
    "utc-4": "edt",
    "utc-7": "pdt",
    "local": "local lcl",
    "gps": "gps gpst gnss",
    "wgs84": "wgs84 etrs89 itrf itrf2008 itrf2014 itrf2020 nad83 gda94 gda2020",  # within 2 m of each other
    "ellipsoid": "hae ell ellipsoid ellipsoidal",
    "msl": "msl amsl asl sea orthometric geoid egm96 egm2008",
    "ground": "agl ground relative rel takeoff",
    "pressure": "baro barometric pressure",
    "magnetic": "mag magn magnetic",
    "": "decimal above over mean level in",  # these say nothing by themselves
}
_WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
_WORDS |= {word: word for word in ["km", "cm", "mm", "mph", "ft/s", "mrad", "gon", "tai", "true"]}
_WORDS |= {zone: zone for zone in ["bst", "cdt", "cst", "est", "ist", "mst", "pst"]}  # each names several
#: Of two columns with one name, the one whose words add up to less is taken.
_RANKS = {
    "ellipsoid": -2,
    "true": -1,
    "utc": -1,
    "gps": 1,
    "msl": 2,
    "magnetic": 3,
    "ground": 4,
    "pressure": 4,
}

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PICTURE = re.compile(r"[ymdhsf]{2,4}(?:[-/.:t][ymdhsf]{2,6})+")  # such as yyyy-mm-dd, which the values show
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])")  # as in TimeUS and GPSTime
ZONE = re.compile(r"(?:utc|gmt)([+-])(\d\d?)(?::?(\d\d))?")


@dataclass(frozen=True)
class Title:
    """A title as it is written, its name in small letters and digits, and the meanings of its other words."""

    text: str
    name: str
    words: frozenset[str]

    @classmethod
    @lru_cache(1024)
    def of(cls, text: str) -> "Title":
        """Words in brackets always count. Outside them only those do that are known."""
        text = clean_text(unicodedata.normalize("NFKC", text[:100]))
        words = {word for inside in _BRACKETS.findall(text) for word in words_in(inside)}
        tokens = _tokens(re.sub(r"[^\s_,;]+", _parted, _BRACKETS.sub(" ", text)))
        is_word = [
            (t in _WORDS and (len(t) > 1 or i > 0)) or bool(ZONE.fullmatch(t)) for i, t in enumerate(tokens)
        ]
        words |= {_WORDS.get(token, token) for token, known in zip(tokens, is_word, strict=True) if known}
        name = [token for token, known in zip(tokens, is_word, strict=True) if not known] or tokens
        return cls(text, "".join(filter(str.isalnum, "".join(name))), frozenset(words - {""}))


def words_in(text: str) -> set[str]:
    """The meanings of the words of a text; a word that is not known stands for itself."""
    return {_WORDS.get(token, token) for token in _tokens(text) if not _PICTURE.fullmatch(token)} - {""}


def match_titles(titles: Sequence[Title], names: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The column of each key, by any of its names. A key with one name takes the very title first."""
    found = {}
    for key, spellings in names.items():
        order = [Title.of(spelling).name for spelling in spellings]
        ranked = [
            (
                len(spellings) > 1 or title.text.lower() != spellings[0].lower(),
                sum(_RANKS.get(word, 0) for word in title.words),
                order.index(title.name),
                index,
            )
            for index, title in enumerate(titles)
            if title.name in order
        ]
        if ranked:
            found[key] = min(ranked)[-1]
    return found


def _parted(match: re.Match[str]) -> str:
    """A word with a space before each that is joined to it, as in ``AltFeet`` or ``height/ft``."""
    if (word := match[0]).lower() in _WORDS:
        return word
    head, *tail = re.split("[-/]", word, maxsplit=1)
    if tail and len(word) > len("N/S") and tail[0].lower() in _WORDS:
        return f"{_HUMP.sub(' ', head)} {tail[0]}"
    return _HUMP.sub(" ", word)


def _tokens(text: str) -> list[str]:
    text = re.sub(r"wgs[ _-]?84", "wgs84", re.sub(r"(?<=utc|gmt)\s*([+-])\s*", r"\1", text.lower()))
    return [token for part in re.split(r"[\s_,;]+|(?<=°)", text) if (token := part.strip("."))]
