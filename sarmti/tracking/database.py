"""The SQLite file that holds tracks: its tables, its version, and opening it safely."""

import errno
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from sarmti.core import InputError
from sarmti.core.files import PathLike, atomic_write

FORMAT_VERSION = 2
SIGNATURE = b"SQLite format 3\0"
_APPLICATION_ID = int.from_bytes(b"SMTI")

_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE status (finished INTEGER NOT NULL);
INSERT INTO status VALUES (0);
CREATE TABLE tracks (
    position INTEGER PRIMARY KEY, track INTEGER NOT NULL UNIQUE, ship INTEGER NOT NULL,
    entries INTEGER NOT NULL, doppler_resolved INTEGER NOT NULL, length_m REAL
);
CREATE TABLE entries (
    id INTEGER PRIMARY KEY, relation INTEGER NOT NULL, track INTEGER NOT NULL REFERENCES tracks (track),
    time_s REAL NOT NULL, range_m REAL NOT NULL, doppler_hz REAL NOT NULL,
    predicted INTEGER NOT NULL, cluster INTEGER NOT NULL,
    scnr_db REAL, range_extent_m REAL, doppler_extent_hz REAL, latitude REAL, longitude REAL,
    radial_velocity_m_s REAL, speed_m_s REAL, course_rad REAL,
    east_east_m2 REAL, east_north_m2 REAL, north_east_m2 REAL, north_north_m2 REAL
);
CREATE INDEX entries_by_track ON entries (track);
CREATE TABLE clusters (
    id INTEGER PRIMARY KEY, cpi INTEGER, time_s REAL, range_m REAL, doppler_hz REAL, scnr_db REAL,
    range_extent_m REAL, doppler_extent_hz REAL, cells INTEGER
);
CREATE TABLE detections (
    id INTEGER PRIMARY KEY, cpi INTEGER, time_s REAL, range_m REAL, doppler_hz REAL, scnr_db REAL
);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE segments (
    id INTEGER PRIMARY KEY, cells_tested INTEGER, clusters INTEGER, detections INTEGER, fingerprint TEXT
);
CREATE TABLE arrays (segment INTEGER NOT NULL, name TEXT NOT NULL, npy BLOB, PRIMARY KEY (segment, name));
COMMIT;
"""
#: The columns that version 2 adds to the tables of version 1 above.
_ADDED = {
    "tracks": (
        "length_deviation_m REAL",
        "flags TEXT NOT NULL DEFAULT ''",
        "kind TEXT NOT NULL DEFAULT 'ship'",
    ),
    "entries": (
        "speed_deviation_m_s REAL",
        "course_deviation_rad REAL",
        "east_m REAL",
        "north_m REAL",
        "up_m REAL",
    ),
}

#: The column that holds each field of a track, cluster or detection, where it adds a unit to the name.
_COLUMNS = {
    "time": "time_s",
    "range": "range_m",
    "doppler": "doppler_hz",
    "range_extent": "range_extent_m",
    "doppler_extent": "doppler_extent_hz",
    "radial_velocity": "radial_velocity_m_s",
    "speed": "speed_m_s",
    "course": "course_rad",
    "speed_deviation": "speed_deviation_m_s",
    "course_deviation": "course_deviation_rad",
}


def columns(fields: tuple[str, ...]) -> str:
    """The columns of some fields, as SQL."""
    return ", ".join(_COLUMNS.get(name, name) for name in fields)


@contextmanager
def creating(path: PathLike, *, overwrite: bool) -> Iterator[sqlite3.Connection]:
    """Yield a new database, which takes the place of `path` if the block succeeds."""
    with atomic_write(path, overwrite=overwrite) as temporary:
        with _writing(path), closing(sqlite3.connect(temporary, isolation_level=None)) as database:
            # The file is not in place yet, so a rollback needs nothing on disk.
            database.executescript("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF;" + _SCHEMA)
            with transaction(database, path):
                yield database
        _settle(Path(path).resolve())


def connect(path: PathLike) -> sqlite3.Connection:
    """Open a database once it is known to be whole and ours. A write that was cut off is rolled back."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, got {type(path).__name__}")
    file = Path(path)
    with reading(path):
        if not file.is_file():
            raise InputError("this is a folder, not a file" if file.is_dir() else "there is no such file")
        with file.open("rb") as stream:
            head = stream.read(len(SIGNATURE))
        if not head:
            raise InputError("the file is empty")
        if not SIGNATURE.startswith(head):
            raise InputError("this is not a track database, nor any SQLite file")
        if len(head) < len(SIGNATURE):
            raise damaged("its header is not whole")
        database = _open(file)
        try:
            _check(database, file)
        except BaseException:
            database.close()
            raise
    return database


