"""The cell method's cells on the map, in a table, and as a gallery of declines."""

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import number
from vmsdepl.efficiency.cell_method.screening import CRITERIA
from vmsdepl.report.blocks import Block, folded, gallery, note, table
from vmsdepl.report.colours import BLUE, GREEN, ORANGE, PINK, RED, YELLOW, Scale
from vmsdepl.report.confidentiality import ANALYST_VIEW
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.study.shown_cells import FEW_OR_WITHHELD, PASSED, ShownCells
from vmsdepl.report.wording import sentences

_GALLERY = 8  # plots shown in the page itself
_GALLERY_SPACING = 0.6  # the least distance between the cells of two of those, in radii
_DOT_RADIUS = 0.46  # of the spacing of cells, so that neighbouring dots do not quite touch
_FAILURE_COLOURS = ("#dde2e6", YELLOW, ORANGE, PINK, GREEN, RED)  # in the order of the criteria
_OUTCOME_COLOURS = {
    PASSED: BLUE,
    **{criterion.failure: colour for criterion, colour in zip(CRITERIA, _FAILURE_COLOURS, strict=True)},
    FEW_OR_WITHHELD: PINK,
}

# The headings of the columns of ``ShownCells.frame``.
_FIT = {
    "tows": "Logged tows",
    "efficiency": "Efficiency",
    "exploitation": "Exploitation",
    "n0": "Initial stock (catch units)",
    "r2": "R²",
}
_LINE = {"intercept": "Intercept (log catch per minute)", "slope": "Slope (per 100 hours)"}
_FOR_THE_ANALYST = {
    "vessels": "Vessels fishing",
    "hours": "Bottom time (hours)",
    "lowest_half_hours": "Lesser half (hours)",
    "lowest_quadrant_share": "Lowest quadrant share",
    "highest_quadrant_share": "Highest quadrant share",
    "span_hours": "Span of tows (hours)",
    "span_share": "Span as a share",
}
_SHARES = ("exploitation", "lowest_quadrant_share", "highest_quadrant_share", "span_share")
_FORMATS = {"efficiency": ".1%", "r2": ".2f", "tows": ",.0f"} | dict.fromkeys(_SHARES, ".0%")


def add_cells(layer_map: LayerMap, cells: ShownCells) -> None:
    """The layers of each cell's efficiency, and of its screening."""
    _add_percents(
        layer_map, cells, "Cell efficiency", "efficiency", "Efficiency from the cell's own decline (%)"
    )
    outcomes = cells.frame["outcome"]
    colours = {name: colour for name, colour in _OUTCOME_COLOURS.items() if (outcomes == name).any()}
    scale = Scale.categories("Passed, or the first criterion failed", colours)
    rule = "A cell is fitted only if it was fished heavily and evenly, and has enough logged tows."
    remark = sentences(rule if len(outcomes) else "", cells.screening_note)
    _add_dots(layer_map, cells, "Screening", cells.frame.assign(value=outcomes), scale, remark)


def add_cell_exploitation(layer_map: LayerMap, cells: ShownCells) -> None:
    """The layer of each cell's exploitation, for a run that has no map of density."""
    _add_percents(layer_map, cells, "Exploitation", "exploitation", "Share of the stock caught (%)")


def cell_blocks(cells: ShownCells) -> list[Block]:
    """The best-observed declines, and the table of every cell's line."""
    fitted = cells.fitted
    if fitted.empty:
        return [cells.fitted_note]
    headings = {"name": "Cell"} | _FIT | _LINE
    if cells.min_vessels == ANALYST_VIEW:
        headings["hours"] = _FOR_THE_ANALYST["hours"]
        dots = "Each dot is a tow."
    else:
        dots = (
            f"Each dot averages tows from {cells.min_vessels} or more vessels, with a bar of one standard deviation "
            "each way."
        )
    best = _spread_out(fitted[fitted["chart"] != ""], cells.radius_m)
    return [
        f"The decline and efficiency in well-observed cells. The line is fitted to every tow in the cell. {dots}",
        gallery((Markup(cell.chart), f"{cell.name}: {cell.efficiency:.0%}") for cell in best.itertuples()),
        note(cells.fitted_note),
        folded(
            "Each cell's line",
            table(fitted, headings, formats=_FORMATS, max_rows=100),
            note("Cells overlap, so their stocks must never be added up."),
        ),
    ]


def _add_percents(layer_map: LayerMap, cells: ShownCells, name: str, column: str, label: str) -> None:
    if cells.fitted.empty:
        layer_map.add_empty(name, note=cells.fitted_note)
    else:
        frame = cells.frame.assign(value=100 * cells.frame[column])
        _add_dots(layer_map, cells, name, frame, label, cells.fitted_note)


def _add_dots(
    layer_map: LayerMap,
    cells: ShownCells,
    name: str,
    frame: gpd.GeoDataFrame,
    scale: Scale | str,
    remark: str,
) -> None:
    """A dot at the centre of each cell of ``frame``, coloured by its column ``value``."""
    analyst = cells.min_vessels == ANALYST_VIEW
    radius_km = number(cells.radius_m / 1000, 2)
    dots = f"Each dot is the centre of a cell, a circle of radius {radius_km} km; click one for its figures."
    layer_map.add_shapes(
        name,
        frame if analyst else frame.assign(name="Cell at " + frame["name"].astype(str)),
        colour_by="value",
        scale=scale,
        heading="name",
        details={"failed": "Failed screening"} | _FIT | (_FOR_THE_ANALYST if analyst else {}),
        formats=_FORMATS,
        picture="chart",
        radius_m=_DOT_RADIUS * cells.spacing_m,
        blank="failed screening" if analyst else "failed screening, or withheld",
        note=sentences(dots if len(frame) else "", remark),
    )


def _spread_out(cells: pd.DataFrame, radius_m: float) -> pd.DataFrame:
    """The cells with the most tows, skipping their neighbours, which hold nearly the same tows."""
    left = cells.sort_values("tows", ascending=False, kind="stable")
    chosen: list[int] = []
    while len(left) and len(chosen) < _GALLERY:
        chosen.append(left.index[0])
        distance_m = np.hypot(left["x_m"] - left["x_m"].iloc[0], left["y_m"] - left["y_m"].iloc[0])
        left = left[distance_m > _GALLERY_SPACING * radius_m]
    return cells.loc[chosen]
