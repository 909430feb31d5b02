"""What a step takes from an earlier result: an efficiency, a run or an expansion.

An earlier result may be given as a folder, as a loaded result, or as a study that was just fitted (a *live* one).
:func:`earlier_result` turns all three into a ``StoredResult``, so that later steps treat them alike.
``StoredEfficiency.of``, ``StoredRun.of`` and ``as_expansion`` each take their part of that.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.result import Result
from vmsdepl.core.terms import at_command_line
from vmsdepl.core.units import as_fraction
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.study import Study
from vmsdepl.io.readers.survey import read_stratum_efficiencies
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.stored_parts import DENSITY, EFFORT, StoredEfficiency
from vmsdepl.io.results.summary import is_result_folder

_BY_STRATUM = "stratum_efficiencies.csv"
_SURVEY_GEAR_USED = Caution(
    "survey-efficiency-used",
    Basis.PUBLIC,
    "The survey was divided by the efficiency that the run found for the survey's own gear (survey_efficiency), "
    "not by the fleet's.",
)
_MEAN_OVER_GROUND_USED = Caution(
    "ground-efficiency-used",
    Basis.PUBLIC,
    "The fleet's efficiency differs between the run's groups of tows, so the survey was divided by their mean over "
    "the ground (efficiency_over_ground), not by the headline. That is right only if the survey's gear catches as the "
    "fleet's does.",
)
_FLEET_GEAR_USED = Caution(
    "fleet-efficiency-used",
    Basis.PUBLIC,
    "The survey was divided by the fleet's efficiency, because the run has none for the survey's own gear. "
    "That is right only if the two gears catch alike.",
)


def earlier_result(source: Any) -> StoredResult | None:
    """A result folder, a loaded result or a live study, as its folder holds it. None for anything else."""
    if isinstance(source, StoredResult):
        return source
    if isinstance(source, Study | DepletionExperiments):
        return _as_if_stored(source)
    if not isinstance(source, str | Path) or not is_result_folder(source):
        return None
    # A run's tables may be huge, and no later step needs them.
    stored = StoredResult.read(source, only=(DENSITY, EFFORT))
    return stored if stored.command == "run" else StoredResult.read(source)


def load_efficiency(source: Any) -> Any:
    """What to divide a survey by: a number, a table by stratum or a result.

    It may be given as text, a file, a folder or an object. A run gives the efficiency of the survey's gear if it has
    one, and else the fleet's, averaged over the ground if it differs between groups of tows.
    For the fleet's headline, use ``StoredEfficiency.of``.
    """
    efficiency = _number_or_path(source) if isinstance(source, str) else source
    if isinstance(efficiency, Path) and (efficiency.is_dir() or efficiency.suffix.lower() == ".json"):
        return _for_survey(StoredResult.read(efficiency, only=()))
    if (stored := earlier_result(efficiency)) is not None:
        return _for_survey(stored)
    if isinstance(efficiency, dict):
        table = pd.DataFrame({"stratum": list(efficiency), "efficiency": list(efficiency.values())})
        return read_stratum_efficiencies(table)
    if isinstance(efficiency, Path | pd.DataFrame):
        return read_stratum_efficiencies(efficiency)
    return efficiency


def unused_stratum_efficiencies(efficiency: Any) -> list[Caution]:
    """A caution if ``efficiency`` is a result with one for each stratum, since only its pooled one is used."""
    if isinstance(efficiency, str | Path):
        has_strata = Path(efficiency, _BY_STRATUM).is_file()
    else:
        has_strata = (
            isinstance(efficiency, Result)
            and not isinstance(efficiency, Study | DepletionExperiments)
            and efficiency.outputs().get(_BY_STRATUM) is not None
        )
    caution = Caution(
        "pooled-efficiency-used",
        Basis.PUBLIC,
        "The experiments give an efficiency for each stratum, but their pooled efficiency was used.",
        f"To use each stratum's, give their {_BY_STRATUM} as the efficiency.",
    )
    return [caution] if has_strata else []


def _as_if_stored(study: Study | DepletionExperiments) -> StoredResult:
    """The summary and the rasters that the study's folder would hold."""
    # Keep the flags in its cautions. They can be turned into Python's keywords later, but not back again.
    with at_command_line():
        summary = {**study.to_dict(), "settings": study.provenance.settings or study.settings.to_dict()}
    if isinstance(study, DepletionExperiments):
        return StoredResult.of_summary(summary | {"command": "run"}, folder=Path())
    grid = study.effort.grid
    rasters = {"density": study.density, "effort": grid.raster() if grid else None}
    rasters = {name: raster for name, raster in rasters.items() if raster is not None}
    return StoredResult.of_summary(summary, folder=Path(), rasters=rasters)


def _for_survey(stored: StoredResult) -> StoredEfficiency:
    """The efficiency that applies to a survey. From a run, a caution says whose gear it is."""
    earlier = StoredEfficiency.of(stored)
    if earlier.survey_efficiency is not None:
        efficiency, caution = earlier.survey_efficiency, _SURVEY_GEAR_USED
    elif earlier.over_ground is not None:
        efficiency, caution = earlier.over_ground, _MEAN_OVER_GROUND_USED
    elif earlier.is_from_run:
        efficiency, caution = earlier.efficiency, _FLEET_GEAR_USED
    else:
        return earlier
    return replace(earlier, efficiency=efficiency, warnings=(*earlier.warnings, caution))


def _number_or_path(text: str) -> float | Path:
    """An efficiency as it was typed: ``0.4``, ``40%`` or the name of a file or folder."""
    try:
        return as_fraction(text)
    except ValueError:
        if text and Path(text).exists():
            return Path(text)
    raise InputError(
        f"the efficiency {text!r} is neither a number nor a file or folder that exists",
        "Give a fraction such as 0.4, a table with one row a stratum, or a result folder",
    )
