"""The stock, allowable catch, risk and bottom time of parts of the ground: polygons, and a survey's strata.

A polygon's figures come from the squares that it covers, so it tells no more of withheld ground than they do.
``inside`` is the share of each square that lies in a polygon, and ``swept`` is the km² swept in a minute.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import OK, Estimate, as_columns
from vmsdepl.core.formatting import listed
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.allocation import Ground
from vmsdepl.planning.options import BY_STRATUM, parse_catch
from vmsdepl.planning.placement import fish, is_open, stock_in_quota_units
from vmsdepl.planning.result import MOST_WITHHELD, OPEN_AREA_COLUMNS, Plan
from vmsdepl.planning.stock_cells import within
from vmsdepl.planning.target import Target
from vmsdepl.stats.lognormal_error import LogError

WITHHELD, NO_DATA = "withheld", "no data"
_MAPPED = 0.95  # an area with less of its ground on squares that have a stock is named in a caution
_SLIVER = 1e-4  # of a square; rounding leaves such overlaps along a shared edge
# Ratios are rounded, so that floating-point error cannot add a trip, miss a quota, or exceed a target met exactly.
_RATIO_DECIMALS, _STOCK_DECIMALS = 6, 12


def each_alone(
    shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan, swept: float
) -> gpd.GeoDataFrame:
    """The figures of alternative areas. Each takes the whole of a proposed quota, or else its allowable catch."""
    rows = []
    for shape in projected(shapes, cells.crs):
        inside = _shares_inside(cells, shape)
        allowable = _target_in(cells, inside, plan).allowable(stock_in_quota_units(cells, plan) @ inside)
        quota = plan.quota if plan.settings.quota else float(allowable)
        ground, _, catches = fish(cells, plan, swept, quota, inside)
        rows.append(
            _stock_figures(shape.area, cells, inside, plan)
            | _quota_figures(cells, inside, plan, quota, ground, catches)
        )
    return _table(shapes, rows)


def sharing_the_quota(
    shapes: gpd.GeoDataFrame,
    cells: gpd.GeoDataFrame,
    plan: Plan,
    swept: float,
    quotas: Sequence[float] | None = None,
) -> gpd.GeoDataFrame:
    """Areas that are open together. Unless their ``quotas`` are given, they share the plan's to take it soonest."""
    placed = projected(shapes, cells.crs)
    insides = np.array([_shares_inside(cells, shape) for shape in placed])
    together = insides.sum(axis=0)
    ground, _, catches = fish(cells, plan, swept, plan.quota, np.minimum(together, 1))
    rows = []
    for place, (shape, inside) in enumerate(zip(placed, insides, strict=True)):
        part = np.divide(inside, together, out=np.zeros(len(cells)), where=inside > 0)
        quota = (part * catches).sum() if quotas is None else quotas[place]
        rows.append(
            _stock_figures(shape.area, cells, inside, plan)
            | _quota_figures(cells, inside, plan, quota, ground.part(part), part * catches)
        )
    return _table(shapes, rows)


def allowable_in(shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan) -> pd.DataFrame:
    """Only each area's ``name``, stock and allowable catch."""
    rows = [
        _stock_figures(shape.area, cells, _shares_inside(cells, shape), plan)
        for shape in projected(shapes, cells.crs)
    ]
    return pd.DataFrame(_table(shapes, rows).filter(regex="^(name|abundance|biomass_kg|allowable_catch)"))


