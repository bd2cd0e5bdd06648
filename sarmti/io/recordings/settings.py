"""What a recording does not say about itself. One table serves keywords, TOML files and the command line."""

import difflib
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sarmti.core import InputError, checks
from sarmti.core.files import PathLike
from sarmti.io.limits import reading
from sarmti.io.text.lines import text_blocks
from sarmti.io.text.spelling import instant_microseconds, time_of_day


@dataclass(frozen=True)
class Setting:
    """How a value is checked, whether it comes typed or as text; a placeholder for it; and what it means."""

    check: Callable[[str, Any], Any]
    placeholder: str
    meaning: str


def _number(name: str, value: Any) -> float:
    try:
        value = float(value) if isinstance(value, str | int) and not isinstance(value, bool) else value
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a number in SI units, such as 9.6e9, got {value!r}") from None
    return checks.number(name, value)


def _positive(name: str, value: Any) -> float:
    return checks.positive(name, _number(name, value))


def _whole(name: str, value: Any) -> int:
    if not (number := _number(name, value)).is_integer():
        raise InputError(f"{name} must be a whole number, got {value!r}")
    return int(number)


def _word(name: str, value: Any) -> str:
    return checks.instance(name, value, str).strip()


def _switch(name: str, value: Any) -> bool:
    return checks.instance(name, value, bool)


def _each(check: Callable[[str, Any], Any]) -> Callable[[str, Any], tuple[Any, ...]]:
    def check_each(name: str, values: Any) -> tuple[Any, ...]:
        values = values.split(",") if isinstance(values, str) else values
        return tuple(check(name, value) for value in (values if np.iterable(values) else [values]))

    return check_each


def _titles(name: str, value: Any) -> dict[str, str]:
    pairs = (
        value.items()
        if isinstance(value, Mapping)
        else (p.partition("=")[::2] for p in _each(_word)(name, value))
    )
    return {_word(name, key): _word(name, title) for key, title in pairs}


def _seconds(name: str, value: Any) -> float:
    if ":" not in str(value):
        return _number(name, value)
    try:
        since_midnight = time_of_day(str(value))
    except ValueError as error:
        raise InputError(f"{name} cannot be {value!r}: {error}") from None
    return instant_microseconds(name, value) / 1e6 if since_midnight is None else since_midnight


def _as_given(name: str, value: Any) -> Any:
    return value


LAYOUT = {
    "variable": Setting(
        _each(_word), "NAME", "MAT variable or HDF5 dataset, or two as I,Q; default: the largest"
    ),
    "axes": Setting(
        _each(_word), "A,B,...", "the stored axes in order, out of channel, pulse, sample and iq"
    ),
    "dtype": Setting(
        _as_given, "TYPE", "raw files: type of one I or Q value, such as int16, '>i2' or float32"
    ),
    "shape": Setting(_each(_whole), "N,N,...", "raw files: length of each axis but iq; one may be -1"),
    "header_bytes": Setting(_whole, "N", "raw files: bytes before the first sample"),
    "zero_level": Setting(
        _number, "LEVEL", "stored value that stands for zero; default: mid-range if unsigned"
    ),
    "conjugate": Setting(_switch, "", "the phase rises with range, or I and Q are exchanged"),
}
RADAR = {
    "carrier_frequency": Setting(_positive, "HZ", "centre frequency"),
    "prf": Setting(_positive, "HZ", "pulse repetition frequency"),
    "bandwidth": Setting(_positive, "HZ", "pulse bandwidth; default: that of the chirp"),
    "antenna_length": Setting(_positive, "M", "length of the antenna along the nose axis"),
    "channel_offsets": Setting(
        _each(_number), "M,M,...", "place of each receive antenna ahead of the transmitter"
    ),
    "look": Setting(_word, "SIDE", "left or right; default: right"),
    "squint": Setting(_number, "RAD", "angle of the beam ahead of broadside; default: measured by a survey"),
    "squint_deg": Setting(_number, "DEG", "that angle in degrees"),
}
RANGE = {
    "near_range": Setting(_number, "M", "slant range of the first sample, or of an echo that starts in it"),
    "sample_rate": Setting(_positive, "HZ", "complex sampling rate"),
    "range_spacing": Setting(_positive, "M", "slant range between samples, in place of the sampling rate"),
    "chirp_rate": Setting(_number, "HZ/S", "for echoes not yet compressed; negative for a down-chirp"),
    "pulse_duration": Setting(_positive, "S", "length of the chirp"),
    "window": Setting(_as_given, "NAME", "taper of the range compression, such as hamming; default: none"),
    "gain_db": Setting(
        _as_given, "FILE[:NAME]", "decibels to add to each pulse, from a MAT, .npy or HDF5 file"
    ),
    "gain_start": Setting(
        _whole, "N", "entry of those gains that belongs to the first pulse, counted from 0"
    ),
}
LOG = {
    "sea_height": Setting(_number, "M", "height of the sea on the scale of the log's heights; default: 0"),
    "geoid": Setting(_as_given, "FILE", "grid of the geoid, if those heights count from mean sea level"),
    "lever_arm": Setting(
        _each(_number), "M,M,M", "from the logged point to the antenna: forward, right, down"
    ),
    "angle_unit": Setting(_word, "UNIT", "deg or rad, if the log leaves it open"),
    "columns": Setting(_titles, "KEY=TITLE,...", "unusual column titles, such as height=Z_WGS84"),
    "day_first": Setting(_switch, "", "whether 03/04/2023 is in April, if the log leaves it open"),
    "encoding": Setting(_word, "NAME", "code page of a log that is not Unicode"),
    "time_format": Setting(_word, "PATTERN", "of unusual times, as for Python's strptime"),
    "attitude_log": Setting(_as_given, "FILE", "a second log, with time, roll, pitch and heading"),
    "declination_deg": Setting(_number, "DEG", "of magnetic north, eastward, for a magnetic heading"),
}
FLIGHT = {
    "flight_log": Setting(
        _as_given, "FILE", "CSV or .pos file of time, latitude, longitude, height and attitude"
    ),
    "start_time": Setting(
        _seconds, "TIME", "time of the first pulse: seconds on the log's clock, or a UTC date"
    ),
    "origin": Setting(
        _each(_number), "LAT,LON,M", "point of the sea below the first pulse; default: from the log"
    ),
    "speed": Setting(_positive, "M/S", "of a straight and level flight, in place of a log"),
    "height": Setting(_number, "M", "of that flight over the sea; default: 0"),
    "heading_deg": Setting(_number, "DEG", "of that flight, clockwise from north; default: 0"),
}
GROUPS = {"samples": LAYOUT, "radar": RADAR, "range": RANGE, "flight": FLIGHT, "flight log": LOG}
SETTINGS = LAYOUT | RADAR | RANGE | FLIGHT | LOG


