"""Reported catch against the catch that the tracks and the model account for."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.catches.expected_catch import vessels_of
from vmsdepl.catches.logbook import ZERO, LinkedLogbook
from vmsdepl.catches.untracked_catch import NOT_LANDED, UntrackedCatch
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import counted, rounded
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.prediction import fleet_catch_rate, report_unit
from vmsdepl.effort.points import Factor
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.faults import listing

_PERIODS = 8  # of the season, each of which has its own share of catch with no pings
_MAX_UNTRACKED = 0.5  # with more, the tracks cannot be assumed to show where the fleet fished
_WHEREABOUTS_CV = 0.1  # of the untracked share: those vessels need not have fished just where the others did
_PLAUSIBLE = (0.55, 2.0)  # a correction beyond these is more likely a difference of units
_MIN_FAILURE, _FAILURE_SES = 0.1, 2.5  # two catches differ if their log ratio is over both of these
_LEAST_FACTOR = 0.02  # a smaller change of effort is not worth a caution
_TINY = 1e-300  # stands for a sum of zero, as a divisor
_STATE_WHERE = (
    "If that catch was taken on this ground by fishing that the tracks lack, give --untracked-catch here"
)


@dataclass(frozen=True)
class CatchBalance:
    """``predicted`` is the model's catch for the tracks as they are, with relative SE ``cv``, in the unit of
    ``reported``.

    ``effort_factor`` is what the fleet's effort was multiplied by to account for the reported catch. ``ratio`` is the
    reported catch over the predicted one, once the catch with no pings and the towing whose records were set aside are
    allowed for. ``scaled_to_total`` says that a total catch then scaled the effort by that ratio.
    """

    reported: float = math.nan
    predicted: float = math.nan
    cv: float = math.nan
    effort_factor: float = 1.0
    ratio: float = math.nan
    scaled_to_total: bool = False

    @property
    def fails(self) -> bool:
        """Whether the tracks as they are do not account for the reported catch."""
        return self._is_far_from_one(self.reported / self.predicted)

    def _is_far_from_one(self, ratio: float) -> bool:
        return ratio == 0 or (ratio > 0 and abs(math.log(ratio)) > max(_MIN_FAILURE, _FAILURE_SES * self.cv))

    def __getitem__(self, name: str) -> Any:
        """A value as ``summary.json`` holds it."""
        return self.to_dict()[name]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))

    def cautions(self) -> list[Caution]:
        """What was corrected, and what is still out of balance. The difference may be a single vessel's catch."""
        found = (
            f"{rounded(self.reported)} was reported, and the tracks account for {rounded(self.predicted)}."
        )
        is_corrected = abs(self.effort_factor - 1) > _LEAST_FACTOR
        correction = f"The fleet's effort was multiplied by {self.effort_factor:.2f}"
        cautions = []
        if self.fails and is_corrected:
            finding = f"For the whole fleet, {found} {correction} to allow for it."
            cautions.append(Caution("catch-balance-corrected", Basis.ONE_VESSEL, finding))
        if self._is_far_from_one(self.ratio) and not (self.scaled_to_total and self.ratio > 1):
            done = f"{correction}." if is_corrected else "Effort was not corrected."
            finding = f"The catch balance fails: {found} {done}"
            remedy = "Check that both are in one unit, of the same vessels, ground and dates, and see --unreported."
            cautions.append(
                Caution("catch-balance-fails", Basis.ONE_VESSEL, finding, remedy, effect=self._effect)
            )
        return cautions

    def made_up_for_total(self) -> list[Caution]:
        """A caution if effort was raised to meet a total catch, which cannot say why the tracks fall short of it."""
        if not (self.scaled_to_total and self.ratio > 1 and self._is_far_from_one(self.ratio)):
            return []
        finding = (
            f"Effort was raised by {self.ratio - 1:.0%} to meet --total-catch, and nothing shows that tracks are "
            "missing. The total may be in another unit, or cover other ground or dates."
        )
        return [Caution("effort-made-up", Basis.ONE_VESSEL, finding, f"{_STATE_WHERE}.", effect=self._effect)]

    @property
    def _effect(self) -> float:
        """The share by which the larger catch exceeds the smaller."""
        return max(self.ratio, 1 / max(self.ratio, _TINY)) - 1


