"""Reads a result folder back."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.io.config import check_format_version

SUMMARY, DENSITY = "summary.json", "density.tif"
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


@dataclass(frozen=True, eq=False)
class StoredDensity:
    """The named bands of a density raster on square pixels, and their place."""

    bands: dict[str, np.ndarray]
    west: float
    north: float
    size_m: float
    crs: Any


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
        found = StoredEfficiency(file, estimate, status, tuple(map(str, summary.get("warnings", ()))), method)
        return replace(found, **_protection(summary, method)) if method in ("track", "cells") else found
    except _MALFORMED:
        remedy = "Give the folder of run or removals, or of deplete with --area and --swept-area"
        raise InputError("holds no efficiency", remedy, file=file) from None


def read_run(folder: str | Path) -> StoredRun:
    """The folder of ``vmsdepl run``."""
    summary = read_summary(folder)
    try:
        run = run_from_summary(summary)
    except _MALFORMED:
        remedy = "Give a folder that vmsdepl run wrote, or a survey file"
        raise InputError("is not the result of a run", remedy, file=folder) from None
    return replace(run, density=_read_density(Path(folder) / DENSITY)) if run.status == OK else run


def run_from_summary(summary: dict[str, Any]) -> StoredRun:
    """A run without its density, from its JSON form."""
    track = summary["methods"]["track"]
    figures = (summary["gear_width_m"], summary["fleet_speed_kn"], track["scales"].get("range_m"))
    gear_width_m, fleet_speed_kn, range_m = np.array(figures, float).tolist()
    status, warnings = str(track["status"]), tuple(summary["warnings"])
    if status == OK and not all(
        value > 0 for value in (gear_width_m, fleet_speed_kn, range_m, track["estimate"])
    ):
        raise ValueError("a usable run has all its figures")
    run = StoredRun(_estimate(track), status, warnings, gear_width_m, fleet_speed_kn, range_m, None)
    bottom_time_cv = float(summary.get("settings", {}).get("bottom_time_cv", 0))
    return replace(run, **_protection(summary, "track"), bottom_time_cv=bottom_time_cv)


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


def _read_density(file: Path) -> StoredDensity:
    import rasterio

    remedy = "Run the study again, and leave the file as it is written"
    try:
        with rasterio.open(file.absolute(), driver="GTiff") as raster:
            bands = dict(
                zip(raster.descriptions, raster.read(masked=True).astype(float).filled(np.nan), strict=True)
            )
            place, crs = raster.transform, raster.crs
    except rasterio.errors.RasterioError:
        raise InputError("is missing or damaged", remedy, file=file) from None
    square = crs is not None and crs.is_projected and place.a == -place.e and place.b == place.d == 0
    if not (square and bands.keys() >= set(DENSITY_BANDS)):
        raise InputError("is not a run's density raster", remedy, file=file)
    return StoredDensity(bands, place.c, place.f, place.a, crs.to_wkt())


def _summary_file(path: str | Path) -> Path:
    return Path(path) / SUMMARY if Path(path).is_dir() else Path(path)
