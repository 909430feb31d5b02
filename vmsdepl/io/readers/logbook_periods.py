"""The span of time that each row of a logbook reports on. One vessel's spans never overlap.

A row reports on a day if it has a date of fishing, and else on a whole trip. A trip that has only a landing time is
taken to start at the vessel's previous landing.
"""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.times import day_starts, is_local_midnight
from vmsdepl.io.records import Records

_ENDS = ["departure_time", "landing_time"]  # of a trip
_DAY = pd.Timedelta(days=1)
_LONGEST_DAY = pd.Timedelta(hours=25)  # when the clocks go back
_LONGEST_SELLING = pd.Timedelta(days=3)  # from a trip's first sale to its last
# The usual time between landings is its upper quartile, since second sales may be half of all.
_USUAL_GAP_QUANTILE = 0.75
_SOON = 3  # a landing that comes this many times sooner than is usual may be a second sale


def with_periods(rows: Records, zone: tzinfo) -> Records:
    """The rows with ``start_time``, ``end_time``, ``period``, and a number for each ``trip`` and ``report``."""
    of_trips = _with_trip_ends(_with_trip_numbers(_with_sales_joined(rows)), zone)
    return _with_report_numbers(_with_spans(of_trips, zone))


def _with_sales_joined(rows: Records) -> Records:
    """Landings with no departure that are sales from one trip get one landing time. Each keeps its own as ``sale``."""
    frame = rows.frame.assign(sale=rows.frame["landing_time"])
    is_sale = _has_only_a_landing(frame)
    if not is_sale.any():
        return replace(rows, frame=frame)
    sales = frame[is_sale].sort_values(["vessel_id", "sale"])
    landed = _landings_of_sales(sales)
    joined = replace(rows, frame=frame.assign(landing_time=frame["landing_time"].mask(is_sale, landed)))
    moved = sales[landed.reindex(sales.index) != sales["sale"]]
    if moved.empty:
        return joined
    finding = (
        f"{len(moved):,} landings were added to another of their vessel, as sales from the same trip, because "
        f"they share its trip id or are very close to it in time (one is row {moved['row'].iloc[0]} of "
        f"{moved['file'].iloc[0]})."
    )
    remedy = "If they are separate trips, give their departure times."
    return joined.noting(Caution("sales-joined", Basis.INPUT, finding, remedy))


def _has_only_a_landing(rows: pd.DataFrame) -> pd.Series:
    return rows["departure_time"].isna() & rows["date"].isna() & rows["landing_time"].notna()


def _landings_of_sales(sales: pd.DataFrame) -> pd.Series:
    """When the catch of each sale was landed.

    Sales that share a trip id were all landed by the first of them. Otherwise a landing that comes far sooner
    than is usual joins the one before it, and both end at the later, which is right even if they were two trips.
    """
    of_trip, vessel = sales.groupby(["vessel_id", "trip_id"])["sale"], sales["vessel_id"]
    first, last = of_trip.transform("min"), of_trip.transform("max")
    landed = first.where(last - first <= _LONGEST_SELLING, sales["sale"]).sort_values()
    gaps = landed.groupby(vessel).diff()
    usual_gap = gaps[gaps > pd.Timedelta(0)].quantile(_USUAL_GAP_QUANTILE)
    is_soon = (gaps == pd.Timedelta(0)) | ((gaps * _SOON < usual_gap) & (gaps <= _LONGEST_SELLING))
    trip_number = (~is_soon).groupby(vessel).cumsum()
    return landed.groupby([vessel, trip_number]).transform("max")


def _with_trip_numbers(rows: Records) -> Records:
    """The rows with a number for each ``trip``. One that lands before it departs loses both of those times.

    An id may come round again, as trip 1 of each year, so the times tell trips apart too. Where the rows with one
    id give only one departure, or one landing, it fills their blanks.
    """
    frame = rows.frame.copy()
    for end in _ENDS:
        if frame[end].notna().any():
            of_id = frame.groupby(["vessel_id", "trip_id"], dropna=False)[end]
            id_has_one_time = frame["trip_id"].notna() & (of_id.transform("nunique") == 1)
            frame[end] = frame[end].mask(id_has_one_time, of_id.transform("first"))
    frame["trip"] = frame.groupby(["vessel_id", "trip_id", *_ENDS], dropna=False).ngroup()
    is_backwards = frame["landing_time"] <= frame["departure_time"]
    frame.loc[is_backwards, _ENDS] = pd.NaT
    return replace(rows, frame=frame).drop(is_backwards & frame["date"].isna(), "lands before it departs")


def _with_trip_ends(rows: Records, zone: tzinfo) -> Records:
    """The rows with a departure for each trip that has only a landing, and with trips that share a day parted."""
    if rows.frame["landing_time"].isna().all():
        return rows
    trips = rows.frame.groupby("trip")[["vessel_id", "date", *_ENDS]].first()
    lacks_start, notes = _has_only_a_landing(trips), []
    if lacks_start.any():
        trips["departure_time"] = trips["departure_time"].mask(lacks_start, _previous_landings(trips))
        finding = (
            f"{lacks_start.sum():,} landings have no departure time, and are taken to hold all that the vessel "
            "caught since its previous landing. A vessel's first landing is taken to cover the usual time "
            "between two."
        )
        notes.append(Caution("landings-without-departures", Basis.INPUT, finding))
    parted = _with_shared_days_parted(trips.sort_values(["vessel_id", *_ENDS]), zone)
    return replace(rows, frame=rows.frame.drop(columns=_ENDS).join(parted[_ENDS], on="trip")).noting(*notes)


