"""Reported catch against the catch that the tracks and the model account for."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from vmsdepl.catches.logbooks.logbook import ZERO, LinkedLogbook
from vmsdepl.catches.logbooks.untracked_catch import NOT_LANDED, UntrackedCatch
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import KeyedAsStored, jsonable
from vmsdepl.core.formatting import rounded
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.prediction import fleet_catch_rate, report_unit
from vmsdepl.effort.points import Factor
from vmsdepl.stats.constants import TINY
from vmsdepl.tracks.batches import Batch

LEAST_CORRECTION = 0.02  # a smaller change of effort is not worth a caution
STATE_WHERE = (
    "If that catch was taken on this ground by fishing that the tracks lack, give --untracked-catch here"
)
# Effort is scaled to a total only by a factor between these. Any other is more likely a difference of units.
_LEAST_FACTOR, _GREATEST_FACTOR = 0.55, 2.0
# Two catches differ if the logarithm of their ratio is over both this size and so many standard errors.
_LEAST_DIFFERENCE, _DIFFERENCE_SES = 0.1, 2.5


@dataclass(frozen=True)
class CatchBalance(KeyedAsStored):
    """The fleet's reported catch beside the catch that the model expects of its tracks.

    Attributes
    ----------
    reported, predicted : float
        Both in the unit of what was reported. The prediction is for the tracks as they are, and has relative SE ``cv``.
    effort_factor : float
        What the fleet's effort was multiplied by, to account for the reported catch.
    ratio : float
        Reported over predicted, for the part of the fishing that has both pings and reports. It leaves out catch that
        has no pings, and towing whose reports are false zeros or are not yet due. For a total catch, it is that total
        over the catch predicted from all the effort.
    scaled_to_total : bool
        Whether a total catch was given, and the effort was multiplied by that ratio to meet it.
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

    @property
    def plausible(self) -> bool:
        """Whether missing or misjudged effort could explain the difference between the two catches."""
        return _LEAST_FACTOR <= self.reported / self.predicted <= _GREATEST_FACTOR

    def _is_far_from_one(self, ratio: float) -> bool:
        allowed = max(_LEAST_DIFFERENCE, _DIFFERENCE_SES * self.cv)
        return ratio == 0 or (ratio > 0 and abs(math.log(ratio)) > allowed)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))

    def cautions(self) -> list[Caution]:
        """What was corrected, and what is still out of balance. The difference may be a single vessel's catch."""
        figures = (
            f"{rounded(self.reported)} was reported, and the tracks account for {rounded(self.predicted)}."
        )
        is_corrected = abs(self.effort_factor - 1) > LEAST_CORRECTION
        correction = f"The fleet's effort was multiplied by {self.effort_factor:.2f}"
        cautions = []
        if self.fails and is_corrected:
            finding = f"For the whole fleet, {figures} {correction} to allow for it."
            cautions.append(Caution("catch-balance-corrected", Basis.ONE_VESSEL, finding))
        if self._is_far_from_one(self.ratio) and not (self.scaled_to_total and self.ratio > 1):
            done = f"{correction}." if is_corrected else "Effort was not corrected."
            finding = f"The catch balance fails: {figures} {done}"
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
        return [Caution("effort-made-up", Basis.ONE_VESSEL, finding, f"{STATE_WHERE}.", effect=self._effect)]

    @property
    def _effect(self) -> float:
        """The share by which the larger catch exceeds the smaller."""
        return max(self.ratio, 1 / max(self.ratio, TINY)) - 1


def bottom_minutes(inputs: StudyInputs) -> float:
    """The whole fleet's bottom time within the study's area, as minutes of the standard gear."""
    return inputs.effort.only("minutes").sum(_minutes)


def _minutes(effort: Batch) -> float:
    return float(effort["minutes"].sum())


