"""From the paths, patterns and folders that a user names to a list of files."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePath
from typing import Any, TypeAlias

import pandas as pd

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
    *(
        ".gz",
        ".zst",
        ".bz2",
        ".xz",
        ".kmz",
        ".rdata",
        ".rda",
        ".rds",
        ".zip",
        ".parquet",
        ".geoparquet",
        ".pq",
        ".xlsx",
        ".xlsm",
        ".xlsb",
        ".xls",
        ".ods",
    ),
)
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")
_NOTE_SUFFIXES = (".md", ".pdf", ".doc", ".docx", ".html", ".xml", ".toml", ".png", ".db", ".ini", ".qix")
_NOT_DATA = re.compile(r"[._]|~\$|read_?me|licen[cs]e", re.IGNORECASE)

# Every file named as input in this process, so that no result written later removes one.
INPUTS: set[Path] = set()


def list_files(source: Source) -> list[Path]:
    """The files of a data set, each once. A folder gives the data files in and below it; a frame none."""
    if isinstance(source, pd.DataFrame):
        return []
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(names, Iterable) or not all(
        isinstance(name, str | os.PathLike) for name in list(names)
    ):
        raise InputError(
            f"cannot read a {type(source).__name__}", "Give a path, a list of paths or a DataFrame"
        )
    files = {file.resolve(): file for name in names for file in _files_named(os.fspath(name))}
    if not files:
        raise InputError("no file was given", "Give a path, a pattern or a folder")
    INPUTS.update(files)
    return list(files.values())


def passed_over(source: Source) -> list[str]:
    """Names of the files in a source's folders that are not read, and are not plainly notes or side files."""
    if isinstance(source, pd.DataFrame):
        return []
    names = [source] if isinstance(source, str | os.PathLike) else source
    return [
        file.name
        for folder in map(Path, names)
        for file in (sorted(folder.rglob("*")) if folder.is_dir() else ())
        if file.suffix.lower() not in (*_DATA_SUFFIXES, *_SHAPEFILE_PARTS, *_NOTE_SUFFIXES)
        and not any(_NOT_DATA.match(part) for part in file.relative_to(folder).parts)
        and file.is_file()
    ]


def is_data_file(path: PurePath) -> bool:
    """Whether a path within a folder or an archive looks like data, not like notes or a system file."""
    return path.suffix.lower() in _DATA_SUFFIXES and not any(_NOT_DATA.match(part) for part in path.parts)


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

    A cluster's workers read those that they can see.
    """
    whole = [part for file in files for part in (file, *_other_parts(file)) if part.is_file()]
    digests = map_on(CONNECTED.get())(
        _sha256_if_same, [file.absolute() for file in whole], list(map(_stamp, whole))
    )
    return [
        {"name": name, "bytes": file.stat().st_size, "sha256": digest or _sha256(file)}
        for file, name, digest in zip(whole, short_names(whole), digests, strict=True)
    ]


def _files_named(name: str) -> list[Path]:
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
    found = [Path(match) for match in matches if Path(match).exists()]
    if not found:
        problem = "no file matches this pattern" if re.search(r"[*?]", name) else "no such file"
        raise InputError(problem, "Check the path", file=name)
    return [file for match in found for file in _files_named(str(match))]


def _other_parts(file: Path) -> list[Path]:
    return [file.with_suffix(suffix) for suffix in _SHAPEFILE_PARTS] if file.suffix.lower() == ".shp" else []


def _stamp(file: Path) -> tuple[int, int]:
    found = file.stat()
    return found.st_size, found.st_mtime_ns


def _sha256_if_same(file: Path, stamp: tuple[int, int]) -> str | None:
    """A worker may have no file at that path, or another."""
    try:
        return _sha256(file) if _stamp(file) == stamp else None
    except OSError:
        return None


def _sha256(file: Path) -> str:
    """In large blocks, since after each this thread must wait its turn with those that are drawing."""
    digest = hashlib.sha256()
    with file.open("rb") as stream:
        while block := stream.read(1 << 24):
            digest.update(block)
    return digest.hexdigest()
