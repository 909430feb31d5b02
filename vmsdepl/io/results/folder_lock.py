"""One writer at a time for a result folder. The system frees the lock of a process that is killed."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from vmsdepl.core.errors import InputError

PATIENCE_S = 600  # longer than the largest result takes to write
_NO_LOCKS_HERE = (
    errno.ENOLCK,
    errno.EOPNOTSUPP,
)  # as on some network drives, which are then written unguarded


@contextmanager
def locked(file: Path, folder: str | Path) -> Iterator[None]:
    """Wait for any other holder of ``file``, which exists only while it is held."""
    lock = filelock.FileLock(file, timeout=PATIENCE_S)
    try:
        lock.acquire()
    except filelock.Timeout:
        remedy = "Wait for it, or give another --out"
        raise InputError("another run is still writing to this folder", remedy, file=folder) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise
    try:
        yield
    finally:
        # Removed while still held, so that a waiter starts a new file. On Windows, the release removes it.
        with suppress(OSError):
            file.unlink()
        lock.release()
