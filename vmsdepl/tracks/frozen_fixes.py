"""Positions that a receiver repeats after losing its fix, while the speed says that the vessel is under way."""

import numpy as np

from vmsdepl.core.formatting import number
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks import faults
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.faults import Fault, Kind
from vmsdepl.tracks.legs import M_PER_KNOT_MINUTE, Legs, rounding_m
from vmsdepl.tracks.per_vessel import rows_of, runs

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
_LONGEST_FILLED_S = 3 * 86_400  # over longer, a straight line says nothing of where the vessel fished


def thaw(pings: Batch, legs: Legs, max_gap_min: float, drops: Drops) -> tuple[Batch, list[Fault]]:
    """Drop frozen pings, or place them on the way to the next good fix if their speeds are still live.

    A vessel that never moves is only reported, since what to do depends on the rest of the fleet.
    """
    first, stop = runs((legs.metres == 0) & ~legs.first, _MIN_REPEATS)
    rows, run = rows_of(first, stop)
    speed, minutes = pings["speed_kn"][rows], legs.minutes[rows]
    under_way = (speed > _UNDER_WAY_KN) | ((speed >= _STALE_KN) & (speed == pings["speed_kn"][rows - 1]))
    counted = under_way & (minutes <= max_gap_min)
    claimed_m = np.bincount(run, np.where(counted, speed * minutes, 0)) * M_PER_KNOT_MINUTE
    frozen = (claimed_m > _MIN_CLAIMED_M) & (np.bincount(run, under_way) >= 0.5 * (stop - first))
    if not frozen.any():
        return pings, []
    starts, vessel = np.searchsorted(run, np.arange(len(first))), pings["vessel"][first]
    range_kn = np.fmax.reduceat(speed, starts) - np.fmin.reduceat(speed, starts)
    hours = np.bincount(run, np.where(minutes <= max_gap_min, minutes, 0)) / 60
    steady = (range_kn == 0) | ((range_kn <= _STEADY_RANGE_KN) & (stop - first >= _MANY_REPEATS))
    frozen &= steady | (hours >= _LONGEST_JOG_H)
    frozen[frozen] = claimed_m[frozen] > _MIN_CLAIMED_ROUNDINGS * rounding_m(pings, vessel[frozen])
    resumes = ~np.append(legs.first, True)[stop]
    whole = legs.first[first - 1] & ~resumes
    lasted_s = pings["time"][np.minimum(stop, length(pings) - 1)] - pings["time"][first - 1]
    filled = frozen & (range_kn > _LIVE_RANGE_KN) & resumes & (lasted_s <= _LONGEST_FILLED_S)
    lost = frozen & ~filled & ~whole

    def report(kind: Kind, which: np.ndarray) -> list[Fault]:
        total = np.bincount(vessel[which], hours[which])
        return [Fault(kind, int(code), f"{number(total[code])} h") for code in np.flatnonzero(total)]

    found = [
        *report(faults.FROZEN, lost),
        *report(faults.FROZEN_FILLED, filled),
        *report(faults.NEVER_MOVES, frozen & whole & (stop - first >= _MANY_REPEATS)),
    ]
    dropped = np.zeros(length(pings), bool)
    dropped[rows[lost[run]]] = True
    return drops.drop(_fill(pings, first[filled], stop[filled]), dropped, ledger.FROZEN), found


def made_good_kn(pings: Batch, legs: Legs) -> np.ndarray:
    """Knots made good at each ping, allowing for fixes that are repeated while the vessel is under way.

    The move after such repeats was made over all of their time. Over its own interval alone, it would look two or
    three times too fast, as if the reported speeds were in another unit.
    """
    knots = legs.made_good_kn()
    first, stop = runs((legs.metres == 0) & ~legs.first & (pings["speed_kn"] > _UNDER_WAY_KN))
    resumes = ~np.append(legs.first, True)[stop]
    rows, run = rows_of(first[resumes], stop[resumes] + 1)
    metres, minutes = (np.bincount(run, values[rows]) for values in (legs.metres, legs.minutes))
    knots[rows] = (metres / (minutes * M_PER_KNOT_MINUTE))[run]
    return knots


def _fill(pings: Batch, first: np.ndarray, stop: np.ndarray) -> Batch:
    rows, run = rows_of(first, stop)
    before, after, time = first[run] - 1, stop[run], pings["time"]
    share = (time[rows] - time[before]) / (time[after] - time[before])
    lon, lat = pings["lon"].copy(), pings["lat"].copy()
    lon[rows] = (lon[before] + share * ((lon[after] - lon[before] + 180) % 360 - 180) + 180) % 360 - 180
    lat[rows] = lat[before] + share * (lat[after] - lat[before])
    return pings | {"lon": lon, "lat": lat}
