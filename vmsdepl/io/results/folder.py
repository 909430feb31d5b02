"""A result folder that changes only when a run has succeeded.

A run writes into a hidden folder beside the result folder, and its files are then renamed into place. A
hidden list of what was written tells the next run which files are its own to replace or remove.
"""

import hashlib
import json
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from vmsdepl.core.errors import InputError, WriteError
from vmsdepl.io.results.folder_lock import locked
from vmsdepl.io.results.writing import write_text
from vmsdepl.io.sources import INPUTS

MANIFEST = ".vmsdepl-files.json"
_SUMMARY = "summary.json"  # leaves first and arrives last, so a folder that has it is one whole result
# Of a GeoPackage that a GIS has open; they may hold its latest edits.
_JOURNALS = ("-wal", "-shm", "-journal")
_ABANDONED_AFTER_S = 7 * 86_400  # longer than any run takes
_DIGESTED_BYTES = 32 << 20  # of a larger file, the size and this much of the start serve

Written = dict[str, str]  # a file's path within the folder, and a digest of its contents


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
            stack.enter_context(locked(prefix.with_name(f"{prefix.name}lock"), path))
            work = _work_folder(prefix, target)
        except OSError as error:
            raise InputError(
                f"cannot be written ({error.strerror})", "Give another folder", file=path
            ) from None
        stack.callback(shutil.rmtree, work, ignore_errors=True)
        stack.callback(_undo, work, target)
        (new := work / "new").mkdir()
        with _named_as_published(new, Path(path)):
            yield new
            with _signals_held():
                _publish(work, target)


def check_writable(path: str | Path) -> None:
    """Refuse, before any work, a place where no result folder can be made. Nothing is left there."""
    target = Path(path).expanduser().absolute()
    try:
        nearest = next(place for place in (target, *target.parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(
                "cannot be a folder, since a file is in the way", "Give another --out", file=path
            )
        Path(tempfile.mkdtemp(prefix=".vmsdepl-", dir=nearest)).rmdir()
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror})", "Give another --out", file=path) from None
    for name in (name for result in _earlier_results(target.resolve()) for name in result):
        with suppress(FileNotFoundError):
            _move(target / name, target / name)  # changes nothing, but Windows refuses it for an open file


def files_of_result(folder: Path) -> list[Path]:
    """The files that were written with a folder's summary; all of its files, if it keeps no list."""
    written = next((one for one in _earlier_results(folder.resolve()) if _SUMMARY in one), None)
    return [folder / name for name in written] if written else sorted(folder.iterdir())


@contextmanager
def _named_as_published(hidden: Path, folder: Path) -> Iterator[None]:
    """An error in writing names the file that the user expects, not its hidden draft."""
    try:
        yield
    except WriteError as error:
        if hidden in Path(error.filename).parents:
            error.filename = str(folder / Path(error.filename).relative_to(hidden))
        raise


def _hidden_prefix(target: Path) -> Path:
    """How the paths of a run's hidden files start. They are on the target's file system."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(13, "Permission denied")
    beside = not target.exists() or (os.access(target.parent, os.W_OK) and not os.path.ismount(target))
    return (target.parent if beside else target) / f".{target.name[:100]}.vmsdepl-"


def _work_folder(prefix: Path, target: Path) -> Path:
    """A new hidden folder. Those that killed runs left are cleared up."""
    for other in prefix.parent.iterdir():
        if other.name.startswith(prefix.name) and _is_abandoned(other, other.name.removeprefix(prefix.name)):
            _undo(other, target)
            shutil.rmtree(other, ignore_errors=True)
    # Not mkdtemp: on Windows, what is made in such a folder stays closed to colleagues wherever it is moved.
    work = prefix.with_name(f"{prefix.name}{_machine()}-{os.getpid()}-{secrets.token_hex(4)}")
    work.mkdir()
    return work


def _machine() -> str:
    import platform

    return hashlib.sha256(platform.node().encode()).hexdigest()[:6]


def _is_abandoned(work: Path, label: str) -> bool:
    machine, process, *_ = [*label.split("-"), ""]
    if not process.isdecimal():
        return False
    if machine != _machine() or sys.platform == "win32":  # where a process cannot be asked after
        return time.time() - work.stat().st_mtime > _ABANDONED_AFTER_S
    try:
        os.kill(int(process), 0)  # signal 0 only asks whether it exists
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _publish(work: Path, target: Path) -> None:
    new = work / "new"
    written = {
        file.relative_to(new).as_posix(): _digest(file) for file in sorted(new.rglob("*")) if file.is_file()
    }
    earlier = _earlier_results(target)
    replaced = {
        name: digest for result in earlier if result.keys() & written for name, digest in result.items()
    }
    standing = [result for result in earlier if not result.keys() & written]
    write_text(json.dumps([*standing, written], indent=1), new / MANIFEST)
    if not target.exists():
        new.rename(target)
        return
    moves = []
    for index, name in enumerate(
        sorted({*written, *replaced, MANIFEST}, key=lambda name: (name != _SUMMARY, name))
    ):
        file = target / name
        journals = [end for end in _JOURNALS if os.path.lexists(f"{file}{end}")]
        ours = (
            file.is_file()
            and file not in INPUTS
            and (name == MANIFEST or replaced.get(name) == _digest(file))
        )
        same = name in written and file.is_file() and _digest(file) == written[name]
        if (ours or same) and not journals:
            moves.append((file, work / f"old-{index}"))
        elif name in written and (journals or os.path.lexists(file)):
            spare = (file.with_name(f"{file.stem}.kept-{n}{file.suffix}") for n in count(1))
            kept = next(
                one for one in spare if not any(os.path.lexists(f"{one}{end}") for end in ("", *_JOURNALS))
            )
            ends = ["", *journals] if os.path.lexists(file) else journals
            moves += [(Path(f"{file}{end}"), Path(f"{kept}{end}")) for end in ends]
    moves += [(new / name, target / name) for name in sorted([*written, MANIFEST], key=_SUMMARY.__eq__)]
    journal = work / "moves.json"
    write_text(json.dumps([[str(start), str(end)] for start, end in moves]), journal)
    for start, end in moves:
        end.parent.mkdir(parents=True, exist_ok=True)
        _move(start, end)
    journal.unlink()


def _move(start: Path, end: Path) -> None:
    try:
        start.rename(end)
    except PermissionError:
        remedy = "Close it in QGIS, Excel or whatever has it open, or give another folder"
        raise PermissionError(
            f"{start}: is in use or protected, so it cannot be replaced. {remedy}."
        ) from None


def _undo(work: Path, target: Path) -> None:
    """Put back what an unfinished publication moved."""
    try:
        moves = [(Path(start), Path(end)) for start, end in json.loads((work / "moves.json").read_bytes())]
    except (OSError, ValueError):
        return
    for start, end in reversed(moves):
        inside = all(".." not in p.parts and (work in p.parents or target in p.parents) for p in (start, end))
        if inside and os.path.lexists(end) and not os.path.lexists(start):
            end.rename(start)


def _earlier_results(target: Path) -> list[Written]:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        return [
            {name: digest for name, digest in result.items() if target in (target / name).resolve().parents}
            for result in json.loads((target / MANIFEST).read_bytes())
        ]
    return []


def _digest(file: Path) -> str:
    """Tells an edited file from the one that was written."""
    with file.open("rb") as stream:
        return f"{file.stat().st_size}-{hashlib.sha256(stream.read(_DIGESTED_BYTES)).hexdigest()[:32]}"


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and requests to stop until the block ends."""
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
