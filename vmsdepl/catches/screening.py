"""Holds each vessel's catches against its own towing, before they are fitted.

Catches that clearly mean something else are read again, and false zeros are set aside.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches import misread_catches as misread
from vmsdepl.catches.expected_catch import added_up, vessels_of
from vmsdepl.catches.false_zeros import empty_tows_caution, false_zeros, zeros_caution
from vmsdepl.catches.log import TowLog
from vmsdepl.catches.logbook import LINKED, OUTSIDE, ZERO, MatchedLogbook, TrackedLogbook
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.tracks.faults import listing
from vmsdepl.tracks.partitions import seconds
from vmsdepl.tracks.study_area import DAY_S

Match = Callable[[TrackedLogbook], MatchedLogbook]
# What a caution says of "the catches in these records".
_RUNNING = "are running totals, so the one before was taken from each"
_REPEATED = "repeat the whole trip's catch on each day, so it was counted once"
_SPLIT = "share a trip's catch evenly among its days, so each trip was fitted whole"
_LUMPED = "are those of whole trips, each dated on one day, so each was given all of its trip's towing"
_LEAST_TOWS = 5  # fewer tows in a row may all be empty, or alike, by chance


def screen_reports(logbook: TrackedLogbook, match: Match) -> MatchedLogbook:
    """The logbook as it fits the towing. ``match`` gives any logbook's reports their towing."""
    matched = match(logbook)
    for reread in (_without_running_totals, _with_repeats_joined, _with_lumped_trips_joined):
        matched = reread(matched, match)
    frame, catches = matched.frame, _catches_of(matched.frame)
    zeros = false_zeros(catches)
    share = catches["minutes"][zeros].sum() / max(frame["minutes"].sum(), 1)
    cautions = zeros_caution(frame[zeros], share, whole_fleet=True)
    return replace(matched, frame=frame.assign(link=frame["link"].mask(zeros, ZERO))).noting(*cautions)


def screen_tows(log: TowLog, widths: pd.Series | None, *, whole_fleet: bool) -> TowLog:
    """The same for a tow log, or for the hauls of the ``whole_fleet``. ``widths`` are metres by vessel."""
    if log.frame.empty:
        return log
    width = log.frame["gear_width_m"].fillna(log.frame["vessel_id"].map({} if widths is None else widths))
    tows = log.frame.assign(
        minutes=log.frame["duration_min"] * (width / width.median()).astype(float).fillna(1)
    )
    own = misread.without_running_totals(tows)
    catches = tows.assign(catch=own)
    is_long = catches.groupby("trip")["catch"].transform("size") >= _LEAST_TOWS
    zeros = catches["trip"].map(false_zeros(added_up(catches, catches["trip"]))) & is_long
    cautions = (
        *_reread(tows[own != tows["catch"]], _RUNNING),
        *_alike(catches, misread.repeated_in_trip(catches) & is_long),
        *empty_tows_caution(catches),
        *zeros_caution(
            tows[zeros], tows["minutes"][zeros].sum() / tows["minutes"].sum(), whole_fleet=whole_fleet
        ),
    )
    screened = replace(log, frame=log.frame.assign(catch=own), warnings=(*log.warnings, *cautions))
    return screened.dropping(zeros.to_numpy(), ZERO)


def _catches_of(reports: pd.DataFrame) -> pd.DataFrame:
    """With no ``minutes`` where the tracks do not show all of the towing that took the catch."""
    is_known = reports["link"].isin([LINKED, OUTSIDE]) & reports["x"].notna()
    return reports.assign(minutes=reports["minutes"].where(is_known, 0))


def _without_running_totals(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    frame = matched.frame
    own = misread.without_running_totals(_catches_of(frame))
    changed = frame[own != frame["catch"]]
    if changed.empty:
        return matched
    return match(replace(matched, frame=frame.assign(catch=own)).noting(*_reread(changed, _RUNNING)))


def _with_repeats_joined(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    """Days that all give one catch say nothing of any day, so each such trip becomes one report."""
    frame, catches = matched.frame, _catches_of(matched.frame)
    repeats = misread.repeated_in_trip(catches)
    if not repeats.any():
        return matched
    days = frame.groupby("trip")["catch"].transform("size")
    shared = frame["catch"].mask(repeats, frame["catch"] / days)
    trips = frame["trip"][repeats]
    is_split = misread.look_divided(frame["catch"][repeats], days[repeats])
    if not is_split and misread.trips_fit_better(catches, shared, than=frame["catch"], trips=trips):
        catch, how = shared, _REPEATED
    elif is_split or misread.trips_fit_better(catches, frame["catch"], than=shared, trips=trips):
        catch, how = frame["catch"], _SPLIT
    else:
        return matched.noting(*_alike(catches, repeats))
    spans = frame.groupby(trips).agg({"start": "min", "stop": "max"})
    joined = replace(matched, frame=frame.assign(catch=catch)).joined(trips, spans)
    return match(joined.noting(*_reread(frame[repeats], how)))


def _with_lumped_trips_joined(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    """A catch that is dated on one day of its trip is given all of the trip's towing."""
    frame, unreported = matched.frame, matched.unreported
    by_day = (frame["period"] == "day").groupby(frame["vessel_id"]).transform("all")
    start = seconds(pd.to_datetime(unreported["date"]))
    silent_days = unreported.assign(start=start, stop=start + DAY_S, catch=0.0)
    days = pd.concat([frame[by_day], silent_days.set_axis(len(frame) + np.arange(len(silent_days)))])
    days = days[days["vessel_id"].isin(frame["vessel_id"][by_day])].astype({"vessel_id": str})
    spells = misread.lumped_trips(days)
    if spells.empty:
        return matched
    towed = days[days["bottom_hours"] > 0]
    spans = towed.groupby(spells["spell"][spells["at_sea"]]).agg({"start": "min", "stop": "max"})
    trips = spells["spell"][spells.index < len(frame)]
    joined = match(matched.joined(trips, spans))
    if not misread.fit_better_joined(_catches_of(frame), trips, _catches_of(joined.frame)):
        return matched
    return joined.noting(*_reread(frame.loc[trips.index], _LUMPED))


def _reread(changed: pd.DataFrame, how: str) -> list[Caution]:
    if changed.empty:
        return []
    vessels = vessels_of(changed)
    finding = (
        f"The catches in {counted(len(changed), 'record')} of {changed['file'].iloc[0]} {how}. They then fit "
        f"their vessels' towing far better ({listing(vessels)})."
    )
    return [Caution("catches-reread", Basis.ONE_VESSEL, finding, vessels=vessels)]


def _alike(catches: pd.DataFrame, repeats: pd.Series) -> list[Caution]:
    if not repeats.any():
        return []
    alike = catches[repeats]
    vessels = vessels_of(alike)
    finding = (
        f"In {counted(alike['trip'].nunique(), 'trip')} of {alike['file'].iloc[0]}, every record gives the same "
        f"catch, which may be the whole trip's ({listing(vessels)})."
    )
    remedy = "Give each trip's catch once, with its departure and landing, as --logbook."
    share = alike["minutes"].sum() / catches["minutes"].sum()
    return [Caution("catches-out-of-line", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)]
