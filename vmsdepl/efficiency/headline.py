"""Chooses which method's estimate is the headline, and gathers the study."""

from dataclasses import replace

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.methods import ByTrackModel, Fits
from vmsdepl.efficiency.status import USABLE, gap_between
from vmsdepl.efficiency.study import Study
from vmsdepl.efficiency.track_model.data import REPORT
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.effort.bottom_time import FleetEffort

# The methods are said to disagree when they differ by this share and each lies outside the other's interval, or by the
# larger share whatever their intervals.
_DISAGREEMENT, _WIDE_DISAGREEMENT = 0.1, 0.25
# The least effect that a disagreement is given, as when the two intervals overlap. It is too small to fail a check:
# the cell method allows for no trend and no targeting, so some disagreement is expected.
_LEAST_EFFECT = 0.03


def choose_headline(effort: FleetEffort, fits: Fits, warnings: tuple[str, ...]) -> Study:
    """The study, whose status is that of the chosen method. ``warnings`` are those raised before the fits."""
    inputs, balance = fits.track.inputs, fits.track.balance
    method = _method(inputs, fits.track.fit)
    track, cells = fits.track.fit, fits.cells.fit
    survey = fits.track.survey
    chosen, other = (track, cells) if method == "track" else (cells, track)
    status = chosen.status
    cautions = (
        *chosen.warnings,
        *warnings,
        *balance.cautions(),
        *_disagreement(track, cells),
        *(survey.warnings if survey else ()),
        *other.warnings,
        *_unused_settings(inputs, track),
    )
    if refusal := fits.track.refusal or _nothing_to_fit(effort, inputs):
        status, cautions = NOT_ESTIMABLE, (refusal, *warnings)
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
        survey=survey,
    )


def _method(inputs: StudyInputs, track: TrackFit) -> str:
    """The track model, unless it could not be fitted and there are tows for the cell method."""
    if inputs.settings.method != "auto":
        return inputs.settings.method
    return "cells" if track.status in (NOT_ESTIMABLE, NOT_CONVERGED) and len(inputs.log.frame) else "track"


def _with_report_fits(effort: FleetEffort, by_track: ByTrackModel) -> FleetEffort:
    """With what the model expects of each report, in the logbook's own unit."""
    logbook, residuals = by_track.inputs.logbook, by_track.fit.residuals_of(REPORT)
    if logbook is None or residuals.empty:
        return effort
    fits = residuals[["swept_ratio", "expected", "residual"]]
    fits = fits.assign(expected=fits["expected"] / by_track.inputs.settings.removed_per_reported)
    return replace(effort, logbook=logbook.with_fits(fits))


def _unused_settings(inputs: StudyInputs, track: TrackFit) -> list[Caution]:
    settings, cautions = inputs.settings, []
    if settings.daily_limit and inputs.limit is None:
        finding = "The daily limit changed nothing: towing time is measured, so waiting is already left out."
        cautions.append(Caution("daily-limit-unused", Basis.PUBLIC, finding))
    if track.model and inputs.meat_weights is not None and not track.model.data.trend_is_measured:
        finding = "The meat weights leave part of the season unmeasured, so the interval is as wide as without them."
        cautions.append(
            Caution("meat-weights-incomplete", Basis.PUBLIC, finding, "Give weights for every month.")
        )
    if (settings.regions or settings.by) and track.model is None:
        finding = "No group has its own efficiency, since that takes the track model."
        cautions.append(Caution("no-group-efficiency", Basis.PUBLIC, finding))
    return cautions


def _nothing_to_fit(effort: FleetEffort, inputs: StudyInputs) -> Caution | None:
    """The reason, if there are no catches or there is no fishing."""
    log = inputs.log
    if log.frame.empty and not inputs.logbook:
        finding = f"There is no estimate, because every tow was dropped ({log.ledger.dropped_in_words})."
        return Caution("all-tows-dropped", Basis.TOWS, finding)
    if effort.grid is None:
        return Caution("no-fishing", Basis.FLEET, "There is no estimate, because the tracks show no fishing.")
    return None


def _disagreement(track: TrackFit, cells: CellFit) -> list[Caution]:
    """A caution if the methods disagree, though they use the same tows. Its effect is the gap between intervals."""
    if track.status not in USABLE and cells.status not in USABLE:
        return []
    by_track, by_cells = track.efficiency, cells.efficiency
    difference = abs(by_track.estimate - by_cells.estimate) / max(by_track.estimate, by_cells.estimate)
    are_apart = not (by_track.covers(by_cells.estimate) or by_cells.covers(by_track.estimate))
    if not difference > (_DISAGREEMENT if are_apart else _WIDE_DISAGREEMENT):  # also if one has no estimate
        return []
    finding = (
        f"The two methods disagree: the track model gives {by_track:.1%} and the cell method {by_cells:.1%}. The cell "
        "method takes any trend through the season for depletion, and sees only the most heavily fished ground."
    )
    remedy = "See season_trend, and compare parts of the ground with --regions."
    # ``max`` returns its first argument if the second is NaN, as it is when a method has no interval.
    effect = max(_LEAST_EFFECT, gap_between(by_track, by_cells))
    return [Caution("methods-disagree", Basis.CELLS, finding, remedy, effect=effect)]
