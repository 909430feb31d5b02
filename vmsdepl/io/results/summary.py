"""``summary.json`` and ``settings.toml``, which every command's result folder has."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vmsdepl import __version__
from vmsdepl.core.cautions import Caution, cautions_from_json, keeping_private
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.core.result import Provenance
from vmsdepl.io.config import check_format_version, config_text
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.tables import write_json
from vmsdepl.io.results.writing import write_text
from vmsdepl.io.sources import fingerprints

SETTINGS, PAGE = "settings.toml", "report.html"
# Their versions are recorded, since they can move a result in its last digits.
_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "pyproj", "pyarrow")


def write_summary(
    folder: Path, result: Mapping[str, Any], made_by: Provenance, page: Mapping[str, Any]
) -> None:
    """Write both files: the result's own keys, and what made it. ``page`` holds the settings chosen for its page."""

    def with_page(settings: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in {**settings, **page}.items() if value is not None}

    versions = {"vmsdepl": __version__, "python": platform.python_version()}
    provenance = {
        "rows": made_by.rows or result.get("rows", {}),
        "command": made_by.command,
        "settings": with_page(made_by.settings or result.get("settings", {})),
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "inputs": {name: fingerprints(files) for name, files in made_by.files.items()},
    }
    write_json({"format_version": FORMAT_VERSION, **result, **provenance}, folder / SUMMARY)
    rerun = with_page({**made_by.settings, **made_by.rerun})
    write_text(config_text(rerun), folder / SETTINGS)


def read_summary(path: str | Path) -> dict[str, Any]:
    """The summary of a result folder; ``path`` is the folder or the file."""
    file = summary_file(path)
    remedy = "Give a folder that a vmsdepl command wrote with --out"
    try:
        summary = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})", remedy, file=file) from None
    except ValueError as error:
        raise InputError(f"is not JSON ({error})", remedy, file=file) from None
    if not isinstance(summary, dict):
        raise InputError("is not a summary", remedy, file=file)
    check_format_version(summary.get("format_version", FORMAT_VERSION), file)
    return summary


def stored_cautions(summary: Mapping[str, Any]) -> tuple[Caution, ...]:
    """A summary's cautions, which keep the names of its input files off any page."""
    names = [file["name"] for files in summary.get("inputs", {}).values() for file in files]
    return keeping_private([*names, *(Path(name).name for name in names)], cautions_from_json(summary))


def is_result_folder(path: str | Path) -> bool:
    """Whether a command wrote this folder."""
    return (Path(path) / SUMMARY).is_file()


def protect_result(out: Path | None, *inputs: str | None) -> None:
    """Refuse to write over a result folder that is being read."""
    if out and (out / SUMMARY).resolve() in [summary_file(one).resolve() for one in inputs if one]:
        raise InputError("holds the result that is being read", "Give another folder for --out", file=out)


def summary_file(path: str | Path) -> Path:
    """The summary of a folder, or else the path itself."""
    return Path(path) / SUMMARY if Path(path).is_dir() else Path(path)
