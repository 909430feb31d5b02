"""The parts of a stored result that a later step takes: its efficiency, or a run's map of the stock."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.summary import stored_cautions

DENSITY, EFFORT = "density.tif", "effort.tif"
DENSITY_BANDS = ("remaining_per_km2", "remaining_se_per_km2", "exploitation", "vessels")
_METHODS_OF_A_RUN = ("track", "cells")
_GROUPS_DIFFER_P = 0.01  # with weaker evidence, the one pooled efficiency is the better estimate
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError)


@dataclass(frozen=True)
class StoredEfficiency:
    """The efficiency in a summary, with its status and the warnings that came with it.

    From a run, it has the run's ``min_vessels`` and the number of ``vessels`` that it rests on.
    ``survey_efficiency`` is that of a survey's gear, where the run estimated one besides the fleet's.
    ``over_ground`` is the fleet's mean over the ground, where it clearly differs between regions or bottom types.
    """

    path: Path | None
    efficiency: Estimate
    status: str
    warnings: tuple[str, ...]
    method: str = ""
    min_vessels: int | None = None
    vessels: int | None = None
    summary: Mapping[str, Any] = field(default_factory=dict, repr=False)
    survey_efficiency: Estimate | None = None
    over_ground: Estimate | None = None

    @classmethod
    def of(cls, stored: StoredResult) -> Self:
        """From the result of any command that estimates an efficiency."""
        summary = stored.stored_summary
        remedy = "Give the folder of run or removals, or of deplete with --area and --swept-area"
        refusal = InputError("holds no efficiency", remedy, file=stored.summary_file)
        # These repeat the efficiency that they were given, but not its status or its number of vessels.
        if stored.command in ("expand", "plan", "monitor"):
            raise refusal
        try:
            headline = summary["efficiency"]
            method = str(headline.get("method", ""))
            return cls(
                path=stored.summary_file,
                efficiency=_with_stated_uncertainty(headline),
                status=str(headline.get("status", stored.status)),
                warnings=stored_cautions(summary),
                method=method,
                summary=summary,
                survey_efficiency=_if_estimated(summary.get("survey_efficiency")),
                over_ground=_over_ground(summary),
                **(_confidentiality(summary, method) if method in _METHODS_OF_A_RUN else {}),
            )
        except _MALFORMED:
            raise refusal from None

    @property
    def is_from_run(self) -> bool:
        """Whether it is a fleet's efficiency, estimated from its tracks, and not that of designed experiments."""
        return self.method in _METHODS_OF_A_RUN and "experiments" not in self.summary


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

    @classmethod
    def of(cls, stored: StoredResult) -> Self:
        """From a run, with its ``density`` and ``effort`` rasters if its track model has an estimate."""
        summary = stored.stored_summary
        use_a_survey = "Plan from a survey, with this as its --efficiency"
        if "experiments" in summary:
            problem = "is the result of experiments, which give an efficiency and no map of the stock"
            raise InputError(problem, use_a_survey, file=stored.folder)
        if "index_removal" in summary and "methods" not in summary:
            problem = "is the result of index-removal, which gives an efficiency and no map of the stock"
            raise InputError(problem, use_a_survey, file=stored.folder)
        try:
            track = summary["methods"]["track"]
            figures = (summary["gear_width_m"], summary["fleet_speed_kn"], track["scales"].get("range_m"))
            gear_width_m, fleet_speed_kn, range_m = np.array(figures, float).tolist()
            run = cls(
                efficiency=Estimate.from_dict(track),
                status=str(track["status"]),
                warnings=stored_cautions(summary),
                gear_width_m=gear_width_m,
                fleet_speed_kn=fleet_speed_kn,
                range_m=range_m,
                density=None,
                bottom_time_cv=float(summary.get("settings", {}).get("bottom_time_cv", 0)),
                summary=summary,
                **_confidentiality(summary, "track"),
            )
            if run.status not in WITH_FIGURES:
                return run
            if not all(value > 0 for value in (gear_width_m, fleet_speed_kn, range_m, track["estimate"])):
                raise ValueError("a usable run has all its figures")
        except _MALFORMED:
            remedy = "Give a folder that vmsdepl run or expand wrote, or a survey file"
            raise InputError("is not the result of a run", remedy, file=stored.folder) from None
        density = stored.rasters.get("density")
        if density is None or not density.bands.keys() >= set(DENSITY_BANDS):
            problem = "is missing or damaged" if density is None else "is not a run's density raster"
            raise InputError(problem, AS_WRITTEN, file=stored.folder / DENSITY)
        return replace(run, density=StoredDensity.of(density), effort=stored.rasters.get("effort"))


def _confidentiality(summary: Mapping[str, Any], method: str) -> dict[str, Any]:
    """A run's ``min_vessels``, and the ``vessels`` behind a method's fit: the fleet or those observed, if fewer."""
    if summary.get("settings", {}).get("public_tows"):
        return {}
    counts = (summary.get("vessels"), summary.get("methods", {}).get(method, {}).get("tow_vessels"))
    return {
        "min_vessels": int(summary.get("settings", {}).get("min_vessels", 1)),
        "vessels": min((int(count) for count in counts if count is not None), default=None),
    }


def _over_ground(summary: Mapping[str, Any]) -> Estimate | None:
    """The mean of the groups' efficiencies over the ground, if they clearly differ."""
    mean = _if_estimated(summary.get("efficiency_over_ground"))
    if mean is None:
        return None
    equal_p = summary["methods"]["track"]["groups_equal_p"]
    return mean if equal_p is not None and equal_p < _GROUPS_DIFFER_P else None


def _if_estimated(stored: dict[str, Any] | None) -> Estimate | None:
    return None if not stored or stored.get("estimate") is None else _with_stated_uncertainty(stored)


def _with_stated_uncertainty(stored: dict[str, Any]) -> Estimate:
    """A stored efficiency with its wider interval, where it has one."""
    return Estimate.from_dict(stored.get("with_stated_uncertainty") or stored)
