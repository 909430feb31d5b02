"""A plan's squares and open areas, on the projection of the fleet's tracks."""

from dataclasses import dataclass, replace
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.expansion.strata import projected
from vmsdepl.planning.placement import stock_in_quota_units
from vmsdepl.planning.result import Plan

OUTSIDE = -1  # the area or the square of a place that lies in none


def open_areas_of(plan: Plan) -> pd.DataFrame:
    """Each open area's ``name``, ``quota`` and ``abundance``, with its polygon if it has one.

    A plan that drew no boundary, as none of 0.1.0 did, opens its planned squares as one area.
    """
    columns = ["name", "quota", "abundance", "geometry"]
    for areas in (plan.open_areas, plan.proposed_areas):
        if areas is not None and len(areas):
            return areas.filter(columns).astype({"name": str}).reset_index(drop=True)
    squares = plan.planned_cells
    if squares is None or squares.empty:
        return pd.DataFrame({"name": pd.Series(dtype=str), "quota": [], "abundance": []})
    figures = {"name": ["Planned squares"], "quota": plan.quota, "abundance": squares["abundance"].sum()}
    return gpd.GeoDataFrame(figures, geometry=[squares.union_all()], crs=squares.crs)


@dataclass(frozen=True, eq=False)
class PlanMap:
    """``squares`` is a spatial index of ``plan.cells``, or None if the plan has no map. ``shapes`` are the open areas.

    ``density`` is each square's stock on a km², in the plan's unit, and ``variance`` the variance of its stock over the
    square of the whole. Both are zero where the plan counts nothing. Each array has one more entry at its end, which
    the index ``OUTSIDE`` finds.
    """

    squares: shapely.STRtree | None
    area_km2: np.ndarray
    density: np.ndarray
    variance: np.ndarray
    shapes: tuple[shapely.Geometry, ...]

    @classmethod
    def of(cls, plan: Plan, crs: Any) -> Self:
        """From a plan of any release."""
        areas = open_areas_of(plan)
        shapes = tuple(projected(areas, crs)) if isinstance(areas, gpd.GeoDataFrame) else ()
        if plan.cells is None:
            return replace(cls.blank(), shapes=shapes)
        # The squares of a 0.1.0 plan have no weights or variances of their own.
        cells = plan.cells.to_crs(crs).assign(
            kg_each=plan.cells.get("kg_each", plan.kg_each),
            relative_variance=plan.cells.get("relative_variance", 0.0),
        )
        area_km2 = cells["area_km2"].to_numpy()
        return cls(
            squares=shapely.STRtree(cells.geometry.to_numpy()),
            area_km2=np.append(area_km2, 1),
            density=np.append(stock_in_quota_units(cells, plan) / area_km2, 0),
            variance=np.append(cells["relative_variance"].fillna(0), 0),
            shapes=shapes,
        )

    @classmethod
    def blank(cls) -> Self:
        """A map on which every place is ``OUTSIDE``."""
        return cls(squares=None, area_km2=np.ones(1), density=np.zeros(1), variance=np.zeros(1), shapes=())

    def square_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For each place, its row of ``plan.cells``, or ``OUTSIDE``."""
        square = np.full(len(x), OUTSIDE)
        if self.squares is not None:
            places, squares = self.squares.query(shapely.points(x, y), predicate="intersects")
            square[places] = squares
        return square

    def area_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For each place, its row of the open areas, or ``OUTSIDE``."""
        area = np.full(len(x), OUTSIDE)
        for row, shape in enumerate(self.shapes):
            area[shapely.intersects_xy(shape, x, y) & (area == OUTSIDE)] = row
        return area
