"""The cell method again, with other radii, other criteria, and more or less bottom time."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.settings import MAX_RADIUS_IN_GRID_STEPS
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import Cells
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.cell_method.screening import screen
from vmsdepl.tracks.workspace import Workspace

if TYPE_CHECKING:
    from vmsdepl.efficiency.inputs import StudyInputs

COLUMNS = ["estimate", "lower", "upper", "cells", "tow_vessels"]
_RADII = np.array([1.3, 1.6, 1.9, 2.2, 2.5, 2.8]) / 1.9  # the published range, about the radius in use
_RESCREENED = np.array([35, 40, 42.5, 45, 47.5, 50, 55]) / 45


class CellReruns(NamedTuple):
    """Tables with a row for each case, and the :data:`COLUMNS`."""

    radius: pd.DataFrame
    criteria: pd.DataFrame
    bottom_time: pd.DataFrame


def rerun_cells(inputs: "StudyInputs", executor: Executor | None) -> CellReruns:
    """Change one assumption at a time."""
    widest = MAX_RADIUS_IN_GRID_STEPS * inputs.settings.grid_size
    radii = [radius for radius in (_RADII * inputs.settings.radius).round(6) if radius <= widest]
    reruns = Workspace(executor).map(_rerun, [inputs.having(radius=f"{radius}m") for radius in radii])
    radius = pd.DataFrame(list(reruns), columns=COLUMNS)
    radius.insert(0, "radius_nm", (np.array(radii) / METRES_PER_NM).round(6))
    towed = inputs.cells()
    towed = replace(towed, table=towed.table[towed.table["tows"] > 0])
    return CellReruns(radius, _criteria(inputs, towed), _bottom_time(inputs, towed))


def _rerun(inputs: "StudyInputs", cells: Cells | None = None) -> dict[str, float]:
    return row_of(inputs.fit_cells(cells, rerun=True))


def row_of(fit: CellFit) -> dict[str, float]:
    """A fit as a row of such a table."""
    counts = {"cells": int(fit.cells["passed"].sum()), "tow_vessels": fit.declines["vessel"].nunique()}
    return {**vars(fit.efficiency), **counts}


def _bottom_time(inputs: "StudyInputs", cells: Cells) -> pd.DataFrame:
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
        rows.append({"bottom_time_factor": factor, **_rerun(case, scaled)})
    return pd.DataFrame(rows, columns=["bottom_time_factor", *COLUMNS])


def _criteria(inputs: "StudyInputs", cells: Cells) -> pd.DataFrame:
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
                by_cells_passed[passed] = _rerun(case, cells)
            rows.append({"setting": name, "value": round(value, 9), **by_cells_passed[passed]})
    return pd.DataFrame(rows, columns=["setting", "value", *COLUMNS])
