"""The cell method's cells, less whatever would show the fishing of too few vessels."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.disclosure import may_show
from vmsdepl.core.formatting import counted, position
from vmsdepl.efficiency.cell_method.screening import CRITERIA
from vmsdepl.efficiency.study import Study
from vmsdepl.geo.projection import Projection
from vmsdepl.report.confidentiality import ANALYST_VIEW, pooled_groups, rough, rough_share, too_few
from vmsdepl.report.study.decline_chart import decline_chart
from vmsdepl.report.study.effort_layers import NEGLIGIBLE, effort_in_circles
from vmsdepl.report.wording import sentences, unbroken

# A cell's outcome is one of these, or else the first criterion that it failed.
PASSED = "passed"
FEW_OR_WITHHELD = "too few logged tows, or withheld"

# These two bound the size of a page.
_MAX_CELLS = 15_000
_CHART_BYTES = 1_200_000  # in all the cells' plots

_ANALYST_DIGITS, _PUBLIC_DIGITS = 4, 2  # significant figures of a cell's hours and stock
_MINUTES_PER_100_HOURS = 6000


@dataclass(frozen=True, eq=False)
class ShownCells:
    """The cells as a page may show them. Pages take cells from nowhere else.

    Attributes
    ----------
    frame : GeoDataFrame
        The cells' centres, with NaN for each withheld figure. ``chart`` is the SVG of a cell's decline, or empty.
    radius_m, spacing_m : float
        A cell's radius, and the distance between neighbouring centres.
    screening_note, fitted_note : str
        What is left out, of all the cells and of those that were fitted.
    """

    frame: gpd.GeoDataFrame
    min_vessels: int
    radius_m: float
    spacing_m: float
    screening_note: str
    fitted_note: str

    @classmethod
    def of(cls, study: Study, min_vessels: int) -> Self:
        """A cell is shown if enough vessels fished in it. Figures from its catches also need enough observed vessels.

        Cells overlap, so the difference between two neighbours is a strip of ground that a single vessel may have to
        itself. Therefore only the analyst sees a cell's hours and vessels. Its fit and its screening imply its hours,
        and are withheld if its circle holds much withheld effort.
        """
        all_cells, projection = study.cell_fit.cells, study.effort.projection
        if min_vessels == ANALYST_VIEW:
            allowed = _fished(all_cells)
        else:
            allowed = all_cells[may_show(all_cells["vessels"], all_cells["largest_share"], min_vessels)]
        most_fished = allowed.sort_values(["passed", "effort_minutes"], ascending=False).head(_MAX_CELLS)
        cells = _disguised(most_fished.sort_values("cell"), study, min_vessels)
        frame = _figures(cells, min_vessels)
        frame["name"] = _names(frame, projection, min_vessels)
        frame["chart"] = _charts(frame, study.cell_fit.declines, min_vessels)
        centres = gpd.points_from_xy(frame["x_m"], frame["y_m"], crs=projection.crs)
        return cls(
            frame=gpd.GeoDataFrame(frame, geometry=centres),
            min_vessels=min_vessels,
            radius_m=study.settings.radius,
            spacing_m=study.settings.grid_size,
            screening_note=_screening_note(len(_fished(all_cells)), len(allowed), min_vessels),
            fitted_note=_fitted_note(int(all_cells["passed"].sum()), frame, min_vessels),
        )

    @property
    def fitted(self) -> gpd.GeoDataFrame:
        """The cells whose own line may be shown."""
        return self.frame[self.frame["efficiency"].notna()]


def _fished(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the cells that only steaming vessels crossed."""
    return cells[(cells["vessels"] > 0) | (cells["tows"] + cells["zero_tows"] > 0)]


def _disguised(cells: pd.DataFrame, study: Study, min_vessels: int) -> pd.DataFrame:
    """The cells, with the screening results changed for those whose circles hold much withheld effort.

    Such a cell is made to look as if it had no logged tow, and only the effort that is shown.
    """
    grid, settings = study.effort.grid, study.settings
    if min_vessels == ANALYST_VIEW or grid is None:
        return cells
    shown, withheld = effort_in_circles(grid, min_vessels, cells, settings.radius, settings.grid_size)
    revealing = withheld > NEGLIGIBLE * cells["effort_minutes"]
    disguise: dict[str, Any] = {criterion.pass_column: True for criterion in CRITERIA}
    disguise["passes_min_half_minutes"] = shown >= 2 * settings.min_half_minutes
    disguise["tow_vessels"] = 0
    return cells.assign(**{name: np.where(revealing, value, cells[name]) for name, value in disguise.items()})


