"""Moves a new result's files into a folder, in place of an earlier result's, in a way that can be undone.

The moves are planned first and written to a journal. If the run stops part way, :func:`undo` reverses them.
"""

import json
import os
from itertools import count
from pathlib import Path

from vmsdepl.io.results.manifest import (
    MANIFEST,
    SUMMARY,
    Written,
    digest_of,
    digests_in,
    read_manifest,
    write_manifest,
)
from vmsdepl.io.results.writing import write_text
from vmsdepl.io.sources import INPUTS

DRAFT = "new"  # the folder, within the work folder, that holds the new result
_JOURNAL = "moves.json"
# SQLite keeps such files beside a GeoPackage that a GIS has open. They may hold its latest edits.
_SQLITE_SUFFIXES = ("-wal", "-shm", "-journal")

Move = tuple[Path, Path]  # from, to


def publish(work: Path, target: Path) -> None:
    """Move the draft in the ``work`` folder into ``target``. Earlier results that share no file name with it stay."""
    draft = work / DRAFT
    written = digests_in(draft)
    standing, replaced = [], {}
    for earlier in read_manifest(target):
        if earlier.keys() & written.keys():
            replaced.update(earlier)
        else:
            standing.append(earlier)
    write_manifest([*standing, written], draft)
    if not target.exists():
        draft.rename(target)
        return

    # The summary leaves first and arrives last, so a folder that has one holds one whole result.
    arriving = sorted([*written, MANIFEST], key=lambda name: name == SUMMARY)
    moves = _making_way(written, replaced, target, work) + [
        (draft / name, target / name) for name in arriving
    ]
    write_text(json.dumps([[str(start), str(end)] for start, end in moves]), work / _JOURNAL)
    for start, end in moves:
        end.parent.mkdir(parents=True, exist_ok=True)
        move(start, end)
    (work / _JOURNAL).unlink()


def undo(work: Path, target: Path) -> None:
    """Put back what an unfinished :func:`publish` moved."""
    try:
        moves = [(Path(start), Path(end)) for start, end in json.loads((work / _JOURNAL).read_bytes())]
    except (OSError, ValueError):
        return

    def is_ours(path: Path) -> bool:
        return ".." not in path.parts and (work in path.parents or target in path.parents)

    for start, end in reversed(moves):
        was_moved = os.path.lexists(end) and not os.path.lexists(start)
        if was_moved and is_ours(start) and is_ours(end):
            end.rename(start)


def move(start: Path, end: Path) -> None:
    """Rename a file. If it is in use, say what to do."""
    try:
        start.rename(end)
    except PermissionError:
        remedy = "Close it in QGIS, Excel or whatever has it open, or give another folder"
        raise PermissionError(
            f"{start}: is in use or protected, so it cannot be replaced. {remedy}."
        ) from None


def _making_way(written: Written, replaced: Written, target: Path, work: Path) -> list[Move]:
    """The moves that clear ``target``: the replaced result's files go, and a user's file in the way is renamed."""
    moves = []
    names = sorted({*written, *replaced, MANIFEST}, key=lambda name: (name != SUMMARY, name))
    for number, name in enumerate(names):
        file = target / name
        is_open_in_gis = any(os.path.lexists(f"{file}{suffix}") for suffix in _SQLITE_SUFFIXES)
        if not is_open_in_gis and _may_be_removed(file, replaced.get(name), written.get(name)):
            moves.append((file, work / f"old-{number}"))
        elif name in written:
            moves += _keeping(file)
    return moves


def _may_be_removed(file: Path, earlier_digest: str | None, new_digest: str | None) -> bool:
    """Whether nothing of the user's is lost with it: it is as a result wrote it, or as the new one will."""
    if not file.is_file():
        return False
    digest = digest_of(file)
    is_unedited = file.name == MANIFEST or digest == earlier_digest
    return digest == new_digest or (is_unedited and file not in INPUTS)


def _keeping(file: Path) -> list[Move]:
    """The moves that give a file, and any that SQLite keeps beside it, a free name such as ``cells.kept-1.csv``."""

    def existing_suffixes(path: Path) -> list[str]:
        return [suffix for suffix in ("", *_SQLITE_SUFFIXES) if os.path.lexists(f"{path}{suffix}")]

    candidates = (file.with_name(f"{file.stem}.kept-{number}{file.suffix}") for number in count(1))
    free = next(path for path in candidates if not existing_suffixes(path))
    return [(Path(f"{file}{suffix}"), Path(f"{free}{suffix}")) for suffix in existing_suffixes(file)]
