"""Reported catch that has no pings, and how much of it the tracks may hold after all, as towing with no report."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from vmsdepl.catches.logbooks.logbook import LinkedLogbook, MatchedLogbook
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.stats.constants import TINY

# Why some towing has no report.
ANOTHER_ID = "reported under another id"
NOT_LANDED = "not landed yet"

_DAY = pd.Timedelta(days=1)
_STILL_AT_SEA = 2 * _DAY  # from the start of its last day of towing to the end of the tracks
_LONG_TRIP = 0.95  # the quantile of the reported trips' lengths
_SAME_DAYS = 0.7  # of the days in either list, the share in both at which two ids may be one vessel
_MOSTLY_MATCHED = 0.5  # a few vessels with no track match some other's days by chance


@dataclass(frozen=True, eq=False)
class UntrackedCatch:
    """Each report's catch with no pings, in three parts that add up to its ``untracked``.

    ``renamed`` was taken by a vessel that the tracks know under another id. ``set_off`` may have been taken in other
    towing that has no report. Only the ``missing`` rest lacks effort.
    """

    renamed: pd.Series
    set_off: pd.Series
    missing: pd.Series

    @classmethod
    def of(cls, logbook: LinkedLogbook) -> Self:
        """Towing with no report is set against its own vessel's catch, or anyone's if that vessel never reports."""
        untracked, vessel = logbook.frame["untracked"], logbook.frame["vessel_id"]
        renamed = untracked.where(vessel.isin(logbook.other_ids.index), 0)
        left = untracked - renamed

        # What each vessel's towing with no report would have caught, at the fleet's mean rate
        days = logbook.unreported[logbook.unreported["cause"] == ""]
        per_hour = logbook.linked["catch"].sum() / max(logbook.linked["bottom_hours"].sum(), TINY)
        unreported = days.groupby("vessel_id")["bottom_hours"].sum() * per_hour

        left_of_vessel = left.groupby(vessel).transform("sum").clip(lower=TINY)
        by_own_towing = left * (vessel.map(unreported).astype(float).fillna(0) / left_of_vessel).clip(upper=1)
        still_left, of_strangers = left - by_own_towing, unreported[~unreported.index.isin(vessel)].sum()
        set_off = by_own_towing + still_left * min(of_strangers / max(still_left.sum(), TINY), 1)
        return cls(renamed, set_off, left - set_off)


def match_other_ids(reports: pd.DataFrame, unreported: pd.DataFrame) -> pd.Series:
    """For vessels whose reports lack pings, the id in the tracks that towed on just those days, and has no report.

    With A the days of one's reports and B those of the other's towing, the likeness is |A ∩ B| / |A ∪ B|. Each id is
    matched once. If most of the vessels on the shorter side find no match, none is believed.
    """
    from scipy.optimize import linear_sum_assignment

    has_little_towing = reports["bottom_hours"] < reports["bottom_hours"].median()
    pingless = reports[(reports["untracked"] > 0) & has_little_towing]
    towing = unreported[~unreported["vessel_id"].isin(reports["vessel_id"][reports["pings"] > 0])]
    if pingless.empty or towing.empty:
        return pd.Series(dtype=str)
    first, last = pingless["start"] // DAY_S, (pingless["stop"] - 1) // DAY_S
    each_day = pingless.loc[pingless.index.repeat(last - first + 1)]
    reported_days = first[each_day.index] + each_day.groupby(level=0).cumcount()
    towed_days = seconds(pd.to_datetime(towing["date"])) // DAY_S
    calendar = pd.Index(np.union1d(reported_days, towed_days))
    logbook_ids, reported = _days_by_vessel(
        each_day["vessel_id"], calendar.get_indexer(reported_days), len(calendar)
    )
    track_ids, towed = _days_by_vessel(towing["vessel_id"], calendar.get_indexer(towed_days), len(calendar))
    both = (reported @ towed.T).toarray()
    likeness = both / (reported.sum(axis=1)[:, None] + towed.sum(axis=1) - both)
    rows, columns = linear_sum_assignment(likeness, maximize=True)
    alike = likeness[rows, columns] >= _SAME_DAYS
    if alike.mean() <= _MOSTLY_MATCHED:
        return pd.Series(dtype=str)
    return pd.Series(track_ids[columns[alike]], logbook_ids[rows[alike]])


def with_causes(logbook: MatchedLogbook, other_ids: pd.Series, tracks_end: pd.Timestamp) -> pd.DataFrame:
    """The days of towing that have no report, with the ``cause`` of that where it is known, and else a blank."""
    reports, days = logbook.frame, logbook.unreported
    start = pd.to_datetime(days["date"], utc=True)

    # A vessel that is towing when the tracks end, and has been for no longer than a trip, has yet to land.
    lengths = reports["end_time"] - reports["start_time"]
    longest_trip = lengths[reports["period"] == "trip"].quantile(_LONG_TRIP)
    last_reports = reports.groupby("vessel_id")["end_time"].max()
    last_report = last_reports.reindex(days["vessel_id"]).set_axis(days.index)
    is_late = (start >= tracks_end - longest_trip - _DAY) & ~(start + _DAY <= last_report)
    is_at_sea = start.groupby(days["vessel_id"]).transform("max") >= tracks_end - _STILL_AT_SEA
    causes = {
        ANOTHER_ID: days["vessel_id"].isin(other_ids),
        NOT_LANDED: is_late & is_at_sea,
    }
    return days.assign(cause=np.select(list(causes.values()), list(causes), ""))


def _days_by_vessel(ids: pd.Series, day: np.ndarray, days: int) -> tuple[pd.Index, sparse.csr_array]:
    """The vessels, and a matrix of shape (vessels, days) that is 1 on each one's days."""
    vessel, names = pd.factorize(ids)
    return names, sparse.csr_array((np.ones(len(day)), (vessel, day)), (len(names), days)).sign()
