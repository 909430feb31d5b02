"""Which squares take a quota, within the exclusions, closures and caps.

Arrays have one entry for each row of ``cells``. Catches and stocks in them are in *quota units*: animals, or for a
quota in weight, animals of the stock's mean weight.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.allocation import MOST_TAKEN, FishableGround
from vmsdepl.planning.options import BY_STRATUM, PlanOptions, parse_catch_rate
from vmsdepl.planning.placement_cautions import placement_cautions
from vmsdepl.planning.result import Plan
from vmsdepl.planning.squares import outside, within
from vmsdepl.planning.target import incidental_deaths

_COLUMNS = (
    *("rank", "lon", "lat", "stratum", "area_km2", "density_per_km2", "abundance", "biomass_kg", "small"),
    *("relative_variance", "efficiency", "catch_per_minute", "catch_kg_per_minute", "kg_each"),
    *("beyond_data", "excluded", "rich_in_small", "withheld", "earlier_exploitation", "caught", "geometry"),
)
_QUOTAS_TABULATED = 240  # rows of the table in which a page looks up the bottom time of any quota
_SHARE_DECIMALS = 9  # so that a quota that is met, but for rounding, has a share of exactly 1


class QuotaPart(NamedTuple):
    """The ``rows`` of some squares, and the ``share`` of a quota that they take together."""

    rows: np.ndarray
    share: float


class Allocation(NamedTuple):
    """The squares as ``ground``, the most that each may yield, and the ``catches`` that take a quota soonest."""

    ground: FishableGround
    limits: np.ndarray
    catches: np.ndarray


def ranked_squares(
    squares: gpd.GeoDataFrame, closed: gpd.GeoDataFrame | None, options: PlanOptions
) -> gpd.GeoDataFrame:
    """A stock's squares with their totals and catch rates, best first, by weight where that is known."""
    cells = _split_at_closures(squares, closed)
    cells["withheld"] = cells.get("withheld", False)
    cells["kg_each"] = cells.get("kg_each", math.nan)
    cells["efficiency"] = options.fleet_efficiency or cells.efficiency
    cells["area_km2"] = cells.area / M2_PER_KM2
    cells["abundance"] = cells.density_per_km2 * cells.area_km2
    cells["biomass_kg"] = cells.abundance * cells.kg_each
    for amount in ("caught", "small"):
        if f"{amount}_per_km2" in cells:
            cells[amount] = cells[f"{amount}_per_km2"] * cells.area_km2
    catch_rates = cells.efficiency * cells.density_per_km2 * options.swept_km2_per_minute
    cells["catch_per_minute"] = catch_rates.mask(cells.withheld)
    cells["catch_kg_per_minute"] = cells.catch_per_minute * cells.kg_each
    cells["rich_in_small"] = _is_rich_in_small(cells, options) if "small" in cells else False
    order = ["catch_kg_per_minute", "catch_per_minute"]
    cells = cells.sort_values(order, ascending=False, kind="stable", ignore_index=True)
    centres = cells.representative_point().to_crs(4326)
    return cells.assign(rank=cells.index + 1, lon=centres.x, lat=centres.y).filter(_COLUMNS)


def _split_at_closures(squares: gpd.GeoDataFrame, closed: gpd.GeoDataFrame | None) -> gpd.GeoDataFrame:
    """The squares, marked as ``excluded`` or not. One that a closure crosses becomes two, which share its variance."""
    if closed is None:
        return squares.assign(excluded=False)
    closure, whole = projected(closed, squares.crs).union_all(), squares.assign(whole_m2=squares.area)
    parts = [outside(whole, closure).assign(excluded=False), within(whole, closure).assign(excluded=True)]
    cells = pd.concat(parts, ignore_index=True)
    cells["relative_variance"] *= cells.area / cells.whole_m2
    return cells


def _is_rich_in_small(cells: pd.DataFrame, options: PlanOptions) -> pd.Series:
    by_share = cells.small / (cells.small + cells.abundance) > (options.max_small_share or math.inf)
    by_density = cells.small_per_km2 / M2_PER_KM2 > (options.max_small_per_m2 or math.inf)
    return by_share | by_density


def is_open(cells: pd.DataFrame, options: PlanOptions) -> np.ndarray:
    """A mask of the squares that a plan may use."""
    is_known = (~cells.beyond_data | options.open_beyond_data) & cells.abundance.notna()
    return (is_known & ~cells.withheld & ~cells.excluded & ~cells.rich_in_small).to_numpy()


def quota_units_each(cells: pd.DataFrame, plan: Plan) -> np.ndarray:
    """What one animal of each square counts for: 1, or for a quota in weight, its weight over the stock's mean."""
    if not plan.in_weight:
        return np.ones(len(cells))
    return cells.kg_each.to_numpy() / plan.kg_each


