"""The track model's fit to the season so far, with the checks of a run.

A run refuses an efficiency that the data cannot bear. Here the fit is only evidence, to be weighed with the plan, so it
is made under a wide prior and is used however weak it is.
"""

from dataclasses import replace

import pandas as pd

from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.catches.logbooks.untracked_catch import NOT_LANDED
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.core.formatting import number
from vmsdepl.core.times import DAY_S, date_at
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.headline import choose_headline
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.methods import (
    ByCellMethod,
    Fits,
    allow_for_untracked_catch,
    fit_track_model,
)
from vmsdepl.efficiency.run_checks import check
from vmsdepl.efficiency.status import TOO_UNCERTAIN
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.estimation import MIN_CATCHES_FOR_DENSITY, estimate_track, too_few
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.tracks.faults.kinds import list_vessels

# Of the share that the gear removes. It only steadies the fit, and is divided out before the fit is weighed.
WIDE_PRIOR = Estimate.wald(0.4, 0.25)
_FIRST_WEEK_S = 7 * DAY_S  # in which catch rates show only the few best spots, and the plan stands
_OVERDUE = pd.Timedelta(days=21)  # longer than a trip and its paperwork
_NOTABLE = 0.03  # of the towing; sound logbooks miss less
# These speak of a run's efficiency, or take a report that is only late for one that is missing.
_OF_A_RUN_ONLY = (
    "clumped-effort",
    "few-trips",
    "no-fishing",
    "all-tows-dropped",
    "several-seasons",
    "towing-without-report",
    "tows-cover-part-of-season",
)


def fit_season(effort: FleetEffort, placed: StudyInputs, warnings: tuple[str, ...]) -> Study:
    """The season as a study. Its ``track_fit.model`` is None while the catches are too few to fit."""
    logbook = placed.logbook and _with_late_reports(placed.logbook, effort.last_time)
    accounted = allow_for_untracked_catch(replace(placed, logbook=logbook))
    by_track = fit_track_model(accounted, estimator=lambda inputs, _: _fit(inputs))
    study = check(choose_headline(effort, Fits(by_track, _no_cell_method()), warnings))
    of_study = [caution for caution in study.cautions if caution.code not in _OF_A_RUN_ONLY]
    return replace(
        study, warnings=(*of_study, *_overdue(logbook, effort), *_several_seasons(by_track.inputs))
    )


def _fit(inputs: StudyInputs) -> TrackFit:
    """The last season's fit, marked as too uncertain so that a run's maps and tests of efficiency are skipped."""
    catches = pd.concat([inputs.log.frame["catch"], inputs.reports["catch"]])
    if inputs.closed - inputs.opened <= _FIRST_WEEK_S or too_few(catches, MIN_CATCHES_FOR_DENSITY):
        return TrackFit(status=NOT_ESTIMABLE)
    data = inputs.track_data()[-1]
    fit = data and estimate_track(replace(data, known_decline=WIDE_PRIOR), inputs.effort_cv)
    if not (fit and fit.model):
        return TrackFit(status=NOT_ESTIMABLE)
    return replace(
        fit, status=TOO_UNCERTAIN, warnings=(), season_efficiencies=(Estimate(),) * len(inputs.seasons)
    )


def _no_cell_method() -> ByCellMethod:
    """A study holds both methods, and a monitor does not use this one."""
    empty = pd.DataFrame()
    fit = CellFit(status=NOT_ESTIMABLE, cells=empty, declines=empty, screening=empty)
    return ByCellMethod(fit, Estimate(), float("nan"), empty)


def _with_late_reports(logbook: LinkedLogbook, tracks_end: pd.Timestamp) -> LinkedLogbook:
    """The logbook with the recent towing that has no report marked as awaited, so that it upsets no balance."""
    days = logbook.unreported
    is_late = (days["cause"] == "") & (pd.to_datetime(days["date"], utc=True) > tracks_end - _OVERDUE)
    return replace(logbook, unreported=days.assign(cause=days["cause"].mask(is_late, NOT_LANDED)))


def _overdue(logbook: LinkedLogbook | None, effort: FleetEffort) -> list[Caution]:
    """A caution if much towing has waited too long for its report, with no known cause."""
    if logbook is None:
        return []
    days = logbook.unreported[logbook.unreported["cause"] == ""]
    hours, vessels = days["bottom_hours"].sum(), list(days["vessel_id"].value_counts().index)
    if hours <= _NOTABLE * effort.bottom_minutes / 60:
        return []
    share = hours * 60 / effort.bottom_minutes
    finding = (
        f"{number(hours)} hours of towing by {list_vessels(vessels)}, {share:.0%} of all, still have no report after "
        f"{_OVERDUE.days} days. Their catch is estimated, and counts against the quota."
    )
    remedy = (
        "unreported_towing.csv lists them. Ask for the reports, or leave other fisheries out of the tracks."
    )
    return [Caution("reports-overdue", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)]


def _several_seasons(inputs: StudyInputs) -> list[Caution]:
    if len(inputs.seasons) < 2:
        return []
    opened = date_at(inputs.opened)
    finding = (
        f"The records hold {len(inputs.seasons)} seasons, and the catch of them all counts against the quota."
    )
    remedy = f"If the plan is for the last, give --start {opened}."
    return [Caution("earlier-seasons-counted", Basis.FLEET, finding, remedy)]
