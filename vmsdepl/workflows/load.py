"""A stored result, back in memory."""

import math
from pathlib import Path

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import Expansion
from vmsdepl.io.records import dropped_from
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.stored import StoredResult

_ESTIMATES = ("total", "bootstrap", "density_per_km2", "biomass_kg", "efficiency")
_WITHHELD_BY_0_1 = "The efficiency rests on fewer than"  # all that its folders say of their vessels
_NO_TOWS = Caution(
    "stored-without-tows",
    Basis.PUBLIC,
    "The stored expansion does not hold its tows, so they cannot show where in a stratum the stock lies.",
    "Plan from the survey itself, or expand it again.",
)


def load(path: str | Path) -> StoredResult:
    """Read back the folder of any command, or of any result's ``save``, from this or an earlier release.

    Parameters
    ----------
    path : str or Path
        The folder, or its ``summary.json``.

    Returns
    -------
    StoredResult
        Every figure of the summary, and every table, layer and raster.

    Examples
    --------
    >>> import tempfile
    >>> from vmsdepl import deplete
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deplete(pd.DataFrame({"catch": [72, 56, 46, 30, 24]}), method="ml").save(folder)
    ...     stored = load(folder)
    >>> stored.command, round(stored.n0.estimate), len(stored.points)
    ('deplete', 304, 5)
    """
    return StoredResult.read(Path(path).expanduser())


def as_expansion(stored: StoredResult) -> Expansion:
    """The expansion that was stored, for a plan."""
    summary = stored.to_dict()
    if "groups" in summary:
        by, first = summary["by"], summary["groups"][0]
        raise InputError("a plan is for one survey", f"Choose one {by}, as in load(folder)[{first[by]!r}]")
    if not isinstance(stored.strata, pd.DataFrame):
        raise InputError("has lost its strata", AS_WRITTEN, file=stored.folder)
    settings = {
        name: value for name, value in summary["settings"].items() if name in ExpansionOptions.model_fields
    }
    withheld = any(text.startswith(_WITHHELD_BY_0_1) for text in stored.warnings)
    disclosure = summary.get("disclosure") or {
        "min_vessels": settings.get("min_vessels"),
        "vessels": 0 if withheld else None,
    }
    tows, sizes = stored.tables.get("survey_tows"), stored.tables.get("catch_at_size")
    return Expansion(
        status=stored.status,
        warnings=(*stored.warnings, *([_NO_TOWS] if tows is None else [])),
        unit=summary["unit"],
        settings=ExpansionOptions(**settings),
        disclosure=Disclosure(**disclosure),
        strata=stored.strata,
        tows=pd.DataFrame() if tows is None else tows,
        dropped=stored.tables.get("dropped", dropped_from("")),
        survey_cv=math.nan if summary["survey_cv"] is None else summary["survey_cv"],
        efficiency_cv=math.nan if summary["efficiency_cv"] is None else summary["efficiency_cv"],
        weight_basis=summary.get("weight_basis"),
        catch_at_size=sizes if sizes is not None and len(sizes) else None,
        weight_curves=stored.tables.get("weight_curves", pd.DataFrame()),
        **{name: getattr(stored, name) for name in _ESTIMATES},
    )
