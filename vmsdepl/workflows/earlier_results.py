"""What an expansion or a plan takes from elsewhere: an efficiency, or the stock that a study left."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.result import Result
from vmsdepl.core.terms import at_command_line
from vmsdepl.efficiency.study import Study
from vmsdepl.io.readers.survey import read_stratum_efficiencies
from vmsdepl.io.results.load import (
    StoredDensity,
    StoredRun,
    efficiency_from_summary,
    read_efficiency,
    run_from_summary,
)
from vmsdepl.io.results.stored import StoredResult

_BY_STRATUM = "stratum_efficiencies.csv"


def load_efficiency(efficiency: Any) -> Any:
    """A number, a table by stratum or a result, from whatever text, file, folder or object gives it."""
    if isinstance(efficiency, str):
        efficiency = _typed(efficiency)
    if isinstance(efficiency, Path) and (efficiency.is_dir() or efficiency.suffix.lower() == ".json"):
        return read_efficiency(efficiency)
    if isinstance(efficiency, Study):
        return efficiency_from_summary(_study_summary(efficiency))
    if isinstance(efficiency, StoredResult):
        return efficiency_from_summary(efficiency.to_dict(), efficiency.folder)
    if isinstance(efficiency, dict):
        efficiency = pd.DataFrame({"stratum": list(efficiency), "efficiency": list(efficiency.values())})
    return (
        read_stratum_efficiencies(efficiency) if isinstance(efficiency, Path | pd.DataFrame) else efficiency
    )


def unused_stratum_efficiencies(efficiency: Any) -> list[Caution]:
    """Removal experiments by stratum give their pooled efficiency, unless their table is what is given."""
    if isinstance(efficiency, str | Path):
        by_stratum = Path(efficiency, _BY_STRATUM).is_file()
    else:
        by_stratum = (
            isinstance(efficiency, Result)
            and not isinstance(efficiency, Study)
            and efficiency.outputs().get(_BY_STRATUM) is not None
        )
    caution = Caution(
        "pooled-efficiency-used",
        Basis.PUBLIC,
        "The experiments give an efficiency for each stratum, but their pooled efficiency was used.",
        f"To use each stratum's, give their {_BY_STRATUM} as the efficiency.",
    )
    return [caution] * by_stratum


def as_stored(study: Study) -> StoredRun:
    """A study as its folder would give it."""
    grid = study.effort.grid
    density = None if study.density is None else StoredDensity.of(study.density)
    return replace(
        run_from_summary(_study_summary(study)), density=density, effort=grid.raster() if grid else None
    )


def _study_summary(study: Study) -> dict[str, Any]:
    """A study as the summary in its folder would give it."""
    with at_command_line():  # so that its cautions can still be read in either terms
        return {**study.to_dict(), "settings": study.provenance.settings or study.settings.to_dict()}


def _typed(text: str) -> float | Path:
    try:
        return float(text.strip().removesuffix("%")) / (100 if text.strip().endswith("%") else 1)
    except ValueError:
        if text and Path(text).exists():
            return Path(text)
    raise InputError(
        f"the efficiency {text!r} is neither a number nor a file or folder that exists",
        "Give a fraction such as 0.4, a table with one row a stratum, or a result folder",
    )
