"""How the headline estimate settled as the opening went on."""

from functools import partial
from typing import Any

import pandas as pd

from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.estimation import estimate_track
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.tracks.batches import length
from vmsdepl.tracks.workspace import Workspace

_POINTS_REFITTED = 500_000  # long logs are refitted at fewer dates
_COLUMNS = ["as_of", "estimate", "se", "lower", "upper", "status", "tows", "tow_vessels"]


def week_by_week(inputs: StudyInputs, final: CellFit | TrackFit) -> pd.DataFrame:
    """The estimate from what was recorded by the end of each ``as_of`` day.

    Each row keeps the whole season's speed mixture and the track model's scales, so it can differ a little
    from a run with that ``as_of``.
    """
    model = final.model if isinstance(final, TrackFit) else None
    catches = inputs.last_season[1] if model is None else model.data.catches.of_fleet.table
    if catches.empty or (isinstance(final, TrackFit) and model is None):
        return pd.DataFrame(columns=_COLUMNS)
    size = 10 * len(catches) if model is None else length(model.data.catches.points)
    moments = inputs.weeks[1:-1]
    moments = moments[moments > catches["time"].min()]
    moments = moments[:: max(-(-len(moments) // max(_POINTS_REFITTED // size, 3)), 1)]
    inputs = inputs.for_reruns if model is None else inputs
    rows = list(Workspace().map(partial(_refit, inputs=inputs, model=model), moments))
    return pd.DataFrame([*rows, _row(inputs.closed, final, catches)], columns=_COLUMNS)


def _refit(moment: float, inputs: StudyInputs, model: TrackModel | None) -> dict[str, Any]:
    if model is None:
        known = inputs.until(moment)
        return _row(moment, known.fit_cells(rerun=True), known.last_season[1])
    data = model.data.until(moment)
    return _row(moment, estimate_track(data, inputs.effort_cv, model), data.catches.table)


def _row(moment: float, fit: CellFit | TrackFit, tows: pd.DataFrame) -> dict[str, Any]:
    counts = {"tows": len(tows), "tow_vessels": tows["vessel"].nunique()}
    return {
        "as_of": pd.Timestamp(moment - 1, unit="s").date(),
        **vars(fit.efficiency),
        "status": fit.status,
        **counts,
    }
