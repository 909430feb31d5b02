"""What a reader should know of a result from designed experiments."""

import math

import numpy as np
import pandas as pd
import shapely
from scipy import special

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import counted, listed
from vmsdepl.core.options import flag
from vmsdepl.efficiency.experiments.fit import ExperimentFit, first_pass_share
from vmsdepl.efficiency.experiments.layout import MIN_TOWS
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.experiments.tow_paths import spells_of
from vmsdepl.efficiency.track_model.design import DECLINE
from vmsdepl.effort.spells import clock, spell_of
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers.catch_amounts import FACTORS
from vmsdepl.tracks.batches import select
from vmsdepl.tracks.dropped_rows import ROUTINE
from vmsdepl.tracks.study_area import DAY_S

_LARGER_ERROR = 1.5  # a position error is seldom known better than to a half
_FALSE_ALARMS = 0.005  # the chance that sound experiments fail the test of an even decline
_MOST_EXPLAINED = 0.95  # keeps one experiment's evidence finite
_FEW_EXPERIMENTS = 4  # with fewer, Student's t is over 4
_SHARED_GROUND, _RECOVERY_DAYS = 0.02, 180  # an experiment on ground that another swept so lately
_LIKE_TOWING, _SOME_TOWS = 0.2, 0.05  # shares of the towing speed, and of the time towed
_OF_A_FLEET = (
    *("tow_speed", "natural_mortality", "meat_weights", "daily_limit", "unreported", "discards"),
    *("bottom_time_cv", "tow_speed_cv"),
)


def of_experiments(result: DepletionExperiments, step_m: float) -> list[Caution]:
    """All of them. ``step_m`` is that to which positions were rounded."""
    cautions = [_method(result), *_left_out(result), *_tows_not_fitted(result), *_shared_ground(result)]
    cautions += [*_coarse_positions(result, step_m), *_unlogged_towing(result), *_unused_settings(result)]
    if result.status in WITH_FIGURES:
        cautions += [*_position_error(result), *_uneven_decline(result), *_unread_columns(result)]
    return cautions


def _method(result: DepletionExperiments) -> Caution:
    is_tracked = pd.concat([trial.experiment.tows["is_tracked"] for trial in result.trials])
    paths = "Each tow was taken to run straight between its ends."
    if is_tracked.any():
        paths = f"The track gives the paths of {is_tracked.sum():,} of the {len(is_tracked):,} tows."
    elif result.tow_log.pings is not None:
        paths = f"The track has too few positions within a tow to give its path. {paths}"
    finding = (
        f"These tows were fitted as {counted(len(result.trials), 'designed depletion experiment')}, with the passes "
        f"over each piece of ground counted exactly. {paths}"
    )
    return Caution("passes-counted", Basis.TOWS, finding, "For a fleet's fishing, give --experiment no.")


def _left_out(result: DepletionExperiments) -> list[Caution]:
    cautions, pooled = [], sum(trial.is_pooled for trial in result.trials)
    if left := [f"{one.experiment.name} ({one.why_not})" for one in result.trials if not one.is_pooled]:
        finding = (
            f"{len(left)} of {len(result.trials)} experiments give no efficiency to use: {listed(left)}."
        )
        remedy = (
            f"Each needs {MIN_TOWS} or more tows with a catch, which overlap. --by names the experiments."
        )
        cautions.append(Caution("experiments-left-out", Basis.TOWS, finding, remedy))
    if pooled == 1:
        finding = (
            "The interval is for this one site. Efficiency varies between sites, which several would show."
        )
        cautions.append(Caution("few-experiments", Basis.PUBLIC, finding))
    elif 1 < pooled < _FEW_EXPERIMENTS:
        finding = (
            f"Only {pooled} experiments show how efficiency varies between sites, so the interval is wide."
        )
        cautions.append(Caution("few-experiments", Basis.PUBLIC, finding))
    return cautions


