"""From the paths, patterns and folders that a user names to a list of files."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.parallel import CONNECTED, map_on

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.DataFrame
# Part of a data set: files by their place in it, each whole or with a range of its Parquet row groups.
Share: TypeAlias = Sequence[tuple[int, range | None]]

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".naf", ".gpx", ".kml", ".nmea", ".nma")
GEO_SUFFIXES = (".gpkg", ".shp", ".geojson")
_DATA_SUFFIXES = (
    *TEXT_SUFFIXES,
    *GEO_SUFFIXES,
    *(".gz", ".zst", ".bz2", ".xz", ".zip", ".kmz"),
    *(".rdata", ".rda", ".rds"),
    *(".parquet", ".geoparquet", ".pq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
_NOTE_SUFFIXES = (".md", ".pdf", ".doc", ".docx", ".html", ".xml", ".toml", ".png", ".db", ".ini", ".qix")
# How the names of hidden files, of Excel's lock files and of notes begin.
_NOT_DATA = re.compile(r"[._]|~\$|read_?me|licen[cs]e", re.IGNORECASE)
_MOST_NAMED = 3  # files in a caution
# After each block, the thread that hashes must wait its turn with those that are drawing, so blocks are large.
_HASHED_BLOCK_BYTES = 1 << 24

# Every file named as input in this process, so that no result written later removes one.
INPUTS: set[Path] = set()


def list_files(source: Source) -> list[Path]:
    """The files of a data set, each once. A folder gives the data files in and below it; a frame none."""
    if isinstance(source, pd.DataFrame):
        return []
    files = {file.resolve(): file for name in _names_in(source) for file in _files_named(name)}
    if not files:
        raise InputError("no file was given", "Give a path, a pattern or a folder")
    INPUTS.update(files)
    return list(files.values())


def notes_on_unread_files(source: Source) -> list[Caution]:
    """A caution if a source's folders hold files that are not read, and are not plainly notes or side files."""
    if isinstance(source, pd.DataFrame):
        return []
    folders = [folder for folder in map(Path, _names_in(source)) if folder.is_dir()]
    unread = [
        repr(file.name)
        for folder in folders
        for file in sorted(folder.rglob("*"))
        if _is_of_unknown_type(file.relative_to(folder)) and file.is_file()
    ]
    if not unread:
        return []
    some = ", ".join(unread[:_MOST_NAMED]) + (" ..." if len(unread) > _MOST_NAMED else "")
    finding = f"Files of unknown type in the folder were not read ({some})."
    return [Caution("files-not-read", Basis.INPUT, finding, "To read them, give a pattern.")]


def is_data_file(path: PurePath) -> bool:
    """Whether a path within a folder or an archive looks like data, not like notes or a system file."""
    return path.suffix.lower() in _DATA_SUFFIXES and not _is_hidden_or_notes(path)


def short_names(files: Sequence[Path]) -> list[str]:
    """Each file's name, with only as much of its folder as tells it from the others."""
    paths = [file.resolve() if ".." in file.parts else file.absolute() for file in files]
    for depth in range(1, max((len(path.parts) for path in paths), default=1) + 1):
        names = [PurePath(*path.parts[-depth:]).as_posix() for path in paths]
        if len(set(names)) == len(names):
            break
    return [os.fsencode(name).decode("utf-8", "replace") for name in names]


def fingerprints(files: Sequence[Path]) -> list[dict[str, Any]]:
    """The name, size and SHA-256 of each file, and of the other parts of a shapefile.

    On a cluster, the workers read the files that they can see, and this process reads the rest.
    """
    parts = [part for file in files for part in (file, *_other_parts(file)) if part.is_file()]
    paths, stamps = [part.absolute() for part in parts], [_size_and_time(part) for part in parts]
    digests = map_on(CONNECTED.get())(_sha256_if_same, paths, stamps)
    return [
        {"name": name, "bytes": part.stat().st_size, "sha256": digest or _sha256(part)}
        for part, name, digest in zip(parts, short_names(parts), digests, strict=True)
    ]


def _names_in(source: object) -> list[str]:
    """The paths, patterns and folders of a source that is not a frame."""
    names = list(source) if isinstance(source, Iterable) and not isinstance(source, str) else [source]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        problem = f"cannot read a {type(source).__name__}"
        raise InputError(problem, "Give a path, a list of paths or a DataFrame")
    return list(map(os.fspath, names))  # type: ignore[arg-type]


def _is_hidden_or_notes(path: PurePath) -> bool:
    return any(_NOT_DATA.match(part) for part in path.parts)


def _is_of_unknown_type(path: PurePath) -> bool:
    is_known = path.suffix.lower() in (*_DATA_SUFFIXES, *_SHAPEFILE_PARTS, *_NOTE_SUFFIXES)
    return not is_known and not _is_hidden_or_notes(path)


def _files_named(name: str) -> list[Path]:
    """The files that one path, folder or pattern stands for."""
    if not name.strip():
        raise InputError("the file name is empty", "Give a path, a pattern or a folder")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - Path.expanduser raises on an unknown user
    if path.is_dir():
        files = [
            file
            for file in sorted(path.rglob("*"))
            if is_data_file(file.relative_to(path)) and file.is_file()
        ]
        if not files:
            raise InputError("the folder holds no data files", "Name the files themselves", file=name)
        return files
    if path.is_file():
        shapes = path.with_suffix(".shp")
        return [shapes if path.suffix.lower() in _SHAPEFILE_PARTS and shapes.is_file() else path]
    if path.exists():
        raise InputError("is a pipe or a device, not a file", "Save the data to a file first", file=name)
    matches = sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207 - the pattern may be absolute
    existing = [match for match in matches if Path(match).exists()]  # a link may lead nowhere
    if not existing:
        problem = "no file matches this pattern" if re.search(r"[*?]", name) else "no such file"
        raise InputError(problem, "Check the path", file=name)
    return [file for match in existing for file in _files_named(match)]


def _other_parts(file: Path) -> list[Path]:
    return [file.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS] if file.suffix.lower() == ".shp" else []


def _size_and_time(file: Path) -> tuple[int, int]:
    status = file.stat()
    return status.st_size, status.st_mtime_ns


def _sha256_if_same(file: Path, stamp: tuple[int, int]) -> str | None:
    """A file's digest; None if this worker has no file at that path, or one of another size or time."""
    try:
        return _sha256(file) if _size_and_time(file) == stamp else None
    except OSError:
        return None


def _sha256(file: Path) -> str:
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(_HASHED_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()
