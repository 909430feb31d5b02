"""Chooses how towing is told from the rest of a vessel's time, and fits that to the pings and the logged tows.

The first of these that the data allow is used: the file's own labels, a mixture of the reported speeds, what the tow
log shows at each speed made good, and a fixed rule.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.options import flag
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.activity import (
    BY_LABELS,
    BY_RULE,
    BY_SPEEDS,
    BY_TOW_LOG,
    DERIVED_EDGES_KN,
    Activity,
    best_speeds,
)
from vmsdepl.effort.calibration import MIN_LABELLED_PINGS, Calibration, TowCycles, calibrate
from vmsdepl.effort.speed_mixture import Densities, SpeedMixture, fit_mixture
from vmsdepl.effort.speed_peaks import GRID, TOP_KN, bins
from vmsdepl.effort.towing_chance import persistence_minutes
from vmsdepl.tracks.batches import Batch, length, select
from vmsdepl.tracks.fleet_tracks import Fleet

_MOSTLY_LABELLED = 0.9  # of the pings: the file's own labels then decide the bottom time
_LABELS_CV = 0.01  # even true labels place the start and end of a tow only to the nearest ping
_NOTABLE = 0.1  # a share of the bottom time that is worth a caution
_HISTOGRAM_KN = 0.2  # the width of a bin
_HISTOGRAM_FROM_KN = -0.05  # edges fall between tenths of a knot, so each bin holds as many reportable values
_LONGEST_WEIGHT = 3  # median intervals, so that a few long silences do not shape the fit
_TINY_TOTAL = 1e-9  # avoids 0 / 0 where there are no pings

# The mixture
_MIN_PINGS = 200  # from which to find the peak of towing speeds
# Curved tows make good less than their speed, so a high quantile of the log's speeds is taken.
_STRAIGHT_TOWS = 0.8
_MIN_TOWING = 0.01  # of the pings; a smaller peak is not the fleet's work
_MAX_OVERLAP = 0.5  # of the towing; with more, the peak is not distinct

# Speeds that are averages between pings
_LONG_INTERVAL_MIN = 30  # over so long, a working vessel turns
_WORKING_KN = (0.5, 6)  # in port and when steaming, a reading too equals the speed made good
_MIN_LONG_SHARE = 0.2  # of the pings, to judge from
_EQUAL_KN, _EQUAL_SHARE = 0.06, 0.02  # for rounding to tenths, and for the provider's measure of distance
_NEARLY_ALL = 0.9  # of those speeds, if they equal the speed made good, show that they are averages

# The tow log
# Speeds may miss this share of the towing where tows are short and loop. A log that corrects so much is not in doubt.
_SPEEDS_MISS = 0.15
_CLEAR_SES = 2.5  # a short log differs from the speeds by so many standard errors through chance
# Of what a tow log teaches without speeds: tow speed, and steaming between unlogged tows.
_UNCHECKED_CV = 0.03

# The rule
_MAX_LOST = 0.08  # of the towing: so much may be over the rule's speed through noise in the readings
_STILL_KN, _STILL_MADE_GOOD_KN = 0.2, 0.05  # that a moored vessel's receiver reports, and seems to move


def fit_activity(fleet: Fleet, settings: EffortSettings, tows: Batch | None = None) -> Activity:
    """Fit to the fleet's sample of pings, and calibrate on the whole tracks of the vessels that logged ``tows``."""
    activity = _without_labels(fleet, settings, tows)
    labels = fleet.sample.get("label", np.zeros(0))
    if len(labels) and np.isfinite(labels).mean() >= _MOSTLY_LABELLED and activity.method != BY_TOW_LOG:
        return replace(activity, method=BY_LABELS, cv=_LABELS_CV, labelled=None, warnings=())
    return activity


