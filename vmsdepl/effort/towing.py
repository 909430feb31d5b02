"""How much of the time that a ping stands for the gear was on the bottom."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.options import flag
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.calibration import MIN_LABELLED_PINGS, Labels, calibrate, label_pings
from vmsdepl.effort.speed_mixture import TOP_KN, SpeedMixture, fit_mixture
from vmsdepl.tracks import neighbours
from vmsdepl.tracks.batches import Batch, length, select

# The paper puts a fleet's bottom time between 40 and 50 minutes an hour; read as a 95% interval about 45.
RULE_CV = 5 / 45 / 1.96
_MIN_PINGS = 200
_MOST_LOST = 0.08
_HISTOGRAM_KN = 0.2
_DERIVED_EDGES_KN = np.array([0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 10])


@dataclass(frozen=True, eq=False)
class Activity:
    """The rule, or the fitted mixture, that turns speeds into bottom time.

    ``cv`` is the relative SE of the fleet's bottom time. ``calibration`` is the factor that the logged tows
    called for. ``speed_ratio`` is the fleet's towing speed over the observed vessels'. ``histogram`` has
    ``speed_kn`` (the middle of a bin), the ``share`` of time there, and the fit's ``towing`` and ``other``.
    """

    method: str
    max_fishing_speed_kn: float
    bottom_minutes_per_hour: float
    histogram: pd.DataFrame = field(repr=False)
    cv: float = RULE_CV
    mixture: SpeedMixture | None = field(default=None, repr=False)
    chance_by_derived_speed: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    persistence_min: float = 0.0
    calibration: float = 1.0
    speed_ratio: float = 1.0
    warnings: tuple[str, ...] = ()

    @property
    def towing_speed_kn(self) -> float:
        """Where the speeds put towing; NaN under the rule."""
        return self.mixture.towing_kn if self.mixture else np.nan

    def chance(self, pings: Batch) -> np.ndarray:
        """Each ping's probability of towing; under the rule, 1 for every ping slow enough to be fishing."""
        if self.mixture is None:
            return (best_speeds(pings) <= np.float32(self.max_fishing_speed_kn)).astype(float)
        speed = pings["steady_kn"]
        chance = self.mixture.probability(np.nan_to_num(speed))
        missing = np.flatnonzero(np.isnan(speed))
        chance[missing] = self.chance_by_derived_speed[
            np.digitize(pings["derived_kn"][missing], _DERIVED_EDGES_KN)
        ]
        return neighbours.with_neighbours(chance, pings, self.mixture.towing_share, self.persistence_min)

    def bottom_minutes(self, pings: Batch, chance: np.ndarray) -> np.ndarray:
        """Each ping's expected time on the bottom."""
        share = self.calibration if self.mixture else self.bottom_minutes_per_hour / 60
        return chance * share * pings["interval_min"]

    def steaming(self, pings: Batch, chance: np.ndarray) -> np.ndarray:
        """Pings too fast to hold any towing."""
        limit = self.towing_speed_kn if self.mixture else self.max_fishing_speed_kn
        return (chance < 0.005) & (best_speeds(pings) > limit)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = ("method", "towing_speed_kn", "calibration", "speed_ratio", "cv")
        return jsonable({name: getattr(self, name) for name in names})


