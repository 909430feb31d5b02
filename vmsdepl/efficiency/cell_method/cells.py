"""The table of cells: effort by half and quadrant, and the logged tows in each."""

from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from vmsdepl.efficiency.cell_method.lattice import QUADRANTS, CellEffort, Lattice, cell_effort
from vmsdepl.effort.passing import working
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection
from vmsdepl.tracks.batches import Batch, columns

HALVES = ("first", "second")
SHARE_COLUMNS = [f"{half}_{quadrant}_share" for half in HALVES for quadrant in QUADRANTS]
_CIRCLE_POINTS = 48  # so that an outline has 99.7% of the circle's area


@dataclass(frozen=True, eq=False)
class Cells:
    """``table`` has a row for each cell with effort or a tow, numbered from 1 in its ``cell`` column.

    ``vessels`` leaves out boats that only passed. ``largest_share`` is one vessel's greatest share of the
    bottom time, and ``tow_largest_share`` the same of the logged tows.

    ``visits`` has a row for each tow in each cell that holds its midpoint: ``cell``, ``tow`` (its row in the
    log), ``trip``, ``vessel``, ``catch_per_minute``, and ``effort_minutes``, the fleet's effort in the cell
    before the tow's midpoint in time.
    """

    table: pd.DataFrame
    visits: pd.DataFrame
    lattice: Lattice


def build_cells(
    effort: EffortPoints, tows: pd.DataFrame, lattice: Lattice, split: float, *, count_vessels: bool = True
) -> Cells:
    """Sum effort into cells, with halves divided at the time ``split``, and attach it to the tows."""
    tow, tow_cell = lattice.members(tows["x"].to_numpy(), tows["y"].to_numpy())
    times = tows["time"].to_numpy()[tow]
    queries = {"cells": tow_cell, "times": times}
    sums = effort.sum(
        partial(_sum_part, lattice=lattice, split=split, count_vessels=count_vessels, **queries)
    )
    sums += CellEffort.blank(np.setdiff1d(tow_cell, sums.keys), np.zeros(len(tow)))  # those with only tows

    visits = tows[["trip", "vessel", "catch_per_minute"]].iloc[tow].reset_index(names="tow")
    visits.insert(0, "cell", np.searchsorted(sums.keys, tow_cell) + 1)
    visits["effort_minutes"] = sums.before
    halves = sums.minutes.sum(axis=2)
    x, y = lattice.centres(sums.keys)
    with np.errstate(invalid="ignore"):
        shares = (sums.minutes / halves[:, :, None]).reshape(-1, len(SHARE_COLUMNS))
        largest_share = sums.largest / sums.worked
    table = {
        "cell": np.arange(1, len(x) + 1),
        "x_m": x,
        "y_m": y,
        "vessels": sums.vessels,
        "effort_minutes": halves.sum(axis=1),
        "first_half_minutes": halves[:, 0],
        "second_half_minutes": halves[:, 1],
        **dict(zip(SHARE_COLUMNS, shares.T, strict=True)),
        "largest_share": largest_share,
        **_tow_counts(visits, len(x)),
    }
    return Cells(pd.DataFrame(table), visits, lattice)


def _sum_part(
    effort: Batch, lattice: Lattice, split: float, cells: np.ndarray, times: np.ndarray, count_vessels: bool
) -> CellEffort:
    points = columns(effort, "x", "y", "time", "minutes")
    if count_vessels:
        points["vessel"] = np.where(working(effort), effort["vessel"], -1)
    return cell_effort(points, lattice, split, cells, times)


def _tow_counts(visits: pd.DataFrame, size: int) -> dict[str, np.ndarray]:
    """The columns that describe the logged tows in each of so many cells.

    Tows that caught nothing have no logarithm, so they are counted apart and span nothing.
    """
    rate, every_cell = visits["catch_per_minute"].to_numpy(), visits["cell"].to_numpy() - 1
    caught = rate > 0
    cell, effort = every_cell[caught], visits["effort_minutes"].to_numpy()[caught]
    vessel = visits["vessel"].to_numpy()[caught]
    by_vessel = sparse.csr_array(
        (np.ones(len(cell)), (cell, vessel)), shape=(size, vessel.max(initial=0) + 1)
    )
    most_by_one = by_vessel.max(axis=1).toarray().ravel() if size else np.zeros(0)
    tows, first, last = np.bincount(cell, minlength=size), np.full(size, np.inf), np.zeros(size)
    np.minimum.at(first, cell, effort)
    np.maximum.at(last, cell, effort)
    return {
        "tows": tows,
        "zero_tows": np.bincount(every_cell[rate == 0], minlength=size),
        "tow_vessels": np.diff(by_vessel.indptr).astype(int),
        "tow_largest_share": most_by_one / np.maximum(tows, 1),
        "span_minutes": np.maximum(last - first, 0),
    }


def as_circles(table: pd.DataFrame, radius_m: float, projection: Projection) -> gpd.GeoDataFrame:
    """The table with each cell's outline on the local projection, and its centre's ``lon`` and ``lat``."""
    centres = table[["x_m", "y_m"]].to_numpy()
    angle = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    outlines = shapely.polygons(
        centres[:, None, :] + radius_m * np.column_stack([np.cos(angle), np.sin(angle)])
    )
    lon, lat = projection.inverse(*centres.T)
    table = table.copy()
    table.insert(1, "lon", lon)
    table.insert(2, "lat", lat)
    return gpd.GeoDataFrame(table, geometry=outlines, crs=projection.crs)