def _without_labels(fleet: Fleet, settings: EffortSettings, tows: Batch | None) -> Activity:
    sample = select(fleet.sample, fleet.sample["interval_min"] > 0)
    cycles = TowCycles.of(tows) if tows else None
    in_tows = select(fleet.observed, cycles.in_a_tow(fleet.observed) if cycles else slice(0))
    rule = Activity(BY_RULE, settings.max_fishing_speed, settings.bottom_minutes_per_hour, _histogram(sample))
    if settings.activity == "rule":
        return replace(rule, warnings=_doubts_of_rule(rule, sample, in_tows, tows))

    with_speed = select(sample, np.isfinite(sample["speed_kn"]))
    why_not = _why_no_mixture(fleet, sample, with_speed)
    if not why_not:
        expected_kn = _expected_tow_speed(in_tows, tows, settings)
        if by_speeds := _by_speeds(rule, with_speed, len(fleet.vessels), expected_kn, settings):
            return _noting_unused_rule(_held_against_log(by_speeds, fleet.observed, cycles), settings)
        why_not = "the speeds show no distinct towing peak"
    if cycles and (by_tow_log := _by_tow_log(rule, fleet.observed, cycles, why_not)):
        return _noting_unused_rule(by_tow_log, settings)
    return replace(
        rule, warnings=(_fell_back_on(rule, why_not), *_doubts_of_rule(rule, sample, in_tows, tows))
    )


def _why_no_mixture(fleet: Fleet, sample: Batch, with_speed: Batch) -> str:
    """Why the speeds are not worth fitting, or else a blank."""
    if length(with_speed) < length(sample) / 2:
        return "most speeds are derived from positions, not read at the ping"
    if fleet.averaged_speeds or _look_averaged(with_speed):
        return "the speeds are averages between pings, not readings"
    return f"there are fewer than {_MIN_PINGS} speeds to fit" if length(with_speed) < _MIN_PINGS else ""


def _look_averaged(pings: Batch) -> bool:
    """Over a long interval a reading seldom equals the speed made good; an average always does."""
    slowest_kn, fastest_kn = _WORKING_KN
    telling = (pings["speed_kn"] > slowest_kn) & (pings["speed_kn"] < fastest_kn)
    telling &= pings["interval_min"] >= _LONG_INTERVAL_MIN
    if telling.sum() < max(_MIN_PINGS, _MIN_LONG_SHARE * length(pings)):
        return False
    speed, derived = pings["speed_kn"][telling], pings["derived_kn"][telling]
    return bool(np.mean(np.abs(speed - derived) < _EQUAL_KN + _EQUAL_SHARE * derived) > _NEARLY_ALL)


def _expected_tow_speed(in_tows: Batch, tows: Batch | None, settings: EffortSettings) -> float | None:
    """Where to seek the towing peak: at the speed of pings in logged tows, else the user's, else the log's own."""
    if np.isfinite(in_tows["steady_kn"]).sum() >= MIN_LABELLED_PINGS:
        return float(np.nanmedian(in_tows["steady_kn"]))
    if settings.tow_speed is None and tows and np.isfinite(tows["made_good_kn"]).any():
        return float(np.nanquantile(tows["made_good_kn"], _STRAIGHT_TOWS))
    return settings.tow_speed


def _by_speeds(
    rule: Activity, pings: Batch, vessels: int, expected_kn: float | None, settings: EffortSettings
) -> Activity | None:
    """Towing as one component of a mixture of the speeds; None if it does not stand out.

    With p each ping's chance of towing, the overlap ``Σ p (1 − p) / Σ p`` is the share of the towing that speeds cannot
    tell from other time. Half of it is taken as the relative SE of bottom time.
    """
    mixture = fit_mixture(
        pings["steady_kn"],
        pings["vessel"],
        _weights(pings),
        vessels,
        expected_kn,
        binding=bool(settings.tow_speed),
    )
    if mixture is None:
        return None
    densities, column = mixture.densities(np.arange(len(mixture.pings))), mixture.column[pings["vessel"]]
    chance_at = densities.towing / densities.total
    chance = chance_at[column, bins(pings["steady_kn"])]
    overlap = chance @ (1 - chance) / chance.sum()
    if chance.mean() < _MIN_TOWING or overlap > _MAX_OVERLAP:
        return None
    speed_class, classes = np.digitize(pings["derived_kn"], DERIVED_EDGES_KN), len(DERIVED_EDGES_KN) + 1
    in_class = np.maximum(np.bincount(speed_class, minlength=classes), 1)
    paired = np.isfinite(pings["previous_kn"])
    previous = chance_at[column[paired], bins(pings["previous_kn"][paired])]
    return replace(
        rule,
        method=BY_SPEEDS,
        mixture=mixture,
        cv=float(overlap / 2),
        histogram=_with_fit(_histogram(pings | {"speed_kn": pings["steady_kn"]}), mixture, densities),
        chance_by_derived_speed=np.bincount(speed_class, chance, classes) / in_class,
        persistence_min=persistence_minutes(chance[paired], previous, pings["interval_min"][paired]),
    )


