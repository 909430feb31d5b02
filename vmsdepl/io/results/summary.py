"""``summary.json`` and ``settings.toml``, which have the same frame in every command's result folder."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vmsdepl import __version__
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.io.config import config_text
from vmsdepl.io.results.load import SUMMARY
from vmsdepl.io.results.tables import write_json
from vmsdepl.io.sources import fingerprints

_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "pyproj", "pyarrow")


def write_summary(
    folder: Path,
    result: Mapping[str, Any],
    settings: Mapping[str, Any],
    inputs: Mapping[str, Sequence[Path]],
    *,
    rerun: str | None = None,
) -> None:
    """The result's own keys, and what made it. ``inputs`` are the files that were read, by their role.

    ``rerun`` is the text of the settings file, where that holds more than ``settings``.
    """
    versions = {"vmsdepl": __version__, "python": platform.python_version()}
    provenance = {
        "settings": settings,
        "versions": versions | {name: version(name) for name in _LIBRARIES},
        "inputs": {name: fingerprints(files) for name, files in inputs.items()},
    }
    write_json({"format_version": FORMAT_VERSION, **result, **provenance}, folder / SUMMARY)
    (folder / "settings.toml").write_text(rerun or config_text(settings), encoding="utf-8")
