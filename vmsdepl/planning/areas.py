"""The stock, allowable catch, risk and bottom time of parts of the ground: polygons, and a survey's strata.

A polygon's figures come from the squares that it covers, so it tells no more of withheld ground than they do.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import OK, Estimate, as_columns
from vmsdepl.core.formatting import listed
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.allocation import FishableGround
from vmsdepl.planning.options import BY_STRATUM, parse_catch
from vmsdepl.planning.placement import allocate, is_open, stock_in_quota_units
from vmsdepl.planning.result import MOST_WITHHELD, OPEN_AREA_COLUMNS, Plan
from vmsdepl.planning.squares import parts_within
from vmsdepl.planning.target import Target
from vmsdepl.stats.lognormal_error import LogError

WITHHELD, NO_DATA = "withheld", "no data"
_WELL_MAPPED = 0.95  # an area with less of its ground on squares that have a stock is named in a caution
_SLIVER = 1e-4  # of a square; rounding leaves such overlaps along a shared edge
# Ratios are rounded, so that floating-point error cannot add a trip, miss a quota, or exceed a target met exactly.
_RATIO_DECIMALS, _STOCK_DECIMALS = 6, 12


def compare_areas(shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan) -> gpd.GeoDataFrame:
    """The figures of each area if it alone took all of a proposed quota, or else its own allowable catch."""
    rows = []
    for area in _areas_on_squares(shapes, cells, plan):
        quota = plan.quota if plan.settings.quota else float(area.target.allowable(area.stock))
        ground, _, catches = allocate(cells, plan, quota, area.inside)
        rows.append(area.stock_figures() | area.quota_figures(quota, ground, catches))
    return _table(shapes, rows)


def share_quota(
    shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan, quotas: Sequence[float] | None = None
) -> gpd.GeoDataFrame:
    """The figures of areas that are open together.

    Unless their ``quotas`` are given, each gets what it yields when they take the plan's quota in the least time.
    """
    areas = _areas_on_squares(shapes, cells, plan)
    inside_any = np.sum([area.inside for area in areas], axis=0)
    ground, _, catches = allocate(cells, plan, plan.quota, np.minimum(inside_any, 1))
    rows = []
    for index, area in enumerate(areas):
        # A square that two areas cross divides its catch between them.
        share = np.divide(area.inside, inside_any, out=np.zeros(len(cells)), where=area.inside > 0)
        quota = (share * catches).sum() if quotas is None else quotas[index]
        rows.append(area.stock_figures() | area.quota_figures(quota, ground.part(share), share * catches))
    return _table(shapes, rows)


def allowable_in(shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan) -> pd.DataFrame:
    """Only each area's ``name``, stock and allowable catch."""
    rows = [area.stock_figures() for area in _areas_on_squares(shapes, cells, plan)]
    return pd.DataFrame(_table(shapes, rows).filter(regex="^(name|abundance|biomass_kg|allowable_catch)"))


def area_cautions(areas: pd.DataFrame) -> list[Caution]:
    """What a reader should know of the areas that were compared."""
    is_partly_mapped = (areas.status == OK) & (areas.mapped_share < _WELL_MAPPED)
    kinds = {
        "areas-without-data": (areas.status == NO_DATA, "The stock is not known in"),
        "areas-withheld": (areas.status == WITHHELD, "Too much ground is withheld to give figures for"),
        "areas-partly-mapped": (is_partly_mapped, "The stock is known, and counted, on only part of"),
        "areas-short-of-quota": (areas.planned_share_of_quota < 1, "The catch cannot all be taken in"),
    }
    return [
        Caution(code, Basis.PUBLIC, f"{text} {listed(areas.name[affected])}.")
        for code, (affected, text) in kinds.items()
        if affected.any()
    ]


