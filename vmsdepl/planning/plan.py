"""An opening plan: the allowable catch, the risk in a quota, and the cells that take it most cheaply."""

import math
from dataclasses import dataclass, replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, critical_value
from vmsdepl.core.formatting import amount
from vmsdepl.core.options import flag
from vmsdepl.core.units import swept_km2_per_minute
from vmsdepl.expansion.result import KG, Expansion
from vmsdepl.expansion.weight_at_size import WHOLE
from vmsdepl.io.results.load import StoredRun
from vmsdepl.planning.areas import area_cautions, each_alone
from vmsdepl.planning.opening_date import carried_without_sizes
from vmsdepl.planning.options import Catch, PlanOptions, parse_catch, parse_catch_rate
from vmsdepl.planning.placement import place, ranked
from vmsdepl.planning.proposal import with_proposal
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_SURVEY, Stock, weighed_as_given
from vmsdepl.planning.stock_from_run import run_stock
from vmsdepl.planning.stock_from_survey import survey_stock, with_the_expansions_settings
from vmsdepl.stats.lognormal_error import LogError

_USUAL_EFFICIENCIES = (0.1, 0.16, 0.25, 0.4, 0.5, 0.6, 0.8)
_RISKS = (0.05, 0.1, 0.25, 0.5)


@dataclass(frozen=True, eq=False)
class Polygons:
    """What limits the stock, what limits the fishing, and the areas to compare, each with its ``name``."""

    boundary: gpd.GeoDataFrame | None = None
    closed: gpd.GeoDataFrame | None = None
    areas: gpd.GeoDataFrame | None = None


def plan_from_survey(expansion: Expansion, polygons: Polygons, options: PlanOptions) -> Plan:
    """The estimator behind :func:`vmsdepl.plan_opening`, for an expanded survey."""
    disclosure = expansion.disclosure.asking(options.min_vessels)
    options = with_the_expansions_settings(options, expansion).replace(min_vessels=disclosure.min_vessels)
    plan = _plan(survey_stock(expansion, options), polygons, options)
    kept = [text for text in plan.warnings if Caution.of(text).code != "result-withheld"]
    return replace(
        plan,
        warnings=(*kept, *disclosure.warnings),
        disclosure=disclosure,
        dates=expansion.dates,
        dropped=expansion.outputs()["dropped.csv"],
    )


def plan_from_run(
    run: StoredRun, polygons: Polygons, options: PlanOptions, dates: tuple[date, date] | None = None
) -> Plan:
    """The same, for the stock that a run left on the second of its ``dates``."""
    disclosure = Disclosure.of_run(run.min_vessels, run.vessels).asking(options.min_vessels)
    options = options.replace(min_vessels=disclosure.min_vessels)
    stock = run_stock(run, polygons.boundary, options)
    if stock.abundance:
        stock = weighed_as_given(stock, options)
        if options.opening_date:
            if not (start := options.survey_date or (dates and dates[1])):
                raise InputError("the run does not say when it ended", "Give that day as --survey-date")
            stock = carried_without_sizes(stock, pd.Series([pd.Timestamp(start)]), options)
        stock = replace(stock, warnings=(*stock.warnings, *disclosure.warnings))
        options = options.replace(
            gear_width=options.gear_width or f"{run.gear_width_m:.6g}m",
            tow_speed=options.tow_speed or f"{run.fleet_speed_kn:.4g}kn",
        )
    run = replace(run, density=stock.shown_density)
    return replace(_plan(stock, polygons, options), disclosure=disclosure, run=run, dates=dates)