def stock_in_quota_units(cells: pd.DataFrame, plan: Plan) -> np.ndarray:
    """Each square's stock as it counts against the quota; zero where it is not known."""
    return np.nan_to_num(cells.abundance.to_numpy() * quota_units_each(cells, plan))


def ground_of(cells: pd.DataFrame, plan: Plan) -> FishableGround:
    """The squares as stock that can be landed.

    With k deaths for each animal landed, a stock N can yield only ``N / k``, and it declines k times as fast.
    """
    options, efficiency = plan.settings, cells.efficiency.to_numpy()
    deaths = 1 + incidental_deaths(efficiency, options.incidental_mortality or 0.0)
    landable = cells.abundance.to_numpy() * quota_units_each(cells, plan) / deaths
    return FishableGround(
        landable, cells.area_km2.to_numpy(), efficiency * options.swept_km2_per_minute * deaths
    )


def allocate(
    cells: pd.DataFrame, plan: Plan, quota: float, inside: np.ndarray, parts: list[QuotaPart] | None = None
) -> Allocation:
    """Take a quota from the share ``inside`` of each square, in the least bottom time.

    All the squares take the quota together, unless it is divided into ``parts``. Without a gear, nothing is taken.
    """
    whole = ground_of(cells, plan)
    ground, catches = whole.part(inside), np.zeros(len(cells))
    if math.isnan(plan.settings.swept_km2_per_minute):
        return Allocation(ground, np.zeros(len(cells)), catches)
    limits = _limits(cells, plan, ground, whole)
    for rows, share in parts or [QuotaPart(np.arange(len(cells)), 1.0)]:
        usable = rows[limits[rows] > 0]
        part = ground.only(usable)
        limits[usable] = _within_reach(part, limits[usable])
        catches[usable] = part.take(quota * share, limits[usable])
    return Allocation(ground, limits, catches)


def _limits(cells: pd.DataFrame, plan: Plan, ground: FishableGround, whole: FishableGround) -> np.ndarray:
    """The most that each square of the ``ground`` may yield, under the closures, the caps and the lowest catch rate.

    A stratum's cap is on its ``whole`` stock, and is given to its best open squares. So no catches within these
    limits can break any cap.
    """
    options = plan.settings
    under_cap = ground.abundance * (options.max_cell_exploitation or 1)
    limits = np.where(is_open(cells, options), np.minimum(_worthwhile(cells, plan, ground), under_cap), 0.0)
    if options.max_stratum_exploitation:
        for rows in cells.groupby("stratum").indices.values():
            cap = options.max_stratum_exploitation * np.nansum(whole.abundance[rows])
            usable = rows[limits[rows] > 0]
            limits[usable] = ground.only(usable).take(cap, limits[usable])
    return limits


def _worthwhile(cells: pd.DataFrame, plan: Plan, ground: FishableGround) -> np.ndarray:
    """What each square yields until it falls to the lowest rate worth fishing; all of it, if there is no such rate."""
    if not plan.settings.min_catch_rate:
        return ground.abundance
    rate = parse_catch_rate(plan.settings.min_catch_rate)
    animals_per_minute = rate.value / cells.kg_each.to_numpy() if rate.weighed else rate.value
    return ground.catches(animals_per_minute * quota_units_each(cells, plan))


def _within_reach(ground: FishableGround, limits: np.ndarray) -> np.ndarray:
    """The limits, lowered so that squares which nothing else limits yield only ``MOST_TAKEN`` of their stock."""
    unlimited_stock = limits[limits >= ground.abundance].sum()
    return ground.take(limits.sum() - (1 - MOST_TAKEN) * unlimited_stock, limits)


def place_quota(plan: Plan, cells: gpd.GeoDataFrame) -> Plan:
    """The plan with its squares. Each is fished to one common catch rate, or to its limit if that comes first."""
    parts = _parts_of_quota(cells, plan)
    allocation = allocate(cells, plan, plan.quota, np.ones(len(cells)), parts)
    squares = _with_planned_columns(cells, plan, allocation, parts)
    ground, catch = allocation.ground, float(allocation.catches.sum())
    open_ground = ground.only(is_open(cells, plan.settings))
    minutes = float(squares.planned_bottom_minutes.sum())
    final_rates = ground.catch_rates * (1 - squares.planned_exploitation)
    placed = replace(
        plan,
        cells=squares,
        by_quota=_minutes_by_quota(allocation, parts),
        strata=_strata_with_catches(plan.strata, squares),
        planned_catch=float(squares.planned_catch.sum()),
        planned_catch_kg=float(squares.planned_catch_kg.sum(min_count=1)),
        planned_share_of_quota=round(catch / plan.quota, _SHARE_DECIMALS),
        planned_area_km2=float(squares.area_km2[squares.planned].sum()),
        planned_bottom_minutes=minutes,
        planned_swept_km2=minutes * plan.settings.swept_km2_per_minute,
        even_bottom_minutes=open_ground.even_minutes(catch),
        stopping_catch_per_minute=float(final_rates[squares.planned].min()),
    )
    best_rate = open_ground.catch_rates.max(initial=0)
    return placed.noting(*placement_cautions(placed, squares, best_rate))


