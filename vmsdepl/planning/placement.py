"""Which squares take a quota, within the exclusions, closures and caps.

Arrays have one entry for each row of ``cells``, and ``swept`` is the km² that the gear sweeps in a minute.
"""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.allocation import Ground
from vmsdepl.planning.options import BY_STRATUM, PlanOptions, parse_catch_rate
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import outside, within

_COLUMNS = (
    *("rank", "lon", "lat", "stratum", "area_km2", "density_per_km2", "abundance", "biomass_kg", "small"),
    *("relative_variance", "efficiency", "catch_per_minute", "catch_kg_per_minute", "kg_each"),
    *("beyond_data", "excluded", "rich_in_small", "withheld", "earlier_exploitation", "caught", "geometry"),
)
_HEAVILY_FISHED = 0.5  # the share of a square's stock that a run's fleet took
_MUCH_OF_THE_CATCH = 0.1  # the share of the planned catch from such squares that earns a caution
_WORTH_NAMING = 0.005  # of the stock; less would be printed as 0%
# With no cap and no lowest catch rate, ground still yields only this share of its stock. Catch rates have then
# fallen at least tenfold on average, and taking the last animal would need endless time.
_MOST_TAKEN = 0.9
_QUOTAS_TABULATED = 240  # rows of the table in which a page looks up the bottom time of any quota
_SHARE_DECIMALS = 9  # so that a quota that is met, but for rounding, has a share of exactly 1
_LEAST_PRINTED, _MOST_PRINTED = 0.01, 0.99  # a shortfall must not be printed as 0% or 100% of the quota
SHORTFALLS = ("caps-hold-quota-back", "quota-exceeds-open-stock", "no-cell-pays", "quota-not-reached")

Part = tuple[np.ndarray, float]  # the rows of some squares, and the share of a quota that they take together


def ranked(
    cells: gpd.GeoDataFrame, closed: gpd.GeoDataFrame | None, options: PlanOptions, swept: float
) -> gpd.GeoDataFrame:
    """Best first, by weight where that is known. A square that an exclusion crosses becomes two."""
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
    if "caught_per_km2" in cells:
        cells["caught"] = cells.caught_per_km2 * cells.area_km2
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
    """What each square's animal counts for against the quota: 1, or for a quota in weight its relative weight."""
    if not plan.in_weight:
        return np.ones(len(cells))
    return cells.kg_each.to_numpy() / plan.kg_each


def stock_in_quota_units(cells: pd.DataFrame, plan: Plan) -> np.ndarray:
    """Each square's stock as it counts against the quota; zero where it is not known."""
    return np.nan_to_num(cells.abundance.to_numpy() * worth(cells, plan))


def ground_of(cells: pd.DataFrame, plan: Plan, swept: float) -> Ground:
    """The squares as stock that can be landed, in units of the quota.

    With k deaths for each animal landed, a stock N can yield only ``N / k``, and it declines k times as fast.
    """
    deaths = 1 + plan.settings.incidental_deaths(cells.efficiency.to_numpy())
    landable = cells.abundance.to_numpy() * worth(cells, plan) / deaths
    return Ground(landable, cells.area_km2.to_numpy(), cells.efficiency.to_numpy() * swept * deaths)


def is_open(cells: pd.DataFrame, options: PlanOptions) -> np.ndarray:
    """The squares that a plan may use."""
    trusted = (~cells.beyond_data | options.open_beyond_data) & ~cells.withheld & cells.abundance.notna()
    return (trusted & ~cells.excluded & ~cells.rich_in_small).to_numpy()


def _worthwhile_catches(cells: pd.DataFrame, plan: Plan, ground: Ground) -> np.ndarray:
    """What each square yields until it falls to the lowest rate worth fishing."""
    if not plan.settings.min_catch_rate:
        return ground.abundance
    rate = parse_catch_rate(plan.settings.min_catch_rate)
    return ground.catches(rate.value * worth(cells, plan) / (cells.kg_each.to_numpy() if rate.weighed else 1))


