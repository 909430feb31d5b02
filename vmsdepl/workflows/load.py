"""A stored result, back in memory."""

from dataclasses import replace
from pathlib import Path

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.expansion.result import Expansion
from vmsdepl.io.results.gis import AS_WRITTEN
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.workflows.live_types import as_live, expansion_of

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
        Every figure of the summary, and every table, layer and raster, with the types of the live result's.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> from vmsdepl import deplete
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deplete(pd.DataFrame({"catch": [72, 56, 46, 30, 24]}), method="ml").save(folder)
    ...     stored = load(folder)
    >>> stored.command, round(stored.n0.estimate), len(stored.points)
    ('deplete', 304, 5)
    """
    stored = StoredResult.read(Path(path).expanduser())
    return replace(stored, live=as_live(stored))


def as_expansion(stored: StoredResult) -> Expansion:
    """The expansion that was stored, for a plan."""
    summary = stored.to_dict()
    if "groups" in summary:
        by, first = summary["by"], summary["groups"][0]
        raise InputError("a plan is for one survey", f"Choose one {by}, as in load(folder)[{first[by]!r}]")
    if "strata" not in stored.tables and "strata" not in stored.layers:
        raise InputError("has lost its strata", AS_WRITTEN, file=stored.folder)
    try:
        expansion = expansion_of(stored)
    except (KeyError, TypeError, ValueError):
        raise InputError("is damaged", AS_WRITTEN, file=stored.summary_file) from None
    if "survey_tows" in stored.tables:
        return expansion
    return replace(expansion, warnings=(*expansion.warnings, _NO_TOWS))
