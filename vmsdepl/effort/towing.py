"""Chooses how towing is told from the rest, and fits that to the fleet's pings and the logged tows."""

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
from vmsdepl.effort.calibration import MIN_LABELLED_PINGS, Hauls, calibrate
from vmsdepl.effort.speed_mixture import SpeedMixture, fit_mixture
from vmsdepl.effort.towing_speed import GRID, TOP_KN, bins
from vmsdepl.tracks import neighbours
from vmsdepl.tracks.batches import Batch, length, select
from vmsdepl.tracks.fleet_tracks import Fleet

_MIN_PINGS = 200  # from which to find the peak of towing speeds
_MAX_LOST = 0.08  # of the towing: so much may be over the rule's speed through noise in the readings
_HISTOGRAM_KN = 0.2  # the width of a bin
_MOSTLY_LABELLED = 0.9  # of the pings: the file's own labels then decide the bottom time
_LABELS_CV = 0.01
_STILL_KN, _STILL_MADE_GOOD_KN = 0.2, 0.05  # that a moored vessel's receiver reports, and seems to move
# Speeds may miss this share of the towing where tows are short and loop. A log that corrects so much is not in doubt.
_SPEEDS_MISS = 0.15
_CLEAR_SES = 2.5  # a short log differs from the speeds by so many standard errors through chance
_NOTABLE = 0.1  # a share of the bottom time that is worth a caution
# Of what a tow log teaches without speeds: tow speed, and steaming between unlogged tows.
_UNCHECKED_CV = 0.03


def fit_activity(fleet: Fleet, settings: EffortSettings, tows: Batch | None = None) -> Activity:
    """Fit to the fleet's sample of pings, and calibrate on the whole tracks of the vessels that logged ``tows``."""
    found = _fit(fleet, settings, tows)
    labels = fleet.sample.get("label", np.zeros(0))
    if len(labels) and np.isfinite(labels).mean() >= _MOSTLY_LABELLED:
        return (
            replace(found, method=BY_LABELS, cv=_LABELS_CV, labelled=None, warnings=())
            if found.method != BY_TOW_LOG
            else found
        )
    return found


def _fit(fleet: Fleet, settings: EffortSettings, tows: Batch | None) -> Activity:
    sample = select(fleet.sample, fleet.sample["interval_min"] > 0)
    hauls = Hauls.of(tows) if tows else None
    in_tows = select(fleet.observed, hauls.towing(fleet.observed) if hauls else slice(0))
    rule = Activity(BY_RULE, settings.max_fishing_speed, settings.bottom_minutes_per_hour, _histogram(sample))
    why = ""
    if settings.activity != "rule":
        reported = select(sample, np.isfinite(sample["speed_kn"]))
        why = _why_no_mixture(fleet, sample, reported)
        near = _speed_in_tows(in_tows["steady_kn"], tows, settings)
        found = None if why else _by_speeds(rule, reported, len(fleet.vessels), near, settings)
        why = why or "the speeds show no distinct towing peak"
        if found:
            found = _checked(found, fleet.observed, hauls)
        elif hauls:
            found = _by_tow_log(rule, fleet, hauls, why)
        if found:
            return replace(found, warnings=found.warnings + _unused_rule(settings))
    found = _by_rule(rule, sample, why)
    speeds = (
        best_speeds(in_tows) if length(in_tows) >= MIN_LABELLED_PINGS or not tows else tows["made_good_kn"]
    )
    return replace(found, warnings=found.warnings + _towing_over_the_cut(found, speeds))


def _why_no_mixture(fleet: Fleet, sample: Batch, reported: Batch) -> str:
    if length(reported) < 0.5 * length(sample):
        return "most speeds are derived from positions, not read at the ping"
    if fleet.averaged_speeds or _look_averaged(reported):
        return "the speeds are averages between pings, not readings"
    return f"there are fewer than {_MIN_PINGS} speeds to fit" if length(reported) < _MIN_PINGS else ""


def _speed_in_tows(pinged: np.ndarray, tows: Batch | None, settings: EffortSettings) -> float | None:
    if np.isfinite(pinged).sum() >= MIN_LABELLED_PINGS:
        return float(np.nanmedian(pinged))
    if settings.tow_speed is None and tows and np.isfinite(tows["made_good_kn"]).any():
        return float(np.nanquantile(tows["made_good_kn"], 0.8))  # curved tows make good less than their speed
    return settings.tow_speed


