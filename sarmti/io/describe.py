"""What a file holds and lacks, in words, for ``sarmti info``."""

import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sarmti.conditioning import check_health
from sarmti.core import Echoes, Image, InputError, Origin, PhaseHistory, Product, Trajectory
from sarmti.core.files import PathLike
from sarmti.io.arrays.containers import Container, container_format
from sarmti.io.arrays.lazy import LazyArray
from sarmti.io.formats import DATABASE, NATIVE, Format, identify
from sarmti.io.limits import first_bytes, reading, signature
from sarmti.io.logs.ais import read_ais
from sarmti.io.logs.ais_nmea import is_nmea
from sarmti.io.logs.flight_log import read_flight_log
from sarmti.io.native.store import native_version
from sarmti.io.product_facts import file_facts, product_facts
from sarmti.io.products.sicd_product import is_foreign
from sarmti.io.recordings.foreign import read_echoes
from sarmti.io.recordings.samples import read_samples
from sarmti.io.recordings.settings import LAYOUT, LOG, among, flag, missing_settings
from sarmti.io.text.lines import clean_text, text_blocks
from sarmti.tracking.internal import file_uri

Facts: TypeAlias = Iterator[tuple[str, str]]

_SHOWN_ARRAYS = 60
_CHECKED_SAMPLES = 2**27  # a gigabyte, which takes a second or two


def describe(
    path: PathLike, settings: Mapping[str, Any], *, swath: str | None = None, polarisation: str | None = None
) -> str:
    """Lines about any file that the library reads, given what `settings` already say about it."""
    known = None if "dtype" in settings else identify(path)
    if known and known.mission and (Path(path).is_dir() or not settings.keys() & LAYOUT):
        return f"{Path(path)}\n{_lines(_product_facts(Path(path), known, swath, polarisation))}"
    if swath is not None or polarisation is not None:
        raise InputError(f"--swath and --polarisation are for focused products, and {path} is none")
    if known and not known.mission:
        return f"{Path(path)}\n{_lines(_known_facts(Path(path), known))}"
    with reading(path) as file:
        return f"{file}\n{_lines(_file_facts(file, settings))}"


def describe_record(record: Echoes | PhaseHistory | Image | Trajectory | Product) -> str:
    """Lines about the content of one of the library's own files, or about a product."""
    return _lines(product_facts(record) if isinstance(record, Product) else _record_facts(record))


def _lines(facts: Facts) -> str:
    rows = [(clean_text(label), clean_text(text)) for label, text in facts]
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in rows)


def _product_facts(path: Path, known: Format, swath: str | None, polarisation: str | None) -> Facts:
    yield "format", known.name
    if known.name == "SICD" and swath is None and polarisation is None:
        if not is_foreign(path):
            yield from _record_facts(known.read(path))
            return
        try:
            facts = list(file_facts(path, None, None))
        except InputError as error:
            facts = [*_record_facts(known.read(path)), ("as a product", str(error).removeprefix(f"{path}: "))]
        yield from facts
    else:
        yield from file_facts(path, swath, polarisation)


def _known_facts(path: Path, known: Format) -> Facts:
    if known is DATABASE:
        with reading(path):
            yield from _database_facts(path)
    else:
        yield "format", known.name + (f", version {native_version(path)}" if known is NATIVE else "")
        yield from _record_facts(record := known.read(path))
        if isinstance(record, Echoes):
            yield from _health_facts(record)


def _file_facts(file: Path, settings: Mapping[str, Any]) -> Facts:
    if "dtype" in settings:
        yield "format", "raw I/Q"
        yield from _foreign_facts(file, settings)
    elif kind := container_format(file):
        yield from _container_facts(file, kind, settings)
    else:
        yield from _text_facts(file, settings)


def _container_facts(file: Path, kind: str, settings: Mapping[str, Any]) -> Facts:
    container = Container(file)
    if not any(isinstance(array, LazyArray) for array in container.arrays.values()):
        container.main_array()  # which says why there is none
    yield "format", kind
    for name, array in list(container.arrays.items())[:_SHOWN_ARRAYS]:
        if isinstance(array, InputError):
            yield name, f"unreadable: {array}"
        elif array.size == 1:
            yield name, f"{container.load(name).item():.10g}"
        else:
            yield name, f"{' x '.join(map(str, array.shape))} {array.dtype.name}"
    if len(container.arrays) > _SHOWN_ARRAYS:
        yield "...", f"and {len(container.arrays) - _SHOWN_ARRAYS} more arrays"
    try:
        yield from _foreign_facts(file, settings)
    except InputError as error:
        if settings.keys() & LAYOUT:
            raise
        yield "as echoes", str(error).removeprefix(f"{file}: ")


def _foreign_facts(file: Path, settings: Mapping[str, Any]) -> Facts:
    shape = read_samples(file, **among(settings, LAYOUT)).shape
    yield "as echoes", f"{_cube(shape)}; --axes sets another order"
    yield (
        "missing",
        ", ".join(map(flag, missing_settings(settings, shape[0])))
        or "nothing: `sarmti convert` can write it",
    )
    if not missing_settings(settings, shape[0]):
        yield from _health_facts(read_echoes(file, **settings))
    if "chirp_rate" not in settings:
        yield "", "--chirp-rate and --pulse-duration, unless the echoes are compressed in range"