@dataclass(frozen=True)
class Untracked:
    """The ``factor`` by which effort is raised through the season for catch that has no pings, and its error.

    With a ``refusal``, too much has none to assume where it was taken.
    """

    factor: Factor | None = None
    cv: float = 0.0
    refusal: Caution | None = None


def untracked_effort(logbook: LinkedLogbook, settings: Settings) -> Untracked:
    """Vessels without pings are taken to fish where and as well as the others did at the time."""
    frame, untracked = logbook.frame, UntrackedCatch.of(logbook)
    total = max(frame["catch_here"].sum(), _TINY)
    share, set_off = untracked.missing.sum() / total, untracked.set_off.sum() / total
    if settings.untracked_catch == "elsewhere" or not 0 < share < 1:
        return Untracked(cv=set_off / 2)
    if share > _MAX_UNTRACKED and settings.untracked_catch == "auto":
        refusal = Caution(
            "most-catch-untracked",
            Basis.FLEET,
            f"There is no estimate, because {share:.0%} of the reported catch has no pings.",
            "Give --untracked-catch elsewhere if it was taken on other ground, or --untracked-catch here if the tracks "
            "hold only part of this fishery.",
        )
        return Untracked(refusal=refusal)
    middle, tracked = (frame["start"] + frame["stop"]) / 2, frame["catch_here"] - untracked.missing
    order = np.argsort(middle.to_numpy(), kind="stable")
    passed = (tracked.iloc[order].cumsum() - tracked.iloc[order] / 2) / tracked.sum()
    periods = pd.DataFrame({"time": middle, "all": frame["catch_here"], "tracked": tracked}).groupby(
        (passed * _PERIODS).clip(0, _PERIODS - 1).astype(int)
    )
    sums = periods[["all", "tracked"]].sum()
    factor = Factor(
        periods["time"].mean().to_numpy(),
        (sums["all"] / sums["tracked"].clip(lower=1e-9 * tracked.sum())).to_numpy(),
    )
    # A vessel that has pings at other times may have been on ground that the tracks were cut to leave out.
    maybe_away = _has_track(frame) & frame["rectangle_lon"].isna() & (settings.untracked_catch == "auto")
    away = untracked.missing[maybe_away].sum() / total
    return Untracked(factor, math.hypot(_WHEREABOUTS_CV * share, away / 2, set_off / 2))


def made_up_for_reports(logbook: LinkedLogbook, settings: Settings) -> list[Caution]:
    """A caution if effort was raised for catch with no pings, and why it has none is not known.

    It is known if the user says where the catch was taken, or if the vessel is absent from the tracks altogether. Any
    other such report may be misdated, or a second sale of a catch whose towing is counted already.
    """
    frame, missing = logbook.frame, UntrackedCatch.of(logbook).missing
    unexplained = frame[_has_track(frame) & (missing > 0)]
    raised_by = missing[unexplained.index].sum() / max(frame["catch_here"].sum() - missing.sum(), _TINY)
    if settings.untracked_catch != "auto" or raised_by <= _LEAST_FACTOR:
        return []
    vessels, first = vessels_of(unexplained), unexplained.iloc[0]
    finding = (
        f"Effort was raised by {raised_by:.0%} for {counted(len(unexplained), 'report')} with pings missing, by "
        f"vessels that are tracked at other times ({listing(vessels)}; the first is row {first['row']} of "
        f"{first['file']}). They may be misdated, later sales of one trip's catch, or from other ground."
    )
    remedy = f"{_STATE_WHERE}; if not, --untracked-catch elsewhere."
    return [Caution("effort-made-up", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=raised_by)]