def _figures(cells: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """What may be shown of each cell."""
    analyst = min_vessels == ANALYST_VIEW
    enough_tows = may_show(cells["tow_vessels"], cells["tow_largest_share"], min_vessels)
    observed = pd.Series(enough_tows | analyst, cells.index)
    fit = cells[["tows", "efficiency", "exploitation", "n0", "r2", "intercept", "q"]].astype(float)
    fit = fit.where(observed, axis=0)
    fit["n0"] = rough(fit["n0"], _ANALYST_DIGITS if analyst else _PUBLIC_DIGITS)
    fit["slope"] = -_MINUTES_PER_100_HOURS * fit["q"]
    frame = cells[["cell", "x_m", "y_m"]].join(fit).join(_screening(cells, observed, min_vessels))
    return frame.join(_effort(cells)) if analyst else frame


def _effort(cells: pd.DataFrame) -> pd.DataFrame:
    """Each cell's effort and its parts. Any of these may be one vessel's, so they are for the analyst only."""
    return cells[["vessels", "lowest_quadrant_share", "highest_quadrant_share", "span_share"]].assign(
        hours=rough(cells["effort_minutes"] / 60, _ANALYST_DIGITS),
        lowest_half_hours=cells["lowest_half_minutes"] / 60,
        span_hours=cells["span_minutes"] / 60,
    )


def _screening(cells: pd.DataFrame, observed: pd.Series, min_vessels: int) -> pd.DataFrame:
    """Each cell's ``outcome``, which is the first criterion that it failed, and the list of all that it ``failed``.

    A cell that too few vessels ``observed`` must look like one with no tow, or the map would show where they towed.
    """
    masks, failures = [], []
    for criterion in CRITERIA:
        failed, failure = ~cells[criterion.pass_column], criterion.failure
        if criterion.column == "tows" and min_vessels != ANALYST_VIEW:
            failed, failure = failed | ~observed, FEW_OR_WITHHELD
        elif criterion.column.startswith("span"):
            failed &= observed
        masks.append(failed.to_numpy(bool))
        failures.append(failure)
    patterns, pattern_of_cell = np.unique(np.column_stack(masks), axis=0, return_inverse=True)
    texts = np.array(["; ".join(compress(failures, pattern)) or None for pattern in patterns], object)
    columns = {"outcome": np.select(masks, failures, PASSED), "failed": texts[pattern_of_cell]}
    return pd.DataFrame(columns, cells.index)


def _names(cells: pd.DataFrame, projection: Projection, min_vessels: int) -> list[str]:
    """Cells are named by position, except for the analyst: gaps in their numbers would locate the withheld ones."""
    if min_vessels == ANALYST_VIEW:
        return [f"Cell {cell}" for cell in cells["cell"]]
    lons, lats = projection.inverse(cells["x_m"], cells["y_m"])
    return [unbroken(position(lon, lat, 3)) for lon, lat in zip(lons, lats, strict=True)]


def _charts(frame: pd.DataFrame, declines: pd.DataFrame, min_vessels: int) -> pd.Series:
    """The SVG of each cell's decline, for as many cells as the file has room for, the best observed first."""
    rows_of_cell = declines.groupby("cell").indices
    minutes, vessel = declines["effort_minutes"].to_numpy(float), declines["vessel"].to_numpy()
    log_rate = np.log(declines["catch_per_minute"].to_numpy(float))
    charts, bytes_left = {}, _CHART_BYTES
    for cell in frame[frame["q"].notna()].sort_values("tows", ascending=False, kind="stable").itertuples():
        rows = rows_of_cell[cell.cell]
        dot_minutes, dot_log_rate, spread = _dots(minutes[rows], log_rate[rows], vessel[rows], min_vessels)
        last_minute = float(rough(minutes[rows].max()))
        line = (cell.intercept, cell.intercept - cell.q * last_minute)
        charts[cell.Index] = str(
            decline_chart(dot_minutes / 60, dot_log_rate, spread, last_minute / 60, line)
        )
        bytes_left -= len(charts[cell.Index])
        if bytes_left < 0:
            break
    return pd.Series(charts, dtype=object).reindex(frame.index, fill_value="")


def _dots(
    minutes: np.ndarray, log_rate: np.ndarray, vessel: np.ndarray, min_vessels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean minutes, and the mean and standard deviation of the log catch rate, of each group of a cell's tows.

    In the analyst's view each tow is a group of its own.
    """
    if min_vessels == ANALYST_VIEW:
        return minutes, log_rate, np.zeros(len(minutes))
    group = pooled_groups(minutes, vessel, min_vessels)
    mean_minutes, mean, mean_square = (
        np.bincount(group, values) / np.bincount(group) for values in (minutes, log_rate, log_rate**2)
    )
    return mean_minutes, mean, np.sqrt(np.maximum(mean_square - mean**2, 0))


def _screening_note(fished: int, allowed: int, min_vessels: int) -> str:
    if not fished:
        return "There are no cells, because no fishing was found."
    parts = []
    if allowed < fished:
        parts.append(f"Cells fished by {too_few(min_vessels)}, are withheld. Blank does not mean unfished.")
    if min_vessels != ANALYST_VIEW:
        parts.append(
            "A cell that takes in withheld ground is screened here only on the effort that is shown."
        )
    if allowed > _MAX_CELLS:
        parts.append(f"Only the {_MAX_CELLS:,} most fished cells are drawn; cells.gpkg has them all.")
    return sentences(*parts)


def _fitted_note(passed: int, frame: pd.DataFrame, min_vessels: int) -> str:
    if not passed:
        return "No cell passed screening, so none has a decline of its own. The screening layer shows why."
    parts = [f"{counted(passed, 'cell')} passed screening."]
    if hidden := passed - int((frame["outcome"] == PASSED).sum()):
        parts.append(
            f"Withheld: {rough_share(hidden / passed)} of them. A cell is withheld if its tows are from "
            f"{too_few(min_vessels)}, or if it takes in withheld ground."
        )
    has_chart = frame["chart"] != ""
    if (frame["efficiency"].notna() & ~has_chart).any():
        parts.append(f"To keep the file small, only the {has_chart.sum():,} best observed have a plot.")
    return sentences(*parts)