def _by_speeds(
    rule: Activity, pings: Batch, vessels: int, near_kn: float | None, settings: EffortSettings
) -> Activity | None:
    vessel, weights = pings["vessel"].astype(np.int64), _weights(pings)
    mixture = fit_mixture(
        pings["steady_kn"], vessel, weights, vessels, near_kn, binding=bool(settings.tow_speed)
    )
    if mixture is None:
        return None
    towing, between, steaming = mixture.classes(np.arange(len(mixture.pings)))
    vessel = mixture.column[vessel]
    table = towing / (towing + between + steaming)
    chance = table[vessel, bins(pings["steady_kn"])]
    # The share of towing that speeds cannot tell from other time.
    overlap = chance @ (1 - chance) / chance.sum()
    if chance.mean() < 0.01 or overlap > 0.5:
        return None
    group, groups = np.digitize(pings["derived_kn"], DERIVED_EDGES_KN), len(DERIVED_EDGES_KN) + 1
    pairs = np.isfinite(pings["previous_kn"])
    previous = table[vessel[pairs], bins(pings["previous_kn"][pairs])]
    return replace(
        rule,
        method=BY_SPEEDS,
        mixture=mixture,
        cv=float(overlap / 2),
        histogram=_with_fit(
            _histogram(pings | {"speed_kn": pings["steady_kn"]}), mixture, towing, between + steaming
        ),
        chance_by_derived_speed=np.bincount(group, chance, groups)
        / np.maximum(np.bincount(group, None, groups), 1),
        persistence_min=neighbours.persistence_minutes(chance[pairs], previous, pings["interval_min"][pairs]),
    )


def _with_fit(
    histogram: pd.DataFrame, mixture: SpeedMixture, towing: np.ndarray, other: np.ndarray
) -> pd.DataFrame:
    share = mixture.pings / mixture.pings.sum() * _HISTOGRAM_KN
    fitted = {"towing": share @ towing, "other": share @ other}
    return histogram.assign(
        **{name: np.interp(histogram["speed_kn"], GRID, part) for name, part in fitted.items()}
    )


def _checked(found: Activity, observed: Batch, hauls: Hauls | None) -> Activity:
    """Scaled so that observed vessels tow for as long as they logged."""
    if hauls and length(hauls.tows):
        own = found.relative_speeds(0)[hauls.tows["vessel"]]
        found = replace(
            found, speed_ratio=1 / np.average(own, weights=hauls.tows["stop"] - hauls.tows["start"])
        )
        read = np.isfinite(observed["speed_kn"])
        labelled = hauls.at_pings(select(observed, read), found.chance(observed)[read])
        if scale := calibrate(labelled):
            return _calibrated(replace(found, labelled=labelled if hauls.waiting else None), *scale)
    note = Caution(
        "towing-speed-unchecked",
        Basis.FLEET,
        f"Towing was taken to be the peak of the speeds at {found.towing_speed_kn:.1f} kn, with no "
        "run of logged tows to check it against.",
        "Look at the speed histogram; if that peak is not towing, give --tow-speed.",
    )
    return replace(found, warnings=(note,))


def _by_tow_log(rule: Activity, fleet: Fleet, hauls: Hauls, why: str) -> Activity | None:
    """Without usable speeds: the observed vessels' share of towing at each speed made good."""
    shares = hauls.towing_by_derived_speed(fleet.observed, DERIVED_EDGES_KN)
    if shares is None or not shares[0]:
        return None
    shares = np.concatenate([[0], shares[1:] / shares[0]])  # a vessel that lies still is not fishing
    found = replace(rule, method=BY_TOW_LOG, chance_by_derived_speed=shares)
    labelled = hauls.with_exact_share(hauls.at_pings(fleet.observed, found.chance(fleet.observed)))
    if not (scale := calibrate(labelled)):
        return None
    note = Caution(
        "bottom-time-from-tow-log",
        Basis.TOWS,
        f"Bottom time is learnt from the tow log because {why}. It holds only if the rest of the fleet works as "
        "the observed vessels do.",
    )
    cv = float(np.hypot(scale[1], _UNCHECKED_CV))
    return replace(found, calibration=scale[0], cv=cv, labelled=labelled, warnings=(note,))