def with_strata(plan: Plan, strata: pd.DataFrame, shapes: gpd.GeoSeries | None) -> Plan:
    """The plan with each stratum's stock and allowable catch, and a part of the quota in proportion to its stock.

    Under ``--quota-by stratum`` those parts are the regulation, and the strata are the open areas.
    """
    stocks = pd.DataFrame(strata.assign(biomass_kg=strata.abundance * strata.kg_each))
    in_quota_unit = stocks.biomass_kg if plan.in_weight else stocks.abundance
    stocks["share"] = in_quota_unit / in_quota_unit.sum()
    rows = [
        _stratum_figures(plan, stratum, stocks.relative_variance.sum()) for stratum in stocks.itertuples()
    ]
    table = stocks.filter(["stratum", "area_km2", "abundance", "biomass_kg", "small"])
    table = table.join(pd.DataFrame(rows, strata.index))
    if plan.settings.quota_by != BY_STRATUM:
        return replace(plan, strata=table)
    opened = table.rename(columns={"stratum": "name"})[list(OPEN_AREA_COLUMNS)]
    if shapes is not None:
        opened = gpd.GeoDataFrame(opened, geometry=shapes.to_numpy(), crs=shapes.crs)
    return replace(plan, strata=table, open_areas=opened[opened.quota > 0])


def _stratum_figures(plan: Plan, stratum: Any, total_variance: float) -> dict[str, float]:
    """The allowable catch and the quota of one row of the strata, which holds a ``share`` of the stock."""

    def allowable(whole: Estimate, stock: float) -> Estimate:
        error = _error_of_part(
            whole, stratum.share, stratum.relative_variance, total_variance, plan.shared_cv
        )
        return plan.target.allowable_from(error.around(stock))

    return {
        **as_columns("allowable_catch", allowable(plan.abundance, stratum.abundance)),
        **as_columns("allowable_catch_kg", allowable(plan.biomass_kg, stratum.biomass_kg)),
        "quota": stratum.share * plan.quota,
        "quota_kg": stratum.share * plan.quota_kg,
    }


def _error_of_part(
    whole: Estimate, share: float, variance: float, total_variance: float, shared_cv: float
) -> LogError:
    """The whole stock's error, widened on the log scale to that of a part. It keeps the whole's skew.

    The part holds a ``share`` of the stock, so its squared CV is ``variance / share² + shared_cv²``. Variances are
    relative to the square of the whole stock.
    """
    if not share > 0 or math.isnan(whole.estimate):
        return LogError(math.nan, math.nan, math.nan)
    part_log_variance = math.log1p(variance / share**2 + shared_cv**2)
    whole_log_variance = math.log1p(total_variance + shared_cv**2)
    widening = math.sqrt(part_log_variance / whole_log_variance) if whole_log_variance else 1
    return LogError.of(whole).scaled(widening)


