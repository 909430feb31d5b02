"""A plan's squares and open areas, on the projection of the fleet's tracks."""

from dataclasses import dataclass
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features

from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.geo.raster import Pixels
from vmsdepl.planning.placement import stock_in_quota_units
from vmsdepl.planning.result import Plan

OUTSIDE = -1  # the area or the square of a place that lies in none
_PIXELS_ACROSS_A_SQUARE, _MAX_PIXELS = 8, 2000  # the second is along a side of the whole map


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
    """``squares`` is a raster of places in ``plan.cells``, and ``shapes`` are the open areas.

    ``density`` is each square's stock on a km², in the plan's unit, and ``variance`` the variance of its stock over the
    square of the whole. Both are zero where the plan counts nothing, and both end with a zero for ``OUTSIDE``.
    """

    pixels: Pixels | None
    squares: np.ndarray
    area_km2: np.ndarray
    density: np.ndarray
    variance: np.ndarray
    shapes: tuple[shapely.Geometry, ...]

    @classmethod
    def of(cls, plan: Plan, crs: Any) -> Self:
        """A plan with no map has no ``pixels``, and every place is outside its squares."""
        areas = open_areas_of(plan)
        shapes = tuple(projected(areas, crs)) if isinstance(areas, gpd.GeoDataFrame) else ()
        if plan.cells is None:
            return cls(None, np.zeros(0, int), np.ones(1), np.zeros(1), np.zeros(1), shapes)
        cells = plan.cells.to_crs(crs).assign(
            kg_each=plan.cells.get("kg_each", plan.kg_each)
        )  # 0.1.0 had one
        area_km2 = cells["area_km2"].to_numpy()
        west, south, east, north = cells.total_bounds
        side_m = np.sqrt(np.median(area_km2) * M2_PER_KM2)
        size_m = max(side_m / _PIXELS_ACROSS_A_SQUARE, max(east - west, north - south) / _MAX_PIXELS)
        pixels = Pixels.covering(np.array([west, east]), np.array([south, north]), size_m)
        numbered = zip(cells.geometry, range(len(cells)), strict=True)
        squares = features.rasterize(
            numbered, pixels.shape, OUTSIDE, transform=pixels.transform, dtype="int32"
        )
        density = stock_in_quota_units(cells, plan) / area_km2
        variance = np.nan_to_num(cells.get("relative_variance", 0 * area_km2))
        return cls(
            pixels, squares, np.append(area_km2, 1), np.append(density, 0), np.append(variance, 0), shapes
        )

    def square_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For each place, its row of ``plan.cells``, or ``OUTSIDE``."""
        if self.pixels is None:
            return np.full(len(x), OUTSIDE)
        return np.append(self.squares, OUTSIDE)[self.pixels.index(x, y)]

    def area_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """For each place, its row of the open areas, or ``OUTSIDE``."""
        area = np.full(len(x), OUTSIDE)
        for place, shape in enumerate(self.shapes):
            area[shapely.intersects_xy(shape, x, y) & (area == OUTSIDE)] = place
        return area
