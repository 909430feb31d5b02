"""How the headline estimate settled as the opening went on."""

import math
from functools import partial
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import ESTIMATE_KEYS
from vmsdepl.core.times import date_at
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.estimation import estimate_track
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.tracks.batches import length
from vmsdepl.tracks.workspace import Workspace

_POINTS_REFITTED = 500_000  # in all the refits together, so that long logs are refitted at fewer dates
_FEWEST_REFITS = 3  # that still show whether the estimate has settled
_POINTS_PER_TOW = 10  # what a tow costs the cell method, counted in the track model's points
_COLUMNS = ["as_of", *ESTIMATE_KEYS, "status", "tows", "tow_vessels"]


def week_by_week(inputs: StudyInputs, final: CellFit | TrackFit) -> pd.DataFrame:
    """The estimate from what was recorded by the end of each ``as_of`` day.

    Each row reuses what the whole season showed about which speeds are towing, and about the track model's variances.
    So it can differ a little from a run with that ``as_of``.
    """
    if isinstance(final, CellFit):
        catches = inputs.last_season[1]
        points, refit = _POINTS_PER_TOW * len(catches), partial(_refit_cells, inputs.for_reruns)
    elif model := final.model:
        catches = model.data.catches.of_fleet.table
        points, refit = length(model.data.catches.points), partial(_refit_track, model, inputs.effort_cv)
    else:
        return pd.DataFrame(columns=_COLUMNS)
    if catches.empty:
        return pd.DataFrame(columns=_COLUMNS)
    week_ends = inputs.weeks[1:-1]
    moments = week_ends[week_ends > catches["time"].min()]
    most_refits = max(_POINTS_REFITTED // points, _FEWEST_REFITS)
    stride = max(math.ceil(len(moments) / most_refits), 1)
    rows = list(Workspace().map(refit, moments[::stride]))
    return pd.DataFrame([*rows, _row(inputs.closed, final, catches)], columns=_COLUMNS)


def _refit_cells(inputs: StudyInputs, moment: float) -> dict[str, Any]:
    known = inputs.until(moment)
    return _row(moment, known.estimate_by_cells(), known.last_season[1])


def _refit_track(model: TrackModel, effort_cv: float, moment: float) -> dict[str, Any]:
    known = model.data.until(moment)
    return _row(moment, estimate_track(known, effort_cv, model), known.catches.table)


def _row(moment: float, fit: CellFit | TrackFit, tows: pd.DataFrame) -> dict[str, Any]:
    return {
        "as_of": date_at(moment - 1),
        **vars(fit.efficiency),
        "status": fit.status,
        "tows": len(tows),
        "tow_vessels": tows["vessel"].nunique(),
    }
