"""Daily records that really hold a trip's catch: repeated on each day, split evenly, or all dated on one day.

Each such trip becomes one report, but only if the catches then fit their towing clearly better.
"""

import numpy as np
import pandas as pd

from vmsdepl.catches.logbooks.catch_limits import at_common_limit
from vmsdepl.catches.logbooks.logbook import Match, MatchedLogbook
from vmsdepl.catches.screening.expected_catch import (
    LEAST_SHARE_TO_REREAD,
    added_up,
    catches_of,
    expected_catch,
    is_clear,
    misfit,
    reread_caution,
    worth_rereading,
)
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.tracks.faults.kinds import list_vessels

_WHOLE = 0.06  # from a whole number: what rounding to two decimals leaves, over a trip
_NEARLY_ALL = 0.9  # of the records; by chance, an eighth would be that near one
_FAINT_DAY = 0.1  # of a usual day's towing: less may be slow steaming, and is no sign of a trip
_LATEST_SALE_S = 3 * DAY_S  # from a trip's towing to the date that it is reported under
_SPAN = {"start": "min", "stop": "max"}
# What a caution says of "the catches in these records"
_REPEATED = "repeat the whole trip's catch on each day, so it was counted once"
_SPLIT = "share a trip's catch evenly among its days, so each trip was fitted whole"
_LUMPED = "are those of whole trips, each dated on one day, so each was given all of its trip's towing"


