"""What a reader should know of a result from designed experiments."""

import math

import numpy as np
import shapely
from scipy import special

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import counted, listed
from vmsdepl.core.options import flag
from vmsdepl.core.times import DAY_S
from vmsdepl.efficiency.experiments.fit import ExperimentFit, first_pass_share
from vmsdepl.efficiency.experiments.layout import MIN_TOWS, Experiment, tows_of
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.experiments.swaths import ground_swept
from vmsdepl.efficiency.track_model.design import DECLINE
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.readers.catch_amounts import FACTORS
from vmsdepl.io.records import places_of
from vmsdepl.tracks.batches import select
from vmsdepl.tracks.dropped_rows import ROUTINE
from vmsdepl.tracks.grouping import as_spells, clock, spell_of

_LARGER_ERROR = 1.5  # a position error is seldom known better than to a half
_FALSE_ALARMS = 0.005  # the chance that sound experiments fail the test of an even decline
_MOST_EXPLAINED = 0.95  # keeps one experiment's evidence finite
_FEW_EXPERIMENTS = 4  # with fewer, Student's t is over 4
_SHARED_GROUND = 0.02  # of an experiment's ground; less overlap with another could hardly bias it
_RECOVERY_DAYS = 180  # after which swept ground is taken to be as good as fresh
_LIKE_TOWING = 0.2  # a speed within this share of the towing speed
_SOME_TOWS = 0.05  # of the time towed; turns and approaches give less
_SETTINGS_OF_A_FLEET = (
    *("tow_speed", "natural_mortality", "meat_weights", "daily_limit", "unreported", "discards"),
    *("bottom_time_cv", "tow_speed_cv"),
)


def experiment_cautions(result: DepletionExperiments, step_m: float) -> list[Caution]:
    """All of them. ``step_m`` is that to which positions were rounded."""
    cautions = [
        _method(result),
        *_left_out(result),
        *_few_experiments(len(result.pooled_fits)),
        *_passes_without_catch(result),
        *_passes_not_counted(result),
        *_shared_ground([fit.experiment for fit in result.fits]),
        *_coarse_positions(result, step_m),
        *_unlogged_towing(result),
        *_unused_settings(result),
    ]
    if result.status not in WITH_FIGURES:
        return cautions
    return [
        *cautions,
        *_position_error_unstated(result),
        *_position_error_matters(result),
        *_uneven_decline(result),
        *_unread_columns(result),
    ]


def _method(result: DepletionExperiments) -> Caution:
    """Says that the tows were taken for experiments, and where their paths came from."""
    is_tracked = tows_of(result.fits_by_error.experiments)["is_tracked"]
    paths = "Each tow was taken to run straight between its ends."
    if is_tracked.any():
        paths = f"The track gives the paths of {is_tracked.sum():,} of the {len(is_tracked):,} tows."
    elif result.tow_log.pings is not None:
        paths = f"The track has too few positions within a tow to give its path. {paths}"
    finding = (
        f"These tows were fitted as {counted(len(result.fits), 'designed depletion experiment')}, with the passes "
        f"over each piece of ground counted exactly. {paths}"
    )
    return Caution("passes-counted", Basis.TOWS, finding, "For a fleet's fishing, give --experiment no.")


def _left_out(result: DepletionExperiments) -> list[Caution]:
    left_out = [f"{fit.experiment.name} ({fit.why_not_pooled})" for fit in result.fits if not fit.is_pooled]
    if not left_out:
        return []
    finding = (
        f"{len(left_out)} of {len(result.fits)} experiments give no efficiency to use: {listed(left_out)}."
    )
    remedy = f"Each needs {MIN_TOWS} or more tows with a catch, which overlap. --by names the experiments."
    return [Caution("experiments-left-out", Basis.TOWS, finding, remedy)]


