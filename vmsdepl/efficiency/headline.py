"""Both methods on the same inputs, and the choice of a headline."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.catch_balance import Untracked, balance_of, swept_km2, untracked_effort
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.data import REPORT
from vmsdepl.efficiency.track_model.fit import TrackFit, describe, estimate_track, too_few
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.effort.activity import BY_HAULS, BY_RULE
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.tracks.workspace import meanwhile

Fit = TypeVar("Fit", CellFit, TrackFit)
_DISAGREEMENT = 0.1
# The rule may count so many times the real towing, and nothing in the data would show it.
_IF_CREWS_WAIT = 2.5
_NEEDS_TOWS = Caution(
    "cell-method-needs-tows",
    Basis.PUBLIC,
    "The cell method needs a log of single tows, so only the track model is fitted.",
)


def find(
    effort: FleetEffort,
    inputs: StudyInputs,
    *,
    labels: pd.Series | None,
    warnings: tuple[str, ...],
    progress: Callable[[str], None],
    reruns: bool = False,
) -> Study:
    """Fit both methods. ``labels`` groups the tows, and ``warnings`` are those raised on the way here.

    If the cell method's ``reruns`` will be wanted, they are done on the cores that the track model leaves idle.
    """
    settings, tracked_km2 = inputs.settings, swept_km2(inputs)
    untracked = untracked_effort(inputs.logbook, settings) if inputs.logbook else Untracked()
    inputs = replace(inputs, effort_cv=math.hypot(inputs.effort_cv, untracked.cv))
    if untracked.factor:
        inputs = inputs.with_more_effort(untracked.factor, inputs.effort_cv)
    progress("Fitting the track model")
    # A total catch may correct the effort, so the cells must then wait for the track model.
    early = (lambda: None) if settings.total_catch else partial(_by_cells, inputs, reruns)
    with meanwhile(early) as by_cells:
        track = TrackFit(status=NOT_ESTIMABLE) if untracked.refusal else estimate_from(inputs)
        balance, corrected = balance_of(inputs, track, tracked_km2, effort.activity.method == BY_HAULS)
        if corrected:
            inputs, track = corrected, estimate_from(corrected, track.model)
        track = describe(track, inputs, labels)
    if tracked_km2 and (corrected or untracked.factor):
        balance = replace(balance, effort_factor=swept_km2(inputs) / tracked_km2)
    if inputs.logbook and track.residuals is not None and (track.residuals["source"] == REPORT).any():
        fits = track.residuals.loc[
            track.residuals["source"] == REPORT, ["swept_ratio", "expected", "residual"]
        ]
        fits = fits.assign(expected=fits["expected"] / settings.removed_per_reported)
        effort = replace(effort, logbook=inputs.logbook.with_fits(fits))
    progress("Fitting cells")
    cells, (whole_area, area_km2, declines) = by_cells() or _by_cells(inputs)
    if inputs.logbook and not inputs.log.ledger.read:
        cells = replace(cells, status=NOT_ESTIMABLE, warnings=(_NEEDS_TOWS,))
    method = settings.method
    if method == "auto":
        method = (
            "cells" if track.status in (NOT_ESTIMABLE, NOT_CONVERGED) and len(inputs.log.frame) else "track"
        )
    if (disagreement := _disagreement(track, cells)) and method == "track":
        track = _covering(track, cells.efficiency.estimate) if _both_usable(track, cells) else track
    elif disagreement:
        cells = _covering(cells, track.efficiency.estimate) if _both_usable(track, cells) else cells
    if effort.activity.method == BY_RULE and settings.activity != "rule" and not settings.daily_limit:
        track = _covering(track, _IF_CREWS_WAIT * track.efficiency.estimate)
        cells = _covering(cells, _IF_CREWS_WAIT * cells.efficiency.estimate)
    first, second = (track, cells) if method == "track" else (cells, track)
    unused = []
    if settings.daily_limit and inputs.limit is None:
        unused.append(
            Caution(
                "daily-limit-unused",
                Basis.PUBLIC,
                "The daily limit changed nothing: towing time is measured, so waiting is already left out.",
            )
        )
    if labels is not None and track.model is None:
        unused.append(
            Caution(
                "no-group-efficiency",
                Basis.PUBLIC,
                "No group has its own efficiency, since that takes the track model.",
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


def _by_cells(
    inputs: StudyInputs, reruns: bool = False
) -> tuple[CellFit, tuple[Estimate, float, pd.DataFrame]]:
    cells = inputs.fit_cells(inputs.cells(count_vessels=True))
    if reruns:
        _ = inputs.cell_reruns
    return cells, inputs.whole_area(cells.cells)


def _nothing_to_fit(effort: FleetEffort, inputs: StudyInputs) -> str:
    log = inputs.log
    if log.frame.empty and not inputs.logbook:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in log.ledger.dropped.items())
        return Caution(
            "all-tows-dropped",
            Basis.TOWS,
            f"There is no estimate, because every tow was dropped ({reasons}).",
        )
    return (
        Caution("no-fishing", Basis.FLEET, "There is no estimate, because the tracks show no fishing.")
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
            ),
        )
    return ()


def _both_usable(one: CellFit | TrackFit, other: CellFit | TrackFit) -> bool:
    return one.status in USABLE and other.status in USABLE


def _covering(fit: Fit, value: float) -> Fit:
    """With intervals that reach another value, which nothing tells to be wrong."""

    def widened(own: Estimate) -> Estimate:
        lower, upper = min(own.lower, value), max(own.upper, value)
        return Estimate(own.estimate, own.se * (upper - lower) / (own.upper - own.lower), lower, upper)

    if fit.status not in USABLE or not fit.efficiency.upper > fit.efficiency.lower:
        return fit
    return replace(
        fit, efficiency=widened(fit.efficiency), with_stated_uncertainty=widened(fit.with_stated_uncertainty)
    )
