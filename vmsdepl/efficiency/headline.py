"""Chooses which method's estimate is the headline, and gathers the study."""

from dataclasses import replace
from typing import TypeVar

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.methods import ByTrackModel, Fits
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.data import REPORT
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.effort.activity import BY_RULE
from vmsdepl.effort.bottom_time import FleetEffort

Fit = TypeVar("Fit", CellFit, TrackFit)
_DISAGREEMENT = 0.1
# The rule may count so many times the real towing, and nothing in the data would show it.
_IF_CREWS_WAIT = 2.5


def choose_headline(effort: FleetEffort, fits: Fits, warnings: tuple[str, ...]) -> Study:
    """The study, whose status is that of the chosen method. ``warnings`` are those raised before the fits."""
    inputs, balance = fits.track.inputs, fits.track.balance
    method = _method(inputs, fits.track.fit)
    track, cells = _with_wider_intervals(fits, method)
    chosen, other = (track, cells) if method == "track" else (cells, track)
    status = chosen.status
    cautions = (
        *chosen.warnings,
        *warnings,
        *balance.cautions(),
        *_disagreement(fits.track.fit, fits.cells.fit),
        *other.warnings,
        *_unused_settings(inputs, track),
    )
    if missing := fits.track.refusal or _nothing_to_fit(effort, inputs):
        status, cautions = NOT_ESTIMABLE, (missing, *warnings)
    return Study(
        status=status,
        warnings=cautions,
        method=method,
        effort=_with_report_fits(effort, fits.track),
        inputs=inputs,
        cell_fit=cells,
        track_fit=track,
        whole_area=fits.cells.whole_area,
        whole_area_km2=fits.cells.area_km2,
        whole_area_declines=fits.cells.declines,
        catch_balance=balance,
    )


def _method(inputs: StudyInputs, track: TrackFit) -> str:
    """The track model, unless it could not be fitted and there are tows for the cell method."""
    if inputs.settings.method != "auto":
        return inputs.settings.method
    return "cells" if track.status in (NOT_ESTIMABLE, NOT_CONVERGED) and len(inputs.log.frame) else "track"


def _with_wider_intervals(fits: Fits, method: str) -> tuple[TrackFit, CellFit]:
    track, cells, inputs = fits.track.fit, fits.cells.fit, fits.track.inputs
    if _disagreement(track, cells) and _both_usable(track, cells):
        if method == "track":
            track = _covering(track, cells.efficiency.estimate)
        else:
            cells = _covering(cells, track.efficiency.estimate)
    if (
        inputs.activity_method == BY_RULE
        and inputs.settings.activity != "rule"
        and not inputs.settings.daily_limit
    ):
        track = _covering(track, _IF_CREWS_WAIT * track.efficiency.estimate)
        cells = _covering(cells, _IF_CREWS_WAIT * cells.efficiency.estimate)
    return track, cells


def _with_report_fits(effort: FleetEffort, by_track: ByTrackModel) -> FleetEffort:
    """With what the model expects of each report, in the logbook's own unit."""
    logbook, residuals = by_track.inputs.logbook, by_track.fit.residuals
    if logbook is None or residuals is None or not (residuals["source"] == REPORT).any():
        return effort
    fits = residuals.loc[residuals["source"] == REPORT, ["swept_ratio", "expected", "residual"]]
    fits = fits.assign(expected=fits["expected"] / by_track.inputs.settings.removed_per_reported)
    return replace(effort, logbook=logbook.with_fits(fits))


def _unused_settings(inputs: StudyInputs, track: TrackFit) -> list[Caution]:
    settings, cautions = inputs.settings, []
    if settings.daily_limit and inputs.limit is None:
        finding = "The daily limit changed nothing: towing time is measured, so waiting is already left out."
        cautions.append(Caution("daily-limit-unused", Basis.PUBLIC, finding))
    if (settings.regions or settings.by) and track.model is None:
        finding = "No group has its own efficiency, since that takes the track model."
        cautions.append(Caution("no-group-efficiency", Basis.PUBLIC, finding))
    return cautions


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
