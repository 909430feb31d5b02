"""The span of time that each row of a logbook reports on. One vessel's spans never overlap."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.times import day_starts
from vmsdepl.io.records import Records

_DAY = pd.Timedelta(days=1)
_LONGEST_DAY = pd.Timedelta(hours=25)
_LONGEST_SELLING = pd.Timedelta(days=3)  # from a trip's first sale to its last
# The usual time between landings is its upper quartile, since second sales may be half of all.
_USUAL_GAP_QUANTILE = 0.75
_SOON = 3  # a landing that comes this many times sooner than is usual may be a second sale


def with_periods(records: Records, zone: tzinfo) -> Records:
    """With ``start_time``, ``end_time``, ``period``, and a number for each ``report``."""
    records = _with_trips(_with_sales_joined(records), zone)
    frame = records.frame
    days = pd.DatetimeIndex(frame["date"]).tz_convert(zone).tz_localize(None).normalize()
    dawn, dusk = (pd.Series(day_starts(day, zone), frame.index) for day in (days, days + _DAY))
    left, landed = frame["departure_time"], frame["landing_time"]
    start, end = dawn.mask(left > dawn, left), dusk.mask(landed < dusk, landed)
    whole = left.notna() & landed.notna()
    undated = ~(start < end) | _dated_once(frame, whole & ((left < dawn) | (landed > dusk)))
    by_trip = whole & undated.groupby(frame["trip"]).transform("any")
    if by_trip.any() and days.notna().any():
        records = records.noting(
            Caution(
                "logbook-by-trip",
                Basis.INPUT,
                f"{frame.loc[by_trip, 'trip'].nunique():,} trips count as one report each, because their catch "
                "dates are missing, lie outside the trip, or give one day for a trip of several.",
            )
        )
    frame = frame.assign(
        start_time=start.mask(by_trip, left),
        end_time=end.mask(by_trip, landed),
        period=np.where(by_trip, "trip", "day"),
    )
    records = replace(records, frame=frame)
    records = records.drop(frame["end_time"].isna() & landed.notna(), "missing departure time")
    records = records.drop(records.frame["end_time"].isna(), "missing date")
    records = records.drop(records.frame["start_time"] >= records.frame["end_time"], "date outside its trip")
    return _numbered(records)


def _with_trips(records: Records, zone: tzinfo) -> Records:
    """A number for each trip, and on each of its rows the trip's departure and landing."""
    frame = records.frame
    ends = ["departure_time", "landing_time"]
    # An id may come round again, as trip 1 of each year, so the times tell trips apart too.
    for end in ends:
        named = frame.groupby(["vessel_id", "trip_id"], dropna=False)[end]
        shared = frame["trip_id"].notna() & (named.transform("nunique") == 1)
        frame = frame.assign(**{end: frame[end].mask(shared, named.transform("first"))})
    frame["trip"] = frame.groupby(["vessel_id", "trip_id", *ends], dropna=False).ngroup()
    backwards = frame["landing_time"] <= frame["departure_time"]
    frame.loc[backwards, ends] = pd.NaT
    records = replace(records, frame=frame).drop(backwards & frame["date"].isna(), "lands before it departs")
    frame = records.frame
    trips = frame.groupby("trip")[["vessel_id", "date", *ends]].first()
    unopened = trips["departure_time"].isna() & trips["date"].isna() & trips["landing_time"].notna()
    if unopened.any():
        trips["departure_time"] = trips["departure_time"].mask(unopened, _previous_landings(trips))
        records = records.noting(
            Caution(
                "landings-without-departures",
                Basis.INPUT,
                f"{unopened.sum():,} landings have no departure time, and are taken to hold all that the vessel "
                "caught since its previous landing. A vessel's first landing is taken to cover the usual time "
                "between two.",
            )
        )
    trips = _sharing_days(trips.sort_values(["vessel_id", *ends]), zone)
    return replace(records, frame=frame.drop(columns=ends).join(trips[ends], on="trip"))


def _previous_landings(trips: pd.DataFrame) -> pd.Series:
    """When each trip's vessel last landed. For its first trip, that is the usual time between landings before.

    The usual time is the vessel's median or the fleet's, whichever is longer, so as to cover the whole trip.
    """
    keys = ["vessel_id", "landing_time"]
    landings = trips[keys].dropna().drop_duplicates().sort_values("landing_time")
    gap = landings.groupby("vessel_id")["landing_time"].diff()
    own = gap.groupby(landings["vessel_id"]).transform("median")
    usual = own.where(own > gap.median(), gap.median())
    before = landings.assign(before=landings["landing_time"] - gap.fillna(usual)).set_index(keys)
    return trips.join(before, on=keys)["before"].astype(trips["landing_time"].dtype)


