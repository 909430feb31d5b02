"""Two craft that send under one id, so that the track leaps back and forth between them."""

import numpy as np
from scipy.spatial import KDTree

from vmsdepl.core.formatting import counted
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks import faults
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.faults import Fault
from vmsdepl.tracks.legs import Legs, apart_m
from vmsdepl.tracks.per_vessel import totals

_PLAUSIBLE_KN = 12.0  # or half as much again as the vessel reports
_MIN_LEAPS = 12  # fewer may be wild fixes
_MIN_LEAP_SHARE = 0.05  # of a track's pings, or of its hours if those are fewer
_MIN_ALIKE = 0.6  # of the leaps: two craft leap between the same places, and wild fixes do not
_BERTH_M = 500.0  # within which a moored craft's pings lie
_MAX_BERTHS = 3  # moored craft that may share one id
_NEAREST_OTHER_GROUND_M = 30_000.0  # a craft that is nearer to the fleet may be one of it


def leaps(pings: Batch, legs: Legs) -> np.ndarray:
    """The rows reached faster than the vessel could have gone."""
    rows = np.flatnonzero(legs.faster_than(_PLAUSIBLE_KN))
    reported = np.fmax(pings["speed_kn"][rows], pings["speed_kn"][rows - 1])
    some = Legs(legs.first[rows], legs.minutes[rows], legs.metres[rows])
    return rows[some.faster_than(1.5 * np.clip(np.nan_to_num(reported), 0, 30))]


def shared(pings: Batch, legs: Legs, rows: np.ndarray, vessels: int) -> np.ndarray:
    """The vessels whose leaps, at ``rows``, keep joining the same two places, as those of wild fixes do not."""
    vessel = pings["vessel"]
    count = np.bincount(vessel[rows], minlength=vessels)
    if count.max(initial=0) < _MIN_LEAPS:
        return np.zeros(0, int)
    now, later = rows[:-2], rows[2:]
    drift = np.minimum(
        apart_m(pings, now, later) + apart_m(pings, now - 1, later - 1),
        apart_m(pings, now, later - 1) + apart_m(pings, now - 1, later),
    )
    alike = np.bincount(vessel[now], (drift < legs.metres[now]) & (vessel[now] == vessel[later]), vessels)
    size = totals(vessel, np.minimum(legs.minutes / 60, 1), vessels)
    return np.flatnonzero(
        (count >= np.maximum(_MIN_LEAPS, _MIN_LEAP_SHARE * size)) & (alike >= _MIN_ALIKE * count)
    )


def separate(track: Batch, ground: KDTree | None, drops: Drops) -> tuple[Batch, list[Fault]]:
    """One id's pings without a craft that is moored or off the fleet's ``ground``; else with each ping's ``craft``."""
    vessel, size = int(track["vessel"][0]), length(track)
    for _ in range(_MAX_BERTHS):
        if not (foreign := _foreign(track, ground)).any():
            break
        track = drops.drop(track, foreign, ledger.OTHER_CRAFT)
    dropped = size - length(track)
    found = [Fault(faults.SHARED_ID, vessel, counted(dropped, "ping"))] if dropped else []
    rows, change = leaps(track, Legs.of(track)), np.zeros(length(track), bool)
    if len(rows) >= _MIN_LEAPS:
        # Two transmitters take turns by the clock. Wild fixes come at random, and stand for no more time.
        low, high = np.quantile(track["time"][rows[2:]] - track["time"][rows[:-2]], [0.25, 0.75])
        kind = faults.TWO_BOATS if high <= 2.2 * low else faults.ERRATIC
        found.append(Fault(kind, vessel, counted(len(rows), "leap")))
        change[rows] = kind is faults.TWO_BOATS
    # The craft changes at each leap, so that both span the time even where some changes are missed.
    return track | {"craft": np.logical_xor.accumulate(change)}, found


def _foreign(track: Batch, ground: KDTree | None) -> np.ndarray:
    legs = Legs.of(track)
    rows = leaps(track, legs)
    if len(rows) < _MIN_LEAPS:
        return np.zeros(length(track), bool)
    place = earth_centred(track["lon"], track["lat"])
    ends = np.concatenate([rows - 1, rows])
    _, example, count = np.unique(
        np.round(place[:, ends] / _BERTH_M), axis=1, return_index=True, return_counts=True
    )
    berth = chord_m(place, place[:, ends[example[count.argmax()]], None]) < _BERTH_M
    still = (
        np.mean(track["speed_kn"][berth] > 1) < 0.5 or np.ptp(place[:, berth], axis=1).max() < 0.2 * _BERTH_M
    )
    moored = still and np.mean(berth[rows] != berth[rows - 1]) >= 0.25 and not berth.all()
    if ground is not None:
        reach = max(_NEAREST_OTHER_GROUND_M, float(np.median(legs.metres[rows])) / 2)
        away = np.isinf(ground.query(place.T, distance_upper_bound=reach)[0])
        if np.mean(away[rows] != away[rows - 1]) >= 0.8 and (not moored or away[berth].all()):
            return away
    return berth & moored
