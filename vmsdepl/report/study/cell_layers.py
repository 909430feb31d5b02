"""The cells as a page may show them: on the map, in a table, and as a gallery of declines."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_show
from vmsdepl.core.formatting import counted, number
from vmsdepl.efficiency.cell_method.screening import CRITERIA
from vmsdepl.efficiency.study import Study
from vmsdepl.geo.projection import Projection
from vmsdepl.report.colours import BLUE, GREEN, ORANGE, PINK, RED, YELLOW, Scale
from vmsdepl.report.confidentiality import pooled_groups, rough, rough_share, too_few
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, folded, gallery, note, table
from vmsdepl.report.study.decline_chart import decline_chart
from vmsdepl.report.study.effort_layers import NEGLIGIBLE, effort_in_circles

_MAX_CELLS, _CHART_BYTES = (
    15_000,
    1_200_000,
)  # drawn on the map, and in all their plots; they bound a page's size
_GALLERY = 8  # plots shown in the page itself
_GALLERY_SPACING = 0.6  # the least distance between the cells of two of those, in radii
_DOT_RADIUS = 0.46  # of the spacing of cells, so that neighbouring dots do not quite touch
_ANALYST_DIGITS, _PUBLIC_DIGITS = 4, 2  # significant figures of a cell's hours and stock
_MINUTES_PER_100_HOURS = 6000
_PASSED, _FEW_OR_WITHHELD = "passed", "too few logged tows, or withheld"
_OUTCOMES = dict(
    zip(
        (_PASSED, *(criterion.failure for criterion in CRITERIA), _FEW_OR_WITHHELD),
        (BLUE, "#dde2e6", YELLOW, ORANGE, PINK, GREEN, RED, PINK),
        strict=True,
    )
)
_EFFORT = {"vessels": "Vessels fishing", "hours": "Bottom time (hours)"}
_FIT = {
    "tows": "Logged tows",
    "efficiency": "Efficiency",
    "exploitation": "Exploitation",
    "n0": "Initial stock (catch units)",
    "r2": "R²",
}
_TABLE = {"intercept": "Intercept (log catch per minute)", "slope": "Slope (per 100 hours)"}
_CRITERIA = {  # parts of a cell's effort, which may each be one vessel's: for the analyst only
    "lowest_half_hours": "Lesser half (hours)",
    "lowest_quadrant_share": "Lowest quadrant share",
    "highest_quadrant_share": "Highest quadrant share",
    "span_hours": "Span of tows (hours)",
    "span_share": "Span as a share",
}
_FORMATS = {"efficiency": ".1%", "r2": ".2f", "tows": ",.0f"} | dict.fromkeys(
    ("exploitation", "lowest_quadrant_share", "highest_quadrant_share", "span_share"), ".0%"
)


@dataclass(frozen=True, eq=False)
class ShownCells:
    """Cell centres, with NaN for each withheld figure. Pages take cells from nowhere else."""

    frame: gpd.GeoDataFrame
    min_vessels: int
    screening_note: str
    fitted_note: str

    @classmethod
    def of(cls, study: Study, min_vessels: int) -> Self:
        """A cell is shown if enough vessels fished in it. Figures from its catches also need enough observed vessels.

        Cells overlap, so the difference between two neighbours is a strip of ground that a single vessel may have to
        itself. Therefore only the analyst sees a cell's hours and vessels. Its fit and its screening imply its hours,
        and are withheld if its circle holds much withheld effort.
        """
        every = study.cell_fit.cells
        fished = may_show(every["vessels"], every["largest_share"], min_vessels)
        allowed = every[fished] if min_vessels > 1 else _active(every)
        cells = allowed.sort_values(["passed", "effort_minutes"], ascending=False).head(_MAX_CELLS)
        frame = _figures(_masked(cells.sort_values("cell"), study, min_vessels), min_vessels)
        frame["name"] = _names(frame, study.effort.projection, min_vessels)
        frame["chart"] = _charts(frame, study.cell_fit.declines, min_vessels)
        centres = gpd.points_from_xy(frame["x_m"], frame["y_m"], crs=study.effort.projection.crs)
        return cls(
            gpd.GeoDataFrame(frame, geometry=centres),
            min_vessels,
            _screening_note(every, len(allowed), min_vessels),
            _fitted_note(int(every["passed"].sum()), frame, min_vessels),
        )

    @property
    def fitted(self) -> gpd.GeoDataFrame:
        """The cells whose own line may be shown."""
        return self.frame[self.frame["efficiency"].notna()]


def add_cells(layer_map: LayerMap, cells: ShownCells, study: Study, *, exploitation: bool) -> None:
    """Cell efficiency, screening and, if asked for, exploitation."""
    settings, analyst = study.settings, cells.min_vessels == 1
    radius = number(settings.radius / 1000, 2)
    dots = f"Each dot is the centre of a cell, a circle of radius {radius} km; click one for its figures."

    def add(name: str, frame: gpd.GeoDataFrame, column: str, scale: Scale | str, why: str) -> None:
        layer_map.add_shapes(
            name,
            frame if analyst else frame.assign(name="Cell at " + frame["name"].astype(str)),
            colour_by=column,
            scale=scale,
            heading="name",
            details={"failed": "Failed screening"} | _FIT | (_EFFORT | _CRITERIA if analyst else {}),
            formats=_FORMATS,
            picture="chart",
            radius_m=_DOT_RADIUS * settings.grid_size,
            blank="failed screening" if analyst else "failed screening, or withheld",
            note=f"{dots} {why}".strip() if len(frame) else why,
        )

    def add_percent(name: str, column: str, label: str) -> None:
        frame = cells.frame.head(0) if cells.fitted.empty else cells.frame
        add(name, frame.assign(percent=100 * frame[column]), "percent", label, cells.fitted_note)

    add_percent("Cell efficiency", "efficiency", "Efficiency from the cell's own decline (%)")
    present = {name: colour for name, colour in _OUTCOMES.items() if (cells.frame["outcome"] == name).any()}
    outcomes = Scale.categories("Passed, or the first criterion failed", present)
    why = "A cell is fitted only if it was fished heavily and evenly, and has enough logged tows."
    add(
        "Screening",
        cells.frame,
        "outcome",
        outcomes,
        f"{why} {cells.screening_note}".strip() if len(cells.frame) else cells.screening_note,
    )
    if exploitation:
        add_percent("Exploitation", "exploitation", "Share of the stock caught (%)")


def cell_blocks(cells: ShownCells, radius_m: float) -> list[Block]:
    """The best-observed declines, and the table of every cell's line."""
    fitted = cells.fitted
    if fitted.empty:
        return [cells.fitted_note]
    best = _spread_out(fitted[fitted["chart"] != ""], radius_m)
    captions = [f"{c.name}: {c.efficiency:.0%}" for c in best.itertuples()]
    dots = f"averages tows from {cells.min_vessels} or more vessels, with a bar of one standard deviation each way"
    headings = {"name": "Cell"} | _FIT | _TABLE
    if cells.min_vessels == 1:
        headings["hours"] = _EFFORT["hours"]
    return [
        "The decline and efficiency in well-observed cells. The line is fitted to every tow in the cell. "
        f"Each dot {'is a tow' if cells.min_vessels == 1 else dots}.",
        gallery(zip(map(Markup, best["chart"]), captions, strict=True)),
        note(cells.fitted_note),
        folded(
            "Each cell's line",
            table(fitted, headings, formats=_FORMATS, max_rows=100),
            note("Cells overlap, so their stocks must never be added up."),
        ),
    ]