def _few_experiments(count: int) -> list[Caution]:
    if not 0 < count < _FEW_EXPERIMENTS:
        return []
    finding = f"Only {count} experiments show how efficiency varies between sites, so the interval is wide."
    if count == 1:
        finding = (
            "The interval is for this one site. Efficiency varies between sites, which several would show."
        )
    return [Caution("few-experiments", Basis.PUBLIC, finding)]


def _passes_without_catch(result: DepletionExperiments) -> list[Caution]:
    count = int(result.tow_fits["catch"].isna().sum())
    finding = f"The passes of {counted(count, 'tow')} with no catch to use were still counted."
    return [Caution("passes-without-catch", Basis.TOWS, finding)] if count else []


def _passes_not_counted(result: DepletionExperiments) -> list[Caution]:
    """A caution on tows that were dropped for a fault, such as a missing place or time, which hides their passes."""
    tows, log = result.tow_fits, result.tow_log
    dropped = log.ledger.table()
    by_choice = {*ROUTINE, *(log.records.on_purpose if log.records else ())}
    lost = dropped[~dropped["reason"].isin(by_choice) & ~places_of(dropped).isin(places_of(tows))]
    if lost.empty:
        return []
    finding = (
        f"The passes of {counted(len(lost), 'tow')} could not be counted ({listed(lost['reason'].unique())}), "
        "so later tows met more swept ground than the model knows."
    )
    remedy = "Correct the rows that dropped.csv lists."
    return [Caution("passes-not-counted", Basis.TOWS, finding, remedy, effect=len(lost) / len(tows))]


def _unlogged_towing(result: DepletionExperiments) -> list[Caution]:
    """Time that the track spends on the swept ground at towing speed, outside any tow. It may only be the way back."""
    log, tows = result.tow_log, tows_of(result.fits_by_error.experiments)
    if log.pings is None:
        return []
    pings = select(log.pings, np.argsort(clock(log.pings["vessel"], log.pings["time"])))
    step_s = np.maximum(np.diff(pings["time"]), 1)
    speed = np.hypot(np.diff(pings["x"]), np.diff(pings["y"])) / step_s
    towed_s = (tows["stop"] - tows["start"]).sum()
    towing_speed = sum(swath.length_m for swath in tows["swath"]) / towed_s
    is_unlogged = spell_of(as_spells(tows, log.tracked), pings) < 0
    is_like_towing = (
        is_unlogged[1:]
        & is_unlogged[:-1]
        & (np.abs(speed / towing_speed - 1) < _LIKE_TOWING)
        & shapely.contains_xy(ground_swept(list(tows["swath"])), pings["x"][1:], pings["y"][1:])
    )
    share = step_s[is_like_towing].sum() / towed_s
    if share <= _SOME_TOWS:
        return []
    finding = f"Outside the logged tows, the track crosses their ground at towing speed for {share:.0%} as long again."
    remedy = "If the gear was down, add those tows to the log, with a blank catch if it is not known."
    return [Caution("unlogged-towing", Basis.TOWS, finding, remedy, effect=share)]


def _shared_ground(experiments: list[Experiment]) -> list[Caution]:
    """A caution on the worst overlap, since each experiment counts only its own passes. They are in order of time."""
    ground = np.array([ground_swept(experiment.swaths) for experiment in experiments])
    start = np.array([experiment.tows["start"].min() for experiment in experiments])
    earlier, later = shapely.STRtree(ground).query(ground, "intersects")
    is_soon_after = (later > earlier) & (start[later] - start[earlier] < _RECOVERY_DAYS * DAY_S)
    earlier, later = earlier[is_soon_after], later[is_soon_after]
    shares = shapely.area(shapely.intersection(ground[earlier], ground[later])) / shapely.area(ground[later])
    if shares.max(initial=0) < _SHARED_GROUND:
        return []
    worst = shares.argmax()
    finding = (
        f"{shares[worst]:.0%} of the ground of experiment {experiments[later[worst]].name!r} was also swept in "
        f"experiment {experiments[earlier[worst]].name!r}, whose passes it does not count."
    )
    remedy = "If they are one experiment, give them one name, or leave out --by."
    return [Caution("experiments-overlap", Basis.TOWS, finding, remedy, effect=shares[worst])]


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
    remedy = "Give degrees to six decimals, or the GPS track."
    return [Caution("positions-coarse", Basis.TOWS, finding, remedy)]


