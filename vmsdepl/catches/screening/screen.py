"""Screens a logbook or a tow log before it is fitted.

Catches that clearly mean something else are read again, and false zeros are set aside.
"""

from dataclasses import replace

import pandas as pd

from vmsdepl.catches.logbooks.logbook import ZERO, Match, MatchedLogbook, TrackedLogbook
from vmsdepl.catches.screening.expected_catch import added_up, catches_of
from vmsdepl.catches.screening.false_zeros import empty_tows_caution, false_zeros, zeros_caution
from vmsdepl.catches.screening.running_totals import (
    reread_running_totals,
    running_totals_caution,
    without_running_totals,
)
from vmsdepl.catches.screening.trip_totals import (
    alike_caution,
    join_lumped_trips,
    join_repeated_days,
    repeated_in_trip,
)
from vmsdepl.catches.tow_logs.tow_log import TowLog

_LEAST_TOWS = 5  # fewer tows in a row may all be empty, or alike, by chance


def screen_reports(logbook: TrackedLogbook, match: Match) -> MatchedLogbook:
    """The logbook as it fits the towing. ``match`` gives any logbook's reports their towing."""
    matched = match(logbook)
    for reread in (reread_running_totals, join_repeated_days, join_lumped_trips):
        matched = reread(matched, match)
    reports, catches = matched.frame, catches_of(matched.frame)
    is_false = false_zeros(catches)
    share = catches["minutes"][is_false].sum() / max(reports["minutes"].sum(), 1)
    screened = replace(matched, frame=reports.assign(link=reports["link"].mask(is_false, ZERO)))
    return screened.noting(*zeros_caution(reports[is_false], share, whole_fleet=True))


def screen_tows(log: TowLog, widths: pd.Series | None, *, whole_fleet: bool) -> TowLog:
    """A tow log, or the hauls of the ``whole_fleet``, as it fits the towing. ``widths`` are metres by vessel."""
    if log.frame.empty:
        return log
    width_m = log.frame["gear_width_m"].fillna(log.frame["vessel_id"].map({} if widths is None else widths))
    relative_width = (width_m / width_m.median()).astype(float).fillna(1)
    as_read = log.frame.assign(minutes=log.frame["duration_min"] * relative_width)
    tows = as_read.assign(catch=without_running_totals(as_read))

    in_long_trip = tows.groupby("trip")["catch"].transform("size") >= _LEAST_TOWS
    is_false = tows["trip"].map(false_zeros(added_up(tows, tows["trip"]))) & in_long_trip
    share = tows["minutes"][is_false].sum() / tows["minutes"].sum()
    screened = replace(log, frame=log.frame.assign(catch=tows["catch"])).noting(
        *running_totals_caution(tows[tows["catch"] != as_read["catch"]]),
        *alike_caution(tows, repeated_in_trip(tows) & in_long_trip),
        *empty_tows_caution(tows),
        *zeros_caution(tows[is_false], share, whole_fleet=whole_fleet),
    )
    return screened.dropping(is_false.to_numpy(), ZERO)
