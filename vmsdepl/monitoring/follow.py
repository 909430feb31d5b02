"""An opening against its plan, step by step: the fishing, the forecast, the stock, the verdict and the checks."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.settings import Settings
from vmsdepl.core.times import DAY_S, midnight
from vmsdepl.efficiency.status import share_killed
from vmsdepl.efficiency.study import Study
from vmsdepl.monitoring.areas import area_table
from vmsdepl.monitoring.checks import Evidence, checked_monitor, rate_over_planned
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fishing import NOT_REPORTED, UNPLACED, area_sums, fishing_table, tracked_fishing
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.plan_map import OUTSIDE, PlanMap, open_areas_of
from vmsdepl.monitoring.progress import ForecastBasis, QuotaProgress
from vmsdepl.monitoring.result import Monitoring, SeasonSoFar
from vmsdepl.monitoring.stock_update import FROM_PLAN, FROM_SEASON, UpdatedStock, planned_stock, update_stock
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.planning.catch_unit import CatchUnit, unit_against_plan
from vmsdepl.planning.result import Plan
from vmsdepl.planning.target import Target, incidental_deaths

# About the part of a stock that a fleet works. It sets only the prior on the fall in catch rates.
_SHARE_FISHED_DOWN = 0.5


@dataclass(frozen=True, eq=False)
class Fishery:
    """The records so far. ``study`` is None if there are no tracks yet.

    ``untracked`` are parts of the fishing table that the study does not hold, and ``unit`` is that of the catches.
    """

    settings: Settings
    study: Study | None = None
    untracked: tuple[pd.DataFrame, ...] = ()
    unit: str | None = None
    warnings: tuple[str, ...] = ()


def follow(plan: Plan, fishery: Fishery, fleet: FleetEfficiency) -> Monitoring:
    """The estimator behind :func:`vmsdepl.monitor`."""
    study, settings = fishery.study, fishery.settings
    plan_map = PlanMap.of(plan, study.effort.projection.crs) if study else PlanMap.blank()
    fishing, unit = _fishing_in_plans_unit(plan, fishery, plan_map)
    planned_rates = fleet.median * plan_map.density[fishing["square"]]  # the catch on a km² swept, by row
    progress = _forecast(plan, fishery, fishing, planned_rates, unit)

    fished = FishedGround.of(study, plan_map) if study else None
    evidence = Evidence(fleet, fished, rate_over_planned(fishing, planned_rates))
    update = None
    if fished and progress.in_all.estimate > 0 and evidence.may_update_stock(settings.accept):
        brought_up = progress.in_all.scaled(settings.removed_per_reported)
        update = update_stock(plan, fleet, fished, brought_up, settings.incidental_mortality)

    target = _target(plan, settings)
    stock = update.stock if update else planned_stock(plan)
    efficiency = update.efficiency if update else fleet.estimate()
    season = SeasonSoFar(
        progress=progress,
        verdict=Verdict.of(stock, target, plan.quota, progress.in_all),
        target=target,
        catch_unit=unit,
        decline=share_killed(efficiency.estimate, settings.incidental_mortality),
        decline_is_confidential=fleet.is_confidential,
        study=study,
    )
    result = _result(plan, season, update, efficiency)
    return checked_monitor(result, plan, season, evidence, settings, fishery.warnings)


def _fishing_in_plans_unit(plan: Plan, fishery: Fishery, plan_map: PlanMap) -> tuple[pd.DataFrame, CatchUnit]:
    """The fishing table, and the unit that its catches were recorded in."""
    continues_season = plan.caught > 0  # the plan has then counted the first part of any trip under way
    tracked = tracked_fishing(fishery.study, plan_map, prorate=continues_season) if fishery.study else []
    fishing = fishing_table([*tracked, *fishery.untracked])
    has_catch = fishing["catch"].any() or fishery.settings.total_catch
    unit = unit_against_plan(fishery.unit, plan) if has_catch else CatchUnit(plan.unit)
    fishing[["catch", "rated_catch"]] *= unit.factor
    return fishing, unit


def _forecast(
    plan: Plan, fishery: Fishery, fishing: pd.DataFrame, planned_rates: np.ndarray, unit: CatchUnit
) -> QuotaProgress:
    """With no logbook, the fleet's whole catch is ``--total-catch``, or else as the track model predicts it."""
    on_map_km2 = fishing["km2"].to_numpy() * (planned_rates > 0)
    basis = ForecastBasis(
        quota=plan.quota,
        records_end=_end_of_records(fishery, fishing),
        plan_rate=float(np.average(planned_rates, weights=on_map_km2)) if on_map_km2.any() else math.nan,
        stock=_SHARE_FISHED_DOWN * plan.abundance.estimate,
    )
    study, total = fishery.study, fishery.settings.total_catch
    if study is None or study.inputs.logbook:
        return QuotaProgress.of(fishing, basis)
    if total:
        return QuotaProgress.with_total_catch(fishing, basis, total * unit.factor)
    balance = study.catch_balance
    if math.isnan(balance.reported) and balance.predicted > 0:
        predicted = Estimate(balance.predicted, balance.predicted * balance.cv).scaled(unit.factor)
        return QuotaProgress.of(fishing, replace(basis, whole_catch=predicted))
    return QuotaProgress.of(fishing, basis)