def balance_of(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float, every_haul: bool
) -> tuple[CatchBalance, StudyInputs | None]:
    """The balance; and the inputs with their effort corrected, if a total catch corrects it.

    ``tracked_km2`` is the area swept by the tracks as they are. With ``every_haul``, the log is the whole fleet's.
    """
    if inputs.settings.total_catch:
        return _balance_of_total(inputs, track, tracked_km2)
    logbook, model = inputs.logbook, track.model
    if logbook:
        records = _records_of(logbook, inputs.settings)
    elif every_haul:
        hauls = inputs.log.frame
        records = _RecordedCatch(
            hauls["catch"].sum(), covered=hauls["swept_km2"].sum() / max(tracked_km2, TINY)
        )
    else:
        records = _RecordedCatch(math.nan)
    # If no report was fitted, the model cannot convert its prediction from the tow log's unit to the logbook's.
    if model is None or (logbook and not model.data.catches.is_report.any()):
        return CatchBalance(float(records.catch)), None
    removed_per_km2, cv = fleet_catch_rate(track.models, inputs.within)
    removed_per_reported = 1 if every_haul else inputs.settings.removed_per_reported
    predicted = removed_per_km2 / removed_per_reported * report_unit(model) * tracked_km2
    ratio = (records.catch - records.untracked) / (predicted * records.covered)
    return CatchBalance(float(records.catch), predicted, cv, ratio=float(ratio)), None


class _RecordedCatch(NamedTuple):
    """What the records say of the fleet's ``catch`` in the study.

    ``untracked`` is the part of that catch which has no pings, and for which effort was added. ``covered`` is the share
    of the tracked towing that the catch should account for: all but that whose reports are false zeros or not yet due.
    """

    catch: float
    untracked: float = 0.0
    covered: float = 1.0


def _records_of(logbook: LinkedLogbook, settings: Settings) -> _RecordedCatch:
    reports, untracked = logbook.frame, UntrackedCatch.of(logbook)
    unreported, hours = logbook.unreported, reports["bottom_hours"]
    not_yet_due = unreported["bottom_hours"][unreported["cause"] == NOT_LANDED].sum()
    set_aside = hours[reports["link"] == ZERO].sum() + not_yet_due
    covered = 1 - set_aside / max(hours.sum() + unreported["bottom_hours"].sum(), TINY)
    if settings.untracked_catch == "elsewhere":
        return _RecordedCatch(
            (reports["catch_here"] - untracked.missing - untracked.set_off).sum(), 0.0, covered
        )
    return _RecordedCatch(reports["catch_here"].sum(), untracked.missing.sum(), covered)


def _balance_of_total(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float
) -> tuple[CatchBalance, StudyInputs | None]:
    """As :func:`balance_of`, for a total catch. Effort is multiplied by that total over the predicted catch."""
    settings, model = inputs.settings, track.model
    reported = settings.total_catch or math.nan
    if model is None:
        return CatchBalance(reported), None
    removed_per_km2, cv = fleet_catch_rate(track.models, inputs.within)
    reported_per_km2 = removed_per_km2 / settings.removed_per_reported
    balance = CatchBalance(reported, reported_per_km2 * tracked_km2, cv)
    if settings.as_of:  # the season's total says nothing of its first part
        return balance, None
    swept_km2 = bottom_minutes(inputs) * inputs.log.fleet_km2_per_minute
    balance = replace(balance, ratio=reported / (reported_per_km2 * swept_km2))
    if not balance.plausible:
        return balance, None
    # With logged tows, the total fixes the effort, so the error of bottom time gives way to those of the prediction and
    # of the total. With reports alone, the prediction itself rests on their bottom time, so that error remains.
    if model.data.catches.of_fleet.is_report.all():
        effort_cv = math.hypot(inputs.effort_cv, cv / 2)
    else:
        effort_cv = math.hypot(cv, settings.reporting_sd)
    factor = Factor(np.zeros(1), np.array([balance.ratio]))
    return replace(balance, scaled_to_total=True), inputs.with_more_effort(factor, effort_cv)