def _tows_not_fitted(result: DepletionExperiments) -> list[Caution]:
    """Those with no catch to use still count as passes. Those with no place or time cannot."""
    tows, log, cautions = result.tow_fits, result.tow_log, []
    if without_catch := int(tows["catch"].isna().sum()):
        finding = f"The passes of {counted(without_catch, 'tow')} with no catch to use were still counted."
        cautions.append(Caution("passes-without-catch", Basis.TOWS, finding))
    dropped = log.ledger.table()
    by_choice = {*ROUTINE, *(log.records.on_purpose if log.records else ())}
    is_counted = pd.MultiIndex.from_frame(dropped[["file", "row"]]).isin(
        pd.MultiIndex.from_frame(tows[["file", "row"]].astype({"file": str}))
    )
    lost = dropped[~dropped["reason"].isin(by_choice) & ~is_counted]
    if len(lost):
        finding = (
            f"The passes of {counted(len(lost), 'tow')} could not be counted ({listed(lost['reason'].unique())}), "
            "so later tows met more swept ground than the model knows."
        )
        remedy = "Correct the rows that dropped.csv lists."
        cautions.append(
            Caution("passes-not-counted", Basis.TOWS, finding, remedy, effect=len(lost) / len(tows))
        )
    return cautions


def _unlogged_towing(result: DepletionExperiments) -> list[Caution]:
    """Time that the track spends on the swept ground at towing speed, outside any tow. It may only be the way back."""
    log, tows = result.tow_log, pd.concat([trial.experiment.tows for trial in result.trials])
    if log.pings is None:
        return []
    pings = select(log.pings, np.argsort(clock(log.pings["vessel"], log.pings["time"])))
    step_s = np.maximum(np.diff(pings["time"]), 1)
    speed = np.hypot(np.diff(pings["x"]), np.diff(pings["y"])) / step_s
    towed_s = (tows["stop"] - tows["start"]).sum()
    towing_speed = sum(swath.length_m for swath in tows["swath"]) / towed_s
    is_unlogged = spell_of(spells_of(log, tows), pings) < 0
    ground = shapely.union_all([swath.outline for swath in tows["swath"]])
    is_like_towing = (
        is_unlogged[1:]
        & is_unlogged[:-1]
        & (np.abs(speed / towing_speed - 1) < _LIKE_TOWING)
        & shapely.contains_xy(ground, pings["x"][1:], pings["y"][1:])
    )
    share = step_s[is_like_towing].sum() / towed_s
    finding = f"Outside the logged tows, the track crosses their ground at towing speed for {share:.0%} as long again."
    remedy = "If the gear was down, add those tows to the log, with a blank catch if it is not known."
    return (
        [Caution("unlogged-towing", Basis.TOWS, finding, remedy, effect=share)] if share > _SOME_TOWS else []
    )


def _shared_ground(result: DepletionExperiments) -> list[Caution]:
    """An experiment counts only its own passes."""
    experiments = [trial.experiment for trial in result.trials]
    ground = np.array([shapely.union_all([swath.outline for swath in one.swaths]) for one in experiments])
    first, second = shapely.STRtree(ground).query(ground, "intersects")
    start = np.array([one.tows["start"].min() for one in experiments])
    is_soon_after = (second > first) & (start[second] - start[first] < _RECOVERY_DAYS * DAY_S)
    first, second = first[is_soon_after], second[is_soon_after]
    share = shapely.area(shapely.intersection(ground[first], ground[second])) / shapely.area(ground[second])
    if share.max(initial=0) < _SHARED_GROUND:
        return []
    names = [experiments[place[share.argmax()]].name for place in (second, first)]
    finding = (
        f"{share.max():.0%} of the ground of experiment {names[0]!r} was also swept in experiment {names[1]!r}, "
        "whose passes it does not count."
    )
    remedy = "If they are one experiment, give them one name, or leave out --by."
    return [Caution("experiments-overlap", Basis.TOWS, finding, remedy, effect=share.max())]


def _coarse_positions(result: DepletionExperiments, step_m: float) -> list[Caution]:
    """An error that the catches show is never put above the gear's width, so one that reaches it may be any larger."""
    width_m, error_m = result.gear_width_m, result.position_error_m
    if step_m > width_m:
        fault = f"are rounded to {step_m:.0f} m"
    elif error_m > width_m or (error_m == width_m and not result.settings.position_error):
        fault = f"err by {error_m:.3g} m or more"
    else:
        return []
    finding = (
        f"The positions {fault}, and the gear is {width_m:.3g} m wide, so which tows overlap is not known."
    )
    return [
        Caution("positions-coarse", Basis.TOWS, finding, "Give degrees to six decimals, or the GPS track.")
    ]


