"""An opening against its plan, step by step: the ledger, the forecast, the stock, the verdict and the checks."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from vmsdepl.core.catalogue import known_checks
from vmsdepl.core.cautions import Caution, about
from vmsdepl.core.checks import NOT_TESTABLE, READING_CHECKS
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.study import Study
from vmsdepl.expansion.result import KG
from vmsdepl.monitoring import cautions
from vmsdepl.monitoring.catch_unit import CatchUnit
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fishing import NOT_REPORTED, UNPLACED, fishing_of, ledger_of
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.plan_map import OUTSIDE, PlanMap, open_areas_of
from vmsdepl.monitoring.progress import Outlook, Progress
from vmsdepl.monitoring.result import FROM_PLAN, FROM_SEASON, Monitoring, Season
from vmsdepl.monitoring.stock_update import StockPosterior, planned_stock
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.planning.result import Plan
from vmsdepl.planning.target import Target
from vmsdepl.tracks.study_area import DAY_S, midnight

_OF_THE_TRACKS = ("swept-area", "tracks-complete", "catches-fit-towing", "catch-balance", "vessels-alike")
CHECKS = ("catch-unit", "plan-agrees", "efficiency-agrees", *READING_CHECKS, *_OF_THE_TRACKS)
_STATED_AFRESH = ("result-withheld", "accept-unused")  # these were about an earlier command's settings
# Besides those that failed a check. The plan's other cautions are about where to open, and stay on its own page.
_CARRIED_FROM_THE_PLAN = (
    "catch-unit-assumed",
    "efficiency-without-error",
    "stock-near-tows-only",
    "whole-weights",
)
_FISHED_DOWN = (
    0.5  # of a stock: about the part that a fleet works. It sets only the prior on the fall in catch rates
)


@dataclass(frozen=True, eq=False)
class Fishery:
    """The records so far. ``study`` is None if there are no tracks yet.

    ``untracked`` are parts of the ledger that the study does not hold, and ``unit`` is what the catches are counted in.
    """

    settings: Settings
    study: Study | None = None
    untracked: tuple[pd.DataFrame, ...] = ()
    unit: str | None = None
    warnings: tuple[str, ...] = ()


def follow(plan: Plan, fishery: Fishery, fleet: FleetEfficiency) -> Monitoring:
    """The estimator behind :func:`vmsdepl.monitor`."""
    study, settings = fishery.study, fishery.settings
    ground = PlanMap.of(plan, study.effort.projection.crs) if study else None
    parts = (
        fishing_of(study.effort, study.inputs, ground, prorate=plan.caught > 0) if study and ground else []
    )
    as_recorded = ledger_of([*parts, *fishery.untracked])
    unit = CatchUnit.of(fishery.unit, plan) if as_recorded["catch"].any() else CatchUnit()
    ledger = as_recorded.assign(
        **{name: as_recorded[name] * unit.factor for name in ("catch", "rated_catch")}
    )

    model = study.track_fit.model if study else None
    fished = FishedGround.of(model, study.inputs, ground) if study and model and ground else None
    planned_rates = fleet.median * ground.density[ledger["square"]] if ground else np.zeros(len(ledger))
    outlook = Outlook(
        plan.quota, _mean_where_known(planned_rates, ledger["km2"]), _FISHED_DOWN * plan.abundance.estimate
    )
    now = _end_of_records(study, ledger, settings.last_day)
    progress, outlook = _progress(ledger, now, outlook, study, unit)

    misfit = cautions.Misfit.of(ledger, planned_rates, settings.accept)
    posterior = None
    if fished and progress.in_all.estimate > 0 and not misfit.is_blocking:
        removed = progress.in_all.scaled(settings.removed_per_reported)
        posterior = StockPosterior.of(plan, fleet, fished, removed, settings.incidental_mortality)

    efficiency = posterior.estimate(posterior.efficiency) if posterior else fleet.estimate()
    decline = efficiency.estimate + settings.incidental_mortality * (1 - efficiency.estimate)
    season = Season(progress, outlook, _target(plan, settings), now, decline, fleet.is_confidential, study)
    result = replace(
        _result(plan, season, posterior, fished),
        unit_assumed=unit.assumed,
        fleet_efficiency=efficiency,
    )
    found = (
        *unit.cautions,
        *misfit.cautions,
        *cautions.on_the_season(result, settings, fleet, fished),
        *fishery.warnings,
        *cautions.against_the_quota(study.cautions if study and len(ledger) else (), result),
        *fleet.warnings,
    )
    untested = misfit.untested | cautions.untested(result, fleet, fished)
    return _checked(replace(result, warnings=found), plan, fishery, untested)


def area_sums(ledger: pd.DataFrame, areas: int) -> pd.DataFrame:
    """The ``catch``, ``estimated`` catch and ``hours`` of each area, and then of ``OUTSIDE`` and ``UNPLACED``."""
    sums = ledger.groupby("area")[["catch", "estimated", "hours"]].sum()
    return sums.reindex([*range(areas), OUTSIDE, UNPLACED], fill_value=0.0)


def _mean_where_known(rates: np.ndarray, km2: pd.Series) -> float:
    weights = km2.to_numpy() * (rates > 0)
    return float(rates @ weights / weights.sum()) if weights.any() else math.nan


def _end_of_records(study: Study | None, ledger: pd.DataFrame, last_day: date | None) -> float:
    """The last moment of towing, or the end of the last report's day if that is later. Seconds since 1970."""
    if ledger.empty:
        return math.nan
    days = pd.concat([ledger["day"], ledger["reported_day"][ledger["reported_day"] != NOT_REPORTED]])
    end = (days.max() + 1) * DAY_S
    towed = study.effort.last_time.timestamp() if study and study.effort.grid else -math.inf
    moment = towed + 1 if towed >= end - DAY_S and study and study.inputs.effort.on_paths else end
    return float(min(moment, midnight(last_day) + DAY_S) if last_day else moment)