def join_repeated_days(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    """Days that all give one catch say nothing of any day, so each such trip becomes one report.

    That catch may be the trip's total or its daily mean. If the towing cannot tell which, the trips are only named.
    """
    reports, catches = matched.frame, catches_of(matched.frame)
    repeats = repeated_in_trip(catches)
    if not repeats.any():
        return matched
    as_read, trips = reports["catch"], reports["trip"][repeats]
    days = reports.groupby("trip")["catch"].transform("size")
    counted_once = as_read.mask(repeats, as_read / days)
    gain_of_counting_once = (_trip_misfits(catches, as_read) - _trip_misfits(catches, counted_once))[
        trips.unique()
    ]
    if _look_divided(as_read[repeats], days[repeats]) or is_clear(-gain_of_counting_once):
        catch, how = as_read, _SPLIT
    elif is_clear(gain_of_counting_once):
        catch, how = counted_once, _REPEATED
    else:
        return matched.noting(*alike_caution(catches, repeats))
    joined = matched.unmatched(catch).joined(trips, reports.groupby(trips).agg(_SPAN))
    return match(joined.noting(reread_caution(reports[repeats], how)))


def repeated_in_trip(catches: pd.DataFrame) -> pd.Series:
    """Whether each record is of a trip whose several records all give one catch, which is not the fleet's limit."""
    catch, of_trip = catches["catch"], catches.groupby("trip")["catch"]
    are_alike = (of_trip.transform("nunique") == 1) & (of_trip.transform("size") > 1)
    repeats = are_alike & (catch > 0) & ~at_common_limit(catch)
    return repeats & worth_rereading(catches, repeats)


def alike_caution(catches: pd.DataFrame, repeats: pd.Series) -> list[Caution]:
    """A caution, if any records are ``repeats`` that were left as they are."""
    if not repeats.any():
        return []
    alike = catches[repeats]
    vessels = vessels_of(alike)
    finding = (
        f"In {counted(alike['trip'].nunique(), 'trip')} of {alike['file'].iloc[0]}, every record gives the same "
        f"catch, which may be the whole trip's ({list_vessels(vessels)})."
    )
    remedy = "Give each trip's catch once, with its departure and landing, as --logbook."
    share = alike["minutes"].sum() / catches["minutes"].sum()
    return [Caution("catches-out-of-line", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)]


def _look_divided(catch: pd.Series, days: pd.Series) -> bool:
    """Whether catches are fractions that make whole numbers over their trips' ``days``, as an even split leaves them.

    >>> days = pd.Series([3, 7])
    >>> _look_divided(pd.Series([33.333, 14.286]), days), _look_divided(pd.Series([33.5, 14.2]), days)
    (True, False)
    """
    is_whole, total_is_whole = ((amount - amount.round()).abs() < _WHOLE for amount in (catch, catch * days))
    return bool(is_whole.mean() < 0.5 and total_is_whole.mean() > _NEARLY_ALL)


def _trip_misfits(catches: pd.DataFrame, catch: pd.Series) -> pd.Series:
    """By trip, the misfit of its total if the records had this ``catch``."""
    trips = added_up(catches.assign(catch=catch), catches["trip"])
    return misfit(trips["catch"], expected_catch(trips))


def join_lumped_trips(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    """A catch that is dated on one day of its trip is given all of the trip's towing."""
    reports, days = matched.frame, _days_of_daily_reporters(matched)
    lumped = _lumped_trips(days)
    if lumped.empty:
        return matched
    spans = days[days["bottom_hours"] > 0].groupby(lumped["trip"][lumped["at_sea"]]).agg(_SPAN)
    trips = lumped["trip"][lumped.index < len(reports)]
    joined = match(matched.unmatched(reports["catch"]).joined(trips, spans))
    if not _fit_better_joined(catches_of(reports), trips, catches_of(joined.frame)):
        return matched
    return joined.noting(reread_caution(reports.loc[trips.index], _LUMPED))


def _days_of_daily_reporters(matched: MatchedLogbook) -> pd.DataFrame:
    """Those vessels' reports and, in rows numbered after all the reports, their days of towing that have none."""
    reports, unreported = matched.frame, matched.unreported
    daily = reports[(reports["period"] == "day").groupby(reports["vessel_id"]).transform("all")]
    start = seconds(pd.to_datetime(unreported["date"]))
    silent = unreported.assign(start=start, stop=start + DAY_S, catch=0.0)
    days = pd.concat([daily, silent.set_axis(len(reports) + np.arange(len(silent)))])
    return days[days["vessel_id"].isin(daily["vessel_id"])].astype({"vessel_id": str})


def _lumped_trips(days: pd.DataFrame) -> pd.DataFrame:
    """The ``days`` of each ``trip`` whose catch may all be dated on one of them, and whether each was ``at_sea``.

    A trip is here a run of days with towing. A report with no towing, as of a landing or a departure, joins a trip
    close by.
    """
    hours, has_catch = days["bottom_hours"], days["catch"] > 0
    least_hours = LEAST_SHARE_TO_REREAD * hours.sum()
    if hours[~has_catch].sum() <= least_hours:
        return pd.DataFrame()
    at_sea = hours > _FAINT_DAY * hours[hours > 0].median()
    towing = days[at_sea].sort_values(["vessel_id", "start"])
    pause_s = towing["start"] - towing.groupby("vessel_id")["stop"].shift()
    trip_of_towing = (~(pause_s < DAY_S / 2)).cumsum()
    trip_of_others = _trip_close_by(days[~at_sea & has_catch], towing.assign(trip=trip_of_towing))
    trip = pd.concat([trip_of_towing, trip_of_others]).reindex(days.index, fill_value=-1)

    reports = has_catch.groupby(trip).transform("sum")
    reported_hours = hours.where(has_catch, 0).groupby(trip).transform("sum")
    reported_share = reported_hours / hours.groupby(trip).transform("sum")
    # Two trips with no day ashore between them look like one with two reports, which is then asked for more proof.
    is_lumped = (trip >= 0) & (reports > 0) & (reported_share < np.where(reports == 1, 1 - _FAINT_DAY, 0.5))
    is_notable = hours[is_lumped & ~has_catch].sum() > least_hours
    return pd.DataFrame({"trip": trip, "at_sea": at_sea})[is_lumped & is_notable]


def _trip_close_by(reports: pd.DataFrame, towing: pd.DataFrame) -> pd.Series:
    """The trip before each report, or else the one after, whichever lies closer for the fleet as a whole."""
    in_order = reports[["vessel_id", "start"]].sort_values("start")
    days = towing[["vessel_id", "start", "trip"]].assign(towed=towing["start"]).sort_values("start")
    before_and_after = (
        pd.merge_asof(in_order, days, on="start", by="vessel_id", direction=side, tolerance=_LATEST_SALE_S)
        for side in ("backward", "forward")
    )
    closer = min(
        before_and_after, key=lambda side: (side["towed"] - side["start"]).abs().fillna(_LATEST_SALE_S).sum()
    )
    return closer["trip"].set_axis(in_order.index).dropna().astype(int)


def _fit_better_joined(as_read: pd.DataFrame, trips: pd.Series, joined: pd.DataFrame) -> bool:
    """Whether some reports fit all the towing of their ``trips`` clearly better than that of their own days.

    In ``joined``, each of those trips is one report, which has the ``file`` and ``row`` of its first.
    """
    lumped = as_read.loc[trips.index].assign(expected=expected_catch(as_read).fillna(0))
    sums = lumped[lumped["catch"] > 0].groupby(trips)[["catch", "expected"]].sum()
    firsts = lumped.sort_index().groupby(trips)[["file", "row"]].first()
    misfits = joined[["file", "row"]].assign(misfit=misfit(joined["catch"], expected_catch(joined)))
    misfit_joined = firsts.merge(misfits, how="left")["misfit"].set_axis(firsts.index)
    return is_clear(misfit(sums["catch"], sums["expected"]) - misfit_joined)
