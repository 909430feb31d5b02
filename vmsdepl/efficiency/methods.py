"""Fits each of the two methods, on effort that accounts for the reported catch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.catch_balance import CatchBalance, balance_of, bottom_minutes
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.surveys.findings import SurveyFindings, survey_findings
from vmsdepl.efficiency.track_model.description import describe
from vmsdepl.efficiency.track_model.estimation import estimate_seasons, too_few
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.untracked_effort import Untracked, untracked_effort
from vmsdepl.effort.activity import BY_HAULS


@dataclass(frozen=True)
class AccountedEffort:
    """``inputs`` have their effort raised for the catch that has no pings. Before that it was ``tracked_minutes``."""

    inputs: StudyInputs
    tracked_minutes: float
    untracked: Untracked


@dataclass(frozen=True)
class ByTrackModel:
    """The ``fit``, and the ``inputs`` as any total catch corrected them. With a ``refusal``, there is no fit."""

    fit: TrackFit
    inputs: StudyInputs
    balance: CatchBalance
    refusal: Caution | None
    survey: SurveyFindings | None = None


@dataclass(frozen=True)
class ByCellMethod:
    """The ``fit``, and for comparison the single DeLury line through the ``declines`` of the whole area."""

    fit: CellFit
    whole_area: Estimate
    area_km2: float
    declines: pd.DataFrame


@dataclass(frozen=True)
class Fits:
    """What each method found."""

    track: ByTrackModel
    cells: ByCellMethod


def allow_for_untracked_catch(inputs: StudyInputs) -> AccountedEffort:
    """Raise the effort for the catch in the logbook that has no pings."""
    untracked = untracked_effort(inputs.logbook, inputs.settings) if inputs.logbook else Untracked()
    cv = math.hypot(inputs.effort_cv, untracked.cv)
    if untracked.factor is None:
        return AccountedEffort(replace(inputs, effort_cv=cv), bottom_minutes(inputs), untracked)
    return AccountedEffort(inputs.with_more_effort(untracked.factor, cv), bottom_minutes(inputs), untracked)


def estimate_from(inputs: StudyInputs, earlier: TrackModel | None = None) -> TrackFit:
    """The track model's efficiency, without diagnostics or maps. ``earlier`` is a fit whose variances are reused."""
    refusal = too_few(pd.concat([inputs.log.frame["catch"], inputs.reports["catch"]]))
    return refusal or estimate_seasons(inputs.track_data(), inputs.effort_cv, earlier)


def fit_track_model(
    accounted: AccountedEffort,
    labels: pd.Series | None = None,
    estimator: Callable[[StudyInputs, TrackModel | None], TrackFit] = estimate_from,
) -> ByTrackModel:
    """Fit, balance the catch, and fit again if a total catch corrects the effort. ``labels`` groups the tows.

    A monitor gives its own ``estimator``, which accepts weaker data than a run does.
    """
    refusal = accounted.untracked.refusal
    first = TrackFit(status=NOT_ESTIMABLE) if refusal else estimator(accounted.inputs, None)
    every_haul = accounted.inputs.activity_method == BY_HAULS
    tracked_km2 = accounted.tracked_minutes * accounted.inputs.log.fleet_km2_per_minute
    balance, corrected = balance_of(accounted.inputs, first, tracked_km2, every_haul)
    inputs = corrected or accounted.inputs
    final = estimator(corrected, first.model) if corrected else first
    if accounted.tracked_minutes and (corrected or accounted.untracked.factor):
        balance = replace(balance, effort_factor=bottom_minutes(inputs) / accounted.tracked_minutes)
    fit = describe(final, inputs, labels)
    survey = survey_findings(inputs, fit)
    if survey and survey.stock and survey.stock.density:
        fit = replace(fit, density=survey.stock.density)
    return ByTrackModel(fit, inputs, balance, refusal, survey)


def fit_cell_method(inputs: StudyInputs, *, reruns: bool = False) -> ByCellMethod:
    """The method of Gedamke et al. (2004). With ``reruns``, its sensitivity is worked out now and kept."""
    fit = inputs.fit_cells()
    if reruns:
        _ = inputs.cell_reruns  # a cached property: reading it runs the reruns now, on this thread
    if inputs.logbook and not inputs.log.ledger.read:
        finding = "The cell method needs a log of single tows, so only the track model is fitted."
        why = Caution("cell-method-needs-tows", Basis.PUBLIC, finding)
        fit = replace(fit, status=NOT_ESTIMABLE, warnings=(why,))
    return ByCellMethod(fit, *inputs.whole_area(fit.cells))
