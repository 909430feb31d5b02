"""Which cells take a quota, within the exclusions, closures and caps."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.allocation import Ground
from vmsdepl.planning.options import PlanOptions, parse_catch_rate
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import outside, within

_COLUMNS = (
    *("rank", "lon", "lat", "stratum", "area_km2", "density_per_km2", "abundance", "biomass_kg", "small"),
    *("relative_variance", "efficiency", "catch_per_minute", "catch_kg_per_minute", "kg_each"),
    *("beyond_data", "excluded", "rich_in_small", "withheld", "earlier_exploitation", "geometry"),
)
_HEAVILY_FISHED = 0.5  # the share of a cell's stock that a run's fleet took
_MUCH_OF_THE_CATCH = 0.1
_RUNGS = 240


def ranked(
    cells: gpd.GeoDataFrame, closed: gpd.GeoDataFrame | None, options: PlanOptions, swept: float
) -> gpd.GeoDataFrame:
    """Best first, by weight where that is known. A cell that an exclusion crosses becomes two."""
    cells = cells.assign(withheld=cells.get("withheld", False))
    cells = cells.assign(excluded=False, kg_each=cells.get("kg_each", math.nan), whole_m2=cells.area)
    if closed is not None:
        ground = projected(closed, cells.crs).union_all()
        cells = pd.concat(
            [outside(cells, ground), within(cells, ground).assign(excluded=True)], ignore_index=True
        )
    if options.fleet_efficiency:
        cells["efficiency"] = options.fleet_efficiency
    cells["area_km2"] = cells.area / M2_PER_KM2
    cells["relative_variance"] *= cells.area / cells.whole_m2
    cells["abundance"] = cells.density_per_km2 * cells.area_km2
    cells["biomass_kg"] = cells.abundance * cells.kg_each
    cells["catch_per_minute"] = (cells.efficiency * cells.density_per_km2 * swept).mask(cells.withheld)
    cells["catch_kg_per_minute"] = cells.catch_per_minute * cells.kg_each
    cells["rich_in_small"] = False
    if "small_per_km2" in cells:
        cells["small"] = cells.small_per_km2 * cells.area_km2
        cells["rich_in_small"] = (
            cells.small > (options.max_small_share or math.nan) * (cells.small + cells.abundance)
        ) | (cells.small_per_km2 / M2_PER_KM2 > (options.max_small_per_m2 or math.inf))
    order = ["catch_kg_per_minute", "catch_per_minute"]
    cells = cells.sort_values(order, ascending=False, kind="stable", ignore_index=True)
    centres = cells.representative_point().to_crs(4326)
    return cells.assign(rank=cells.index + 1, lon=centres.x, lat=centres.y).filter(_COLUMNS)


def worth(cells: pd.DataFrame, plan: Plan) -> np.ndarray:
    """What each cell's animal counts for against the quota: 1, or for a quota in weight its relative weight."""
    if not plan.in_weight:
        return np.ones(len(cells))
    return cells.kg_each.to_numpy() * plan.quota / plan.quota_kg


def ground_of(cells: pd.DataFrame, plan: Plan, swept: float) -> Ground:
    """The cells as stock that can be landed, in units of the quota. Incidental deaths speed their decline."""
    deaths = 1 + plan.settings.incidental_deaths(cells.efficiency.to_numpy())
    landable = cells.abundance.to_numpy() * worth(cells, plan) / deaths
    return Ground(landable, cells.area_km2.to_numpy(), cells.efficiency.to_numpy() * swept * deaths)


def is_open(cells: pd.DataFrame, options: PlanOptions) -> np.ndarray:
    """The cells that a plan may use."""
    trusted = (~cells.beyond_data | options.open_beyond_data) & ~cells.withheld & cells.abundance.notna()
    return (trusted & ~cells.excluded & ~cells.rich_in_small).to_numpy()


def _paying(cells: pd.DataFrame, plan: Plan, ground: Ground) -> np.ndarray:
    """What each cell yields until it falls to the lowest rate worth fishing."""
    if not plan.settings.min_catch_rate:
        return ground.abundance
    rate = parse_catch_rate(plan.settings.min_catch_rate)
    return ground.catches(rate.value * worth(cells, plan) / (cells.kg_each.to_numpy() if rate.weighed else 1))


