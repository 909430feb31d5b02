"""One writer at a time for a result folder. The system frees the lock of a process that is killed."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vmsdepl.core.errors import InputError

PATIENCE_S = 600


@contextmanager
def locked(file: Path, folder: str | Path) -> Iterator[None]:
    """Wait for any other holder of ``file``, which exists only while it is held."""
    deadline = time.monotonic() + PATIENCE_S
    while (descriptor := _take(file)) is None:
        if time.monotonic() > deadline:
            remedy = "Wait for it, or give another --out"
            raise InputError("another run is still writing to this folder", remedy, file=folder)
        time.sleep(0.1)
    try:
        yield
    finally:
        if sys.platform != "win32":
            file.unlink(missing_ok=True)
        os.close(descriptor)


if sys.platform == "win32":

    def _take(file: Path) -> int | None:
        try:
            return os.open(file, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY)  # deleted on closing
        except FileExistsError:
            with suppress(OSError):  # one that a power cut left is open to nobody
                os.close(os.open(file, os.O_RDONLY))  # fails while it is held
                file.unlink()
            return None

else:
    import fcntl

    def _take(file: Path) -> int | None:
        descriptor = os.open(file, os.O_CREAT | os.O_RDWR, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            return None
        except OSError:  # a file system that has no locks
            return descriptor
        with suppress(FileNotFoundError):  # its last holder may have removed it since it was opened
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor
        os.close(descriptor)
        return None