@contextmanager
def transaction(database: sqlite3.Connection, path: PathLike) -> Iterator[None]:
    """Store all that the block writes, or nothing. A file of version 1 becomes one of today's with it."""
    with _writing(path), database:
        database.execute("BEGIN IMMEDIATE")
        if database.execute("PRAGMA user_version").fetchone()[0] == 1:
            for table, added in _ADDED.items():
                for column in added:
                    database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        yield


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn what goes wrong in the block into an InputError that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (sqlite3.Error, ValueError, TypeError, KeyError, EOFError) as error:
        if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_READONLY")):
            raise InputError(f"{path}: the database cannot be opened now: {error}") from None
        raise InputError(f"{path}: {damaged(str(error))}") from None


def damaged(cause: str) -> InputError:
    """The error for a database that is not whole."""
    return InputError(f"the database is truncated or damaged: {cause}")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_FULL:
            raise OSError(errno.ENOSPC, f"the disk is full; {path} keeps what it held") from None
        raise OSError(errno.EIO, f"cannot write {path}, which keeps what it held: {error}") from None


def file_uri(file: Path, mode: str) -> str:
    """A path as SQLite takes it: with no host, so that of a network share keeps both its slashes."""
    path = quote(os.fsencode(file.resolve().as_posix()), safe="/:")
    return f"file://{'' if path.startswith('/') else '/'}{path}?mode={mode}"


def log_ahead(database: sqlite3.Connection, wanted: bool) -> None:
    """Turn the write-ahead log on, with which readers hold no writer up, or off, to leave a single file.

    Where SQLite cannot, as while another program reads, the database stays as it is.
    """
    with suppress(sqlite3.Error):
        database.execute("PRAGMA busy_timeout = 30000" if wanted else "PRAGMA busy_timeout = 0")
        database.execute("PRAGMA journal_mode = WAL" if wanted else "PRAGMA wal_checkpoint")
        if not wanted:
            database.execute("PRAGMA journal_mode = DELETE")


def _open(file: Path) -> sqlite3.Connection:
    # SQLite falls back to reading where the file is protected, and this mode never creates one.
    return sqlite3.connect(file_uri(file, "rw"), uri=True, isolation_level=None, timeout=30)


def _check(database: sqlite3.Connection, file: Path) -> None:
    def pragma(name: str) -> int:
        return database.execute(f"PRAGMA {name}").fetchone()[0]

    with database:
        database.execute("BEGIN")
        # SQLite reads the missing end of a page as zeros.
        if pragma("page_count") and file.stat().st_size % pragma("page_size"):
            raise damaged("it ends within a page")
        if pragma("application_id") != _APPLICATION_ID:
            raise InputError("this SQLite file is not a track database: sarmti did not write it")
        if (version := pragma("user_version")) > FORMAT_VERSION:
            raise InputError(
                f"the database has format version {version}, and this sarmti reads up to version "
                f"{FORMAT_VERSION}; install a newer sarmti"
            )
        if version < 1:
            raise damaged(f"its format version is {version}")
        if (verdict := str(pragma("quick_check(1)"))) != "ok":
            raise damaged(verdict.splitlines()[-1])


def _settle(file: Path) -> None:
    """Clear the journal of a file about to be replaced, which SQLite would play back into the new one."""
    leftovers = [file.with_name(file.name + end) for end in ("-journal", "-wal", "-shm")]
    if any(leftover.exists() for leftover in leftovers):
        with suppress(sqlite3.Error), closing(_open(file)) as database:
            database.execute("PRAGMA schema_version")
        for leftover in leftovers:
            leftover.unlink(missing_ok=True)