def gather_settings(path: PathLike | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The checked settings of a TOML file, overridden by the `options` that are not None."""
    given = {name: _checked(name, value) for name, value in options.items() if value is not None}
    return given if path is None else _read_toml(path) | given


def missing_settings(settings: Mapping[str, Any], channels: int) -> list[str]:
    """What must still be given before samples become echoes."""
    has = settings.__contains__
    needs = {
        "carrier_frequency": True,
        "prf": True,
        "bandwidth": not has("chirp_rate"),
        "near_range": True,
        "sample_rate or range_spacing": True,
        "chirp_rate": has("pulse_duration") or has("window"),
        "pulse_duration": has("chirp_rate"),
        "gain_db": has("gain_start"),
        "channel_offsets": channels > 1,
        "flight_log or speed": True,
        "start_time": has("flight_log"),
        "height": has("speed") and has("origin"),
        "heading_deg": has("speed") and has("origin"),
    }
    return [
        names for names, is_needed in needs.items() if is_needed and not any(map(has, names.split(" or ")))
    ]


def among(given: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Those of the named settings that are given."""
    return {name: given[name] for name in names if name in given}


def flag(names: str) -> str:
    """``"sample_rate or range_spacing"`` as ``"--sample-rate or --range-spacing"``."""
    return " or ".join(f"--{name.replace('_', '-')}" for name in names.split(" or "))


def _checked(name: str, value: Any) -> Any:
    if name not in SETTINGS:
        close = difflib.get_close_matches(name, SETTINGS, n=1)
        raise InputError(f"there is no setting {name!r}" + (f"; is it {close[0]!r}?" if close else ""))
    return SETTINGS[name].check(name, value)


def _read_toml(path: PathLike) -> dict[str, Any]:
    with reading(path) as file, closing(text_blocks(file)) as blocks:
        text = next(blocks)
        if next(blocks, None):
            raise InputError("a file of settings is limited to 1 MiB")
        try:
            entries = list(_entries(tomllib.loads(text)))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not a whole TOML file: {error}") from None
        if not (settings := {name: _checked(name, value) for name, value in entries}):
            raise InputError("the file holds no settings")
        if len(settings) < len(entries):
            names = [name for name, _ in entries]
            raise InputError(f"{max(names, key=names.count)} is set twice")
    for name in ("flight_log", "attitude_log", "gain_db"):
        if isinstance(settings.get(name), str):
            settings[name] = str(Path(path).parent / settings[name])
    if isinstance(geoid := settings.get("geoid"), str) and (Path(path).parent / geoid).is_file():
        settings["geoid"] = str(Path(path).parent / geoid)  # or else it names one of PROJ's grids
    return settings


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Keys and values, whichever tables they are grouped in."""
    for key, value in table.items():
        name = key.lower().replace("-", "_")
        if isinstance(value, dict) and name != "columns":
            yield from _entries(value)
        else:
            yield name, value