def _previous_landings(trips: pd.DataFrame) -> pd.Series:
    """When each trip's vessel last landed. For its first trip, that is the usual time between landings before.

    The usual time is the vessel's median or the fleet's, whichever is longer, so as to cover the whole trip.
    """
    keys = ["vessel_id", "landing_time"]
    landings = trips[keys].dropna().drop_duplicates().sort_values("landing_time")
    gap = landings.groupby("vessel_id")["landing_time"].diff()
    of_vessel = gap.groupby(landings["vessel_id"]).transform("median")
    usual = of_vessel.where(of_vessel > gap.median(), gap.median())
    before = landings.assign(before=landings["landing_time"] - gap.fillna(usual)).set_index(keys)
    return trips.join(before, on=keys)["before"].astype(trips["landing_time"].dtype)


def _with_shared_days_parted(trips: pd.DataFrame, zone: tzinfo) -> pd.DataFrame:
    """Trips, in order of vessel and time, that no longer overlap just because they have bare dates.

    A bare date of landing was read as the end of that day, and one of departure as its start. So a vessel that lands
    and leaves on one day seems to be on both trips. A bare date then yields to a time, and two meet at noon.
    """
    departs, lands = trips["departure_time"], trips["landing_time"]
    next_trip = trips.groupby("vessel_id")[_ENDS].shift(-1)
    next_departs, next_lands = next_trip["departure_time"], next_trip["landing_time"]
    landing_is_bare, departure_is_bare = is_local_midnight(lands, zone), is_local_midnight(next_departs, zone)
    overlap = lands - next_departs
    shares_day = (next_departs < lands) & (overlap <= _LONGEST_DAY) & (landing_is_bare | departure_is_bare)
    noon = next_departs + overlap / 2
    turn = noon.where(departure_is_bare, next_departs).where(landing_is_bare, lands)
    # Where one trip lies wholly within the shared day, bare dates cannot tell which came first.
    is_unordered = landing_is_bare & departure_is_bare & ((departs == next_departs) | (lands == next_lands))
    leaves_time_for_both = (departs < turn) & (turn < next_lands)
    turn = turn.where(shares_day & leaves_time_for_both & ~is_unordered)
    return trips.assign(landing_time=turn.fillna(lands), departure_time=turn.shift().fillna(departs))


def _with_spans(rows: Records, zone: tzinfo) -> Records:
    """The rows with the ``start_time`` and ``end_time`` of their day, cut to their trip's; or else of their trip."""
    frame = rows.frame
    days = pd.DatetimeIndex(frame["date"]).tz_convert(zone).tz_localize(None).normalize()
    day_start, day_end = (pd.Series(day_starts(day, zone), frame.index) for day in (days, days + _DAY))
    departs, lands = frame["departure_time"], frame["landing_time"]
    start, end = day_start.mask(departs > day_start, departs), day_end.mask(lands < day_end, lands)
    has_both_ends = departs.notna() & lands.notna()
    outlasts_day = has_both_ends & ((departs < day_start) | (lands > day_end))
    has_no_day = ~(start < end) | _date_stands_for_trip(frame, outlasts_day)
    by_trip = has_both_ends & has_no_day.groupby(frame["trip"]).transform("any")
    start, end = start.mask(by_trip, departs), end.mask(by_trip, lands)
    period = np.where(by_trip, "trip", "day")
    spans = replace(rows, frame=frame.assign(start_time=start, end_time=end, period=period))
    if by_trip.any() and days.notna().any():
        finding = (
            f"{frame.loc[by_trip, 'trip'].nunique():,} trips count as one report each, because their catch "
            "dates are missing, lie outside the trip, or give one day for a trip of several."
        )
        spans = spans.noting(Caution("logbook-by-trip", Basis.INPUT, finding))
    return spans.drop_each(
        {
            "missing departure time": end.isna() & lands.notna(),
            "missing date": end.isna(),
            "date outside its trip": start >= end,
        }
    )


def _date_stands_for_trip(rows: pd.DataFrame, outlasts_day: pd.Series) -> pd.Series:
    """Which rows' dates only stand for their trip, as where an agency gives its middle or its last day.

    That is so where most trips of several days, in the fleet or of the vessel, have a single catch date.
    """
    if not outlasts_day.any():
        return outlasts_day
    has_one_date = outlasts_day & (rows["date"].groupby(rows["trip"]).transform("nunique") == 1)
    trips = rows.assign(has_one_date=has_one_date)[outlasts_day].drop_duplicates("trip")
    share_in_fleet = trips["has_one_date"].mean()
    share_of_vessel = rows["vessel_id"].map(trips.groupby("vessel_id")["has_one_date"].mean())
    return has_one_date & ((share_in_fleet > 0.5) | (share_of_vessel > 0.5))


def _with_report_numbers(rows: Records) -> Records:
    """Rows whose spans overlap form one ``report``, since no ping could be given to just one of them."""
    frame = rows.frame.sort_values(["vessel_id", "start_time", "end_time"])
    latest_end_before = frame.groupby("vessel_id")["end_time"].cummax().groupby(frame["vessel_id"]).shift()
    overlaps_earlier = frame["start_time"] < latest_end_before
    report = (~overlaps_earlier).cumsum()
    numbered = replace(rows, frame=rows.frame.assign(report=report))
    joins_trips = frame.groupby(report)["trip"].nunique() > 1
    if not joins_trips.any():
        return numbered
    first = frame[report.map(joins_trips)].iloc[0]
    finding = (
        f"{joins_trips.sum():,} reports each add up trips of one vessel that share a day or overlap (the "
        f"first is row {first['row']} of {first['file']})."
    )
    return numbered.noting(Caution("logbook-trips-joined", Basis.INPUT, finding))