def fish(
    cells: pd.DataFrame, plan: Plan, swept: float, quota: float, inside: np.ndarray
) -> tuple[Ground, np.ndarray, np.ndarray]:
    """The share ``inside`` of each cell as ground, its limits, and the catches that take a quota soonest.

    No use of the limits can break a cap: a stratum's cap, which is on all its stock, goes to its best open cells.
    """
    options, whole = plan.settings, ground_of(cells, plan, swept)
    ground, catches = whole.part(inside), np.zeros(len(cells))
    if math.isnan(swept):
        return ground, catches, catches
    limits = np.minimum(_paying(cells, plan, ground), ground.abundance * (options.max_cell_exploitation or 1))
    limits = np.where(is_open(cells, options), limits, 0.0)
    if options.max_stratum_exploitation:
        for rows in cells.groupby("stratum").indices.values():
            cap = options.max_stratum_exploitation * np.nansum(whole.abundance[rows])
            usable = rows[limits[rows] > 0]
            limits[usable] = ground.only(usable).take(cap, limits[usable])
    catches[limits > 0] = ground.only(limits > 0).take(quota, limits[limits > 0])
    if (catches >= ground.abundance)[catches > 0].any():  # to take the last animal would have no end
        catches[:] = 0
    return ground, limits, catches


def _by_quota(ground: Ground, limits: np.ndarray) -> pd.DataFrame:
    """The least bottom time for quotas up to all that the limits allow, closer together near both ends."""
    if not len(limits):
        return pd.DataFrame()
    knots = np.sort(np.append(ground.catch_rates, ground.catchability * (ground.abundance - limits)))[::-1]
    quotas = limits.sum() * np.sin(np.linspace(0, np.pi / 2, _RUNGS + 1)[1:]) ** 2
    if (limits >= ground.abundance).any():  # the last animal is never caught
        quotas = quotas[:-1]
    rates = np.interp(quotas, ground.quota_at(knots, limits), knots)
    minutes = [ground.minutes_for(np.minimum(ground.catches(rate), limits)).sum() for rate in rates]
    return pd.DataFrame({"quota": quotas, "bottom_minutes": minutes})


def place(plan: Plan, cells: gpd.GeoDataFrame, swept: float) -> Plan:
    """The plan with its cells. Each is fished to one common catch rate, or to its limit if that comes first."""
    options, each, usable = plan.settings, worth(cells, plan), is_open(cells, plan.settings)
    ground, limits, catches = fish(cells, plan, swept, plan.quota, np.ones(len(cells)))
    lowest, paying = 0.0, np.where(cells.withheld, math.nan, _paying(cells, plan, ground))
    if options.min_catch_rate:
        rate = parse_catch_rate(options.min_catch_rate)
        lowest = rate.value * (plan.quota / plan.quota_kg if rate.weighed else 1)
    yielding, cells["planned_from_quota"] = ground.only(limits > 0), math.nan
    if limits.any():
        cells.loc[limits > 0, "planned_from_quota"] = yielding.quota_at(
            yielding.catch_rates, limits[limits > 0]
        )
    cells["worthwhile_catch"] = paying / each if lowest else math.nan
    cells["worthwhile_catch_kg"] = cells.worthwhile_catch * cells.kg_each
    cells["worthwhile_bottom_minutes"] = ground.minutes_for(paying) + 0 * paying if lowest else math.nan
    cells["max_catch"] = limits / each
    cells["planned"] = catches > 0
    cells["planned_catch"] = np.where(cells.planned, catches / each, 0.0)
    cells["planned_catch_kg"] = cells.planned_catch * cells.kg_each
    cells["planned_bottom_minutes"] = np.where(cells.planned, ground.minutes_for(catches), 0.0)
    cells["planned_exploitation"] = np.divide(
        catches, ground.abundance, out=np.zeros(len(cells)), where=catches > 0
    )
    minutes = float(cells.planned_bottom_minutes.sum())
    last_rates = (ground.catch_rates * (1 - cells.planned_exploitation))[cells.planned]
    plan = replace(
        plan,
        cells=cells,
        by_quota=_by_quota(yielding, limits[limits > 0]),
        strata=_with_catches(plan.strata, cells),
        planned_catch=float(cells.planned_catch.sum()),
        planned_catch_kg=float(cells.planned_catch_kg.sum(min_count=1)),
        planned_share_of_quota=round(float(catches.sum() / plan.quota), 9),
        planned_area_km2=float(cells.area_km2[cells.planned].sum()),
        planned_bottom_minutes=minutes,
        planned_swept_km2=minutes * swept,
        even_bottom_minutes=ground.only(usable).even_minutes(catches.sum()),
        stopping_catch_per_minute=float(last_rates.min()),
    )
    best_rate = ground.catch_rates[usable].max(initial=0)
    return replace(plan, warnings=(*plan.warnings, *_cautions(plan, cells, best_rate, lowest)))


