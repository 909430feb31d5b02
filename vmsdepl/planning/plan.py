"""An opening plan: the allowable catch, the risk in a quota, and the cells that take it most cheaply."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, critical_value
from vmsdepl.core.options import flag
from vmsdepl.core.units import M2_PER_KM2, swept_km2_per_minute
from vmsdepl.expansion.result import KG, Expansion
from vmsdepl.expansion.strata import projected
from vmsdepl.io.results.load import StoredRun
from vmsdepl.planning.allocation import Ground
from vmsdepl.planning.options import Catch, PlanOptions, parse_catch, parse_catch_rate
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import Stock, outside, within
from vmsdepl.planning.stock_from_run import run_stock
from vmsdepl.planning.stock_from_survey import survey_stock

_USUAL_EFFICIENCIES = (0.1, 0.16, 0.25, 0.4, 0.5, 0.6, 0.8)
_RISKS = (0.05, 0.1, 0.25, 0.5)


def plan_from_survey(expansion: Expansion, closed: gpd.GeoDataFrame | None, options: PlanOptions) -> Plan:
    """The estimator behind :func:`vmsdepl.plan_opening`, for an expanded survey."""
    disclosure = expansion.disclosure.asking(options.min_vessels)
    options = options.replace(min_vessels=disclosure.min_vessels)
    plan = _plan(survey_stock(expansion, options), closed, options)
    kept = [text for text in plan.warnings if Caution.of(text).code != "result-withheld"]
    return replace(
        plan,
        warnings=(*kept, *disclosure.warnings),
        disclosure=disclosure,
        dropped=expansion.dropped,
    )


def plan_from_run(
    run: StoredRun,
    boundary: gpd.GeoDataFrame | None,
    closed: gpd.GeoDataFrame | None,
    options: PlanOptions,
) -> Plan:
    """The same, for the stock that a run left."""
    disclosure = Disclosure.of_run(run.min_vessels, run.vessels).asking(options.min_vessels)
    options = options.replace(min_vessels=disclosure.min_vessels)
    stock = run_stock(run, boundary, options)
    if stock.abundance:
        stock = replace(stock, warnings=(*stock.warnings, *disclosure.warnings))
        options = options.replace(
            gear_width=options.gear_width or f"{run.gear_width_m:.6g}m",
            tow_speed=options.tow_speed or f"{run.fleet_speed_kn:.4g}kn",
        )
    return replace(_plan(stock, closed, options), disclosure=disclosure, run=run)


def _plan(stock: Stock, closed: gpd.GeoDataFrame | None, options: PlanOptions) -> Plan:
    plan = Plan(
        warnings=stock.warnings,
        efficiency=stock.efficiency,
        source=stock.source,
        unit=stock.unit,
        settings=options,
    )
    if not stock.abundance > 0:
        return replace(plan, status=NOT_ESTIMABLE)
    if stock.unit == KG and options.meat_weight:
        raise InputError("the survey is in weight already", "Leave out --meat-weight")
    kg_each = 1.0 if stock.unit == KG else float(options.meat_weight or stock.kg_each or math.nan)
    abundance = stock.error.around(stock.abundance)
    allowable = abundance.scaled(options.target_exploitation)
    quota = allowable.estimate
    if options.quota:
        quota = _in_stock_unit(parse_catch(options.quota), "quota", stock, kg_each)
    plan = replace(
        plan,
        abundance=abundance,
        biomass_kg=abundance.scaled(kg_each),
        allowable_catch=allowable,
        allowable_catch_kg=allowable.scaled(kg_each),
        quota_exploitation=stock.error.inverse().around(quota / stock.abundance),
        area_km2=stock.area_km2,
        quota=quota,
        quota_kg=quota * kg_each,
        chance_over_target=float(stock.error.chance_below(quota / allowable.estimate)),
        by_efficiency=_by_efficiency(stock, options, kg_each),
        by_risk=_by_risk(stock, allowable.estimate, kg_each),
    )
    if stock.cells is None:
        return plan
    if options.gear_width is None or options.tow_speed is None:
        lacking = Caution(
            "no-gear",
            Basis.PUBLIC,
            "The plan has no cells, because catch rates need --gear-width and --tow-speed.",
            plain="No ground is proposed, because the fleet's gear and speed were not given.",
        )
        return replace(plan, warnings=(*plan.warnings, lacking))
    lowest = 0.0
    if options.min_catch_rate:
        lowest = _in_stock_unit(parse_catch_rate(options.min_catch_rate), "min_catch_rate", stock, kg_each)
    swept = swept_km2_per_minute(options.gear_width, options.tow_speed)
    cells = _ranked(stock.cells, closed, options, swept)
    if closed is not None and not cells.excluded.any():
        idle = Caution(
            "exclusions-touch-nothing",
            Basis.PUBLIC,
            "The excluded polygons touch no cell.",
            "Check their place and CRS.",
            plain="The closed areas lie outside the ground of this plan.",
        )
        plan = replace(plan, warnings=(*plan.warnings, idle))
    return _place(plan, cells, swept, lowest, kg_each)


def _in_stock_unit(catch: Catch, setting: str, stock: Stock, kg_each: float) -> float:
    if stock.unit == KG and not catch.weighed:
        raise InputError(
            f"the survey is in weight, and {flag(setting)} counts animals", "Give it as a weight"
        )
    if catch.weighed and math.isnan(kg_each):
        raise InputError(f"{flag(setting)} is a weight, and the stock is in animals", "Give --meat-weight")
    return catch.value / kg_each if catch.weighed else catch.value


def _by_efficiency(stock: Stock, options: PlanOptions, kg_each: float) -> pd.DataFrame:
    """The quota that each assumed efficiency would set, and what it would do to the stock as estimated."""
    estimated = stock.efficiency.estimate
    others = [
        one for one in options.assumed_efficiencies or _USUAL_EFFICIENCIES if not math.isclose(one, estimated)
    ]
    assumed = np.unique([*others, estimated])
    abundance = np.array([stock.abundance_at(one) for one in assumed])
    allowable = options.target_exploitation * abundance
    columns = {
        "assumed_efficiency": assumed,
        "abundance": abundance,
        "allowable_catch": allowable,
        "allowable_catch_kg": allowable * kg_each,
        "exploitation": allowable / stock.abundance,
        "chance_over_target": stock.error.chance_below(abundance / stock.abundance),
    }
    return pd.DataFrame(columns)


def _by_risk(stock: Stock, allowable: float, kg_each: float) -> pd.DataFrame:
    quota = allowable * np.exp(special.ndtri(_RISKS) / critical_value() * stock.error.below)
    return pd.DataFrame({"chance_over_target": _RISKS, "quota": quota, "quota_kg": quota * kg_each})


def _ranked(
    cells: gpd.GeoDataFrame, closed: gpd.GeoDataFrame | None, options: PlanOptions, swept: float
) -> gpd.GeoDataFrame:
    """Best first. A cell that an exclusion crosses becomes two."""
    cells = cells.assign(excluded=False)
    if closed is not None:
        ground = projected(closed, cells.crs).union_all()
        cells = pd.concat([outside(cells, ground), within(cells, ground).assign(excluded=True)])
    if options.fleet_efficiency:
        cells["efficiency"] = options.fleet_efficiency
    cells["area_km2"] = cells.area / M2_PER_KM2
    cells["abundance"] = cells.density_per_km2 * cells.area_km2
    cells["catch_per_minute"] = cells.efficiency * cells.density_per_km2 * swept
    cells = cells.sort_values("catch_per_minute", ascending=False, kind="stable", ignore_index=True)
    centres = cells.representative_point().to_crs(4326)
    cells = cells.assign(rank=cells.index + 1, lon=centres.x, lat=centres.y)
    first = [
        "rank",
        "lon",
        "lat",
        "area_km2",
        "density_per_km2",
        "abundance",
        "efficiency",
        "catch_per_minute",
    ]
    return cells[[*first, "beyond_data", "excluded", "geometry"]]


def _place(plan: Plan, cells: gpd.GeoDataFrame, swept: float, lowest: float, kg_each: float) -> Plan:
    ground = Ground(
        cells.abundance.to_numpy(), cells.area_km2.to_numpy(), cells.efficiency.to_numpy() * swept
    )
    trusted = ~cells.beyond_data | plan.settings.open_beyond_data
    is_open = (trusted & ~cells.excluded & cells.abundance.notna()).to_numpy()
    needed = ground.only(is_open).stopping_rate(plan.quota)
    stop = max(needed, lowest) or math.inf  # without a lowest rate, a quota out of reach has no end
    cells["worthwhile_catch"] = ground.catches(lowest) if lowest else math.nan
    cells["worthwhile_catch_kg"] = cells.worthwhile_catch * kg_each
    cells["worthwhile_bottom_minutes"] = ground.minutes(lowest) if lowest else math.nan
    cells["planned"] = is_open & (ground.catch_rates > stop)
    cells["planned_catch"] = np.where(cells.planned, ground.catches(stop), 0.0)
    cells["planned_catch_kg"] = cells.planned_catch * kg_each
    cells["planned_bottom_minutes"] = np.where(cells.planned, ground.minutes(stop), 0.0)
    catch, minutes = float(cells.planned_catch.sum()), float(cells.planned_bottom_minutes.sum())
    plan = replace(
        plan,
        cells=cells,
        planned_catch=catch,
        planned_area_km2=float(cells.area_km2[cells.planned].sum()),
        planned_bottom_minutes=minutes,
        planned_swept_km2=minutes * swept,
        even_bottom_minutes=ground.only(is_open).even_minutes(catch),
        stopping_catch_per_minute=stop if catch else math.nan,
    )
    best_rate = ground.catch_rates[is_open].max(initial=0)
    return replace(plan, warnings=(*plan.warnings, *_cautions(plan, cells, best_rate, lowest)))


def _shortfall(plan: Plan, best_rate: float, lowest: float) -> Caution:
    if not (lowest and best_rate):
        return Caution(
            "quota-exceeds-open-stock",
            Basis.PUBLIC,
            "The open cells hold less than the quota, so none is planned.",
            plain="The open ground holds less than the quota.",
        )
    if not plan.planned_catch:
        return Caution(
            "no-cell-pays",
            Basis.PUBLIC,
            f"No open cell is worth fishing: the best gives {best_rate:.3g} {plan.unit} per minute, and "
            f"--min-catch-rate asks for {lowest:.3g}.",
            plain="No open ground is rich enough to be worth fishing.",
        )
    share = min(max(plan.planned_catch / plan.quota, 0.01), 0.99)
    return Caution(
        "quota-not-reached",
        Basis.TOWS,
        f"The open cells yield only {share:.0%} of the quota before they fall to the lowest rate "
        "worth fishing.",
        plain="The quota cannot be taken before fishing stops paying.",
    )


def _cautions(plan: Plan, cells: gpd.GeoDataFrame, best_rate: float, lowest: float) -> list[Caution]:
    notes = []
    if not lowest:
        notes.append(
            Caution(
                "no-minimum-catch-rate",
                Basis.PUBLIC,
                "No --min-catch-rate was given, so the plan does not ask whether a cell pays to fish.",
                plain="The plan does not ask whether the ground pays to fish.",
            )
        )
    if plan.planned_catch < plan.quota * (1 - 1e-9):
        notes.append(_shortfall(plan, best_rate, lowest))
    if (share := cells.abundance[cells.excluded].sum() / plan.abundance.estimate) >= 0.005:
        notes.append(
            Caution(
                "stock-on-excluded-ground",
                Basis.TOWS,
                f"{share:.0%} of the stock lies on excluded ground. It counts towards the allowable "
                "catch, so the open ground is fished harder than the target.",
                plain="Stock on closed ground counts towards the quota, so the open ground is fished harder "
                "than the target.",
            )
        )
    if (share := cells.abundance[cells.beyond_data].sum() / plan.abundance.estimate) >= 0.005:
        use = "may be planned" if plan.settings.open_beyond_data else "are not planned"
        notes.append(
            Caution(
                "stock-beyond-data",
                Basis.TOWS,
                f"Cells beyond the data hold {share:.0%} of the stock, and {use}.",
                plain="Part of the stock lies on ground that is poorly known.",
            )
        )
    return notes
