"""The hidden list, in a result folder, of the files that each result wrote there.

It tells the next run which files are its own to replace or remove, and which the user has added or edited.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from vmsdepl.io.results.writing import write_text

MANIFEST = ".vmsdepl-files.json"
SUMMARY = "summary.json"
_DIGESTED_BYTES = 32 << 20  # only this much of the start of a file is hashed

Written = dict[str, str]  # for each file of one result, its path within the folder and its digest


def read_manifest(folder: Path) -> list[Written]:
    """The results that were written to a folder, which must be a resolved path. There are none if it keeps no list."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        return [
            {name: digest for name, digest in result.items() if folder in (folder / name).resolve().parents}
            for result in json.loads((folder / MANIFEST).read_bytes())
        ]
    return []


def write_manifest(results: list[Written], folder: Path) -> None:
    """List the ``results`` in the folder."""
    write_text(json.dumps(results, indent=1), folder / MANIFEST)


def files_of_result(folder: Path) -> list[Path]:
    """The files that were written with a folder's summary; all of its files, if it keeps no list."""
    written = next((result for result in read_manifest(folder.resolve()) if SUMMARY in result), None)
    return [folder / name for name in written] if written else sorted(folder.iterdir())


def digests_in(folder: Path) -> Written:
    """Every file under a folder, with its digest."""
    files = [file for file in sorted(folder.rglob("*")) if file.is_file()]
    return {file.relative_to(folder).as_posix(): digest_of(file) for file in files}


def digest_of(file: Path) -> str:
    """The file's size and a hash of its start, by which to tell whether it has been edited."""
    with file.open("rb") as stream:
        return f"{file.stat().st_size}-{hashlib.sha256(stream.read(_DIGESTED_BYTES)).hexdigest()[:32]}"