def _with_catches(strata: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    if strata.empty:
        return strata
    planned = cells[["stratum", "planned_catch", "planned_catch_kg"]].assign(
        killed=cells.planned_exploitation * cells.abundance
    )
    strata = strata.join(planned.groupby("stratum").sum(min_count=1), on="stratum")
    return strata.assign(exploitation=strata.killed / strata.abundance).drop(columns="killed")


def _shortfall(plan: Plan, best_rate: float, lowest: float) -> Caution:
    capped = plan.settings.max_cell_exploitation or plan.settings.max_stratum_exploitation
    share = min(max(plan.planned_share_of_quota, 0.01), 0.99)
    if capped and plan.planned_catch:
        pays = ", and before they stop paying" if lowest else ""
        return Caution(
            "caps-hold-quota-back",
            Basis.TOWS,
            f"The open squares yield only {share:.0%} of the quota within the caps on exploitation{pays}.",
        )
    if not (lowest and best_rate):
        return Caution(
            "quota-exceeds-open-stock",
            Basis.PUBLIC,
            "The open squares hold less than the quota, so none is planned.",
        )
    if not plan.planned_catch:
        return Caution(
            "no-cell-pays",
            Basis.PUBLIC,
            f"No open square is worth fishing: the best gives {best_rate:.3g} {plan.unit} per minute, and "
            f"--min-catch-rate asks for {lowest:.3g}.",
        )
    return Caution(
        "quota-not-reached",
        Basis.TOWS,
        f"The open squares yield only {share:.0%} of the quota before they fall to the lowest rate "
        "worth fishing.",
    )


def _cautions(plan: Plan, cells: gpd.GeoDataFrame, best_rate: float, lowest: float) -> list[Caution]:
    notes = []
    if not lowest:
        notes.append(
            Caution(
                "no-minimum-catch-rate",
                Basis.PUBLIC,
                "No --min-catch-rate was given, so the plan does not ask whether a square pays to fish.",
            )
        )
    if plan.planned_share_of_quota < 1:
        notes.append(_shortfall(plan, best_rate, lowest))
    if (share := cells.abundance[cells.excluded].sum() / plan.abundance.estimate) >= 0.005:
        notes.append(
            Caution(
                "stock-on-excluded-ground",
                Basis.TOWS,
                f"{share:.0%} of the stock lies on excluded ground. It counts towards the allowable "
                "catch, so the open ground is fished harder than the target.",
            )
        )
    if "earlier_exploitation" in cells and plan.planned_catch:
        share = cells.planned_catch[cells.earlier_exploitation >= _HEAVILY_FISHED].sum() / plan.planned_catch
        if share >= _MUCH_OF_THE_CATCH:
            notes.append(
                Caution(
                    "already-heavily-fished",
                    Basis.TOWS,
                    f"{share:.0%} of the planned catch is from ground where the run's fleet had already taken "
                    f"{_HEAVILY_FISHED:.0%} of the stock or more. The target applies to what is left.",
                )
            )
    if cells.rich_in_small.any():
        closed = cells[cells.rich_in_small]
        notes.append(
            Caution(
                "closed-for-small-animals",
                Basis.PUBLIC,
                f"{closed.area_km2.sum():,.0f} km² are kept closed for their small animals. They hold "
                f"{closed.small.sum() / cells.small.sum():.0%} of those, and "
                f"{closed.abundance.sum() / plan.abundance.estimate:.0%} of the exploitable ones, which count "
                "towards the allowable catch.",
            )
        )
    if (share := cells.abundance[cells.beyond_data].sum() / plan.abundance.estimate) >= 0.005:
        use = "may be planned" if plan.settings.open_beyond_data else "are not planned"
        notes.append(
            Caution(
                "stock-beyond-data",
                Basis.TOWS,
                f"Squares beyond the data hold {share:.0%} of the stock, and {use}.",
            )
        )
    return notes