def _has_track(reports: pd.DataFrame) -> pd.Series:
    """Whether each report's vessel has pings in any of its reports."""
    return reports.groupby("vessel_id")["pings"].transform("sum") > 0


def swept_km2(inputs: StudyInputs) -> float:
    """By the whole fleet, in the study's area."""
    return inputs.effort.only("minutes").sum(_minutes) * inputs.log.fleet_km2_per_minute


def _minutes(effort: Batch) -> float:
    return float(effort["minutes"].sum())


def balance_of(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float, every_haul: bool
) -> tuple[CatchBalance, StudyInputs | None]:
    """The balance, in the unit of what was reported, and the inputs as a total catch corrects them."""
    if inputs.settings.total_catch:
        return _balance_of_total(inputs, track, tracked_km2)
    logbook, model = inputs.logbook, track.model
    reported, made_up, recorded_share = math.nan, 0.0, 1.0
    if logbook:
        reported, made_up, recorded_share = _totals_of(logbook, inputs.settings)
    elif every_haul:
        hauls = inputs.log.frame
        reported, recorded_share = hauls["catch"].sum(), hauls["swept_km2"].sum() / max(tracked_km2, _TINY)
    # With no report in the fit, nothing says what a unit of the logbook is in the tow log's.
    if model is None or (logbook and not model.data.catches.is_report.any()):
        return CatchBalance(float(reported)), None
    rate, cv = fleet_catch_rate(track.models, inputs.within)
    removed_per_reported = 1 if every_haul else inputs.settings.removed_per_reported
    predicted = rate / removed_per_reported * report_unit(model) * tracked_km2
    ratio = (reported - made_up) / (predicted * recorded_share)
    return CatchBalance(float(reported), predicted, cv, ratio=float(ratio)), None


def _totals_of(logbook: LinkedLogbook, settings: Settings) -> tuple[float, float, float]:
    """The catch in the study, the part for which effort was made up, and the share of the towing that it
    should cover: all but that whose reports are false zeros, or are not yet due.
    """
    frame, untracked = logbook.frame, UntrackedCatch.of(logbook)
    days, hours = logbook.unreported, frame["bottom_hours"]
    awaited = days["bottom_hours"][days["cause"] == NOT_LANDED].sum()
    set_aside = hours[frame["link"] == ZERO].sum() + awaited
    recorded_share = 1 - set_aside / max(hours.sum() + days["bottom_hours"].sum(), _TINY)
    if settings.untracked_catch == "elsewhere":
        return (frame["catch_here"] - untracked.missing - untracked.set_off).sum(), 0.0, recorded_share
    return frame["catch_here"].sum(), untracked.missing.sum(), recorded_share


def _balance_of_total(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float
) -> tuple[CatchBalance, StudyInputs | None]:
    settings, model = inputs.settings, track.model
    reported = settings.total_catch or math.nan
    if model is None:
        return CatchBalance(reported), None
    removed_per_km2, cv = fleet_catch_rate(track.models, inputs.within)
    rate = removed_per_km2 / settings.removed_per_reported
    balance = CatchBalance(reported, rate * tracked_km2, cv)
    if settings.as_of:  # the season's total says nothing of its first part
        return balance, None
    balance = replace(balance, ratio=reported / (rate * swept_km2(inputs)))
    if not _PLAUSIBLE[0] <= balance.reported / balance.predicted <= _PLAUSIBLE[1]:
        return balance, None
    # The reports' own towing stays as uncertain as it was.
    effort_cv = (
        math.hypot(inputs.effort_cv, cv / 2)
        if model.data.catches.of_fleet.is_report.all()
        else math.hypot(cv, math.log(settings.removed_per_reported) / 2)
    )
    factor = Factor(np.zeros(1), np.array([balance.ratio]))
    return replace(balance, scaled_to_total=True), inputs.with_more_effort(factor, effort_cv)