def _parts_of_quota(cells: pd.DataFrame, plan: Plan) -> list[QuotaPart]:
    """All the squares as one part, or under ``--quota-by stratum`` a part for each stratum that has a quota."""
    if plan.settings.quota_by != BY_STRATUM:
        return [QuotaPart(np.arange(len(cells)), 1.0)]
    quotas = plan.strata.set_index("stratum").quota
    by_stratum = cells.groupby("stratum").indices.items()
    return [QuotaPart(rows, quotas[name] / plan.quota) for name, rows in by_stratum if quotas[name] > 0]


def _with_planned_columns(
    cells: gpd.GeoDataFrame, plan: Plan, allocation: Allocation, parts: list[QuotaPart]
) -> gpd.GeoDataFrame:
    """The squares with their part in the plan. These columns are in the plan's unit, not in quota units."""
    ground, limits, catches = allocation
    units_each, kg_each, is_planned = quota_units_each(cells, plan), cells.kg_each.to_numpy(), catches > 0
    worthwhile = np.full(len(cells), math.nan)
    if plan.settings.min_catch_rate:
        worthwhile = np.where(cells.withheld, math.nan, _worthwhile(cells, plan, ground))
    planned = np.where(is_planned, catches / units_each, 0.0)
    return cells.assign(
        planned_from_quota=_quota_at_first_use(allocation, parts),
        worthwhile_catch=worthwhile / units_each,
        worthwhile_catch_kg=worthwhile / units_each * kg_each,
        worthwhile_bottom_minutes=np.where(np.isnan(worthwhile), math.nan, ground.minutes_for(worthwhile)),
        max_catch=limits / units_each,
        planned=is_planned,
        planned_catch=planned,
        planned_catch_kg=planned * kg_each,
        planned_bottom_minutes=np.where(is_planned, ground.minutes_for(catches), 0.0),
        planned_exploitation=np.divide(catches, ground.abundance, out=np.zeros(len(cells)), where=is_planned),
    )


def _usable(parts: list[QuotaPart], limits: np.ndarray) -> list[QuotaPart]:
    """The parts with only their squares that may yield something, leaving out any part that has none."""
    return [QuotaPart(rows[limits[rows] > 0], share) for rows, share in parts if limits[rows].any()]


def _quota_at_first_use(allocation: Allocation, parts: list[QuotaPart]) -> np.ndarray:
    """The quota above which each square is fished; NaN for one that never is."""
    ground, limits, _ = allocation
    quotas = np.full(len(limits), math.nan)
    for rows, share in _usable(parts, limits):
        part = ground.only(rows)
        quotas[rows] = part.quota_at(part.catch_rates, limits[rows]) / share
    return quotas


def _minutes_by_quota(allocation: Allocation, parts: list[QuotaPart]) -> pd.DataFrame:
    """The least ``bottom_minutes`` for each ``quota``, up to all that the limits allow.

    The quotas are spaced as sin², closer together at both ends, where the minutes for each unit change fastest.
    """
    ground, limits, _ = allocation
    usable = _usable(parts, limits)
    if not usable:
        return pd.DataFrame()
    largest = min(limits[rows].sum() / share for rows, share in usable)
    quotas = largest * np.sin(np.linspace(0, np.pi / 2, _QUOTAS_TABULATED + 1)[1:]) ** 2
    minutes = [ground.only(rows).least_minutes(quotas * share, limits[rows]) for rows, share in usable]
    return pd.DataFrame({"quota": quotas, "bottom_minutes": np.sum(minutes, axis=0)})


def _strata_with_catches(strata: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The strata with their planned catch and exploitation. The columns of the quota stay last."""
    if strata.empty:
        return strata
    amounts = cells[["planned_catch", "planned_catch_kg"]].assign(
        killed=cells.planned_exploitation * cells.abundance
    )
    table = strata.join(amounts.groupby(cells.stratum).sum(min_count=1), on="stratum")
    table["exploitation"] = table.pop("killed") / table.abundance
    of_quota = list(table.filter(regex="^(allowable_catch|quota)"))
    return table[[*table.columns.drop(of_quota), *of_quota]]