def _held_against_log(by_speeds: Activity, observed: Batch, cycles: TowCycles | None) -> Activity:
    """The activity scaled so that observed vessels tow for as long as they logged, or else with a caution."""
    unchecked = Caution(
        "towing-speed-unchecked",
        Basis.FLEET,
        f"Towing was taken to be the peak of the speeds at {by_speeds.towing_speed_kn:.1f} kn, with no "
        "run of logged tows to check it against.",
        "Look at the speed histogram; if that peak is not towing, give --tow-speed.",
    )
    if not (cycles and length(cycles.tows)):
        return replace(by_speeds, warnings=(unchecked,))
    assert by_speeds.mixture is not None
    relative_speed = by_speeds.mixture.vessel_kn[cycles.tows["vessel"]] / by_speeds.towing_speed_kn
    speed_ratio = 1 / np.average(relative_speed, weights=cycles.tows["stop"] - cycles.tows["start"])
    has_speed = np.isfinite(observed["speed_kn"])
    labelled = cycles.label(select(observed, has_speed), by_speeds.chance(observed)[has_speed])
    if not (calibration := calibrate(labelled)):
        return replace(by_speeds, speed_ratio=speed_ratio, warnings=(unchecked,))
    return replace(
        by_speeds,
        speed_ratio=speed_ratio,
        calibration=calibration.ratio,
        cv=calibration.cv,
        labelled=labelled if cycles.crews_wait else None,
        warnings=(_rescaled(calibration),) if abs(calibration.ratio - 1) > _NOTABLE else (),
    )


def _rescaled(calibration: Calibration) -> Caution:
    ratio, cv = calibration
    return Caution(
        "bottom-time-rescaled",
        Basis.TOWS,
        f"Observed vessels logged {ratio:.2f} times the towing that their speeds show, and the "
        "fleet's bottom time was scaled to match.",
        "Check that the log's times are those on the bottom, and in UTC.",
        effect=ratio - 1 if abs(ratio - 1) > max(_SPEEDS_MISS, _CLEAR_SES * cv * ratio) else 0,
    )


def _by_tow_log(rule: Activity, observed: Batch, cycles: TowCycles, why: str) -> Activity | None:
    """Towing as the observed vessels' share of it at each speed made good; None if the log is too short."""
    shares = cycles.towing_by_derived_speed(observed, DERIVED_EDGES_KN)
    if shares is None or not shares[0]:
        return None
    chances = np.concatenate([[0], shares[1:] / shares[0]])  # a vessel that lies still is not fishing
    activity = replace(rule, method=BY_TOW_LOG, chance_by_derived_speed=chances)
    labelled = cycles.with_exact_share(cycles.label(observed, activity.chance(observed)))
    if not (calibration := calibrate(labelled)):
        return None
    caution = Caution(
        "bottom-time-from-tow-log",
        Basis.TOWS,
        f"Bottom time is learnt from the tow log because {why}. It holds only if the rest of the fleet works as "
        "the observed vessels do.",
    )
    cv = float(np.hypot(calibration.cv, _UNCHECKED_CV))
    return replace(activity, calibration=calibration.ratio, cv=cv, labelled=labelled, warnings=(caution,))