def _spread_out(cells: pd.DataFrame, radius_m: float) -> pd.DataFrame:
    """The cells with the most tows, skipping their neighbours, which hold nearly the same tows."""
    left = cells.sort_values("tows", ascending=False, kind="stable")
    chosen: list[int] = []
    while len(left) and len(chosen) < _GALLERY:
        chosen.append(left.index[0])
        distance_m = np.hypot(left["x_m"] - left["x_m"].iloc[0], left["y_m"] - left["y_m"].iloc[0])
        left = left[distance_m > _GALLERY_SPACING * radius_m]
    return cells.loc[chosen]


def _names(cells: pd.DataFrame, projection: Projection, min_vessels: int) -> list[str]:
    """Cells are named by position, except for the analyst: gaps in their numbers would locate the withheld ones."""
    if min_vessels == 1:
        return [f"Cell {cell}" for cell in cells["cell"]]
    return [
        f"{abs(lat):.3f}°{'S' if lat < 0 else 'N'}\u00a0{abs(lon):.3f}°{'W' if lon < 0 else 'E'}"
        for lon, lat in zip(*projection.inverse(cells["x_m"], cells["y_m"]), strict=True)
    ]


def _active(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the cells that only steaming vessels crossed."""
    return cells[(cells["vessels"] > 0) | (cells["tows"] + cells["zero_tows"] > 0)]


def _masked(cells: pd.DataFrame, study: Study, min_vessels: int) -> pd.DataFrame:
    """The cells, with the screening results changed for those whose circles hold much withheld effort.

    Such a cell is made to look as if it had no logged tow, and only the effort that is shown.
    """
    grid, settings = study.effort.grid, study.settings
    if min_vessels == 1 or grid is None:
        return cells
    shown, withheld = effort_in_circles(grid, min_vessels, cells, settings.radius, settings.grid_size)
    revealing = withheld > NEGLIGIBLE * cells["effort_minutes"]
    disguise: dict[str, Any] = {criterion.pass_column: True for criterion in CRITERIA} | {
        "passes_min_half_minutes": shown >= 2 * settings.min_half_minutes,
        "tow_vessels": 0,
    }
    return cells.assign(**{name: np.where(revealing, value, cells[name]) for name, value in disguise.items()})


def _figures(cells: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """What may be shown of each cell."""
    analyst = min_vessels == 1
    digits = _ANALYST_DIGITS if analyst else _PUBLIC_DIGITS
    enough_tows = may_show(cells["tow_vessels"], cells["tow_largest_share"], min_vessels)
    observed = pd.Series(enough_tows | analyst, cells.index)
    cells = cells.assign(
        **{f"{name}_hours": cells[f"{name}_minutes"] / 60 for name in ("lowest_half", "span")}
    )
    frame = cells[["cell", "x_m", "y_m"]]
    if analyst:
        frame = frame.join(cells[["vessels", *_CRITERIA]]).assign(
            hours=rough(cells["effort_minutes"] / 60, digits)
        )
    fit = cells[[*_FIT, "intercept", "q"]].astype(float).where(observed, axis=0)
    frame = frame.join(fit.assign(n0=rough(fit["n0"], digits), slope=-_MINUTES_PER_100_HOURS * fit["q"]))

    # A cell with few observed vessels must look like one with no tow, or the map would show where they towed.
    masks, failures = [], []
    for criterion in CRITERIA:
        failed, failure = ~cells[criterion.pass_column], criterion.failure
        if criterion.column == "tows" and min_vessels > 1:
            failed, failure = failed | ~observed, _FEW_OR_WITHHELD
        elif criterion.column.startswith("span"):
            failed &= observed
        masks.append(failed.to_numpy(bool))
        failures.append(failure)
    frame["outcome"] = np.select(masks, failures, _PASSED)
    patterns, pattern_of_cell = np.unique(np.column_stack(masks), axis=0, return_inverse=True)
    texts = ["; ".join(compress(failures, pattern)) or None for pattern in patterns]
    frame["failed"] = np.array(texts, object)[pattern_of_cell]
    return frame


def _charts(frame: pd.DataFrame, declines: pd.DataFrame, min_vessels: int) -> pd.Series:
    """Declines for as many cells as the file has room for, the best observed first."""
    rows, room, charts = declines.groupby("cell").indices, _CHART_BYTES, {}
    minutes, vessel = declines["effort_minutes"].to_numpy(float), declines["vessel"].to_numpy()
    log_rate = np.log(declines["catch_per_minute"].to_numpy(float))
    for cell in frame[frame["q"].notna()].sort_values("tows", ascending=False, kind="stable").itertuples():
        x, y = minutes[rows[cell.cell]], log_rate[rows[cell.cell]]
        end, spread = float(rough(x.max())), np.zeros(len(x))
        if min_vessels > 1:
            group = pooled_groups(x, vessel[rows[cell.cell]], min_vessels)
            x, y, squares = (np.bincount(group, values) / np.bincount(group) for values in (x, y, y**2))
            spread = np.sqrt(np.maximum(squares - y**2, 0))
        line = (cell.intercept, cell.intercept - cell.q * end)
        charts[cell.Index] = str(decline_chart(x / 60, y, spread, end / 60, line))
        room -= len(charts[cell.Index])
        if room < 0:
            break
    return pd.Series(charts, dtype=object).reindex(frame.index, fill_value="")


def _screening_note(every: pd.DataFrame, allowed: int, min_vessels: int) -> str:
    fished, parts = len(_active(every)), []
    if not fished:
        return "There are no cells, because no fishing was found."
    if allowed < fished:
        parts.append(f"Cells fished by {too_few(min_vessels)}, are withheld. Blank does not mean unfished.")
    if min_vessels > 1:
        parts.append(
            "A cell that takes in withheld ground is screened here only on the effort that is shown."
        )
    if allowed > _MAX_CELLS:
        parts.append(f"Only the {_MAX_CELLS:,} most fished cells are drawn; cells.gpkg has them all.")
    return " ".join(parts)


def _fitted_note(passed: int, frame: pd.DataFrame, min_vessels: int) -> str:
    if not passed:
        return "No cell passed screening, so none has a decline of its own. The screening layer shows why."
    fitted = frame["efficiency"].notna()
    parts = [f"{counted(passed, 'cell')} passed screening."]
    if hidden := passed - int((frame["outcome"] == _PASSED).sum()):
        share = rough_share(hidden / passed)
        parts.append(
            f"Those with tows from {too_few(min_vessels)}, or that take in withheld ground, are withheld: "
            f"{share} of them."
        )
    if (fitted & (frame["chart"] == "")).any():
        parts.append(
            f"To keep the file small, only the {(frame['chart'] != '').sum():,} best observed have a plot."
        )
    return " ".join(parts)