def _end_of_records(fishery: Fishery, fishing: pd.DataFrame) -> float:
    """In seconds since 1970: the end of the last day of towing or of reports, or the moment in it when towing stops."""
    if fishing.empty:
        return math.nan
    report_days = fishing["reported_day"][fishing["reported_day"] != NOT_REPORTED]
    end = (pd.concat([fishing["day"], report_days]).max() + 1) * DAY_S
    study, last_day = fishery.study, fishery.settings.last_day
    if study and study.effort.grid and study.inputs.effort.on_paths:
        last_towing = study.effort.last_time.timestamp()
        if last_towing >= end - DAY_S:
            end = last_towing + 1
    return float(min(end, midnight(last_day) + DAY_S) if last_day else end)


def _target(plan: Plan, settings: Settings) -> Target:
    """The plan's target, for catches as they are reported, with the monitor's incidental mortality.

    Each animal reported stands for ``removed_per_reported`` that were brought up. The catch from before the plan
    includes those already, so it is put back into the same terms.
    """
    efficiency = plan.settings.fleet_efficiency or plan.efficiency.estimate
    as_planned = incidental_deaths(efficiency, plan.settings.incidental_mortality or 0.0)
    as_monitored = incidental_deaths(efficiency, settings.incidental_mortality)
    deaths = plan.target.deaths_per_catch - as_planned + as_monitored
    raising = settings.removed_per_reported
    return Target(plan.target.exploitation, deaths * raising, plan.target.caught / raising)


def _result(plan: Plan, season: SeasonSoFar, update: UpdatedStock | None, efficiency: Estimate) -> Monitoring:
    """The figures, before the cautions and the checks."""
    progress, verdict, kg_each = season.progress, season.verdict, plan.kg_each
    abundance = update.stock if update else plan.abundance
    open_areas = open_areas_of(plan)
    sums, has_polygons = area_sums(progress.fishing, len(open_areas)), "geometry" in open_areas
    hours = sums["hours"].sum()
    return Monitoring(
        unit=plan.unit,
        unit_assumed=season.catch_unit.assumed,
        data_through=progress.through,
        quota=plan.quota,
        quota_kg=plan.quota_kg,
        caught=progress.caught,
        caught_kg=progress.caught * kg_each,
        quota_left=plan.quota - progress.caught,
        quota_left_kg=(plan.quota - progress.caught) * kg_each,
        unreported_catch=progress.unreported,
        unreported_catch_kg=progress.unreported.scaled(kg_each),
        caught_before_plan=plan.caught,
        closing_date=progress.closing_date,
        target_exploitation=plan.settings.target_exploitation,
        stock_from=FROM_SEASON if update else FROM_PLAN,
        abundance=abundance,
        biomass_kg=update.stock.scaled(kg_each) if update else plan.biomass_kg,
        allowable_catch=season.target.allowable_from(abundance),
        allowable_catch_kg=verdict.allowable_catch.scaled(kg_each),
        exploitation=verdict.exploitation,
        quota_exploitation=verdict.quota_exploitation,
        chance_over_target=verdict.chance_over_target,
        chance_target_passed=verdict.chance_target_passed,
        quota_too_high=verdict.quota_too_high,
        fleet_efficiency=efficiency,
        outside_share=float(sums["hours"][OUTSIDE] / hours) if has_polygons and hours else math.nan,
        caught_outside=float(sums["catch"][OUTSIDE]) if has_polygons else math.nan,
        caught_unplaced=float(sums["catch"][UNPLACED]),
        areas=area_table(plan, progress.fishing, update, season.target.deaths_per_catch),
        curve=progress.curve,
        plan=plan,
        season=season,
    )