def _unused_rule(settings: EffortSettings) -> tuple[str, ...]:
    names = ("max_fishing_speed", "bottom_minutes_per_hour")
    changed = [flag(name) for name in names if getattr(settings, name) != getattr(EffortSettings(), name)]
    note = Caution(
        "rule-settings-unused",
        Basis.PUBLIC,
        f"{' and '.join(changed)} changed nothing, since towing was found from the data.",
        "Give --activity rule.",
    )
    return (note,) if changed else ()


def _towing_over_the_cut(rule: Activity, in_tows_kn: np.ndarray) -> tuple[str, ...]:
    share = float(np.mean(in_tows_kn > np.float32(rule.max_fishing_speed_kn))) if len(in_tows_kn) else 0.0
    note = Caution(
        "towing-over-speed-limit",
        Basis.TOWS,
        f"{share:.0%} of the speeds in logged tows are over the rule's "
        f"{rule.max_fishing_speed_kn:g} kn. That towing is lost as steaming, which overstates "
        "efficiency.",
        "Raise --max-fishing-speed.",
        effect=share,
    )
    return (note,) if share > _MAX_LOST else ()


def _weights(pings: Batch) -> np.ndarray:
    """Time, capped so that a few long silences do not shape the fit."""
    return np.minimum(pings["interval_min"], 3 * np.median(pings["interval_min"])).astype(float)


def _by_rule(rule: Activity, sample: Batch, why: str = "") -> Activity:
    warnings = []
    if why:
        warnings.append(
            Caution(
                "bottom-time-by-rule",
                Basis.FLEET,
                f"Bottom time comes from the fixed rule (up to {rule.max_fishing_speed_kn:g} kn, "
                f"{rule.bottom_minutes_per_hour:g} minutes an hour) because {why}. Efficiency is wrong in "
                "proportion if that does not fit this fleet.",
                "Check --max-fishing-speed and --bottom-minutes-per-hour; --activity rule says that they fit.",
            )
        )
    fishing = sample["interval_min"] * rule.chance(sample)
    still = fishing[(best_speeds(sample) < _STILL_KN) & (sample["derived_kn"] < _STILL_MADE_GOOD_KN)].sum()
    if still > _NOTABLE * fishing.sum():
        warnings.append(
            Caution(
                "idle-counted-as-fishing",
                Basis.FLEET,
                f"{still / fishing.sum():.0%} of what the rule counts as fishing is vessels lying still, "
                "probably in port.",
                "Give --ports, --land or --boundary.",
                effect=still / fishing.sum(),
            )
        )
    return replace(rule, warnings=tuple(warnings))


def _look_averaged(pings: Batch) -> bool:
    """Over a long interval a reading seldom equals the speed made good; an average always does."""
    slow = (pings["interval_min"] >= 30) & (pings["speed_kn"] > 0.5) & (pings["speed_kn"] < 6)
    if slow.sum() < max(_MIN_PINGS, 0.2 * length(pings)):
        return False
    speed, derived = pings["speed_kn"][slow], pings["derived_kn"][slow]
    return bool(np.mean(np.abs(speed - derived) < 0.06 + 0.02 * derived) > 0.9)


def _calibrated(activity: Activity, ratio: float, cv: float) -> Activity:
    warnings = []
    if abs(ratio - 1) > _NOTABLE:
        warnings.append(
            Caution(
                "bottom-time-rescaled",
                Basis.TOWS,
                f"Observed vessels logged {ratio:.2f} times the towing that their speeds show, and the "
                "fleet's bottom time was scaled to match.",
                "Check that the log's times are those on the bottom, and in UTC.",
                effect=ratio - 1 if abs(ratio - 1) > max(_SPEEDS_MISS, _CLEAR_SES * cv * ratio) else 0,
            )
        )
    return replace(activity, calibration=ratio, cv=cv, warnings=tuple(warnings))


def _histogram(pings: Batch) -> pd.DataFrame:
    """Edges fall between tenths of a knot, so that each bin holds as many reportable values."""
    edges = np.arange(-0.05, TOP_KN, _HISTOGRAM_KN)
    weights = _weights(pings) if length(pings) else np.zeros(0)
    counts = np.histogram(np.minimum(best_speeds(pings), edges[-1]), edges, weights=weights)[0]
    share = counts / max(counts.sum(), 1e-9)
    return pd.DataFrame(
        {"speed_kn": edges[:-1] + _HISTOGRAM_KN / 2, "share": share, "towing": np.nan, "other": np.nan}
    )
