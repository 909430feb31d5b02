"""An opening plan, step by step: the stock, its quota, the squares that take it, the areas, and the checks."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import checks_from_json
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE
from vmsdepl.core.options import flag
from vmsdepl.expansion.result import Expansion
from vmsdepl.io.results.stored_parts import StoredRun
from vmsdepl.planning.areas import allowable_in, area_cautions, compare_areas, with_strata
from vmsdepl.planning.checks import checked_plan
from vmsdepl.planning.opening_date import anniversaries, carried_without_sizes
from vmsdepl.planning.options import BY_STRATUM, PlanOptions
from vmsdepl.planning.placement import place_quota, ranked_squares
from vmsdepl.planning.proposal import Polygons, with_proposal
from vmsdepl.planning.quota import with_quota
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN, FROM_SURVEY, Stock, with_stated_weight
from vmsdepl.planning.stock_from_run import run_stock
from vmsdepl.planning.stock_from_survey import survey_stock, with_the_expansions_settings

# Works out the stock under some settings. A plan asks again for other dates, and with no ground withheld.
StockFinder = Callable[[PlanOptions], Stock]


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
    return checked_plan(plan, expansion.checks)


def plan_from_run(
    run: StoredRun, polygons: Polygons, options: PlanOptions, dates: tuple[date, date] | None = None
) -> Plan:
    """The same, for the stock that a run left. ``dates`` are the first and last days of its fishing."""
    disclosure = Disclosure.of_run(run.min_vessels, run.vessels).asking(options.min_vessels)
    summary = {**run.summary, "gear_width_m": run.gear_width_m, "fleet_speed_kn": run.fleet_speed_kn}
    in_force = with_the_fleets_settings(options, summary).replace(min_vessels=disclosure.min_vessels)
    find_stock = partial(_stock_left_by, run, polygons.boundary, dates[1] if dates else None)
    plan = replace(_plan(find_stock, polygons, in_force, run), disclosure=disclosure, dates=dates)
    return checked_plan(plan, checks_from_json(run.summary, ()))


def with_the_fleets_settings(options: PlanOptions, run_summary: Mapping[str, Any]) -> PlanOptions:
    """The settings with the gear width, tow speed and incidental mortality of a run, wherever the user gave none."""
    width_m = run_summary.get("gear_width_m") or math.nan
    speed_kn = run_summary.get("fleet_speed_kn") or math.nan
    of_run = {
        "gear_width": f"{width_m:.6g}m" if width_m > 0 else None,
        "tow_speed": f"{speed_kn:.4g}kn" if speed_kn > 0 else None,
        "incidental_mortality": run_summary.get("settings", {}).get("incidental_mortality") or None,
    }
    missing = {name: value for name, value in of_run.items() if getattr(options, name) is None}
    return options.replace(**missing)


def _stock_left_by(
    run: StoredRun, boundary: gpd.GeoDataFrame | None, last_day: date | None, options: PlanOptions
) -> Stock:
    """A run's stock, weighed, and carried forward if there is an opening date."""
    stock = run_stock(run, boundary, options)
    if not stock.abundance:
        return stock
    weighed = with_stated_weight(stock, options)
    if not options.opening_date:
        return weighed
    measured_on = options.survey_date or last_day
    if not measured_on:
        raise InputError("the run does not say when it ended", "Give that day as --survey-date")
    return carried_without_sizes(weighed, pd.Series([pd.Timestamp(measured_on)]), options)


def _plan(
    find_stock: StockFinder, polygons: Polygons, options: PlanOptions, run: StoredRun | None = None
) -> Plan:
    """The plan before its checks. It goes as far as the stock allows: a total, strata, and then a map."""
    _refuse_unusable_settings(options)
    stock = find_stock(options)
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
    _refuse_what_the_stock_cannot_give(stock, polygons, options)
    if stock.strata is not None:
        plan = with_strata(plan, stock.strata, stock.strata_shapes)
    if stock.cells is None:
        return plan
    cells = ranked_squares(stock.cells, polygons.closed, options)
    if polygons.areas is not None:
        plan = _with_compared_areas(plan, cells, find_stock, polygons.areas)
    return _with_ground_to_open(plan, cells, find_stock, polygons)


def _with_compared_areas(
    plan: Plan, cells: gpd.GeoDataFrame, find_stock: StockFinder, shapes: gpd.GeoDataFrame
) -> Plan:
    """The plan with the figures of the user's own areas."""
    areas = compare_areas(shapes, cells, plan)
    by_year = _areas_by_year(plan, find_stock, shapes)
    return replace(plan, compared_areas=areas, areas_by_year=by_year).noting(*area_cautions(areas))


def _areas_by_year(plan: Plan, find_stock: StockFinder, shapes: gpd.GeoDataFrame) -> pd.DataFrame:
    """Each area's stock and allowable catch if it were first opened in each year.

    The stock is mapped afresh for every year, because the small animals that grow into it lie on other ground.
    """
    tables = []
    for day in anniversaries(plan.settings.opening_date, plan.by_opening_date):
        options = plan.settings.replace(opening_date=day)
        stock = find_stock(options)
        if stock.abundance > 0 and stock.cells is not None:
            that_year = with_quota(replace(plan, settings=options), stock)
            table = allowable_in(shapes, ranked_squares(stock.cells, None, options), that_year)
            table.insert(1, "opening_date", day)
            tables.append(table)
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _with_ground_to_open(
    plan: Plan, cells: gpd.GeoDataFrame, find_stock: StockFinder, polygons: Polygons
) -> Plan:
    """The plan with the squares that take its quota, and the areas that are proposed round them."""
    options = plan.settings
    if math.isnan(options.swept_km2_per_minute):
        finding = "The plan has no squares, because catch rates need --gear-width and --tow-speed."
        return plan.noting(Caution("no-gear", Basis.PUBLIC, finding))
    if not plan.quota > 0:
        return plan
    if polygons.closed is not None and not cells.excluded.any():
        finding, remedy = "The excluded polygons touch no square.", "Check their place and CRS."
        plan = plan.noting(Caution("exclusions-touch-nothing", Basis.PUBLIC, finding, remedy))
    placed = place_quota(plan, cells)
    if options.quota_by == BY_STRATUM:  # the strata are then the open areas
        return placed
    if not cells.withheld.any():
        return with_proposal(placed, placed, polygons)
    every_square = find_stock(options.replace(min_vessels=1)).cells
    complete = place_quota(plan, ranked_squares(every_square, polygons.closed, options))
    return with_proposal(placed, complete, polygons)


def _refuse_unusable_settings(options: PlanOptions) -> None:
    for name in ("max_small_share", "max_small_per_m2"):
        if getattr(options, name) and not options.selects:
            raise InputError(f"{flag(name)} needs to know which animals are small", "Give --min-size")
    if options.discard_mortality and not options.min_size:
        raise InputError("--discard-mortality needs to know which animals are discarded", "Give --min-size")


def _refuse_what_the_stock_cannot_give(stock: Stock, polygons: Polygons, options: PlanOptions) -> None:
    if stock.source == FROM_RUN and options.quota_by == BY_STRATUM:
        remedy = "Give its beds as --areas, for each one's allowable catch"
        raise InputError("a run has no strata to give quotas to", remedy)
    if stock.source == FROM_SURVEY and stock.cells is None and polygons.areas is not None:
        raise InputError("--areas needs a map of the stock", "Give the strata as polygons, or a --boundary")
