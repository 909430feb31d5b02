"""A result folder that changes only when a run has succeeded.

A run takes the folder's lock, writes into a hidden work folder beside it, and then has ``replacing.py`` move the
files into place. The system frees the lock of a run that is killed, and the next run clears up after it.
"""

import errno
import hashlib
import os
import platform
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from vmsdepl.core.errors import InputError, WriteError
from vmsdepl.core.times import WEEK_S
from vmsdepl.io.results.manifest import read_manifest
from vmsdepl.io.results.replacing import DRAFT, move, publish, undo

LOCK_PATIENCE_S = 600  # longer than the largest result takes to write
_ABANDONED_AFTER_S = WEEK_S  # longer than any run takes
_LONGEST_NAME = 100  # letters of the folder's name in a hidden file's, which the system limits to 255 bytes
# Some network drives have no locks. They are written to unguarded.
_NO_LOCKS_HERE = (errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def result_folder(path: str | Path) -> Iterator[Path]:
    """Yield an empty folder to write into; its files appear in ``path`` if the block ends without error.

    Files of the result that this one replaces go, unless they were edited since or are inputs of this
    process. Any other file stays, and one whose name is needed is renamed, as to ``cells.kept-1.csv``.
    A second run into the folder waits for the first.
    """
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_dir():
        raise InputError("is a file, not a folder", "Give another folder for the results", file=path)
    with ExitStack() as stack:
        try:
            prefix = _hidden_prefix(target)
            stack.enter_context(_locked(prefix.with_name(f"{prefix.name}lock"), path))
            _clear_up_killed_runs(prefix, target)
            work = _new_work_folder(prefix)
        except OSError as error:
            problem = f"cannot be written ({error.strerror})"
            raise InputError(problem, "Give another folder", file=path) from None
        stack.callback(shutil.rmtree, work, ignore_errors=True)
        stack.callback(undo, work, target)
        draft = work / DRAFT
        draft.mkdir()
        with _named_as_published(draft, Path(path)):
            yield draft
            with _signals_held():
                publish(work, target)


def check_writable(path: str | Path) -> None:
    """Refuse, before any work, a place where no result folder can be made. Nothing is left there."""
    target, remedy = Path(path).expanduser().absolute(), "Give another --out"
    try:
        nearest = next(place for place in (target, *target.parents) if place.exists())
        if not nearest.is_dir():
            raise InputError("cannot be a folder, since a file is in the way", remedy, file=path)
        Path(tempfile.mkdtemp(prefix=".vmsdepl-", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", remedy, file=path) from None
    for result in read_manifest(target.resolve()):
        for name in result:
            with suppress(FileNotFoundError):
                move(target / name, target / name)  # changes nothing, but Windows refuses it for an open file


@contextmanager
def _locked(lock_file: Path, folder: str | Path) -> Iterator[None]:
    """Wait for any other holder of the ``lock_file``, which exists only while it is held."""
    lock = filelock.FileLock(lock_file, timeout=LOCK_PATIENCE_S)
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
            lock_file.unlink()
        lock.release()


def _hidden_prefix(target: Path) -> Path:
    """How the paths of a run's hidden files start. They must be on the target's file system, to be renamed into it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "Permission denied")
    can_lie_beside = not target.exists() or (
        os.access(target.parent, os.W_OK) and not os.path.ismount(target)
    )
    return (target.parent if can_lie_beside else target) / f".{target.name[:_LONGEST_NAME]}.vmsdepl-"


def _new_work_folder(prefix: Path) -> Path:
    """A hidden folder whose name says which machine and process made it."""
    # Not mkdtemp: on Windows, what is made in such a folder stays closed to colleagues wherever it is moved.
    work = prefix.with_name(f"{prefix.name}{_this_machine()}-{os.getpid()}-{secrets.token_hex(4)}")
    work.mkdir()
    return work


def _clear_up_killed_runs(prefix: Path, target: Path) -> None:
    for work in prefix.parent.iterdir():
        if work.name.startswith(prefix.name) and _is_abandoned(work, work.name.removeprefix(prefix.name)):
            undo(work, target)
            shutil.rmtree(work, ignore_errors=True)


def _is_abandoned(work: Path, maker: str) -> bool:
    """Whether the process that made a work folder has gone. ``maker`` is the end of the folder's name."""
    machine, _, rest = maker.partition("-")
    process = rest.partition("-")[0]
    if not process.isdecimal():
        return False  # it is the lock, or not ours
    # On another machine or on Windows, we cannot ask whether the process still runs, so the folder's age decides.
    if machine != _this_machine() or sys.platform == "win32":
        return time.time() - work.stat().st_mtime > _ABANDONED_AFTER_S
    try:
        os.kill(int(process), 0)  # signal 0 only asks whether it exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _this_machine() -> str:
    return hashlib.sha256(platform.node().encode()).hexdigest()[:6]


@contextmanager
def _named_as_published(draft: Path, folder: Path) -> Iterator[None]:
    """Have an error in writing name the file that the user expects, and not its hidden draft."""
    try:
        yield
    except WriteError as error:
        if draft in Path(error.filename).parents:
            error.filename = str(folder / Path(error.filename).relative_to(draft))
        raise


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and requests to stop until the block ends. Only the main thread can."""
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    arrived: list[int] = []
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    handlers = {number: signal.signal(number, lambda number, _: arrived.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in arrived:
            signal.raise_signal(number)