def _plan(stock: Stock, polygons: Polygons, options: PlanOptions) -> Plan:
    _refuse_idle(options)
    plan = Plan(
        warnings=stock.warnings,
        efficiency=stock.efficiency,
        source=stock.source,
        unit=stock.unit,
        weight_basis=stock.weight_basis,
        settings=options,
    )
    if not stock.abundance > 0:
        return replace(plan, status=NOT_ESTIMABLE)
    plan = _with_quota(plan, stock)
    if options.min_catch_rate:
        _in_stock_unit(parse_catch_rate(options.min_catch_rate), "min_catch_rate", stock)
    if options.trip_limit:
        _in_stock_unit(parse_catch(options.trip_limit), "trip_limit", stock)
    if stock.cells is None:
        if polygons.areas is not None and stock.source == FROM_SURVEY:
            raise InputError(
                "--areas needs a map of the stock", "Give the strata as polygons, or a --boundary"
            )
        return plan
    closed, swept = polygons.closed, math.nan
    if options.gear_width and options.tow_speed:
        swept = swept_km2_per_minute(options.gear_width, options.tow_speed)
    cells = ranked(stock.cells, closed, options, swept)
    if polygons.areas is not None:
        areas = each_alone(polygons.areas, cells, plan, swept)
        plan = replace(plan, compared_areas=areas, warnings=(*plan.warnings, *area_cautions(areas)))
    if math.isnan(swept):
        lacking = Caution(
            "no-gear",
            Basis.PUBLIC,
            "The plan has no squares, because catch rates need --gear-width and --tow-speed.",
        )
        return replace(plan, warnings=(*plan.warnings, lacking))
    if closed is not None and not cells.excluded.any():
        idle = Caution(
            "exclusions-touch-nothing",
            Basis.PUBLIC,
            "The excluded polygons touch no square.",
            "Check their place and CRS.",
        )
        plan = replace(plan, warnings=(*plan.warnings, idle))
    return with_proposal(place(plan, cells, swept), swept, closed, polygons.boundary)


def _refuse_idle(options: PlanOptions) -> None:
    for name in ("max_small_share", "max_small_per_m2"):
        if getattr(options, name) and not options.selects:
            raise InputError(f"{flag(name)} needs to know which animals are small", "Give --min-size")
    if options.discard_mortality and not options.min_size:
        raise InputError("--discard-mortality needs to know which animals are discarded", "Give --min-size")


def _deaths_per_catch(options: PlanOptions, efficiency: float, discards: float) -> float:
    """``1 + i (1 − E) / E + d × discards``. All of these deaths count against the target."""
    incidental = options.incidental_deaths(options.fleet_efficiency or efficiency)
    return 1 + incidental + (options.discard_mortality or 0.0) * discards


def _with_quota(plan: Plan, stock: Stock) -> Plan:
    options, kg_each = plan.settings, stock.kg_each or math.nan
    kg_error = stock.kg_error or stock.error
    error = kg_error if options.counts_weight(kg_each) else stock.error
    deaths = _deaths_per_catch(options, stock.efficiency.estimate, stock.discards)
    share = options.target_exploitation / deaths
    abundance, biomass = stock.error.around(stock.abundance), kg_error.around(stock.abundance * kg_each)
    allowable = share * stock.abundance
    quota = _in_stock_unit(parse_catch(options.quota), "quota", stock) if options.quota else allowable
    counted = options.discard_mortality is not None or options.incidental_mortality is not None
    parts = stock.cells if stock.strata is None else stock.strata
    plan = replace(
        plan,
        abundance=abundance,
        biomass_kg=biomass,
        allowable_catch=abundance.scaled(share),
        allowable_catch_kg=biomass.scaled(share),
        quota_exploitation=error.inverse().around(quota * deaths / stock.abundance),
        area_km2=stock.area_km2,
        deaths_per_catch=deaths if counted else math.nan,
        shared_cv=math.sqrt(max(error.cv**2 - (0 if parts is None else parts.relative_variance.sum()), 0)),
        quota=quota,
        quota_kg=quota * kg_each,
        chance_over_target=float(error.chance_below(quota / allowable)),
        by_efficiency=_by_efficiency(stock, error, options, allowable),
        by_risk=_by_risk(error, allowable, kg_each),
        by_opening_date=_by_opening_date(stock, options),
        warnings=(*plan.warnings, *_cautions(stock, options, counted)),
    )
    if stock.strata is None:
        return plan
    strata = stock.strata.assign(biomass_kg=stock.strata.abundance * stock.strata.kg_each)
    return replace(
        plan, strata=pd.DataFrame(strata.filter(["stratum", "area_km2", "abundance", "biomass_kg", "small"]))
    )