def best_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, or those derived from positions where they are missing."""
    return np.where(np.isnan(pings["speed_kn"]), pings["derived_kn"], pings["speed_kn"])


def fit_activity(
    sample: Batch,
    settings: EffortSettings,
    *,
    averaged: bool = False,
    observed: Batch | None = None,
    tows: Batch | None = None,
) -> Activity:
    """Fit to a ``sample`` of the fleet's pings, and calibrate on the ``observed`` vessels' whole tracks."""
    labels = label_pings(observed, tows) if observed and tows else None
    found = _fit(select(sample, sample["interval_min"] > 0), settings, averaged, observed, labels, tows)
    if found.method == "auto":
        return replace(found, warnings=found.warnings + _unused_rule(settings))
    in_tows = best_speeds(observed)[labels.towing] if observed and labels else np.zeros(0)
    if len(in_tows) < MIN_LABELLED_PINGS and tows:
        in_tows = tows["made_good_kn"]
    return replace(found, warnings=found.warnings + _towing_over_the_cut(found, in_tows))


def _unused_rule(settings: EffortSettings) -> tuple[str, ...]:
    names = ("max_fishing_speed", "bottom_minutes_per_hour")
    changed = [flag(name) for name in names if getattr(settings, name) != getattr(EffortSettings(), name)]
    note = Caution(
        "rule-settings-unused",
        Basis.PUBLIC,
        f"{' and '.join(changed)} changed nothing, since towing was found from the speeds.",
        "Give --activity rule.",
        plain="Some settings were not needed, because towing was found from the vessels' speeds.",
    )
    return (note,) if changed else ()


def _towing_over_the_cut(rule: Activity, in_tows_kn: np.ndarray) -> tuple[str, ...]:
    share = np.mean(in_tows_kn > np.float32(rule.max_fishing_speed_kn)) if len(in_tows_kn) else 0.0
    note = Caution(
        "towing-over-speed-limit",
        Basis.TOWS,
        f"{share:.0%} of the speeds in logged tows are over the rule's "
        f"{rule.max_fishing_speed_kn:g} kn. That towing is lost as steaming, which overstates "
        "efficiency.",
        "Raise --max-fishing-speed.",
        plain="Some towing was too fast to be counted, which makes the gear look more efficient than it is.",
    )
    return (note,) if share > _MOST_LOST else ()


def _fit(
    sample: Batch,
    settings: EffortSettings,
    averaged: bool,
    observed: Batch | None,
    labels: Labels | None,
    tows: Batch | None,
) -> Activity:
    reported = select(sample, np.isfinite(sample["speed_kn"]))
    rule = Activity("rule", settings.max_fishing_speed, settings.bottom_minutes_per_hour, _histogram(sample))
    if settings.activity == "rule":
        return _by_rule(rule, sample)
    if length(reported) < 0.5 * length(sample):
        return _by_rule(rule, sample, "most speeds are derived from positions, not read at the ping")
    if averaged or _look_averaged(reported):
        return _by_rule(rule, sample, "the speeds are averages between pings, not readings")
    if length(reported) < _MIN_PINGS:
        return _by_rule(rule, sample, f"there are fewer than {_MIN_PINGS} speeds to fit")

    in_tows = observed["steady_kn"][labels.towing] if observed and labels else np.zeros(0)
    in_tows = in_tows[np.isfinite(in_tows)]
    logged = tows["made_good_kn"][np.isfinite(tows["made_good_kn"])] if tows else np.zeros(0)
    near: float | None = settings.tow_speed
    if len(in_tows) >= MIN_LABELLED_PINGS:
        near = float(np.median(in_tows))
    elif near is None and logged.size:
        near = float(np.quantile(logged, 0.75))  # curved tows make good less than their speed
    mixture = fit_mixture(reported["steady_kn"], _weights(reported), near)
    if mixture is None or (overlap := _overlap(mixture, reported)) > 0.5:
        return _by_rule(rule, sample, "the speeds show no distinct towing peak")
    fitted = _from_mixture(rule, mixture, reported, overlap)
    if observed and labels and len(in_tows) >= MIN_LABELLED_PINGS:
        chance = fitted.chance(observed)
        fitted = replace(fitted, speed_ratio=_speed_ratio(mixture, reported, in_tows))
        if found := calibrate(chance, labels):
            return _calibrated(fitted, *found)
    note = Caution(
        "towing-speed-unchecked",
        Basis.FLEET,
        f"Towing was taken to be the peak of the speeds at {mixture.towing_kn:.1f} kn, with no "
        "run of logged tows to check it against.",
        "Look at the speed histogram; if that peak is not towing, give --tow-speed.",
        plain="Towing was recognised from speed alone, with no logged tows to check it against.",
    )
    return replace(fitted, warnings=(note,))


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
                "Check --max-fishing-speed and --bottom-minutes-per-hour.",
                plain="Time spent fishing comes from a rule of thumb. If that does not fit this fleet, the "
                "results are off in proportion.",
            )
        )
    fishing = sample["interval_min"] * rule.chance(sample)
    still = fishing[(best_speeds(sample) < 0.2) & (sample["derived_kn"] < 0.05)].sum()
    if still > 0.1 * fishing.sum():
        warnings.append(
            Caution(
                "idle-counted-as-fishing",
                Basis.FLEET,
                f"{still / fishing.sum():.0%} of what the rule counts as fishing is vessels lying still, "
                "probably in port.",
                "Give --ports, --land or --boundary.",
                plain="Vessels lying still, probably in port, were counted as fishing.",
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


def _overlap(mixture: SpeedMixture, pings: Batch) -> float:
    """The share of towing time that the speeds cannot tell from other time."""
    chance = mixture.probability(pings["steady_kn"])
    return float(chance @ (1 - chance) / chance.sum()) if chance.mean() > 0.01 else 1.0


def _from_mixture(rule: Activity, mixture: SpeedMixture, pings: Batch, overlap: float) -> Activity:
    chance = mixture.probability(pings["steady_kn"])
    group, groups = np.digitize(pings["derived_kn"], _DERIVED_EDGES_KN), len(_DERIVED_EDGES_KN) + 1
    pairs = np.isfinite(pings["previous_kn"])
    previous = mixture.probability(pings["previous_kn"][pairs])
    parts = mixture.parts(rule.histogram.speed_kn.to_numpy()) * _HISTOGRAM_KN
    return replace(
        rule,
        method="auto",
        mixture=mixture,
        cv=overlap / 2,
        histogram=_histogram(pings | {"speed_kn": pings["steady_kn"]}).assign(
            towing=parts[2], other=parts.sum(axis=0) - parts[2]
        ),
        chance_by_derived_speed=np.bincount(group, chance, groups)
        / np.maximum(np.bincount(group, None, groups), 1),
        persistence_min=neighbours.persistence_minutes(chance[pairs], previous, pings["interval_min"][pairs]),
    )


def _speed_ratio(mixture: SpeedMixture, fleet: Batch, in_tows: np.ndarray) -> float:
    fleet_kn = np.average(
        fleet["steady_kn"], weights=mixture.probability(fleet["steady_kn"]) * _weights(fleet)
    )
    return float(fleet_kn / np.average(in_tows, weights=mixture.probability(in_tows) + 1e-9))


def _calibrated(activity: Activity, ratio: float, cv: float) -> Activity:
    warnings = []
    if abs(ratio - 1) > 0.1:
        warnings.append(
            Caution(
                "bottom-time-rescaled",
                Basis.TOWS,
                f"Observed vessels logged {ratio:.2f} times the towing that their speeds show, and the "
                "fleet's bottom time was scaled to match.",
                "Check that the log's times are those on the bottom, and in UTC.",
                plain="The tow log and the tracks disagree on time spent towing, and the fleet's was scaled to "
                "match the log.",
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