def _position_error_unstated(result: DepletionExperiments) -> list[Caution]:
    if result.settings.position_error:
        return []
    error_m = result.position_error_m
    shown = (
        f"about {error_m:.2g} m, which was allowed for" if error_m else "none, so they were taken as exact"
    )
    finding = f"No error in the positions was stated. The catches show {shown}."
    remedy = "If it is known, give --position-error, such as 1m."
    return [Caution("position-error-unstated", Basis.TOWS, finding, remedy)]


def _position_error_matters(result: DepletionExperiments) -> list[Caution]:
    """A caution if a somewhat larger error in the positions would move the efficiency beyond its interval."""
    error_m, efficiency = result.position_error_m, result.efficiency
    if not error_m:
        return []
    larger_m = _LARGER_ERROR * error_m
    other = result.efficiency_with_error(larger_m).estimate
    if efficiency.covers(other):
        return []
    finding = (
        f"The efficiency rests on the error in the positions: {error_m:.2g} m gives {efficiency.estimate:.1%}, and "
        f"{larger_m:.2g} m gives {'none' if math.isnan(other) else format(other, '.1%')}."
    )
    remedy = "If the error was measured, give it as --position-error, with --accept positions-fine."
    return [
        Caution("position-error-matters", Basis.TOWS, finding, remedy, effect=other / efficiency.estimate - 1)
    ]


def _uneven_decline(result: DepletionExperiments) -> list[Caution]:
    """Whether first passes caught more, or less, than the later decline implies. Experiments add by Stouffer's rule."""
    deviates, later_shares = np.transpose([_first_pass_test(fit) for fit in result.pooled_fits])
    z, later = deviates.sum() / math.sqrt(len(deviates)), later_shares.mean()
    if 2 * special.ndtr(-abs(z)) > _FALSE_ALARMS:
        return []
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
    """Gives first passes a level of their own. Returns its normal deviate, and the share that a later pass kills."""
    assert fit.model is not None
    try:
        posterior = fit.model.with_terms(first_pass_share(fit.model)[:, None])
    except np.linalg.LinAlgError:
        return 0.0, fit.share_killed.estimate
    # The variance was fitted without that level, so t² / df is the share that the level explains: a beta variable.
    level, level_variance = posterior.mean[-1], posterior.covariance[-1, -1]
    explained = min(level**2 / level_variance / fit.df, _MOST_EXPLAINED)
    p_value = special.betaincc(0.5, max(fit.df - 1, 1) / 2, explained)
    z = -np.sign(level) * special.ndtri(p_value / 2)
    # The share killed is 1 − exp(−K), so it moves with K in proportion to the share that survives.
    change_in_decline, killed = posterior.mean[DECLINE] - fit.model.decline, fit.share_killed.estimate
    return float(z), killed + (1 - killed) * change_in_decline


def _unread_columns(result: DepletionExperiments) -> tuple[Caution, ...]:
    records, tows = result.tow_log.records, result.tow_fits.dropna(subset="expected")
    if records is None:
        return ()
    cautions = check_unread_columns(
        records,
        tows,
        rate=tows["catch"] / tows["expected"],
        catch=tows["catch"],
        fields=["valid", *FACTORS],
        ignore=[result.settings.by or "experiment"],
    )
    return resting_on(Basis.TOWS, cautions)


def _unused_settings(result: DepletionExperiments) -> list[Caution]:
    unused = [flag(name) for name in _SETTINGS_OF_A_FLEET if getattr(result.settings, name)]
    finding = f"A designed experiment has no use for {listed(unused)}."
    return [Caution("fleet-settings-unused", Basis.PUBLIC, finding)] if unused else []
