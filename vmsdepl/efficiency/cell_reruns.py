"""The cell method again, with other radii, other criteria, and more or less bottom time."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.settings import MAX_RADIUS_IN_GRID_STEPS, Settings
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import Cells
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.cell_method.lattice import QUADRANTS
from vmsdepl.efficiency.cell_method.screening import FEWEST_TOWS, screen
from vmsdepl.tracks.workspace import Workspace

if TYPE_CHECKING:
    from vmsdepl.efficiency.inputs import StudyInputs

COLUMNS = ["estimate", "lower", "upper", "cells", "tow_vessels"]
# The ranges of Gedamke et al. (2004), in nautical miles and minutes an hour, as multiples of their central values.
_RADIUS_FACTORS = np.array([1.3, 1.6, 1.9, 2.2, 2.5, 2.8]) / 1.9
_BOTTOM_TIME_FACTORS = np.array([35, 40, 42.5, 45, 47.5, 50, 55]) / 45


class CellReruns(NamedTuple):
    """Tables with a row for each case, and the :data:`COLUMNS`."""

    radius: pd.DataFrame
    criteria: pd.DataFrame
    bottom_time: pd.DataFrame


def rerun_cells(inputs: "StudyInputs", executor: Executor | None) -> CellReruns:
    """Change one assumption at a time."""
    cells = inputs.cells()
    with_tows = replace(cells, table=cells.table[cells.table["tows"] > 0])  # no other could pass
    return CellReruns(
        _radius(inputs, executor), _criteria(inputs, with_tows), _bottom_time(inputs, with_tows)
    )


def _radius(inputs: "StudyInputs", executor: Executor | None) -> pd.DataFrame:
    """Figure 7 of the paper. Each radius needs its own cells, so they are built side by side."""
    widest_m = MAX_RADIUS_IN_GRID_STEPS * inputs.settings.grid_size
    radii_m = [radius for radius in (_RADIUS_FACTORS * inputs.settings.radius).round(6) if radius <= widest_m]
    rows = Workspace(executor).map(_rerun, [inputs.having(radius=f"{radius}m") for radius in radii_m])
    table = pd.DataFrame(list(rows), columns=COLUMNS)
    table.insert(0, "radius_nm", (np.array(radii_m) / METRES_PER_NM).round(6))
    return table


def _rerun(inputs: "StudyInputs", cells: Cells | None = None) -> dict[str, float]:
    return row_of(inputs.estimate_by_cells(cells))


def row_of(fit: CellFit) -> dict[str, float]:
    """A fit as a row of such a table."""
    counts = {"cells": int(fit.cells["passed"].sum()), "tow_vessels": fit.declines["vessel"].nunique()}
    return {**vars(fit.efficiency), **counts}


def _bottom_time(inputs: "StudyInputs", cells: Cells) -> pd.DataFrame:
    """Figure 8a of the paper. A cell's sums are in proportion to bottom time, so they are scaled and not rebuilt."""
    sums = ["effort_minutes", "first_half_minutes", "second_half_minutes", "span_minutes"]
    rows = []
    for factor in _BOTTOM_TIME_FACTORS:
        case = inputs
        # The factor changes only the usual minutes an hour. Those of a vessel at its production limit stay the same.
        if inputs.limit is not None:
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
    """Each criterion made looser and then stricter. Cases that pass the same cells share one fit."""
    rows, fit_by_cells_passed = [], {}
    for name, values in _looser_and_stricter(inputs.settings).items():
        for value in values:
            case = inputs.having(**{name: value})
            passed = screen(cells.table, case.settings)["passed"].to_numpy().tobytes()
            if passed not in fit_by_cells_passed:
                fit_by_cells_passed[passed] = _rerun(case, cells)
            rows.append({"setting": name, "value": round(value, 9), **fit_by_cells_passed[passed]})
    return pd.DataFrame(rows, columns=["setting", "value", *COLUMNS])


def _looser_and_stricter(settings: Settings) -> dict[str, tuple[float, float]]:
    """Two other values of each criterion, within the bounds of its setting."""
    least_share, greatest_share = settings.min_quadrant_share, settings.max_quadrant_share
    even_share = 1 / len(QUADRANTS)
    return {
        "min_half_minutes": (settings.min_half_minutes / 2, settings.min_half_minutes * 1.5),
        "min_quadrant_share": (max(least_share - 0.05, 0), min(least_share + 0.03, even_share)),
        "max_quadrant_share": (min(greatest_share + 0.05, 1), max(greatest_share - 0.03, even_share)),
        "min_tows": (max(settings.min_tows // 2, FEWEST_TOWS), settings.min_tows * 3 // 2),
        "min_span_minutes": (settings.min_span_minutes / 2, settings.min_span_minutes * 1.5),
        "min_span_share": (max(settings.min_span_share - 0.2, 0), min(settings.min_span_share + 0.1, 1)),
    }
