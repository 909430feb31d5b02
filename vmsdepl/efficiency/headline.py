"""Both methods on the same inputs, and the choice of a headline."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.catch_balance import CatchBalance, Untracked, untracked_effort
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.data import REPORT
from vmsdepl.efficiency.track_model.fit import TrackFit, describe, estimate_track, too_few
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import fleet_catch_rate, report_unit
from vmsdepl.effort.activity import BY_HAULS
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.points import Factor
from vmsdepl.tracks.batches import Batch

Fit = TypeVar("Fit", CellFit, TrackFit)
_DISAGREEMENT = 0.1
_NEEDS_TOWS = Caution(
    "cell-method-needs-tows",
    Basis.PUBLIC,
    "The cell method needs a log of single tows, so only the track model is fitted.",
    plain="There is no tow log, so the estimate could not be checked by the second method.",
)


def find(
    effort: FleetEffort,
    inputs: StudyInputs,
    *,
    labels: pd.Series | None,
    warnings: tuple[str, ...],
    progress: Callable[[str], None],
) -> Study:
    """Fit both methods. ``labels`` groups the tows, and ``warnings`` are those raised on the way here."""
    settings, tracked_km2 = inputs.settings, _swept_km2(inputs)
    untracked = untracked_effort(inputs.logbook, settings) if inputs.logbook else Untracked()
    if untracked.factor:
        inputs = inputs.with_more_effort(untracked.factor, math.hypot(inputs.effort_cv, untracked.cv))
    progress("Fitting the track model")
    track = TrackFit(status=NOT_ESTIMABLE) if untracked.refusal else estimate_from(inputs)
    balance, corrected = _balance(inputs, track, tracked_km2, effort.activity.method == BY_HAULS)
    if corrected:
        inputs, track = corrected, estimate_from(corrected, track.model)
    balance = replace(balance, effort_factor=_swept_km2(inputs) / tracked_km2 if tracked_km2 else 1.0)
    track = describe(track, inputs, labels)
    if inputs.logbook and track.residuals is not None and (track.residuals["source"] == REPORT).any():
        fits = track.residuals.loc[
            track.residuals["source"] == REPORT, ["swept_ratio", "expected", "residual"]
        ]
        fits = fits.assign(expected=fits["expected"] / settings.removed_per_reported)
        effort = replace(effort, logbook=inputs.logbook.with_fits(fits))
    progress("Fitting cells")
    cells = inputs.fit_cells(inputs.cells(count_vessels=True))
    if inputs.logbook and not inputs.log.ledger.read:
        cells = replace(cells, status=NOT_ESTIMABLE, warnings=(_NEEDS_TOWS,))
    whole_area, area_km2, declines = inputs.whole_area(cells.cells)
    method = settings.method
    if method == "auto":
        method = (
            "cells" if track.status in (NOT_ESTIMABLE, NOT_CONVERGED) and len(inputs.log.frame) else "track"
        )
    if (disagreement := _disagreement(track, cells)) and method == "track":
        track = _covering(track, cells)
    elif disagreement:
        cells = _covering(cells, track)
    first, second = (track, cells) if method == "track" else (cells, track)
    unused = []
    if settings.daily_limit and inputs.limit is None:
        unused.append(
            Caution(
                "daily-limit-unused",
                Basis.PUBLIC,
                "The daily limit changed nothing: towing time is measured, so waiting is already left out.",
                plain="The daily limit was not needed, because time spent waiting is already left out.",
            )
        )
    if labels is not None and track.model is None:
        unused.append(
            Caution(
                "no-group-efficiency",
                Basis.PUBLIC,
                "No group has its own efficiency, since that takes the track model.",
                plain="Efficiency could not be estimated for each group of tows.",
            )
        )
    status, said = (
        first.status,
        (*first.warnings, *warnings, *balance.cautions(), *disagreement, *second.warnings, *unused),
    )
    if missing := untracked.refusal or _nothing_to_fit(effort, inputs):
        status, said = NOT_ESTIMABLE, (missing, *warnings)
    return Study(
        status=status,
        warnings=said,
        method=method,
        effort=effort,
        inputs=inputs,
        cell_fit=cells,
        track_fit=track,
        whole_area=whole_area,
        whole_area_km2=area_km2,
        whole_area_declines=declines,
        catch_balance=balance,
    )


def estimate_from(inputs: StudyInputs, like: TrackModel | None = None) -> TrackFit:
    """The track model's efficiency alone."""
    refusal = too_few(pd.concat([inputs.log.frame["catch"], inputs.reports["catch"]]))
    return refusal or estimate_track(inputs.track_data(), inputs.effort_cv, like)


