"""``summary.json`` and ``settings.toml``, which have the same frame in every command's result folder."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from vmsdepl import __version__
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.core.result import Provenance
from vmsdepl.io.config import config_text
from vmsdepl.io.results.load import SETTINGS, SUMMARY
from vmsdepl.io.results.tables import write_json
from vmsdepl.io.results.writing import write_text
from vmsdepl.io.sources import fingerprints

_LIBRARIES = ("numpy", "scipy", "pandas", "geopandas", "pyproj", "pyarrow")


def write_summary(
    folder: Path, result: Mapping[str, Any], made_by: Provenance, page: Mapping[str, Any]
) -> None:
    """The result's own keys, and what made it. ``page`` holds the settings that were chosen for its page."""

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