def fish(
    cells: pd.DataFrame,
    plan: Plan,
    swept: float,
    quota: float,
    inside: np.ndarray,
    parts: list[Part] | None = None,
) -> tuple[Ground, np.ndarray, np.ndarray]:
    """The share ``inside`` of each square as ground, its limits, and the catches that take a quota soonest.

    No use of the limits can break a cap: a stratum's cap, which is on all its stock, goes to its best open squares.
    All the squares take the quota together, unless it is divided into ``parts``.
    """
    options, whole = plan.settings, ground_of(cells, plan, swept)
    ground, catches = whole.part(inside), np.zeros(len(cells))
    if math.isnan(swept):
        return ground, catches, catches
    limits = np.minimum(
        _worthwhile_catches(cells, plan, ground), ground.abundance * (options.max_cell_exploitation or 1)
    )
    limits = np.where(is_open(cells, options), limits, 0.0)
    if options.max_stratum_exploitation:
        for rows in cells.groupby("stratum").indices.values():
            cap = options.max_stratum_exploitation * np.nansum(whole.abundance[rows])
            usable = rows[limits[rows] > 0]
            limits[usable] = ground.only(usable).take(cap, limits[usable])
    for rows, share in parts or [(np.arange(len(cells)), 1.0)]:
        usable = rows[limits[rows] > 0]
        part, most = ground.only(usable), limits[usable]
        out_of_reach = (1 - _MOST_TAKEN) * most[most >= part.abundance].sum()
        limits[usable] = part.take(most.sum() - out_of_reach, most)
        catches[usable] = part.take(quota * share, limits[usable])
    return ground, limits, catches


def _parts_of_quota(cells: pd.DataFrame, plan: Plan) -> list[Part]:
    """All the squares as one part, or under ``--quota-by stratum`` a part for each stratum that has a quota."""
    if plan.settings.quota_by != BY_STRATUM:
        return [(np.arange(len(cells)), 1.0)]
    quotas = plan.strata.set_index("stratum").quota
    by_stratum = cells.groupby("stratum").indices.items()
    return [(rows, quotas[name] / plan.quota) for name, rows in by_stratum if quotas[name] > 0]


def _by_quota(ground: Ground, limits: np.ndarray, parts: list[Part]) -> pd.DataFrame:
    """The least bottom time for quotas up to all that the limits allow. The quotas are closer together at both ends."""
    yielding = [(rows[limits[rows] > 0], share) for rows, share in parts if limits[rows].any()]
    if not yielding:
        return pd.DataFrame()
    most = min(limits[rows].sum() / share for rows, share in yielding)
    quotas = most * np.sin(np.linspace(0, np.pi / 2, _QUOTAS_TABULATED + 1)[1:]) ** 2
    minutes = [_least_minutes(ground.only(rows), limits[rows], quotas * share) for rows, share in yielding]
    return pd.DataFrame({"quota": quotas, "bottom_minutes": np.sum(minutes, axis=0)})


def _least_minutes(ground: Ground, limits: np.ndarray, quotas: np.ndarray) -> list[float]:
    """The least bottom time for each of the ``quotas``.

    The stopping rate is linear in the quota, between the rates at which squares are first fished or reach their limits.
    """
    knots = np.sort(np.append(ground.catch_rates, ground.catchability * (ground.abundance - limits)))[::-1]
    rates = np.interp(quotas, ground.quota_at(knots, limits), knots)
    return [ground.minutes_for(np.minimum(ground.catches(rate), limits)).sum() for rate in rates]


def _planned_from_quota(ground: Ground, limits: np.ndarray, parts: list[Part]) -> np.ndarray:
    """The quota above which each square is fished; NaN for one that never is."""
    quotas = np.full(len(limits), math.nan)
    for rows, share in parts:
        if len(usable := rows[limits[rows] > 0]):
            part = ground.only(usable)
            quotas[usable] = part.quota_at(part.catch_rates, limits[usable]) / share
    return quotas


def place(plan: Plan, cells: gpd.GeoDataFrame, swept: float) -> Plan:
    """The plan with its squares. Each is fished to one common catch rate, or to its limit if that comes first."""
    options, relative_weight, usable = plan.settings, worth(cells, plan), is_open(cells, plan.settings)
    parts = _parts_of_quota(cells, plan)
    ground, limits, catches = fish(cells, plan, swept, plan.quota, np.ones(len(cells)), parts)
    min_rate = 0.0  # in the plan's unit a minute
    paying = np.where(cells.withheld, math.nan, _worthwhile_catches(cells, plan, ground))
    if options.min_catch_rate:
        rate = parse_catch_rate(options.min_catch_rate)
        min_rate = rate.value / (plan.kg_each if rate.weighed else 1)
    cells = cells.assign(planned_from_quota=_planned_from_quota(ground, limits, parts))
    cells["worthwhile_catch"] = paying / relative_weight if min_rate else math.nan
    cells["worthwhile_catch_kg"] = cells.worthwhile_catch * cells.kg_each
    cells["worthwhile_bottom_minutes"] = (
        np.where(np.isnan(paying), math.nan, ground.minutes_for(paying)) if min_rate else math.nan
    )
    cells["max_catch"] = limits / relative_weight
    cells["planned"] = catches > 0
    cells["planned_catch"] = np.where(cells.planned, catches / relative_weight, 0.0)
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
        by_quota=_by_quota(ground, limits, parts),
        strata=_with_catches(plan.strata, cells),
        planned_catch=float(cells.planned_catch.sum()),
        planned_catch_kg=float(cells.planned_catch_kg.sum(min_count=1)),
        planned_share_of_quota=round(float(catches.sum() / plan.quota), _SHARE_DECIMALS),
        planned_area_km2=float(cells.area_km2[cells.planned].sum()),
        planned_bottom_minutes=minutes,
        planned_swept_km2=minutes * swept,
        even_bottom_minutes=ground.only(usable).even_minutes(catches.sum()),
        stopping_catch_per_minute=float(last_rates.min()),
    )
    best_rate = ground.catch_rates[usable].max(initial=0)
    return replace(plan, warnings=(*plan.warnings, *_cautions(plan, cells, best_rate, min_rate)))


