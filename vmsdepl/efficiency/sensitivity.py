"""How the efficiency moves with each assumption, after Figures 7 and 8 of Gedamke et al. (2004)."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.core.settings import MAX_RADIUS_IN_GRID_STEPS
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import Cells
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.cell_method.screening import screen
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.fit import TrackFit, estimate_track
from vmsdepl.tracks.workspace import Workspace

_RADII = np.array([1.3, 1.6, 1.9, 2.2, 2.5, 2.8]) / 1.9  # the published range, about the radius in use
_BOTTOM_TIME = np.array([40, 42.5, 45, 47.5, 50]) / 45
_RESCREENED = np.array([35, 40, 42.5, 45, 47.5, 50, 55]) / 45
_TOW_SPEED = np.array([4.5, 4.75, 5, 5.25, 5.5]) / 5
_REPLICATES = 1500
_MAX_DECLINES = 100_000  # so long a log is the whole fleet's, and leaves no unknown tows between its own
_COLUMNS = ["estimate", "lower", "upper", "cells", "tow_vessels"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """``radius`` (by ``radius_nm``) and ``criteria`` (by ``setting`` and ``value``) rerun the cell method.

    So does ``bottom_time`` (by ``bottom_time_factor``), screening included: more bottom time admits more cells.
    ``scaling`` moves the headline by ``bottom_time_factor`` and ``tow_speed_kn``. ``production`` has each
    ``method`` with and without the correction (by ``corrected``); ``production_note`` says why, when it is empty.
    ``effort_error`` is the mean, SD and 95% range of the cell estimate when tow times vary at random.
    """

    radius: pd.DataFrame
    criteria: pd.DataFrame
    bottom_time: pd.DataFrame
    scaling: pd.DataFrame
    headline_method: str
    production: pd.DataFrame
    production_note: str
    effort_error: Estimate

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
        ]
        table = pd.concat(parts, ignore_index=True).reindex(
            columns=["analysis", "case", "method", *_COLUMNS[:-1]]
        )
        return table.fillna({"method": "cells"}).astype(
            {**dict.fromkeys(_COLUMNS[:3], float), "cells": "Int64"}
        )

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
        )
        return jsonable({name: getattr(self, name) for name in names})


def study_sensitivity(
    inputs: StudyInputs,
    cells: CellFit,
    track: TrackFit,
    headline_method: str,
    headline: Estimate,
    executor: Executor | None = None,
) -> Sensitivity:
    """Change one assumption at a time."""
    widest = MAX_RADIUS_IN_GRID_STEPS * inputs.settings.grid_size
    radii = [radius for radius in (_RADII * inputs.settings.radius).round(6) if radius <= widest]
    reruns = Workspace(executor).map(_rerun, [inputs.having(radius=f"{radius}m") for radius in radii])
    radius = pd.DataFrame(list(reruns), columns=_COLUMNS)
    radius.insert(0, "radius_nm", (np.array(radii) / METRES_PER_NM).round(6))
    scaling = pd.DataFrame(
        [
            (bottom, speed * inputs.log.tow_speed_kn, headline.estimate / (bottom * speed))
            for bottom in _BOTTOM_TIME
            for speed in _TOW_SPEED
        ],
        columns=["bottom_time_factor", "tow_speed_kn", "estimate"],
    )
    production, note = _production(inputs, cells, track)
    towed = inputs.cells()
    towed = replace(towed, table=towed.table[towed.table["tows"] > 0])
    return Sensitivity(
        radius=radius,
        criteria=_criteria(inputs, towed),
        bottom_time=_bottom_time(inputs, towed),
        scaling=scaling.dropna(),
        headline_method=headline_method,
        production=production,
        production_note=note,
        effort_error=effort_error(cells, inputs.log.frame["duration_min"]),
    )


def _rerun(inputs: StudyInputs) -> dict[str, float]:
    return _row(inputs.fit_cells())


def _row(fit: CellFit) -> dict[str, float]:
    counts = {"cells": int(fit.cells["passed"].sum()), "tow_vessels": fit.declines["vessel"].nunique()}
    return {**vars(fit.efficiency), **counts}


def _bottom_time(inputs: StudyInputs, cells: Cells) -> pd.DataFrame:
    """Figure 8a. Every sum of effort is in proportion to bottom time, so the cells need not be built again."""
    sums = ["effort_minutes", "first_half_minutes", "second_half_minutes", "span_minutes"]
    rows = []
    for factor in _RESCREENED:
        case = inputs
        if inputs.limit is not None:  # a vessel at its limit tows for as long as ever
            per_hour = inputs.settings.bottom_minutes_per_hour * factor
            if not inputs.settings.limited_minutes_per_hour <= per_hour <= 60:
                continue
            case = inputs.having(bottom_minutes_per_hour=per_hour)
        scaled = replace(
            cells,
            table=cells.table.assign(**{name: cells.table[name] * factor for name in sums}),
            visits=cells.visits.assign(effort_minutes=cells.visits["effort_minutes"] * factor),
        )
        rows.append({"bottom_time_factor": factor, **_row(case.fit_cells(scaled))})
    return pd.DataFrame(rows, columns=["bottom_time_factor", *_COLUMNS])


def _criteria(inputs: StudyInputs, cells: Cells) -> pd.DataFrame:
    given = inputs.settings
    cases = {
        "min_half_minutes": (given.min_half_minutes / 2, given.min_half_minutes * 1.5),
        "min_quadrant_share": (
            max(given.min_quadrant_share - 0.05, 0),
            min(given.min_quadrant_share + 0.03, 0.25),
        ),
        "max_quadrant_share": (
            min(given.max_quadrant_share + 0.05, 1),
            max(given.max_quadrant_share - 0.03, 0.25),
        ),
        "min_tows": (max(given.min_tows // 2, 3), given.min_tows * 3 // 2),
        "min_span_minutes": (given.min_span_minutes / 2, given.min_span_minutes * 1.5),
        "min_span_share": (max(given.min_span_share - 0.2, 0), min(given.min_span_share + 0.1, 1)),
    }
    rows, by_cells_passed = [], {}
    for name, values in cases.items():
        for value in values:
            case = inputs.having(**{name: value})
            passed = screen(cells.table, case.settings)["passed"].to_numpy().tobytes()
            if passed not in by_cells_passed:
                by_cells_passed[passed] = _row(case.fit_cells(cells))
            rows.append({"setting": name, "value": round(value, 9), **by_cells_passed[passed]})
    return pd.DataFrame(rows, columns=["setting", "value", *_COLUMNS])


def _production(inputs: StudyInputs, cells: CellFit, track: TrackFit) -> tuple[pd.DataFrame, str]:
    rows, note = [], ""
    if inputs.activity_method != "rule":
        note = "No production correction is needed: towing time is measured, so waiting on deck is already left out."
    elif inputs.limit is None:
        note = "No production correction was made, since no daily processing limit (--daily-limit) was given."
    else:
        for corrected, fit in ((False, inputs.having(daily_limit=None).fit_cells()), (True, cells)):
            rows.append({"method": "cells", "corrected": corrected, **_row(fit)})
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
    return pd.DataFrame(rows, columns=["method", "corrected", *_COLUMNS]), note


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
