"""Reported catch against the catch that the tracks and the model account for."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.catches.logbook import Logbook
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import rounded
from vmsdepl.core.settings import Settings
from vmsdepl.effort.points import Factor

_PERIODS = 8
_MOST_UNTRACKED = 0.5
_WHEREABOUTS_CV = 0.1  # of the untracked share: those vessels need not have fished just where the others did
_PLAUSIBLE = (0.55, 2.0)  # a correction beyond these is more likely a difference of units
_LEAST_FAILURE = 0.1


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
        return bool(abs(np.log(self.reported / self.predicted)) > max(_LEAST_FAILURE, 2.5 * self.cv))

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


def untracked_effort(logbook: Logbook, settings: Settings) -> Untracked:
    """Vessels without pings are taken to fish where and as well as the others did at the time."""
    frame = logbook.frame
    share = frame["untracked"].sum() / max(frame["catch_here"].sum(), 1e-300)
    if settings.untracked_catch == "elsewhere" or not 0 < share < 1:
        return Untracked()
    if share > _MOST_UNTRACKED and settings.untracked_catch == "auto":
        refusal = Caution(
            "most-catch-untracked",
            Basis.FLEET,
            f"There is no estimate, because {share:.0%} of the reported catch has no pings.",
            "Give --untracked-catch elsewhere if it was taken on other ground, or --untracked-catch here if the tracks "
            "hold only part of this fishery.",
            "Most of the reported catch has no track, and it is not known where it was taken.",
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
        & (frame["pings"] == 0)
        & frame["rectangle_lon"].isna()
    )
    doubtful = (
        frame["untracked"][away].sum() / frame["catch_here"].sum() * (settings.untracked_catch == "auto")
    )
    return Untracked(factor, math.hypot(_WHEREABOUTS_CV * share, doubtful / 2))
