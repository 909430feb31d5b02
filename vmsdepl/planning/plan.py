"""An opening plan, step by step: the stock, its quota, the squares that take it, the areas, and the checks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from vmsdepl.core.catalogue import known_checks
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import NOT_TESTABLE, Check, checks_from_json
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE
from vmsdepl.core.options import flag
from vmsdepl.core.units import swept_km2_per_minute
from vmsdepl.expansion.result import Expansion
from vmsdepl.io.results.load import StoredRun
from vmsdepl.planning.areas import allowable_in, area_cautions, each_alone, strata_with_quotas
from vmsdepl.planning.opening_date import anniversaries, carried_without_sizes
from vmsdepl.planning.options import BY_STRATUM, PlanOptions
from vmsdepl.planning.placement import place, ranked
from vmsdepl.planning.proposal import with_proposal
from vmsdepl.planning.quota import with_quota
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN, FROM_SURVEY, Stock, weighed_as_given
from vmsdepl.planning.stock_from_run import run_stock
from vmsdepl.planning.stock_from_survey import survey_stock, with_the_expansions_settings

CHECKS = ("catch-unit", "season-end")  # the plan's own; those of its run or survey follow them
# Cautions that were about the earlier command's settings, and so are not inherited.
_STATED_AFRESH = ("result-withheld", "accept-unused")

StockOf = Callable[[PlanOptions], Stock]


@dataclass(frozen=True, eq=False)
class Polygons:
    """What limits the stock, what limits the fishing, and the areas to compare, each with its ``name``."""

    boundary: gpd.GeoDataFrame | None = None
    closed: gpd.GeoDataFrame | None = None
    areas: gpd.GeoDataFrame | None = None


def plan_from_survey(expansion: Expansion, polygons: Polygons, options: PlanOptions) -> Plan:
    """The estimator behind :func:`vmsdepl.plan_opening`, for an expanded survey."""
    disclosure = expansion.disclosure.asking(options.min_vessels)
    in_force = with_the_expansions_settings(options, expansion).replace(min_vessels=disclosure.min_vessels)
    plan = replace(
        _plan(partial(survey_stock, expansion), polygons, in_force),
        disclosure=disclosure,
        dates=expansion.dates,
        dropped=expansion.outputs()["dropped.csv"],
    )
    return _checked(plan, expansion.checks)


def plan_from_run(
    run: StoredRun, polygons: Polygons, options: PlanOptions, dates: tuple[date, date] | None = None
) -> Plan:
    """The same, for the stock that a run left on the second of its ``dates``."""
    disclosure = Disclosure.of_run(run.min_vessels, run.vessels).asking(options.min_vessels)
    of_run = {**run.summary, "gear_width_m": run.gear_width_m, "fleet_speed_kn": run.fleet_speed_kn}
    in_force = with_the_fleets_settings(options, of_run).replace(min_vessels=disclosure.min_vessels)
    stock_of = partial(_stock_left_by, run, polygons.boundary, dates[1] if dates else None)
    plan = replace(_plan(stock_of, polygons, in_force, run), disclosure=disclosure, dates=dates)
    return _checked(plan, checks_from_json(run.summary, ()))


def with_the_fleets_settings(options: PlanOptions, run_summary: Mapping[str, Any]) -> PlanOptions:
    """The gear width, tow speed and incidental mortality of a run's fleet, wherever the user gave none."""
    width_m, speed_kn = (run_summary.get(key) or math.nan for key in ("gear_width_m", "fleet_speed_kn"))
    of_run = {
        "gear_width": f"{width_m:.6g}m" if width_m > 0 else None,
        "tow_speed": f"{speed_kn:.4g}kn" if speed_kn > 0 else None,
        "incidental_mortality": run_summary.get("settings", {}).get("incidental_mortality") or None,
    }
    return options.replace(
        **{name: value for name, value in of_run.items() if getattr(options, name) is None}
    )


def _stock_left_by(
    run: StoredRun, boundary: gpd.GeoDataFrame | None, last_day: date | None, options: PlanOptions
) -> Stock:
    """A run's stock, weighed, and carried forward if there is an opening date."""
    stock = run_stock(run, boundary, options)
    if not stock.abundance:
        return stock
    weighed = weighed_as_given(stock, options)
    if not options.opening_date:
        return weighed
    if not (start := options.survey_date or last_day):
        raise InputError("the run does not say when it ended", "Give that day as --survey-date")
    return carried_without_sizes(weighed, pd.Series([pd.Timestamp(start)]), options)