def _progress(
    ledger: pd.DataFrame, now: float, outlook: Outlook, study: Study | None, unit: CatchUnit
) -> tuple[Progress, Outlook]:
    """With a tow log alone, the fleet's whole catch is as it was given, or else as the track model predicts it."""
    if study is None or study.inputs.logbook:
        return Progress.of(ledger, now, outlook), outlook
    total, balance = study.settings.total_catch, study.catch_balance
    if total:
        whole = Estimate(total * unit.factor, 0)
        rows = Progress.of(ledger, now, replace(outlook, whole_catch=whole)).ledger
        reported = rows.assign(catch=rows["catch"] + rows["estimated"], reported_day=rows["day"])
        return Progress.of(reported, now, outlook), outlook
    if math.isnan(balance.reported) and balance.predicted > 0:
        predicted = Estimate(balance.predicted, balance.predicted * balance.cv).scaled(unit.factor)
        outlook = replace(outlook, whole_catch=predicted)
    return Progress.of(ledger, now, outlook), outlook


def _target(plan: Plan, settings: Settings) -> Target:
    """The plan's, with any deaths that the settings add to each animal reported."""
    efficiency = plan.settings.fleet_efficiency or plan.efficiency.estimate
    incidental = settings.incidental_mortality * (1 - efficiency) / efficiency
    deaths = plan.target.deaths_per_catch - plan.settings.incidental_deaths(efficiency) + incidental
    return replace(plan.target, deaths_per_catch=deaths * settings.removed_per_reported)