def _noting_unused_rule(activity: Activity, settings: EffortSettings) -> Activity:
    """The activity, with a caution if the user changed the rule that it does not use."""
    names = ("max_fishing_speed", "bottom_minutes_per_hour")
    changed = [flag(name) for name in names if getattr(settings, name) != getattr(EffortSettings(), name)]
    if not changed:
        return activity
    finding = f"{' and '.join(changed)} changed nothing, since towing was found from the data."
    caution = Caution("rule-settings-unused", Basis.PUBLIC, finding, "Give --activity rule.")
    return replace(activity, warnings=(*activity.warnings, caution))


def _fell_back_on(rule: Activity, why: str) -> Caution:
    return Caution(
        "bottom-time-by-rule",
        Basis.FLEET,
        f"Bottom time comes from the fixed rule (up to {rule.max_fishing_speed_kn:g} kn, "
        f"{rule.bottom_minutes_per_hour:g} minutes an hour) because {why}. Efficiency is wrong in "
        "proportion if that does not fit this fleet.",
        "Check --max-fishing-speed and --bottom-minutes-per-hour; --activity rule says that they fit.",
    )


def _doubts_of_rule(rule: Activity, sample: Batch, in_tows: Batch, tows: Batch | None) -> tuple[Caution, ...]:
    """Cautions if the rule counts vessels that lie still as fishing, or takes logged towing for steaming."""
    cautions = []
    fishing_min = sample["interval_min"] * rule.chance(sample)
    is_still = (best_speeds(sample) < _STILL_KN) & (sample["derived_kn"] < _STILL_MADE_GOOD_KN)
    if fishing_min[is_still].sum() > _NOTABLE * fishing_min.sum():
        idle = fishing_min[is_still].sum() / fishing_min.sum()
        finding = f"{idle:.0%} of what the rule counts as fishing is vessels lying still, probably in port."
        remedy = "Give --ports, --land or --boundary."
        cautions.append(Caution("idle-counted-as-fishing", Basis.FLEET, finding, remedy, effect=idle))

    towing_kn = (
        tows["made_good_kn"] if tows and length(in_tows) < MIN_LABELLED_PINGS else best_speeds(in_tows)
    )
    lost = float(np.mean(towing_kn > np.float32(rule.max_fishing_speed_kn))) if len(towing_kn) else 0.0
    if lost > _MAX_LOST:
        finding = (
            f"{lost:.0%} of the speeds in logged tows are over the rule's {rule.max_fishing_speed_kn:g} kn. That "
            "towing is lost as steaming, which overstates efficiency."
        )
        remedy = "Raise --max-fishing-speed."
        cautions.append(Caution("towing-over-speed-limit", Basis.TOWS, finding, remedy, effect=lost))
    return tuple(cautions)


def _weights(pings: Batch) -> np.ndarray:
    """The minutes that each ping stands for, up to a limit."""
    return np.minimum(pings["interval_min"], _LONGEST_WEIGHT * np.median(pings["interval_min"])).astype(float)


def _histogram(pings: Batch) -> pd.DataFrame:
    """The share of the time at each speed, as in ``Activity.histogram``, with no fit yet."""
    edges = np.arange(_HISTOGRAM_FROM_KN, TOP_KN, _HISTOGRAM_KN)
    weights = _weights(pings) if length(pings) else np.zeros(0)
    minutes = np.histogram(np.minimum(best_speeds(pings), edges[-1]), edges, weights=weights)[0]
    share = minutes / max(minutes.sum(), _TINY_TOTAL)
    return pd.DataFrame(
        {"speed_kn": edges[:-1] + _HISTOGRAM_KN / 2, "share": share, "towing": np.nan, "other": np.nan}
    )


def _with_fit(histogram: pd.DataFrame, mixture: SpeedMixture, densities: Densities) -> pd.DataFrame:
    weights = mixture.pings / mixture.pings.sum() * _HISTOGRAM_KN
    return histogram.assign(
        towing=np.interp(histogram["speed_kn"], GRID, weights @ densities.towing),
        other=np.interp(histogram["speed_kn"], GRID, weights @ (densities.between_tows + densities.steaming)),
    )
