"""Effort for the catch in a logbook that has no pings.

Vessels without pings are taken to fish where, and as well as, the others did at the time. So in each period of the
season the tracked effort is multiplied by

    all the reported catch / the catch that has pings
"""

import math
from dataclasses import dataclass

import pandas as pd

from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.catches.logbooks.untracked_catch import UntrackedCatch
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.catch_balance import LEAST_CORRECTION, STATE_WHERE
from vmsdepl.effort.points import Factor
from vmsdepl.stats.constants import TINY
from vmsdepl.tracks.faults.kinds import list_vessels

_PERIODS = 8  # of the season, each with an equal share of the tracked catch
_MAX_UNTRACKED = 0.5  # with more, the tracks cannot be assumed to show where the fleet fished
_WHEREABOUTS_CV = 0.1  # of the untracked share: those vessels need not have fished just where the others did
_LEAST_TRACKED = 1e-9  # of the season's tracked catch; keeps the factor of a period that has none finite


@dataclass(frozen=True)
class Untracked:
    """The ``factor`` by which effort is raised through the season, and the relative SE that this adds.

    If there is a ``refusal``, so much catch has no pings that nothing can be assumed of where it was taken.
    """

    factor: Factor | None = None
    cv: float = 0.0
    refusal: Caution | None = None


def untracked_effort(logbook: LinkedLogbook, settings: Settings) -> Untracked:
    """The factor by which to raise the effort, and the relative SE that this adds.

    Two shares of the catch may or may not need effort added: ``set_off``, which may have been taken in tracked towing
    that has no report, and ``away``, which may have been taken on other ground. Each adds half its size to the SE, in
    quadrature.
    """
    reports, untracked = logbook.frame, UntrackedCatch.of(logbook)
    total = max(reports["catch_here"].sum(), TINY)
    share, set_off = untracked.missing.sum() / total, untracked.set_off.sum() / total
    if settings.untracked_catch == "elsewhere" or not 0 < share < 1:
        return Untracked(cv=set_off / 2)
    is_unstated = settings.untracked_catch == "auto"
    if share > _MAX_UNTRACKED and is_unstated:
        return Untracked(refusal=_too_much_untracked(share))
    # A vessel that has pings at other times may have been on ground that the tracks were cut to leave out.
    maybe_away = _has_track(reports) & reports["rectangle_lon"].isna() & is_unstated
    away = untracked.missing[maybe_away].sum() / total
    cv = math.hypot(_WHEREABOUTS_CV * share, away / 2, set_off / 2)
    return Untracked(_factor_by_period(reports, untracked.missing), cv)


def made_up_for_reports(logbook: LinkedLogbook, settings: Settings) -> list[Caution]:
    """A caution if effort was raised for catch with no pings, and why it has none is not known.

    It is known if the user says where the catch was taken, or if the vessel is absent from the tracks altogether. Any
    other such report may be misdated, or a second sale of a catch whose towing is counted already.
    """
    reports, missing = logbook.frame, UntrackedCatch.of(logbook).missing
    unexplained = reports[_has_track(reports) & (missing > 0)]
    raised_by = missing[unexplained.index].sum() / max(reports["catch_here"].sum() - missing.sum(), TINY)
    if settings.untracked_catch != "auto" or raised_by <= LEAST_CORRECTION:
        return []
    vessels, first = vessels_of(unexplained), unexplained.iloc[0]
    finding = (
        f"Effort was raised by {raised_by:.0%} for {counted(len(unexplained), 'report')} with pings missing, by "
        f"vessels that are tracked at other times ({list_vessels(vessels)}; the first is row {first['row']} of "
        f"{first['file']}). They may be misdated, later sales of one trip's catch, or from other ground."
    )
    remedy = f"{STATE_WHERE}; if not, --untracked-catch elsewhere."
    return [Caution("effort-made-up", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=raised_by)]


def _factor_by_period(reports: pd.DataFrame, missing: pd.Series) -> Factor:
    """The module's ratio, at the mean time of each period. ``missing`` is each report's catch that has no pings."""
    table = pd.DataFrame(
        {
            "time": (reports["start"] + reports["stop"]) / 2,
            "reported": reports["catch_here"],
            "tracked": reports["catch_here"] - missing,
        }
    )
    tracked = table.sort_values("time", kind="stable")["tracked"]
    share_before = (tracked.cumsum() - tracked / 2) / tracked.sum()
    period = (share_before * _PERIODS).clip(0, _PERIODS - 1).astype(int)
    periods = table.groupby(period).agg({"time": "mean", "reported": "sum", "tracked": "sum"})
    factors = periods["reported"] / periods["tracked"].clip(lower=_LEAST_TRACKED * tracked.sum())
    return Factor(periods["time"].to_numpy(), factors.to_numpy())


def _has_track(reports: pd.DataFrame) -> pd.Series:
    """Whether each report's vessel has pings in any of its reports."""
    return reports.groupby("vessel_id")["pings"].transform("sum") > 0


def _too_much_untracked(share: float) -> Caution:
    return Caution(
        "most-catch-untracked",
        Basis.FLEET,
        f"There is no estimate, because {share:.0%} of the reported catch has no pings.",
        "Give --untracked-catch elsewhere if it was taken on other ground, or --untracked-catch here if the tracks "
        "hold only part of this fishery.",
    )