def _database_facts(file: Path) -> Facts:
    try:
        with closing(sqlite3.connect(file_uri(file, "ro"), uri=True)) as database:
            yield (
                "format",
                f"SQLite database, version {database.execute('PRAGMA user_version').fetchone()[0]}",
            )
            for (table,) in database.execute(
                "SELECT name FROM sqlite_master WHERE type = 'table'"
            ).fetchall():
                quoted = table.replace('"', '""')
                (rows,) = database.execute(f'SELECT count(*) FROM "{quoted}"').fetchone()
                yield table, f"{rows} rows"
    except sqlite3.Error as error:
        raise InputError(f"the database is truncated or damaged: {error}") from None


def _text_facts(file: Path, settings: Mapping[str, Any]) -> Facts:
    spelling = among(settings, ("columns", "day_first", "encoding", "time_format"))
    with closing(text_blocks(file, encoding=spelling.get("encoding"))) as blocks:
        try:
            head = next(blocks)
        except InputError as error:
            if signature(first_bytes(file)):
                raise
            raise InputError(f"{error}; if it is raw I/Q, give --dtype and --shape") from None
    if not is_nmea(head) and "mmsi" not in (*settings.get("columns", ()), *re.findall("mmsi", head.lower())):
        flight = read_flight_log(file, **among(settings, LOG))
        yield "format", "flight log"
        yield from _record_facts(flight)
        return
    ais = read_ais(file, **spelling)
    yield "format", "AIS log (NMEA)" if is_nmea(head) else "AIS table"
    yield "holds", f"{len(ais)} positions of {len(np.unique(ais.mmsi))} ships"
    if len(ais):
        yield "area", f"latitude {_span(ais.latitude, '.4f')}, longitude {_span(ais.longitude, '.4f')}"
        if np.isnat(ais.time).all():
            yield "missing", "times, so the ships cannot be matched with a flight"
        else:
            yield "time", f"{_span(ais.time.astype('datetime64[s]').astype(object), '')} UTC"
    for reason, count in ais.skipped.items():
        yield "left out", f"{count}: {reason}"


def _record_facts(record: Echoes | PhaseHistory | Image | Trajectory) -> Facts:
    if isinstance(record, Echoes):
        radar = record.radar
        yield "holds", f"echoes, {_cube(record.shape)}"
        band = f"{radar.carrier_frequency / 1e9:g} GHz, bandwidth {radar.bandwidth / 1e6:g} MHz"
        yield "radar", f"{band}, PRF {radar.prf:g} Hz, looking {radar.look}"
        yield "range", f"{_span(record.ranges, '.1f')} m, in steps of {record.range_spacing:.4g} m"
        yield from _flight_facts(record.trajectory)
        if radar.antenna_length is None:
            yield "missing", "the antenna's length, so its beamwidth is unknown"
    elif isinstance(record, PhaseHistory):
        yield "holds", "phase history, {} pulses x {} frequencies".format(*record.samples.shape)
        yield "frequency", f"{_span(record.frequencies / 1e9, '.4f')} GHz"
        yield "range", f"{_span(record.reference_range, '.1f')} m to the reference"
        yield _origin_fact(record.origin)
        if record.times is None:
            yield "missing", "pulse times, so motion cannot be measured"
    elif isinstance(record, Image):
        yield "holds", "an image, {} rows x {} columns".format(*record.grid.shape)
        yield "grid", f"x {_span(record.grid.x, 'g')} m, y {_span(record.grid.y, 'g')} m"
        yield _origin_fact(record.origin)
    else:
        yield "holds", f"a trajectory, {len(record)} positions"
        yield from _flight_facts(record)


def _health_facts(echoes: Echoes) -> Facts:
    channels, pulses, samples = echoes.shape
    checked = min(max(_CHECKED_SAMPLES // (channels * samples), 1024), pulses)
    findings = check_health(echoes.select(0, checked)).findings
    part = f" in the first {checked} pulses" * (checked < pulses)
    for finding in findings[:_SHOWN_ARRAYS]:
        yield "can be mended" if finding.mended else "in doubt", str(finding)
    yield "health", f"{len(findings) or 'no'} fault(s) found{part}"


def _flight_facts(flight: Trajectory) -> Facts:
    yield "time", f"{_span(flight.times, '.3f')} s"
    if len(flight) > 1:
        speed = np.linalg.norm(flight.velocities, axis=1).mean()
        yield "flight", f"{speed:.1f} m/s, at a height of {flight.positions[:, 2].mean():.0f} m"
    yield _origin_fact(flight.origin)
    if flight.attitudes is None:
        yield "missing", "attitudes, so the nose is taken to point along the flight"


def _origin_fact(origin: Origin | None) -> tuple[str, str]:
    if origin is None:
        return "missing", "an origin, so nothing can go on the map"
    return "origin", "latitude {:.6f}, longitude {:.6f}, height {:.1f} m".format(*origin)


def _cube(shape: tuple[int, ...]) -> str:
    return f"{shape[0]} channel{'s' * (shape[0] > 1)} x {shape[1]} pulses x {shape[2]} samples"


def _span(values: np.ndarray, specification: str) -> str:
    return f"{values.min():{specification}} to {values.max():{specification}}"