def _plan(stock_of: StockOf, polygons: Polygons, options: PlanOptions, run: StoredRun | None = None) -> Plan:
    _refuse_unusable_settings(options)
    stock = stock_of(options)
    plan = Plan(
        warnings=stock.warnings,
        efficiency=stock.efficiency,
        source=stock.source,
        unit=stock.unit,
        unit_assumed=stock.unit_assumed,
        weight_basis=stock.weight_basis,
        season_finished=stock.season_finished,
        stock_date=options.opening_date or stock.date,
        issued=options.issued or date.today(),
        settings=options,
        run=None if run is None else replace(run, density=stock.shown_density),
    )
    if not stock.abundance > 0:
        return replace(plan, status=NOT_ESTIMABLE)
    plan = with_quota(plan, stock)
    if stock.strata is not None:
        plan = strata_with_quotas(plan, stock.strata, stock.strata_shapes)
    elif options.quota_by == BY_STRATUM:
        raise InputError(
            "a run has no strata to give quotas to",
            "Give its beds as --areas, for each one's allowable catch",
        )
    if stock.cells is None:
        if polygons.areas is not None and stock.source == FROM_SURVEY:
            raise InputError(
                "--areas needs a map of the stock", "Give the strata as polygons, or a --boundary"
            )
        return plan
    return _on_the_map(plan, stock.cells, stock_of, polygons)


def _on_the_map(plan: Plan, squares: gpd.GeoDataFrame, stock_of: StockOf, polygons: Polygons) -> Plan:
    """The plan with the areas compared, the squares that take its quota, and the areas proposed."""
    options, closed, swept = plan.settings, polygons.closed, math.nan
    if options.gear_width and options.tow_speed:
        swept = swept_km2_per_minute(options.gear_width, options.tow_speed)
    cells = ranked(squares, closed, options, swept)
    if polygons.areas is not None:
        areas = each_alone(polygons.areas, cells, plan, swept)
        plan = replace(
            plan,
            compared_areas=areas,
            areas_by_year=_areas_by_year(plan, stock_of, polygons.areas),
            warnings=(*plan.warnings, *area_cautions(areas)),
        )
    if math.isnan(swept):
        finding = "The plan has no squares, because catch rates need --gear-width and --tow-speed."
        return replace(plan, warnings=(*plan.warnings, Caution("no-gear", Basis.PUBLIC, finding)))
    if not plan.quota > 0:
        return plan
    if closed is not None and not cells.excluded.any():
        finding, remedy = "The excluded polygons touch no square.", "Check their place and CRS."
        unused = Caution("exclusions-touch-nothing", Basis.PUBLIC, finding, remedy)
        plan = replace(plan, warnings=(*plan.warnings, unused))
    placed = complete = place(plan, cells, swept)
    if options.quota_by == BY_STRATUM:
        return placed
    if cells.withheld.any():
        every_square = stock_of(options.replace(min_vessels=1)).cells
        complete = place(plan, ranked(every_square, closed, options, swept), swept)
    return with_proposal(placed, complete, swept, closed, polygons.boundary)


def _areas_by_year(plan: Plan, stock_of: StockOf, areas: gpd.GeoDataFrame) -> pd.DataFrame:
    """Each area's stock and allowable catch if it were first opened in each year.

    The stock is mapped afresh for every year, because the small animals that grow into it lie on other ground.
    """
    tables = []
    for day in anniversaries(plan.settings.opening_date, plan.by_opening_date):
        options = plan.settings.replace(opening_date=day)
        stock = stock_of(options)
        if stock.abundance > 0 and stock.cells is not None:
            that_year = with_quota(replace(plan, settings=options), stock)
            table = allowable_in(areas, ranked(stock.cells, None, options, math.nan), that_year)
            table.insert(1, "opening_date", day)
            tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _refuse_unusable_settings(options: PlanOptions) -> None:
    for name in ("max_small_share", "max_small_per_m2"):
        if getattr(options, name) and not options.selects:
            raise InputError(f"{flag(name)} needs to know which animals are small", "Give --min-size")
    if options.discard_mortality and not options.min_size:
        raise InputError("--discard-mortality needs to know which animals are discarded", "Give --min-size")


def _checked(plan: Plan, earlier: Sequence[Check]) -> Plan:
    """With its own checks, and then those of its run or survey, whose failures its cautions carry."""
    inherited = [check for check in earlier if check.name in known_checks()]
    untested = {check.name: check.finding for check in inherited if check.result == NOT_TESTABLE}
    if plan.settings.by_size and "sizes-known" in untested:
        untested["sizes-known"] = "The survey was expanded for all sizes. Its sizes were not checked."
    if plan.unit_assumed:
        untested["catch-unit"] = f"The run's catches have no stated unit, and are taken to be {plan.unit}."
    if plan.source != FROM_RUN:
        untested["season-end"] = "The stock comes from a survey, and is taken not to have been fished since."
    elif plan.season_finished is None:
        untested["season-end"] = (
            "The run does not say whether its season was over, and it is taken to have been."
        )
    kept = [caution for caution in plan.cautions if caution.code not in _STATED_AFRESH]
    return replace(plan, warnings=(*kept, *plan.disclosure.warnings)).checked(
        [*CHECKS, *(check.name for check in inherited)],
        plan.settings.accept,
        headline=plan.allowable_catch,
        untested=untested,
    )