def _swept_km2(inputs: StudyInputs) -> float:
    return inputs.effort.sum(_minutes) * inputs.log.fleet_km2_per_minute


def _minutes(effort: Batch) -> float:
    return float(effort["minutes"].sum())


def _balance(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float, every_haul: bool
) -> tuple[CatchBalance, StudyInputs | None]:
    """The balance, in the unit of what was reported, and the inputs as a total catch corrects them."""
    settings, logbook, model = inputs.settings, inputs.logbook, track.model
    reported = settings.total_catch or math.nan
    if logbook and not settings.total_catch:
        counted = logbook.frame["catch_here"] - logbook.frame["untracked"] * (
            settings.untracked_catch == "elsewhere"
        )
        reported = float(counted.sum())
    elif every_haul and not settings.total_catch:
        reported = float(inputs.log.frame["catch"].sum())
    if model is None:
        return CatchBalance(reported), None
    rate, cv = fleet_catch_rate(model)
    rate /= 1 if every_haul and not settings.total_catch else settings.removed_per_reported
    if not settings.total_catch:
        if logbook and not model.data.catches.is_report.any():
            return CatchBalance(reported), None  # nothing says what a unit of the logbook is in the tow log's
        return CatchBalance(reported, rate * report_unit(model) * tracked_km2, cv), None
    balance = CatchBalance(reported, rate * tracked_km2, cv)
    if not balance.plausible:
        return balance, None
    factor = Factor(np.zeros(1), np.array([reported / (rate * _swept_km2(inputs))]))
    if model.data.catches.is_report.all():  # the reports' own towing stays as uncertain as it was
        cv = math.hypot(inputs.effort_cv, cv / 2)
    else:
        cv = math.hypot(cv, math.log(settings.removed_per_reported) / 2)
    return balance, inputs.with_more_effort(factor, cv)


def _nothing_to_fit(effort: FleetEffort, inputs: StudyInputs) -> str:
    log = inputs.log
    if log.frame.empty and not inputs.logbook:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in log.ledger.dropped.items())
        return Caution(
            "all-tows-dropped",
            Basis.TOWS,
            f"There is no estimate, because every tow was dropped ({reasons}).",
            plain="None of the logged tows could be used.",
        )
    return (
        Caution(
            "no-fishing",
            Basis.FLEET,
            "There is no estimate, because the tracks show no fishing.",
            plain="The tracks show no fishing.",
        )
        if effort.grid is None
        else ""
    )


def _disagreement(track: TrackFit, cells: CellFit) -> tuple[str, ...]:
    """They use the same tows, so each should lie inside the wider of the two intervals, or at least near."""
    a, b = track.efficiency, cells.efficiency
    if track.status not in USABLE and cells.status not in USABLE:
        return ()
    gap = abs(a.estimate - b.estimate) / max(a.estimate, b.estimate)
    outside = not (a.covers(b.estimate) or b.covers(a.estimate))
    if gap > (_DISAGREEMENT if outside else 2.5 * _DISAGREEMENT):
        return (
            Caution(
                "methods-disagree",
                Basis.CELLS,
                f"The two methods disagree: the track model gives {a:.1%} and the cell method {b:.1%}. "
                "Efficiency may differ between the heavily fished cells and the rest of the ground, or "
                "an assumption may fail."
                + " The headline's interval is widened to cover both."
                * _both_usable(track, cells),
                plain="The two ways of estimating efficiency disagree, which makes it less certain.",
            ),
        )
    return ()


def _both_usable(one: CellFit | TrackFit, other: CellFit | TrackFit) -> bool:
    return one.status in USABLE and other.status in USABLE


def _covering(headline: Fit, other: CellFit | TrackFit) -> Fit:
    """With intervals that reach the other method's estimate, since nothing tells which of the two is right."""

    def widened(own: Estimate) -> Estimate:
        lower, upper = min(own.lower, other.efficiency.estimate), max(own.upper, other.efficiency.estimate)
        return Estimate(own.estimate, own.se * (upper - lower) / (own.upper - own.lower), lower, upper)

    if not _both_usable(headline, other):
        return headline
    return replace(
        headline,
        efficiency=widened(headline.efficiency),
        with_stated_uncertainty=widened(headline.with_stated_uncertainty),
    )