@dataclass(frozen=True, eq=False)
class _AreaOnSquares:
    """One polygon of ``area_km2`` on a plan's squares. ``inside`` is the share of each square that lies in it."""

    area_km2: float
    inside: np.ndarray
    cells: pd.DataFrame
    plan: Plan

    @cached_property
    def stock(self) -> float:
        """The stock inside, in the units of the quota."""
        return float(self._stock_of_squares @ self.inside)

    @cached_property
    def target(self) -> Target:
        """The plan's target, counting only what an unfinished season caught inside."""
        return self.plan.target.with_caught(self._sum_of("caught") if "caught" in self.cells else 0.0)

    def stock_figures(self) -> dict[str, Any]:
        """The area's status, size, stock and allowable catch, as columns of a table."""
        plan, cells = self.plan, self.cells
        mapped_km2 = (cells.area_km2.to_numpy() * self.inside) @ cells.abundance.notna().to_numpy()
        withheld_share = self._withheld_stock @ self.inside / (self.stock or 1)
        if not mapped_km2:
            status = NO_DATA
        elif withheld_share > MOST_WITHHELD:
            status = WITHHELD
        else:
            status = OK
        abundance = self._estimate_of("abundance", plan.abundance)
        biomass = self._estimate_of("biomass_kg", plan.biomass_kg)
        target_in_kg = self.target.with_caught(self.target.caught * plan.kg_each)
        return {
            "status": status,
            "area_km2": self.area_km2,
            "mapped_share": min(mapped_km2 / self.area_km2, 1.0),
            "withheld_share": withheld_share,
            **as_columns("abundance", abundance),
            **as_columns("biomass_kg", biomass),
            **as_columns("allowable_catch", self.target.allowable_from(abundance)),
            **as_columns("allowable_catch_kg", target_in_kg.allowable_from(biomass)),
        }

    def quota_figures(self, quota: float, ground: FishableGround, catches: np.ndarray) -> dict[str, float]:
        """What a ``quota`` does to the area, whose ``ground`` yields these ``catches`` of it."""
        plan, stock = self.plan, self.stock or math.nan
        error = self._error(plan.biomass_kg if plan.in_weight else plan.abundance)
        stock_needed = round(self.target.stock_needed(quota, stock), _STOCK_DECIMALS)
        is_usable, is_fished = is_open(self.cells, plan.settings) & (self.inside > 0), catches > 0
        share_taken = math.nan
        if quota and not math.isnan(plan.settings.swept_km2_per_minute):
            share_taken = round(catches.sum() / quota, _RATIO_DECIMALS)
        minutes = (
            ground.only(is_fished).minutes_for(catches[is_fished]).sum() if is_fished.any() else math.nan
        )
        return {
            "quota": quota,
            "quota_kg": quota * plan.kg_each,
            "exploitation": self.target.exploitation_by(quota, stock),
            "chance_over_target": float(error.chance_below(stock_needed)),
            "planned_share_of_quota": share_taken,
            "catch_per_minute": self._mean_of("catch_per_minute", is_usable),
            "catch_kg_per_minute": self._mean_of("catch_kg_per_minute", is_usable),
            "bottom_minutes": minutes,
            "even_bottom_minutes": ground.only(is_usable).even_minutes(catches.sum()),
            "trips": _trips_for(quota, plan),
        }

    @cached_property
    def _stock_of_squares(self) -> np.ndarray:
        return stock_in_quota_units(self.cells, self.plan)

    @cached_property
    def _withheld_stock(self) -> np.ndarray:
        return self._stock_of_squares * self.cells.withheld.to_numpy()

    def _sum_of(self, column: str) -> float:
        return float(np.nansum(self.cells[column].to_numpy() * self.inside))

    def _mean_of(self, column: str, rows: np.ndarray) -> float:
        """The mean over some squares, each weighted by its area inside."""
        km2 = (self.cells.area_km2.to_numpy() * self.inside)[rows]
        return float(np.average(self.cells[column].to_numpy()[rows], weights=km2)) if rows.any() else math.nan

    def _estimate_of(self, column: str, whole: Estimate) -> Estimate:
        """The area's part of the plan's ``whole`` abundance or biomass."""
        return self._error(whole).around(self._sum_of(column) if whole.estimate > 0 else math.nan)

    def _error(self, whole: Estimate) -> LogError:
        """The error of a part of the whole, with that of not knowing where withheld stock lies.

        Of a withheld stock W, the share f that seems to lie inside may lie elsewhere, which adds an SD of
        ``W f (1 − f)``.
        """
        variance = np.nan_to_num(self.cells.relative_variance.to_numpy())
        share = self.stock / self._stock_of_squares.sum()
        error = _error_of_part(whole, share, variance @ self.inside, variance.sum(), self.plan.shared_cv)
        withheld = self._withheld_stock
        misplaced_sd = (withheld @ self.inside) * (withheld @ (1 - self.inside)) / (withheld.sum() or 1)
        return error.combined(LogError.from_cv(misplaced_sd / (self.stock or 1)))


def _areas_on_squares(shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan) -> list[_AreaOnSquares]:
    squares, areas = cells.geometry.to_numpy(), []
    for shape in projected(shapes, cells.crs):
        shares = shapely.area(parts_within(squares, shape)) / shapely.area(squares)
        inside = np.where(shares > _SLIVER, np.minimum(shares, 1), 0)
        areas.append(_AreaOnSquares(shape.area / M2_PER_KM2, inside, cells, plan))
    return areas


def _trips_for(quota: float, plan: Plan) -> float:
    """The fewest trips that land a quota under the trip limit; NaN if there is no limit."""
    if not plan.settings.trip_limit:
        return math.nan
    limit = parse_catch(plan.settings.trip_limit)
    landed = quota * plan.kg_each if limit.weighed else quota
    return float(np.ceil(round(landed / limit.value, _RATIO_DECIMALS)))


def _table(shapes: gpd.GeoDataFrame, rows: list[dict[str, Any]]) -> gpd.GeoDataFrame:
    """The areas by ``name``. One whose status is not ok has no figures from ``abundance`` on."""
    columns = list(rows[0])
    no_figures = dict.fromkeys(columns[columns.index("abundance") :], math.nan)
    table = pd.DataFrame([row if row["status"] == OK else row | no_figures for row in rows])
    table.insert(0, "name", shapes.name.to_numpy())
    return gpd.GeoDataFrame(table, geometry=shapes.geometry.to_numpy(), crs=shapes.crs)
