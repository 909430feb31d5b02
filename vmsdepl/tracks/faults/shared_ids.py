"""Two craft that send under one id, so that the track leaps back and forth between them."""

import numpy as np
from scipy.spatial import KDTree

from vmsdepl.core.formatting import counted
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import OTHER_CRAFT, Drops
from vmsdepl.tracks.faults import kinds
from vmsdepl.tracks.faults.kinds import Fault
from vmsdepl.tracks.grouping import vessel_totals
from vmsdepl.tracks.legs import Legs, apart_m

# Leaps
_PLAUSIBLE_KN = 12.0  # that any fishing vessel might make good
_OVER_REPORTED = 1.5  # or this many times what it reports, if that is more
_TOP_REPORTED_KN = 30  # a higher reading is not believed
_MIN_LEAPS = 12  # fewer may be wild fixes
_MIN_LEAP_SHARE = 0.05  # of a track's pings, or of its hours if those are fewer
_MIN_ALIKE = 0.6  # of the leaps: two craft leap between the same places, and wild fixes do not
# The upper over the lower quartile of the time for a leap and back. One missed ping doubles that time.
_REGULAR_TURNS = 2.2

# A second craft that is not of the fleet
_BERTH_M = 500.0  # within which a moored craft's pings lie
_JITTER_M = 100.0  # pings that all lie so close are of a moored craft, whatever speed they report
_MOORED_KN = 1  # a moored craft's receiver mostly reports less
_MAX_BERTHS = 3  # moored craft that may share one id
_LEAPS_AT_BERTH = 0.25  # of all the leaps; low, because there may be several berths
_NEAREST_OTHER_GROUND_M = 30_000.0  # a craft that is nearer to the fleet may be one of it
_LEAPS_OFF_GROUND = 0.8  # of all the leaps, that must be between the fleet's ground and elsewhere


def leaps(pings: Batch, legs: Legs) -> np.ndarray:
    """The rows that were reached faster than the vessel could have gone."""
    rows = np.flatnonzero(legs.faster_than(_PLAUSIBLE_KN))
    reported_kn = np.nan_to_num(np.fmax(pings["speed_kn"][rows], pings["speed_kn"][rows - 1]))
    fast_legs = Legs(legs.first[rows], legs.minutes[rows], legs.metres[rows])
    return rows[fast_legs.faster_than(_OVER_REPORTED * np.clip(reported_kn, 0, _TOP_REPORTED_KN))]


def with_two_craft(pings: Batch, legs: Legs, leap_rows: np.ndarray, vessels: int) -> np.ndarray:
    """The codes of the vessels whose leaps keep joining the same two places, as those of wild fixes do not."""
    vessel = pings["vessel"]
    count = np.bincount(vessel[leap_rows], minlength=vessels)
    if count.max(initial=0) < _MIN_LEAPS:
        return np.zeros(0, int)
    # Each leap is like the next but one if their ends, taken either way round, are closer than the leap is long.
    now, later = leap_rows[:-2], leap_rows[2:]
    ends_apart_m = np.minimum(
        apart_m(pings, now, later) + apart_m(pings, now - 1, later - 1),
        apart_m(pings, now, later - 1) + apart_m(pings, now - 1, later),
    )
    is_alike = (ends_apart_m < legs.metres[now]) & (vessel[now] == vessel[later])
    pings_or_hours = vessel_totals(vessel, np.minimum(legs.minutes / 60, 1), vessels)
    leaps_often = count >= np.maximum(_MIN_LEAPS, _MIN_LEAP_SHARE * pings_or_hours)
    return np.flatnonzero(leaps_often & (np.bincount(vessel[now], is_alike, vessels) >= _MIN_ALIKE * count))


def separate(track: Batch, ground: KDTree | None, drops: Drops) -> tuple[Batch, list[Fault]]:
    """One id's pings, without those of any craft that is moored or is off the fleet's ``ground``.

    The rest gain a ``craft``, which tells them apart if two boats remain.
    """
    vessel, pings, faults = int(track["vessel"][0]), track, []
    for _ in range(_MAX_BERTHS):
        if not (is_other := _of_another_craft(pings, ground)).any():
            break
        pings = drops.drop(pings, is_other, OTHER_CRAFT)
    if dropped := length(track) - length(pings):
        faults.append(Fault(kinds.SHARED_ID, vessel, counted(dropped, "ping")))

    rows, craft_changes = leaps(pings, Legs.of(pings)), np.zeros(length(pings), bool)
    if len(rows) >= _MIN_LEAPS:
        # Two transmitters take turns by the clock. Wild fixes come at random, and stand for no more time.
        low, high = np.quantile(pings["time"][rows[2:]] - pings["time"][rows[:-2]], [0.25, 0.75])
        are_two_boats = high <= _REGULAR_TURNS * low
        faults.append(
            Fault(kinds.TWO_BOATS if are_two_boats else kinds.ERRATIC, vessel, counted(len(rows), "leap"))
        )
        craft_changes[rows] = are_two_boats
    # The craft changes at each leap, so that both span the time even where some changes are missed.
    return pings | {"craft": np.logical_xor.accumulate(craft_changes)}, faults


def _of_another_craft(track: Batch, ground: KDTree | None) -> np.ndarray:
    """Whether each ping is of a craft far from the fleet's ground or, failing that, of one that is moored."""
    legs = Legs.of(track)
    rows = leaps(track, legs)
    if len(rows) < _MIN_LEAPS:
        return np.zeros(length(track), bool)
    place = earth_centred(track["lon"], track["lat"])
    is_moored = _at_a_berth(place, track["speed_kn"], rows)
    if ground is not None:
        reach_m = max(_NEAREST_OTHER_GROUND_M, float(np.median(legs.metres[rows])) / 2)
        is_away = np.isinf(ground.query(place.T, distance_upper_bound=reach_m)[0])
        if np.mean(is_away[rows] != is_away[rows - 1]) >= _LEAPS_OFF_GROUND and is_away[is_moored].all():
            return is_away
    return is_moored


def _at_a_berth(place: np.ndarray, speed_kn: np.ndarray, leap_rows: np.ndarray) -> np.ndarray:
    """Whether each ping is at the commonest end of the leaps, if a craft lies still there. ``place`` is (3, pings)."""
    ends = np.concatenate([leap_rows - 1, leap_rows])
    _, example, count = np.unique(
        np.round(place[:, ends] / _BERTH_M), axis=1, return_index=True, return_counts=True
    )
    commonest = ends[example[count.argmax()]]
    is_there = chord_m(place, place[:, commonest, None]) < _BERTH_M
    mostly_stopped = np.mean(speed_kn[is_there] > _MOORED_KN) < 0.5
    lies_still = mostly_stopped or np.ptp(place[:, is_there], axis=1).max() < _JITTER_M
    is_often_left = np.mean(is_there[leap_rows] != is_there[leap_rows - 1]) >= _LEAPS_AT_BERTH
    return is_there & (lies_still and is_often_left)