def strata_with_quotas(plan: Plan, strata: pd.DataFrame, shapes: gpd.GeoSeries | None) -> Plan:
    """The plan with each stratum's stock and allowable catch, and the part of the quota that its stock earns.

    Under ``--quota-by stratum`` those parts are the regulation, and the strata are the open areas.
    """
    biomass_kg = strata.abundance * strata.kg_each
    stock = biomass_kg if plan.in_weight else strata.abundance
    share, variance = stock / stock.sum(), strata.relative_variance
    rows = []
    for number, kg, part, own in zip(strata.abundance, biomass_kg, share, variance, strict=True):
        row: dict[str, Any] = {}
        for name, whole, value in (
            ("allowable_catch", plan.abundance, number),
            ("allowable_catch_kg", plan.biomass_kg, kg),
        ):
            error = _error_of_part(whole, part, own, variance.sum(), plan.shared_cv)
            row |= as_columns(name, plan.target.allowable_from(error.around(value)))
        rows.append(row | {"quota": part * plan.quota, "quota_kg": part * plan.quota_kg})
    table = pd.DataFrame(strata.assign(biomass_kg=biomass_kg))
    table = table.filter(["stratum", "area_km2", "abundance", "biomass_kg", "small"])
    table = table.join(pd.DataFrame(rows, strata.index))
    if plan.settings.quota_by != BY_STRATUM:
        return replace(plan, strata=table)
    opened = table.rename(columns={"stratum": "name"})[list(OPEN_AREA_COLUMNS)]
    if shapes is not None:
        opened = gpd.GeoDataFrame(opened, geometry=shapes.to_numpy(), crs=shapes.crs)
    return replace(plan, strata=table, open_areas=opened[opened.quota > 0])


def area_cautions(areas: pd.DataFrame) -> list[Caution]:
    """What a reader should know of the areas that were compared."""
    partly = (areas.status == OK) & (areas.mapped_share < _MAPPED)
    kinds = {
        "areas-without-data": (areas.status == NO_DATA, "The stock is not known in"),
        "areas-withheld": (areas.status == WITHHELD, "Too much ground is withheld to give figures for"),
        "areas-partly-mapped": (partly, "The stock is known, and counted, on only part of"),
        "areas-short-of-quota": (areas.planned_share_of_quota < 1, "The catch cannot all be taken in"),
    }
    return [
        Caution(code, Basis.PUBLIC, f"{text} {listed(areas.name[chosen])}.")
        for code, (chosen, text) in kinds.items()
        if chosen.any()
    ]


def _shares_inside(cells: gpd.GeoDataFrame, shape: Any) -> np.ndarray:
    shares = (within(cells[["geometry"]], shape).area / cells.area).reindex(cells.index).fillna(0).to_numpy()
    return np.where(shares > _SLIVER, np.minimum(shares, 1), 0)


def _target_in(cells: pd.DataFrame, inside: np.ndarray, plan: Plan) -> Target:
    """The plan's target, counting only what an unfinished season caught inside an area."""
    return plan.target.with_caught(float(np.nansum(cells.caught * inside)) if "caught" in cells else 0.0)


def _table(shapes: gpd.GeoDataFrame, rows: list[dict[str, Any]]) -> gpd.GeoDataFrame:
    table = pd.DataFrame(rows)
    table.insert(0, "name", shapes.name.to_numpy())
    figures = table.columns[table.columns.get_loc("abundance") :]
    table.loc[table.status != OK, figures] = math.nan
    return gpd.GeoDataFrame(table, geometry=shapes.geometry.to_numpy(), crs=shapes.crs)


def _error_of_part(
    whole: Estimate, share: float, variance: float, total_variance: float, shared_cv: float
) -> LogError:
    """The whole stock's error, widened on the log scale to that of a part. It keeps the whole's skew.

    The part holds a ``share`` of the stock, so its squared CV is ``variance / share² + shared_cv²``. Variances are
    relative to the square of the whole stock.
    """
    if not share > 0 or math.isnan(whole.estimate):
        return LogError(math.nan, math.nan, math.nan)
    of_part, of_whole = (math.log1p(one + shared_cv**2) for one in (variance / share**2, total_variance))
    return LogError.of(whole).scaled(math.sqrt(of_part / of_whole) if of_whole else 1)


