"""The stock, allowable catch, risk and bottom time of polygons, from the cells that they cover.

Only the cells are used, so an area tells no more of withheld ground than they do.
"""

import math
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
from vmsdepl.planning.options import parse_catch
from vmsdepl.planning.placement import fish, is_open, worth
from vmsdepl.planning.result import MOST_WITHHELD, Plan
from vmsdepl.planning.stock_cells import within
from vmsdepl.stats.lognormal_error import LogError

WITHHELD, NO_DATA = "withheld", "no data"
_MAPPED = 0.95  # an area with less of its ground on cells that have a stock is named in a caution
_SLIVER = 1e-4  # of a cell


def each_alone(
    shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan, swept: float
) -> gpd.GeoDataFrame:
    """Alternatives. Each takes the whole of a proposed quota, or else its own allowable catch."""
    rows = []
    for shape in projected(shapes, cells.crs):
        inside = _shares_inside(cells, shape)
        quota = plan.quota if plan.settings.quota else plan.allowed_share * _stock(cells, plan) @ inside
        ground, _, catches = fish(cells, plan, swept, quota, inside)
        rows.append(_figures(shape.area, cells, inside, plan, quota, ground, catches))
    return _table(shapes, rows)


def sharing_the_quota(
    shapes: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, plan: Plan, swept: float
) -> gpd.GeoDataFrame:
    """Areas that are open together. Each one's quota is its part in taking the plan's in the least time."""
    placed = projected(shapes, cells.crs)
    insides = np.array([_shares_inside(cells, shape) for shape in placed])
    together = insides.sum(axis=0)
    ground, _, catches = fish(cells, plan, swept, plan.quota, np.minimum(together, 1))
    rows = []
    for shape, inside in zip(placed, insides, strict=True):
        part = np.divide(inside, together, out=np.zeros(len(cells)), where=inside > 0)
        own = part * catches
        rows.append(_figures(shape.area, cells, inside, plan, own.sum(), ground.part(part), own))
    return _table(shapes, rows)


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


def _stock(cells: pd.DataFrame, plan: Plan) -> np.ndarray:
    """In units of the quota."""
    return np.nan_to_num(cells.abundance.to_numpy() * worth(cells, plan))


def _table(shapes: gpd.GeoDataFrame, rows: list[dict[str, Any]]) -> gpd.GeoDataFrame:
    table = pd.DataFrame(rows)
    table.insert(0, "name", shapes.name.to_numpy())
    figures = table.columns[table.columns.get_loc("abundance") :]
    table.loc[table.status != OK, figures] = math.nan
    return gpd.GeoDataFrame(table, geometry=shapes.geometry.to_numpy(), crs=shapes.crs)


def _error(whole: Estimate, cells: pd.DataFrame, inside: np.ndarray, plan: Plan) -> LogError:
    """The whole stock's error, widened to a part's. It keeps the whole's skew, and is the whole's for all of it.

    Of a withheld stock W, the share f that seems to lie inside may lie elsewhere: that adds an SD of W f (1 − f).
    """
    stock, variance = _stock(cells, plan), np.nan_to_num(cells.relative_variance.to_numpy())
    if not (own := stock @ inside) > 0 or math.isnan(whole.estimate):
        return LogError(math.nan, math.nan, math.nan)
    part, all_of_it = (
        math.log1p(one + plan.shared_cv**2)
        for one in (variance @ inside * (stock.sum() / own) ** 2, variance.sum())
    )
    withheld = stock * cells.withheld.to_numpy()
    misplaced = withheld @ inside * (withheld @ (1 - inside)) / (withheld.sum() or 1) / own
    widened = LogError.of(whole).scaled(math.sqrt(part / all_of_it) if all_of_it else 1)
    return widened.combined(LogError.from_cv(misplaced))


def _figures(
    area_m2: float,
    cells: gpd.GeoDataFrame,
    inside: np.ndarray,
    plan: Plan,
    quota: float,
    ground: Ground,
    catches: np.ndarray,
) -> dict[str, Any]:
    options, stock, kg_each = plan.settings, _stock(cells, plan) * inside, plan.quota_kg / plan.quota
    covered = cells.area_km2.to_numpy() * inside
    mapped = covered @ cells.abundance.notna().to_numpy()
    withheld = stock @ cells.withheld.to_numpy() / (stock.sum() or 1)
    errors = [_error(whole, cells, inside, plan) for whole in (plan.abundance, plan.biomass_kg)]
    abundance, biomass = (
        error.around(float(np.nansum(cells[name] * inside)) if whole.estimate > 0 else math.nan)
        for error, name, whole in zip(
            errors, ("abundance", "biomass_kg"), (plan.abundance, plan.biomass_kg), strict=True
        )
    )
    over = quota / (plan.allowed_share * stock.sum()) if stock.any() else math.nan
    usable = is_open(cells, options) & (inside > 0)
    geared, fished = not np.isnan(ground.cleared_km2_per_minute).all(), catches > 0
    rates = cells[["catch_per_minute", "catch_kg_per_minute"]][usable]
    trip = parse_catch(options.trip_limit) if options.trip_limit else None
    trips = quota * (kg_each if trip.weighed else 1) / trip.value if trip else math.nan
    return {
        "status": NO_DATA if not mapped else WITHHELD if withheld > MOST_WITHHELD else OK,
        "area_km2": area_m2 / M2_PER_KM2,
        "mapped_share": min(mapped * M2_PER_KM2 / area_m2, 1.0),
        "withheld_share": withheld,
        **as_columns("abundance", abundance),
        **as_columns("biomass_kg", biomass),
        **as_columns("allowable_catch", abundance.scaled(plan.allowed_share)),
        **as_columns("allowable_catch_kg", biomass.scaled(plan.allowed_share)),
        "quota": quota,
        "quota_kg": quota * kg_each,
        "exploitation": over * options.target_exploitation,
        "chance_over_target": float(errors[plan.in_weight].chance_below(round(over, 12))),
        "planned_share_of_quota": round(catches.sum() / quota, 6) if geared and quota else math.nan,
        **(rates.T @ covered[usable] / covered[usable].sum() if usable.any() else rates.mean()).to_dict(),
        "bottom_minutes": ground.only(fished).minutes_for(catches[fished]).sum()
        if fished.any()
        else math.nan,
        "even_bottom_minutes": ground.only(usable).even_minutes(catches.sum()),
        "trips": float(np.ceil(round(trips, 6))),
    }
