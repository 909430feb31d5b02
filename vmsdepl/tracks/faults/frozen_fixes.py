"""Positions that a receiver repeats after losing its fix, while the speed says that the vessel is under way."""

from typing import NamedTuple

import numpy as np

from vmsdepl.core.formatting import number
from vmsdepl.core.times import DAY_S
from vmsdepl.geo.degrees import wrap_degrees
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import FROZEN, Drops
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.kinds import Fault, FaultKind
from vmsdepl.tracks.grouping import rows_of, runs
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, rounding_m

_MIN_REPEATS = 4  # fewer are stale fixes, which keep their time
_MANY_REPEATS = 12  # too many for a nearly steady speed to be chance
_UNDER_WAY_KN = 1.0  # a moored vessel's receiver reports less
_STALE_KN = 0.3  # slower than under way, but not the same reading twice by chance
_MIN_CLAIMED_M = 1_000.0  # that the reported speeds say the vessel went, while its position stood still
_MIN_CLAIMED_ROUNDINGS = 20  # a boat can work for hours within one cell of a coarse grid
_STEADY_RANGE_KN = 1.2  # speeds within this range are frozen too, apart from noise
_LIVE_RANGE_KN = 2.0  # speeds over a wider range are still being measured
# A boat may hold its place for hours, at changing speeds, while the crew clears the deck.
_LONGEST_JOG_H = 10.0
_LONGEST_FILLED_S = 3 * DAY_S  # over longer, a straight line says nothing of where the vessel fished


class _FrozenRuns(NamedTuple):
    """Runs of pings that repeat a position: their rows from ``first`` up to ``stop``, and the range of their speeds."""

    first: np.ndarray
    stop: np.ndarray
    hours: np.ndarray
    range_kn: np.ndarray


def mend_frozen_fixes(
    pings: Batch, legs: Legs, max_gap_min: float, drops: Drops
) -> tuple[Batch, list[Fault]]:
    """Drop frozen pings, or place them on the way to the next good fix if their speeds are still live.

    A vessel that never moves is only reported, since what to do depends on the rest of the fleet.
    """
    frozen = _frozen_runs(pings, legs, max_gap_min)
    if frozen is None:
        return pings, []
    first, stop = frozen.first, frozen.stop
    recovers = ~legs.track_ends_at(stop)
    is_whole_track = legs.first[first - 1] & ~recovers
    lasted_s = pings["time"][np.minimum(stop, length(pings) - 1)] - pings["time"][first - 1]
    to_fill = (frozen.range_kn > _LIVE_RANGE_KN) & recovers & (lasted_s <= _LONGEST_FILLED_S)
    to_drop = ~to_fill & ~is_whole_track

    def faults_of(kind: FaultKind, which: np.ndarray) -> list[Fault]:
        hours = np.bincount(pings["vessel"][first[which]], frozen.hours[which])
        return [Fault(kind, int(vessel), f"{number(hours[vessel])} h") for vessel in np.flatnonzero(hours)]

    faults = [
        *faults_of(kinds.FROZEN, to_drop),
        *faults_of(kinds.FROZEN_FILLED, to_fill),
        *faults_of(kinds.NEVER_MOVES, is_whole_track & (stop - first >= _MANY_REPEATS)),
    ]
    is_dropped = np.zeros(length(pings), bool)
    is_dropped[rows_of(first[to_drop], stop[to_drop])[0]] = True
    return drops.drop(_interpolated(pings, first[to_fill], stop[to_fill]), is_dropped, FROZEN), faults


def _frozen_runs(pings: Batch, legs: Legs, max_gap_min: float) -> _FrozenRuns | None:
    """The runs in one place during which the speeds claim a long way, and either hardly vary or go on too long."""
    first, stop = runs((legs.metres == 0) & ~legs.first, _MIN_REPEATS)
    rows, run = rows_of(first, stop)
    speed, minutes = pings["speed_kn"][rows], legs.minutes[rows]
    under_way = (speed > _UNDER_WAY_KN) | ((speed >= _STALE_KN) & (speed == pings["speed_kn"][rows - 1]))
    no_gap = minutes <= max_gap_min
    claimed_m = np.bincount(run, np.where(under_way & no_gap, speed * minutes, 0)) * M_PER_KNOT_MINUTE
    is_frozen = (claimed_m > _MIN_CLAIMED_M) & (np.bincount(run, under_way) >= (stop - first) / 2)
    if not is_frozen.any():
        return None
    starts = np.searchsorted(run, np.arange(len(first)))
    range_kn = np.fmax.reduceat(speed, starts) - np.fmin.reduceat(speed, starts)
    hours = np.bincount(run, np.where(no_gap, minutes, 0)) / 60
    is_steady = (range_kn == 0) | ((range_kn <= _STEADY_RANGE_KN) & (stop - first >= _MANY_REPEATS))
    which = np.flatnonzero(is_frozen & (is_steady | (hours >= _LONGEST_JOG_H)))
    which = which[
        claimed_m[which] > _MIN_CLAIMED_ROUNDINGS * rounding_m(pings, pings["vessel"][first[which]])
    ]
    return _FrozenRuns(first[which], stop[which], hours[which], range_kn[which])


def _interpolated(pings: Batch, first: np.ndarray, stop: np.ndarray) -> Batch:
    """The pings with those of some runs moved onto the straight line between the good fixes on either side."""
    rows, run = rows_of(first, stop)
    before, after, time = first[run] - 1, stop[run], pings["time"]
    share = (time[rows] - time[before]) / (time[after] - time[before])
    lon, lat = pings["lon"].copy(), pings["lat"].copy()
    lon[rows] = wrap_degrees(lon[before] + share * wrap_degrees(lon[after] - lon[before]))
    lat[rows] = lat[before] + share * (lat[after] - lat[before])
    return pings | {"lon": lon, "lat": lat}


def made_good_kn(pings: Batch, legs: Legs) -> np.ndarray:
    """Knots made good at each ping, allowing for fixes that are repeated while the vessel is under way.

    The move after such repeats was made over all of their time. Over its own interval alone, it would look two or
    three times too fast, as if the reported speeds were in another unit.
    """
    knots = legs.made_good_kn()
    first, stop = runs((legs.metres == 0) & ~legs.first & (pings["speed_kn"] > _UNDER_WAY_KN))
    recovers = ~legs.track_ends_at(stop)
    rows, run = rows_of(first[recovers], stop[recovers] + 1)
    metres, minutes = (np.bincount(run, values[rows]) for values in (legs.metres, legs.minutes))
    knots[rows] = (metres / (minutes * M_PER_KNOT_MINUTE))[run]
    return knots