def _position_error(result: DepletionExperiments) -> list[Caution]:
    """Where the error came from if it was not stated, and how far the efficiency moves with a larger one."""
    error_m, efficiency, cautions = result.position_error_m, result.efficiency, []
    if not result.settings.position_error:
        shown = (
            f"about {error_m:.2g} m, which was allowed for"
            if error_m
            else "none, so they were taken as exact"
        )
        finding = f"No error in the positions was stated. The catches show {shown}."
        remedy = "If it is known, give --position-error, such as 1m."
        cautions.append(Caution("position-error-unstated", Basis.TOWS, finding, remedy))
    if not error_m:
        return cautions
    other = result.efficiency_with_error(_LARGER_ERROR * error_m).estimate
    if efficiency.covers(other):
        return cautions
    finding = (
        f"The efficiency rests on the error in the positions: {error_m:.2g} m gives {efficiency.estimate:.1%}, and "
        f"{_LARGER_ERROR * error_m:.2g} m gives {'none' if math.isnan(other) else format(other, '.1%')}."
    )
    remedy = "If the error was measured, give it as --position-error, with --accept positions-fine."
    effect = other / efficiency.estimate - 1
    return [*cautions, Caution("position-error-matters", Basis.TOWS, finding, remedy, effect=effect)]


def _uneven_decline(result: DepletionExperiments) -> list[Caution]:
    """Whether first passes caught more, or less, than the later decline implies. Experiments add by Stouffer's rule."""
    tests = np.array([_first_pass_test(trial.fit) for trial in result.trials if trial.is_pooled])
    z = tests[:, 0].sum() / math.sqrt(len(tests))
    if 2 * special.ndtr(-abs(z)) > _FALSE_ALARMS:
        return []
    later = tests[:, 1].mean()
    cause = (
        "The gear may take the larger animals first or push some aside, or the tows may overlap more than recorded."
        if z > 0
        else "The gear may fill up or uncover buried animals, or the tows may overlap less than recorded."
    )
    finding = (
        f"Later passes removed roughly {later:.0%}, against {result.share_killed.estimate:.0%} for all passes "
        f"together. {cause}"
    )
    remedy = "Count only the sizes that the gear selects fully, and check --position-error."
    effect = later / result.share_killed.estimate - 1
    return [Caution("decline-uneven", Basis.TOWS, finding, remedy, effect=effect)]


def _first_pass_test(fit: ExperimentFit) -> tuple[float, float]:
    """With a level of their own for first passes: its normal deviate, and the share that a later pass kills."""
    assert fit.model is not None
    try:
        posterior = fit.model.with_terms(first_pass_share(fit.model)[:, None])
    except np.linalg.LinAlgError:
        return 0.0, fit.share_killed.estimate
    # The variance was fitted without that level, so t² / df is the share that the level explains: a beta variable.
    explained = min(posterior.mean[-1] ** 2 / posterior.covariance[-1, -1] / fit.df, _MOST_EXPLAINED)
    chance = special.betaincc(0.5, max(fit.df - 1, 1) / 2, explained)
    z = -np.sign(posterior.mean[-1]) * special.ndtri(chance / 2)
    step = posterior.mean[DECLINE] - fit.model.decline
    return float(z), fit.share_killed.estimate + (1 - fit.share_killed.estimate) * step


def _unread_columns(result: DepletionExperiments) -> tuple[Caution, ...]:
    records, tows = result.tow_log.records, result.tow_fits.dropna(subset="expected")
    if records is None:
        return ()
    found = check_unread_columns(
        records,
        tows,
        rate=tows["catch"] / tows["expected"],
        catch=tows["catch"],
        fields=["valid", *FACTORS],
        ignore=[result.settings.by or "experiment"],
    )
    return resting_on(Basis.TOWS, found)


def _unused_settings(result: DepletionExperiments) -> list[Caution]:
    given = [flag(name) for name in _OF_A_FLEET if getattr(result.settings, name)]
    finding = f"A designed experiment has no use for {listed(given)}."
    return [Caution("fleet-settings-unused", Basis.PUBLIC, finding)] if given else []
