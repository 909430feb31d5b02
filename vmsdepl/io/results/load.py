"""Reads from a result folder what a later step needs of it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from vmsdepl.core.cautions import Caution, cautions_from_json, keeping_private
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.io.config import check_format_version
from vmsdepl.io.results.gis import AS_WRITTEN, read_geotiff

SUMMARY, SETTINGS, PAGE = "summary.json", "settings.toml", "report.html"
DENSITY, EFFORT = "density.tif", "effort.tif"
DENSITY_BANDS = ("remaining_per_km2", "remaining_se_per_km2", "exploitation", "vessels")
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError)


@dataclass(frozen=True)
class StoredEfficiency:
    """The efficiency in a summary, with its status and the warnings that came with it.

    From a run, it has the run's ``min_vessels`` and the number of ``vessels`` that it rests on.
    """

    path: Path | None
    efficiency: Estimate
    status: str
    warnings: tuple[str, ...]
    method: str = ""
    min_vessels: int | None = None
    vessels: int | None = None
    summary: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class StoredDensity:
    """The named bands of a density raster on square pixels, and their place."""

    bands: dict[str, np.ndarray]
    west: float
    north: float
    size_m: float
    crs: Any

    @classmethod
    def of(cls, raster: Raster) -> Self:
        """From a raster."""
        return cls(raster.bands, raster.pixels.west, raster.pixels.north, raster.pixels.size_m, raster.crs)

    def raster(self) -> Raster:
        """As a raster."""
        shape = next(iter(self.bands.values())).shape
        return Raster(Pixels(self.west, self.north, self.size_m, *shape), self.crs, self.bands)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """What a plan needs of a run. ``efficiency``, ``status``, ``range_m`` and ``vessels`` are the track model's."""

    efficiency: Estimate
    status: str
    warnings: tuple[str, ...]
    gear_width_m: float
    fleet_speed_kn: float
    range_m: float
    density: StoredDensity | None
    min_vessels: int = 1
    vessels: int | None = None
    bottom_time_cv: float = 0.0
    effort: Raster | None = None
    summary: Mapping[str, Any] = field(default_factory=dict, repr=False)


def read_summary(path: str | Path) -> dict[str, Any]:
    """The summary of a result folder; ``path`` is the folder or the file."""
    file = _summary_file(path)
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


def read_efficiency(path: str | Path) -> StoredEfficiency:
    """The efficiency from any command that gives one."""
    return efficiency_from_summary(read_summary(path), _summary_file(path))


def efficiency_from_summary(summary: dict[str, Any], file: Path | None = None) -> StoredEfficiency:
    """The efficiency in a result's JSON form."""
    try:
        # An expansion or a plan only repeats an efficiency, without its status or its vessels.
        stored: Any = (
            None if summary.keys() & {"allowable_catch", "variance_share"} else summary["efficiency"]
        )
        estimate = _estimate(stored.get("with_stated_uncertainty") or stored)
        status, method = str(stored.get("status", summary.get("status", OK))), str(stored.get("method", ""))
        found = StoredEfficiency(file, estimate, status, stored_cautions(summary), method, summary=summary)
        return replace(found, **_protection(summary, method)) if method in ("track", "cells") else found
    except _MALFORMED:
        remedy = "Give the folder of run or removals, or of deplete with --area and --swept-area"
        raise InputError("holds no efficiency", remedy, file=file) from None


def read_run(folder: str | Path) -> StoredRun:
    """The folder of ``vmsdepl run``."""
    summary = read_summary(folder)
    if stored_run(summary, {}, folder, needs_density=False).status != OK:
        return stored_run(summary, {}, folder)
    rasters = {"density": read_geotiff(Path(folder, DENSITY))}
    if Path(folder, EFFORT).is_file():
        rasters["effort"] = read_geotiff(Path(folder, EFFORT))
    return stored_run(summary, rasters, folder)


def stored_run(
    summary: dict[str, Any], rasters: Mapping[str, Raster], folder: str | Path, *, needs_density: bool = True
) -> StoredRun:
    """A run from the summary and the ``density`` and ``effort`` rasters in its folder."""
    try:
        run = run_from_summary(summary)
    except _MALFORMED:
        remedy = "Give a folder that vmsdepl run or expand wrote, or a survey file"
        raise InputError("is not the result of a run", remedy, file=folder) from None
    if run.status != OK or not needs_density:
        return run
    if "density" not in rasters or not rasters["density"].bands.keys() >= set(DENSITY_BANDS):
        raise InputError("is not a run's density raster", AS_WRITTEN, file=Path(folder, DENSITY))
    return replace(run, density=StoredDensity.of(rasters["density"]), effort=rasters.get("effort"))


def stored_cautions(summary: Mapping[str, Any]) -> tuple[Caution, ...]:
    """A summary's cautions, which keep the names of its input files off any page."""
    names = [file["name"] for files in summary.get("inputs", {}).values() for file in files]
    return keeping_private([*names, *(Path(name).name for name in names)], cautions_from_json(summary))


def run_from_summary(summary: dict[str, Any]) -> StoredRun:
    """A run without its density, from its JSON form."""
    track = summary["methods"]["track"]
    figures = (summary["gear_width_m"], summary["fleet_speed_kn"], track["scales"].get("range_m"))
    gear_width_m, fleet_speed_kn, range_m = np.array(figures, float).tolist()
    status, warnings = str(track["status"]), stored_cautions(summary)
    if status == OK and not all(
        value > 0 for value in (gear_width_m, fleet_speed_kn, range_m, track["estimate"])
    ):
        raise ValueError("a usable run has all its figures")
    run = StoredRun(_estimate(track), status, warnings, gear_width_m, fleet_speed_kn, range_m, None)
    bottom_time_cv = float(summary.get("settings", {}).get("bottom_time_cv", 0))
    return replace(run, **_protection(summary, "track"), bottom_time_cv=bottom_time_cv, summary=summary)


def is_result_folder(path: str | Path) -> bool:
    """Whether a command wrote this folder."""
    return (Path(path) / SUMMARY).is_file()


def protect_result(out: Path | None, *inputs: str | None) -> None:
    """Refuse to write over a result folder that is being read."""
    if out and (out / SUMMARY).resolve() in [_summary_file(one).resolve() for one in inputs if one]:
        raise InputError("holds the result that is being read", "Give another folder for --out", file=out)


def _protection(summary: dict[str, Any], method: str) -> dict[str, Any]:
    """A run's threshold, and the fewer of its fleet and the observed vessels behind a method's fit."""
    counts = (summary.get("vessels"), summary.get("methods", {}).get(method, {}).get("tow_vessels"))
    return {
        "min_vessels": int(summary.get("settings", {}).get("min_vessels", 1)),
        "vessels": min((int(count) for count in counts if count is not None), default=None),
    }


def _estimate(stored: dict[str, Any]) -> Estimate:
    return Estimate(stored["estimate"], *(stored.get(key, np.nan) for key in ("se", "lower", "upper")))


def _summary_file(path: str | Path) -> Path:
    return Path(path) / SUMMARY if Path(path).is_dir() else Path(path)
