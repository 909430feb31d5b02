"""Reported catch against the catch that the tracks and the model account for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.catches.logbook import LinkedLogbook
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import rounded
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.prediction import fleet_catch_rate, report_unit
from vmsdepl.effort.points import Factor
from vmsdepl.tracks.batches import Batch

_PERIODS = 8
_MAX_UNTRACKED = 0.5
_WHEREABOUTS_CV = 0.1  # of the untracked share: those vessels need not have fished just where the others did
_PLAUSIBLE = (0.55, 2.0)  # a correction beyond these is more likely a difference of units
_MIN_FAILURE = 0.1


@dataclass(frozen=True)
class CatchBalance:
    """``predicted`` is the model's catch for the tracks as they are, with relative SE ``cv``, in the unit of
    ``reported``.

    ``effort_factor`` is what the fleet's effort was multiplied by to account for the reported catch.
    """

    reported: float = math.nan
    predicted: float = math.nan
    cv: float = math.nan
    effort_factor: float = 1.0

    @property
    def fails(self) -> bool:
        """Whether the two differ by more than the model's error explains."""
        return bool(abs(np.log(self.reported / self.predicted)) > max(_MIN_FAILURE, 2.5 * self.cv))

    @property
    def plausible(self) -> bool:
        """Whether missing or misjudged effort could explain the difference."""
        return _PLAUSIBLE[0] <= self.reported / self.predicted <= _PLAUSIBLE[1]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))

    def cautions(self) -> list[Caution]:
        """One, if the balance fails. The difference may be a single vessel's catch."""
        if not self.fails:
            return []
        found = (
            f"The catch balance fails: {rounded(self.reported)} was reported, and the tracks account for "
            f"{rounded(self.predicted)}."
        )
        if abs(self.effort_factor - 1) > 0.02:
            finding = (
                f"{found} The fleet's effort was multiplied by {self.effort_factor:.2f} to allow for it."
            )
            plain = "The tracks do not account for the reported catch, so fishing effort was corrected to match it."
            return [Caution("catch-balance-corrected", Basis.ONE_VESSEL, finding, plain=plain)]
        remedy = "Check that both are in one unit, of the same ground and dates, and see --unreported."
        plain = (
            "The reported catch does not match what the tracks account for, so the efficiency may be wrong."
        )
        return [
            Caution(
                "catch-balance-fails", Basis.ONE_VESSEL, f"{found} Effort was not corrected.", remedy, plain
            )
        ]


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
    frame, twice = _less_counted_twice(logbook)
    share = frame["untracked"].sum() / max(frame["catch_here"].sum(), 1e-300)
    if settings.untracked_catch == "elsewhere" or not 0 < share < 1:
        return Untracked(cv=twice / 2)
    if share > _MAX_UNTRACKED and settings.untracked_catch == "auto":
        refusal = Caution(
            "most-catch-untracked",
            Basis.FLEET,
            f"There is no estimate, because {share:.0%} of the reported catch has no pings.",
            "Give --untracked-catch elsewhere if it was taken on other ground, or --untracked-catch here if the tracks "
            "hold only part of this fishery.",
        )
        return Untracked(refusal=refusal)
    middle, tracked = (frame["start"] + frame["stop"]) / 2, frame["catch_here"] - frame["untracked"]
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
    away = (
        frame["vessel_id"].isin(frame.loc[frame["pings"] > 0, "vessel_id"])
        & (frame["untracked"] > 0)
        & frame["rectangle_lon"].isna()
    )
    doubtful = (
        frame["untracked"][away].sum() / frame["catch_here"].sum() * (settings.untracked_catch == "auto")
    )
    return Untracked(factor, math.hypot(_WHEREABOUTS_CV * share, doubtful / 2, twice / 2))


def _less_counted_twice(logbook: LinkedLogbook) -> tuple[pd.DataFrame, float]:
    """The reports, without the catch that vessels with tracks but no reports may have taken under another id.

    Their towing is effort already. Also, the share of the catch that was taken out.
    """
    frame, days = logbook.frame, logbook.unreported
    hours = days.loc[~days["vessel_id"].isin(frame["vessel_id"]), "bottom_hours"].sum()
    trackless = frame.groupby("vessel_id")["pings"].transform("sum") == 0
    rate = logbook.linked["catch"].sum() / max(logbook.linked["bottom_hours"].sum(), 1e-9)
    share = min(hours * rate / max(frame["untracked"][trackless].sum(), 1e-300), 1)
    twice = frame["untracked"] * trackless * share
    return frame.assign(untracked=frame["untracked"] - twice), float(
        twice.sum() / max(frame["catch_here"].sum(), 1e-300)
    )


def swept_km2(inputs: StudyInputs) -> float:
    """By the whole fleet, in the study's area."""
    return inputs.effort.only("minutes").sum(_minutes) * inputs.log.fleet_km2_per_minute


def _minutes(effort: Batch) -> float:
    return float(effort["minutes"].sum())


def balance_of(
    inputs: StudyInputs, track: TrackFit, tracked_km2: float, every_haul: bool
) -> tuple[CatchBalance, StudyInputs | None]:
    """The balance, in the unit of what was reported, and the inputs as a total catch corrects them."""
    settings, logbook, model = inputs.settings, inputs.logbook, track.model
    reported = settings.total_catch or math.nan
    if logbook and not settings.total_catch:
        counted = logbook.frame["catch_here"] - logbook.frame["untracked"] * (
            settings.untracked_catch == "elsewhere"
        )
        reported = float(counted.sum())
    elif every_haul and not settings.total_catch:
        reported = float(inputs.log.frame["catch"].sum())
    if model is None:
        return CatchBalance(reported), None
    rate, cv = fleet_catch_rate(model, inputs.within)
    rate /= 1 if every_haul and not settings.total_catch else settings.removed_per_reported
    if not settings.total_catch:
        if logbook and not model.data.catches.is_report.any():
            return CatchBalance(reported), None  # nothing says what a unit of the logbook is in the tow log's
        return CatchBalance(reported, rate * report_unit(model) * tracked_km2, cv), None
    balance = CatchBalance(reported, rate * tracked_km2, cv)
    if not balance.plausible or settings.as_of:  # the season's total says nothing of its first part
        return balance, None
    factor = Factor(np.zeros(1), np.array([reported / (rate * swept_km2(inputs))]))
    if model.data.catches.is_report.all():  # the reports' own towing stays as uncertain as it was
        cv = math.hypot(inputs.effort_cv, cv / 2)
    else:
        cv = math.hypot(cv, math.log(settings.removed_per_reported) / 2)
    return balance, inputs.with_more_effort(factor, cv)