def _cautions(stock: Stock, options: PlanOptions, deaths_counted: bool) -> list[Caution]:
    notes = [
        _without_unit(catch.value, name, stock.kg_each)
        for name in ("quota", "trip_limit")
        if getattr(options, name) and not (catch := parse_catch(getattr(options, name))).weighed
    ]
    if stock.weight_basis == WHOLE:
        notes.append(
            Caution(
                "whole-weights",
                Basis.PUBLIC,
                "The stock's weights are whole weights, and so is any quota or catch rate in weight. A quota of "
                "meats would take many times the share shown.",
                "For meats give --meat-yield or --meat-weight; if the survey weighed meats, --catch-weights meat.",
            )
        )
    if options.min_size and not deaths_counted:
        notes.append(
            Caution(
                "only-landings-die",
                Basis.PUBLIC,
                "Animals that are discarded or struck by the gear are taken to survive.",
                "Give --discard-mortality and --incidental-mortality.",
            )
        )
    return notes


def _without_unit(count: float, setting: str, kg_each: float | None) -> Caution:
    text = f"The {setting.replace('_', ' ')} has no unit, so it was read as {count:,.0f} animals"
    text += f", which weigh {amount(count * kg_each, KG)}. Was a weight meant?" if kg_each else "."
    remedy = f"For a weight, add its unit, as in {flag(setting)} {count:.10g}kg."
    return Caution(f"{setting.replace('_', '-')}-read-as-animals", Basis.PUBLIC, text, remedy, plain=text)


def _in_stock_unit(catch: Catch, setting: str, stock: Stock) -> float:
    kg_each = stock.kg_each or math.nan
    if stock.unit == KG and not catch.weighed:
        raise InputError(
            f"the survey is in weight, and {flag(setting)} counts animals", "Give it as a weight"
        )
    if catch.weighed and math.isnan(kg_each):
        raise InputError(f"{flag(setting)} is a weight, and the stock is in animals", "Give --meat-weight")
    return catch.value / kg_each if catch.weighed else catch.value


def _by_efficiency(stock: Stock, error: LogError, options: PlanOptions, as_estimated: float) -> pd.DataFrame:
    """The quota that each assumed efficiency would set, and what it would do to the stock as estimated."""
    estimated = stock.efficiency.estimate
    others = [
        one for one in options.assumed_efficiencies or _USUAL_EFFICIENCIES if not math.isclose(one, estimated)
    ]
    assumed = np.unique([*others, estimated])
    abundance = np.array([stock.abundance_at(one) for one in assumed])
    deaths = np.array([_deaths_per_catch(options, one, stock.discards) for one in assumed])
    allowable = options.target_exploitation * abundance / deaths
    columns = {
        "assumed_efficiency": assumed,
        "abundance": abundance,
        "allowable_catch": allowable,
        "allowable_catch_kg": allowable * (stock.kg_each or math.nan),
        "exploitation": options.target_exploitation * allowable / as_estimated,
        "chance_over_target": error.chance_below(allowable / as_estimated),
    }
    return pd.DataFrame(columns)


def _by_risk(error: LogError, allowable: float, kg_each: float) -> pd.DataFrame:
    quota = allowable * np.exp(special.ndtri(_RISKS) / critical_value() * error.below)
    return pd.DataFrame({"chance_over_target": _RISKS, "quota": quota, "quota_kg": quota * kg_each})


def _by_opening_date(stock: Stock, options: PlanOptions) -> pd.DataFrame:
    """The allowable catch of other dates, and its ``change`` from that of the opening date."""
    if stock.outlook is None:
        return pd.DataFrame()
    dates = stock.outlook
    share = options.target_exploitation / np.array(
        [_deaths_per_catch(options, stock.efficiency.estimate, one) for one in dates.discards]
    )
    dates = dates.assign(allowable_catch=share * dates.abundance, allowable_catch_kg=share * dates.biomass_kg)
    catch = dates.allowable_catch_kg if stock.kg_each else dates.allowable_catch
    change = catch / catch[dates.opening_date == options.opening_date].iloc[0] - 1
    return dates.drop(columns="discards").assign(change=change)