def _result(
    plan: Plan, season: Season, posterior: StockPosterior | None, fished: FishedGround | None
) -> Monitoring:
    progress, kg_each = season.progress, plan.kg_each
    stock = posterior.estimate(posterior.stock) if posterior else planned_stock(plan)
    verdict = Verdict.of(stock, season.target, plan.quota, progress.in_all)
    areas = open_areas_of(plan)
    sums = area_sums(progress.ledger, len(areas))
    has_polygons = "geometry" in areas and sums["hours"].any()
    return Monitoring(
        unit=plan.unit,
        unit_assumed=False,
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
        stock_from=FROM_SEASON if posterior else FROM_PLAN,
        abundance=stock if posterior else plan.abundance,
        biomass_kg=stock.scaled(kg_each) if posterior else plan.biomass_kg,
        allowable_catch=season.target.allowable_from(stock if posterior else plan.abundance),
        allowable_catch_kg=verdict.allowable_catch.scaled(kg_each),
        exploitation=verdict.exploitation,
        quota_exploitation=verdict.quota_exploitation,
        chance_over_target=verdict.chance_over_target,
        chance_target_passed=verdict.chance_target_passed,
        quota_too_high=verdict.quota_too_high,
        fleet_efficiency=Estimate(),
        outside_share=float(sums["hours"][OUTSIDE] / sums["hours"].sum()) if has_polygons else math.nan,
        caught_outside=float(sums["catch"][OUTSIDE]) if "geometry" in areas else math.nan,
        caught_unplaced=float(sums["catch"][UNPLACED]),
        areas=_areas(plan, season, _stock_in(areas, plan, posterior, fished)),
        curve=progress.curve,
        plan=plan,
        season=season,
    )


def _stock_in(
    areas: pd.DataFrame, plan: Plan, posterior: StockPosterior | None, fished: FishedGround | None
) -> np.ndarray:
    """Each area's stock at the opening: by the fleet's map on the ground that it fished, and the plan's on the rest."""
    planned = areas["abundance"].to_numpy(float)
    if posterior is None or fished is None:
        return planned
    stock, on_fished = (posterior.estimate(draws).estimate for draws in (posterior.stock, posterior.fished))
    of_fleet, of_plan = (
        np.bincount(fished.area + 1, values * fished.compared, len(areas) + 1)
        for values in (fished.stock, fished.planned)
    )
    rest = np.maximum(planned - of_plan[1:], 0)
    whole_rest = max(plan.abundance.estimate - of_plan.sum(), rest.sum()) or 1
    return on_fished * of_fleet[1:] + (stock - on_fished) * rest / whole_rest


def _areas(plan: Plan, season: Season, stock: np.ndarray) -> pd.DataFrame:
    """Areas that have no polygons have only their quotas."""
    areas = open_areas_of(plan)
    sums = area_sums(season.progress.ledger, len(areas)).iloc[: len(areas)]
    known = sums if "geometry" in areas else sums * math.nan
    deaths = (known["catch"] + known["estimated"]) * season.target.deaths_per_catch
    amounts = {
        "quota": areas["quota"],
        "caught": known["catch"],
        "quota_left": areas["quota"] - known["catch"],
        "unreported_catch": known["estimated"],
        "stock_left": (stock - deaths).clip(lower=0),
    }
    in_kg = {f"{name}_{KG}": values * plan.kg_each for name, values in amounts.items()}
    return pd.DataFrame({"name": areas["name"], **amounts, "bottom_hours": known["hours"], **in_kg})


def _checked(result: Monitoring, plan: Plan, fishery: Fishery, untested: dict[str, str]) -> Monitoring:
    """With its own checks, and then the plan's, whose failures its cautions carry."""
    inherited = [check for check in plan.checks if check.name in known_checks()]
    of_records = fishery.study.checks if fishery.study else ()
    reasons = {check.name: check.finding for check in inherited if check.result == NOT_TESTABLE}
    reasons = {name: why for name, why in reasons.items() if name not in CHECKS}
    reasons |= {check.name: check.finding for check in of_records if check.result == NOT_TESTABLE}
    if fishery.study is None:
        reasons |= dict.fromkeys(_OF_THE_TRACKS, "It needs the fleet's tracks.")
    if result.data_through is None:
        reasons |= dict.fromkeys(CHECKS, "There is no fishing yet.")
    of_plan = [
        about("Plan", one).changed(plain=one.plain and f"The plan: {one.plain}")
        for one in plan.cautions
        if one.outcome or one.code in _CARRIED_FROM_THE_PLAN
    ]
    kept = [one for one in map(Caution.of, (*result.warnings, *of_plan)) if one.code not in _STATED_AFRESH]
    return replace(result, warnings=tuple(kept)).checked(
        [*CHECKS, *(check.name for check in inherited)],
        fishery.settings.accept,
        headline=result.allowable_catch,
        untested=untested | reasons,
    )