def _with_catches(strata: pd.DataFrame, cells: pd.DataFrame) -> pd.DataFrame:
    """The strata with their planned catch and exploitation. The columns of the quota stay last."""
    if strata.empty:
        return strata
    planned = cells[["stratum", "planned_catch", "planned_catch_kg"]].assign(
        killed=cells.planned_exploitation * cells.abundance
    )
    strata = strata.join(planned.groupby("stratum").sum(min_count=1), on="stratum")
    strata = strata.assign(exploitation=strata.killed / strata.abundance).drop(columns="killed")
    of_quota = list(strata.filter(regex="^(allowable_catch|quota)"))
    return strata[[*strata.columns.drop(of_quota), *of_quota]]


def _shortfall(plan: Plan, best_rate: float, min_rate: float) -> Caution:
    """Why the squares yield less than the quota. Both rates are catches a minute."""
    capped = plan.settings.max_cell_exploitation or plan.settings.max_stratum_exploitation
    share = min(max(plan.planned_share_of_quota, _LEAST_PRINTED), _MOST_PRINTED)
    if capped and plan.planned_catch:
        pays = ", and before they stop paying" if min_rate else ""
        return Caution(
            "caps-hold-quota-back",
            Basis.TOWS,
            f"The open squares yield only {share:.0%} of the quota within the caps on exploitation{pays}.",
        )
    if not (min_rate and best_rate):
        return Caution(
            "quota-exceeds-open-stock",
            Basis.TOWS,
            f"The open squares yield only {min(plan.planned_share_of_quota, _MOST_PRINTED):.0%} of the quota, "
            f"even with {_MOST_TAKEN:.0%} of their stock taken.",
        )
    if not plan.planned_catch:
        return Caution(
            "no-cell-pays",
            Basis.PUBLIC,
            f"No open square is worth fishing: the best gives {best_rate:.3g} {plan.unit} per minute, and "
            f"--min-catch-rate asks for {min_rate:.3g}.",
        )
    return Caution(
        "quota-not-reached",
        Basis.TOWS,
        f"The open squares yield only {share:.0%} of the quota before they fall to the lowest rate "
        "worth fishing.",
    )


def _cautions(plan: Plan, cells: gpd.GeoDataFrame, best_rate: float, min_rate: float) -> list[Caution]:
    notes = []
    if not min_rate:
        notes.append(
            Caution(
                "no-minimum-catch-rate",
                Basis.PUBLIC,
                "No --min-catch-rate was given, so the plan does not ask whether a square pays to fish.",
            )
        )
    if plan.planned_share_of_quota < 1:
        notes.append(_shortfall(plan, best_rate, min_rate))
    if (share := cells.abundance[cells.excluded].sum() / plan.abundance.estimate) >= _WORTH_NAMING:
        notes.append(
            Caution(
                "stock-on-excluded-ground",
                Basis.TOWS,
                f"{share:.0%} of the stock lies on excluded ground. It counts towards the allowable "
                "catch, so the open ground is fished harder than the target.",
            )
        )
    if "earlier_exploitation" in cells and plan.planned_catch and not plan.target.caught:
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
    if (share := cells.abundance[cells.beyond_data].sum() / plan.abundance.estimate) >= _WORTH_NAMING:
        use = "may be planned" if plan.settings.open_beyond_data else "are not planned"
        notes.append(
            Caution(
                "stock-beyond-data",
                Basis.TOWS,
                f"Squares beyond the data hold {share:.0%} of the stock, and {use}.",
            )
        )
    return notes
