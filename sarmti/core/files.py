"""Writing a file whole or not at all."""

import errno
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from sarmti.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_NO_ROOM = errno.ENOSPC, errno.EFBIG, errno.EDQUOT
_UNFINISHED: set[Path] = set()  # written within the block of another, or by other threads


def check_target(path: PathLike, *, overwrite: bool) -> Path:
    """The path of a file about to be written, once it is known that it may be."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
    if target.exists() and not overwrite:
        raise InputError(f"{target} already exists; choose another name, or ask to overwrite it")
    return target


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it onto `path` if the block succeeds."""
    target = check_target(path, overwrite=overwrite).resolve()
    temporary = target.with_name(f".partial-{uuid.uuid4().hex[:12]}{target.suffix}")
    try:
        with _removed_on_termination(temporary):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            temporary.replace(target)
    except OSError as error:
        if error.errno not in _NO_ROOM or target.name in str(error):
            raise
        raise OSError(error.errno, f"there is no room for {path}: {os.strerror(error.errno)}") from None
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def _removed_on_termination(path: Path) -> Iterator[None]:
    """SIGTERM ends Python without its ``finally`` blocks. Remove the file, then let it."""
    previous = signal.getsignal(signal.SIGTERM)
    if threading.current_thread() is not threading.main_thread() or previous is not signal.SIG_DFL:
        _UNFINISHED.add(path)
        try:
            yield
        finally:
            _UNFINISHED.discard(path)
        return

    def terminate(number: int, _: object) -> None:
        for unfinished in (path, *_UNFINISHED) if os.getpid() == owner else ():
            with suppress(OSError):
                unfinished.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    owner = os.getpid()
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