def _sharing_days(trips: pd.DataFrame, zone: tzinfo) -> pd.DataFrame:
    """Where a vessel lands and leaves on one day, a bare date yields to a time, and two meet at noon."""

    def bare(times: pd.Series) -> pd.Series:
        local = times.dt.tz_convert(zone).dt.tz_localize(None)
        return local == local.dt.normalize()

    left, landed = trips["departure_time"], trips["landing_time"]
    following = trips.groupby("vessel_id")[["departure_time", "landing_time"]].shift(-1)
    leaves, overlap = following["departure_time"], landed - following["departure_time"]
    shared = (leaves < landed) & (overlap <= _LONGEST_DAY) & (bare(landed) | bare(leaves))
    turn = (leaves + overlap / 2).where(bare(leaves), leaves).where(bare(landed), landed)
    outlasts = (turn < following["landing_time"]) & ~(
        bare(landed) & bare(leaves) & ((left == leaves) | (landed == following["landing_time"]))
    )
    turn = turn.where(shared & (left < turn) & outlasts)
    return trips.assign(landing_time=turn.fillna(landed), departure_time=turn.shift().fillna(left))


def _dated_once(frame: pd.DataFrame, spans_days: pd.Series) -> pd.Series:
    """Rows whose date only stands for their trip, as where an agency gives its middle or its last day.

    That is so where most trips of several days, in the fleet or of the vessel, have a single catch date.
    """
    once = spans_days & (frame["date"].groupby(frame["trip"]).transform("nunique") == 1)
    trips = frame.assign(once=once)[spans_days].drop_duplicates("trip")
    of_vessel = frame["vessel_id"].map(trips.groupby("vessel_id")["once"].mean())
    return once & ((trips["once"].mean() > 0.5) | (of_vessel > 0.5))


def _with_sales_joined(records: Records) -> Records:
    """Landings with no departure that are sales from one trip get one landing time. Each keeps its ``sale``.

    Sales that share a trip id were all landed by the first of them. Otherwise a landing that comes far sooner
    than is usual joins the one before it, and both end at the later, which is right even if they were two trips.
    """
    frame = records.frame.assign(sale=records.frame["landing_time"])
    unopened = frame["departure_time"].isna() & frame["date"].isna() & frame["sale"].notna()
    sales = frame[unopened].sort_values(["vessel_id", "sale"])
    of_trip = sales.groupby(["vessel_id", "trip_id"])["sale"]
    first = of_trip.transform("min")
    landed = first.where(of_trip.transform("max") - first <= _LONGEST_SELLING, sales["sale"]).sort_values()
    gaps = landed.groupby(sales["vessel_id"]).diff()
    usual = gaps[gaps > pd.Timedelta(0)].quantile(_USUAL_GAP_QUANTILE)
    soon = (gaps == pd.Timedelta(0)) | ((gaps * _SOON < usual) & (gaps <= _LONGEST_SELLING))
    landed = landed.groupby([sales["vessel_id"], (~soon).groupby(sales["vessel_id"]).cumsum()]).transform(
        "max"
    )
    moved = sales[landed.reindex(sales.index) != sales["sale"]]
    joined = replace(records, frame=frame.assign(landing_time=frame["landing_time"].mask(unopened, landed)))
    if moved.empty:
        return joined
    return joined.noting(
        Caution(
            "sales-joined",
            Basis.INPUT,
            f"{len(moved):,} landings were added to another of their vessel, as sales from the same trip, because "
            f"they share its trip id or are very close to it in time (one is row {moved['row'].iloc[0]} of "
            f"{moved['file'].iloc[0]}).",
            "If they are separate trips, give their departure times.",
        )
    )


def _numbered(records: Records) -> Records:
    """Rows whose spans overlap form one report, since no ping could be given to just one of them."""
    frame = records.frame.sort_values(["vessel_id", "start_time", "end_time"])
    reached = frame.groupby("vessel_id")["end_time"].cummax().groupby(frame["vessel_id"]).shift()
    report = (~(frame["start_time"] < reached)).cumsum()
    joined = frame.groupby(report)["trip"].nunique() > 1
    if joined.any():
        first = frame[report.map(joined)].iloc[0]
        records = records.noting(
            Caution(
                "logbook-trips-joined",
                Basis.INPUT,
                f"{joined.sum():,} reports each add up trips of one vessel that share a day or overlap (the "
                f"first is row {first['row']} of {first['file']}).",
            )
        )
    return replace(records, frame=records.frame.assign(report=report))
