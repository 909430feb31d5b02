"""How the efficiency moves with each assumption, after Figures 7 and 8 of Gedamke et al. (2004)."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.cell_reruns import COLUMNS, row_of
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import share_caught
from vmsdepl.efficiency.track_model.estimation import estimate_track
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel

_BOTTOM_TIME = np.array([40, 42.5, 45, 47.5, 50]) / 45
_TOW_SPEED = np.array([4.5, 4.75, 5, 5.25, 5.5]) / 5
_REPLICATES = 1500
_UNTRACKED, _CULLED, _INCIDENTAL = 0.1, 0.3, 0.15  # ordinary sizes of what no record shows
_RICH_LINES = 0.1  # what such lines added to the decline in simulated fleets, beyond the model's allowance
_UNSEEN_COLUMNS = ["case", "estimate"]
_MAX_DECLINES = 100_000  # so long a log is the whole fleet's, and leaves no unknown tows between its own


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """``radius`` (by ``radius_nm``) and ``criteria`` (by ``setting`` and ``value``) rerun the cell method.

    So does ``bottom_time`` (by ``bottom_time_factor``), screening included: more bottom time admits more cells.
    ``scaling`` moves the headline by ``bottom_time_factor`` and ``tow_speed_kn``. ``production`` has each
    ``method`` with and without the correction (by ``corrected``); ``production_note`` says why, when it is empty.
    ``effort_error`` is the mean, SD and 95% range of the cell estimate when tow times vary at random.
    ``unseen`` is what the headline would be in each ``case`` that the records cannot show.
    """

    radius: pd.DataFrame
    criteria: pd.DataFrame
    bottom_time: pd.DataFrame
    scaling: pd.DataFrame
    headline_method: str
    production: pd.DataFrame
    production_note: str
    effort_error: Estimate
    unseen: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_UNSEEN_COLUMNS))

    from_vessels = True

    def table(self) -> pd.DataFrame:
        """Every case in one table."""
        radius, criteria, scaling, production = self.radius, self.criteria, self.scaling, self.production
        error = pd.DataFrame([vars(self.effort_error)]).dropna()
        parts = [
            radius.assign(analysis="radius", case=[f"{r:.3g}nm" for r in radius["radius_nm"]]),
            criteria.assign(
                analysis="criteria", case=[f"{c.setting} {c.value:g}" for c in criteria.itertuples()]
            ),
            self.bottom_time.assign(
                analysis="bottom time", case=[f"x{f:.2f}" for f in self.bottom_time["bottom_time_factor"]]
            ),
            scaling.assign(
                analysis="scaling",
                method=self.headline_method,
                case=[
                    f"bottom time x{c.bottom_time_factor:.2f}, {c.tow_speed_kn:.2f}kn"
                    for c in scaling.itertuples()
                ],
            ),
            production.assign(
                analysis="production",
                case=["corrected" if c else "uncorrected" for c in production["corrected"]],
            ),
            error.assign(analysis="effort error", case=f"{_REPLICATES} replicates"),
            self.unseen.assign(analysis="unseen", method=self.headline_method),
        ]
        table = pd.concat(parts, ignore_index=True).reindex(
            columns=["analysis", "case", "method", *COLUMNS[:-1]]
        )
        return table.fillna({"method": "cells"}).astype(
            {**dict.fromkeys(COLUMNS[:3], float), "cells": "Int64"}
        )

    def __getitem__(self, key: Any) -> Any:
        """Columns or rows of :meth:`table`."""
        return self.table()[key]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = (
            "radius",
            "criteria",
            "bottom_time",
            "scaling",
            "production",
            "production_note",
            "effort_error",
            "unseen",
        )
        return jsonable({name: getattr(self, name) for name in names})


def study_sensitivity(
    inputs: StudyInputs,
    cells: CellFit,
    track: TrackFit,
    headline_method: str,
    headline: Estimate,
) -> Sensitivity:
    """Change one assumption at a time."""
    scaling = pd.DataFrame(
        [
            (bottom, speed * inputs.log.tow_speed_kn, headline.estimate / (bottom * speed))
            for bottom in _BOTTOM_TIME
            for speed in _TOW_SPEED
        ],
        columns=["bottom_time_factor", "tow_speed_kn", "estimate"],
    )
    production, note = _production(inputs, cells, track)
    return Sensitivity(
        **inputs.cell_reruns._asdict(),
        scaling=scaling.dropna(),
        headline_method=headline_method,
        production=production,
        production_note=note,
        effort_error=effort_error(cells, inputs.log.frame["duration_min"]),
        unseen=_unseen(inputs.settings.incidental_mortality, track.model, headline.estimate),
    )


def _unseen(incidental_mortality: float, model: TrackModel | None, efficiency: float) -> pd.DataFrame:
    """The true efficiency, if the fishery did ordinary things that no record shows. These are bounds, not chances."""
    killed = efficiency + incidental_mortality * (1 - efficiency)
    declines = {f"{_UNTRACKED:.0%} of the fishing has no track": killed * (1 - _UNTRACKED)}
    if model is not None:
        # Culling that fades as the bed thins hides so much of the fall in log catch rate.
        least, most = np.quantile(model.path_ratio, [0.05, 0.95])
        culling = f"crews throw back {_CULLED:.0%} at first, dead, and none at the end"
        declines[culling] = killed - math.log(1 - _CULLED) / max(most - least, 1e-9)
        declines["skippers take the richest narrow lines first"] = killed / (1 + _RICH_LINES)
    cases = {
        case: share_caught(Estimate(one), incidental_mortality).estimate for case, one in declines.items()
    }
    deaths = incidental_mortality + _INCIDENTAL * (1 - incidental_mortality)
    further = "a further " if incidental_mortality else ""
    cases[f"the gear kills {further}{_INCIDENTAL:.0%} of what it misses"] = share_caught(
        Estimate(killed), deaths
    ).estimate
    table = pd.DataFrame(list(cases.items()), columns=_UNSEEN_COLUMNS).dropna()
    return table.assign(estimate=table["estimate"].clip(0, max(1, efficiency)))


def _production(inputs: StudyInputs, cells: CellFit, track: TrackFit) -> tuple[pd.DataFrame, str]:
    rows, note = [], ""
    if inputs.activity_method != "rule":
        note = "No production correction is needed: towing time is measured, so waiting on deck is already left out."
    elif inputs.limit is None:
        note = "No production correction was made, since no daily processing limit (--daily-limit) was given."
    else:
        for corrected, fit in (
            (False, inputs.for_reruns.having(daily_limit=None).fit_cells(rerun=True)),
            (True, cells),
        ):
            rows.append({"method": "cells", "corrected": corrected, **row_of(fit)})
        if track.model is not None:
            plain = estimate_track(replace(track.model.data, limit=None), inputs.effort_cv, track.model)
            vessels = inputs.log.frame["vessel"].nunique()
            for corrected, found in ((False, plain), (True, track)):
                rows.append(
                    {
                        "method": "track",
                        "corrected": corrected,
                        **vars(found.efficiency),
                        "tow_vessels": vessels,
                    }
                )
    return pd.DataFrame(rows, columns=["method", "corrected", *COLUMNS]), note


def effort_error(fit: CellFit, tow_minutes: pd.Series, seed: int = 0) -> Estimate:
    """Monte Carlo after Gedamke et al. (2004): effort between logged tows is a sum of tows of varying length."""
    if fit.multicell is None or fit.multicell.q.estimate == 0 or len(fit.declines) > _MAX_DECLINES:
        return Estimate()
    declines = fit.declines.sort_values(["cell", "effort_minutes"])
    by_cell = declines.groupby("cell")
    effort = declines["effort_minutes"].to_numpy()
    events = (
        by_cell["effort_minutes"].diff().fillna(declines["effort_minutes"]).to_numpy() / tow_minutes.mean()
    )
    y = np.log(declines["catch_per_minute"].to_numpy())
    counts = by_cell.size().to_numpy()
    starts = np.cumsum(counts) - counts
    rng, slopes = np.random.default_rng(seed), []
    for batch in np.array_split(np.arange(_REPLICATES), math.ceil(_REPLICATES * len(y) / 1e6)):
        # The walk runs on from cell to cell, which only shifts a cell's efforts and leaves its slope alone.
        x = effort + np.cumsum(
            rng.standard_normal((len(batch), len(y))) * np.sqrt(events * tow_minutes.var()), axis=1
        )
        x -= np.repeat(np.add.reduceat(x, starts, axis=1) / counts, counts, axis=1)
        slopes.append(-(x @ y) / np.einsum("ij,ij->i", x, x))
    draws = np.concatenate(slopes) * fit.efficiency.estimate / fit.multicell.q.estimate
    return Estimate(draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975]))