def _error_of_area(whole: Estimate, cells: pd.DataFrame, inside: np.ndarray, plan: Plan) -> LogError:
    """The error of an area's stock: that of a part of the whole, and that of not knowing where withheld stock lies.

    Of a withheld stock W, the share f that seems to lie inside may lie elsewhere, which adds an SD of ``W f (1 − f)``.
    """
    stock, variance = stock_in_quota_units(cells, plan), np.nan_to_num(cells.relative_variance.to_numpy())
    own, withheld = stock @ inside, stock * cells.withheld.to_numpy()
    error = _error_of_part(whole, own / stock.sum(), variance @ inside, variance.sum(), plan.shared_cv)
    misplaced = withheld @ inside * (withheld @ (1 - inside)) / (withheld.sum() or 1)
    return error.combined(LogError.from_cv(misplaced / (own or 1)))


def _stock_figures(area_m2: float, cells: pd.DataFrame, inside: np.ndarray, plan: Plan) -> dict[str, Any]:
    stock = stock_in_quota_units(cells, plan) * inside
    mapped_km2 = (cells.area_km2.to_numpy() * inside) @ cells.abundance.notna().to_numpy()
    withheld = stock @ cells.withheld.to_numpy() / (stock.sum() or 1)
    abundance, biomass = (
        _error_of_area(whole, cells, inside, plan).around(
            float(np.nansum(cells[name] * inside)) if whole.estimate > 0 else math.nan
        )
        for name, whole in (("abundance", plan.abundance), ("biomass_kg", plan.biomass_kg))
    )
    target = _target_in(cells, inside, plan)
    if not mapped_km2:
        status = NO_DATA
    elif withheld > MOST_WITHHELD:
        status = WITHHELD
    else:
        status = OK
    return {
        "status": status,
        "area_km2": area_m2 / M2_PER_KM2,
        "mapped_share": min(mapped_km2 * M2_PER_KM2 / area_m2, 1.0),
        "withheld_share": withheld,
        **as_columns("abundance", abundance),
        **as_columns("biomass_kg", biomass),
        **as_columns("allowable_catch", target.allowable_from(abundance)),
        **as_columns(
            "allowable_catch_kg", target.with_caught(target.caught * plan.kg_each).allowable_from(biomass)
        ),
    }


def _quota_figures(
    cells: pd.DataFrame, inside: np.ndarray, plan: Plan, quota: float, ground: Ground, catches: np.ndarray
) -> dict[str, Any]:
    """What a ``quota`` does to an area, whose ``ground`` yields these ``catches`` of it."""
    options, target = plan.settings, _target_in(cells, inside, plan)
    stock = (stock_in_quota_units(cells, plan) @ inside) or math.nan
    error = _error_of_area(plan.biomass_kg if plan.in_weight else plan.abundance, cells, inside, plan)
    usable, fished = is_open(cells, options) & (inside > 0), catches > 0
    open_km2 = (cells.area_km2.to_numpy() * inside)[usable]
    rates = cells[["catch_per_minute", "catch_kg_per_minute"]][usable]
    has_gear = not np.isnan(ground.cleared_km2_per_minute).all()
    minutes = ground.only(fished).minutes_for(catches[fished]).sum() if fished.any() else math.nan
    trip = parse_catch(options.trip_limit) if options.trip_limit else None
    trips = quota * (plan.kg_each if trip.weighed else 1) / trip.value if trip else math.nan
    return {
        "quota": quota,
        "quota_kg": quota * plan.kg_each,
        "exploitation": target.exploitation_by(quota, stock),
        "chance_over_target": float(
            error.chance_below(round(target.stock_needed(quota, stock), _STOCK_DECIMALS))
        ),
        "planned_share_of_quota": round(catches.sum() / quota, _RATIO_DECIMALS)
        if has_gear and quota
        else math.nan,
        **(rates.T @ open_km2 / open_km2.sum() if usable.any() else rates.mean()).to_dict(),
        "bottom_minutes": minutes,
        "even_bottom_minutes": ground.only(usable).even_minutes(catches.sum()),
        "trips": float(np.ceil(round(trips, _RATIO_DECIMALS))),
    }
