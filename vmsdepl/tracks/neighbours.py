"""What the pings just before and after say about a ping: its steady speed, and whether it lies at anchor.

Pings are in order of vessel and time.
"""

from functools import reduce

import numpy as np

from vmsdepl.tracks.batches import Batch, in_blocks, length
from vmsdepl.tracks.grouping import clock, same_as_previous
from vmsdepl.tracks.legs import apart_m, rounding_m

_CLOSE_S = 20 * 60  # further apart, a ping says nothing about the next

# Steady speeds
_DENSE_MINUTES = 1.5  # pings this frequent show every turn and surge
_MEDIAN_OFFSETS_S = np.arange(-4, 5, dtype=np.int32) * 60  # nine moments, a minute apart
_TOO_LATE_S = int(_DENSE_MINUTES * 60) + 1  # after such a moment, for a ping to stand for it
_OUT_OF_REACH_S = 400  # longer than the running median looks either way
_MAX_IN_REACH = 1_000  # pings; even one a second would be fewer
_MAX_COUNTED = 60  # pings in reach, beyond which searching is quicker than counting

# Anchoring
_SWING_M = 150.0  # how far a boat moves round its anchor, with the error of its receiver
_DRIFT_KN = 0.5  # a boat that makes good more between two pings is under way, though it may come back
_ANCHORED_S = 30 * 60  # longer than a tow that loops back to its start


def closely_follows(pings: Batch) -> np.ndarray:
    """Whether each ping is of the same vessel as the one before it, and soon after it."""
    is_close = same_as_previous(pings["vessel"])
    is_close[1:] &= np.diff(pings["time"]) <= _CLOSE_S
    return is_close


def steady_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, as a running median where pings are so frequent that they show every turn and surge.

    The median is over time, not over pings, since many loggers report more often while the vessel turns.
    """
    speed = pings["speed_kn"]
    dense = (pings["interval_min"] > 0) & (pings["interval_min"] <= _DENSE_MINUTES) & np.isfinite(speed)
    if not dense.any():
        return speed
    moment = clock(pings["vessel"][dense], pings["time"][dense])
    steady = speed.copy()
    steady[dense] = in_blocks(_running_median, _MAX_IN_REACH, moment, speed[dense])
    return steady


def _running_median(moment: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """For each ping, the median of nine speeds: the first from each whole minute, up to four minutes either way.

    The ping's own speed stands in for a minute that has none.
    """
    # Shortening the long silences changes no neighbour, and lets the times fit in 32 bits.
    step_s = np.minimum(np.diff(moment, prepend=moment[0]), _OUT_OF_REACH_S)
    elapsed_s = np.cumsum(step_s, dtype=np.int32)
    offsets_s = np.append(_MEDIAN_OFFSETS_S, _MEDIAN_OFFSETS_S + _TOO_LATE_S)
    first, too_late = np.split(_rows_ahead(elapsed_s, offsets_s), 2)
    rows = np.arange(len(speed))
    return _median_of_nine([speed.take(rows + shift) for shift in first * (first < too_late)])


def _rows_ahead(elapsed_s: np.ndarray, offsets_s: np.ndarray) -> np.ndarray:
    """Of shape (offsets, pings): how many rows on, or back, is the first ping at or after ``elapsed_s + offset``.

    A search gives that directly. Where few pings are in reach, it is quicker to count those within each offset.
    """
    reach_s = np.abs(offsets_s).max()
    if (elapsed_s[_MAX_COUNTED:] - elapsed_s[:-_MAX_COUNTED] <= reach_s).any():
        return np.searchsorted(elapsed_s, elapsed_s + offsets_s[:, None]) - np.arange(len(elapsed_s))
    order = np.argsort(offsets_s)
    ascending_s = offsets_s[order].astype(np.int16)
    shifts = np.repeat((ascending_s > 0).astype(np.int8)[:, None], len(elapsed_s), axis=1)
    for lag in range(1, min(_MAX_COUNTED, len(elapsed_s))):
        gap_s = (elapsed_s[lag:] - elapsed_s[:-lag]).astype(np.int16)
        if (least_s := gap_s.min()) > reach_s:
            break
        # The offsets between these two are too short to span this many pings.
        back, on = np.searchsorted(ascending_s, [-least_s, least_s], side="right")
        shifts[:back, lag:] -= (gap_s <= -ascending_s[:back, None]).view(np.int8)
        shifts[on:, :-lag] += (gap_s < ascending_s[on:, None]).view(np.int8)
    return shifts[np.argsort(order)]


def _median_of_nine(arrays: list[np.ndarray]) -> np.ndarray:
    """In three sorted threes, it is the median of the greatest low, the middle middle and the least high."""
    lows, middles, highs = zip(*(_sorted_three(*arrays[n : n + 3]) for n in (0, 3, 6)), strict=True)
    return _sorted_three(reduce(np.maximum, lows), _sorted_three(*middles)[1], reduce(np.minimum, highs))[1]


def _sorted_three(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)


def at_anchor(pings: Batch) -> np.ndarray:
    """Whether each ping has no speed, and is in a run of two or more at which the vessel stayed in one place.

    It stayed if it was within a swing of here half an hour before, or after. Positions that are rounded more
    coarsely than a swing cannot show that.
    """
    stayed = np.zeros(length(pings), bool)
    rows = np.flatnonzero(np.isnan(pings["speed_kn"]) & (pings["derived_kn"] < _DRIFT_KN))
    if not rows.size:
        return stayed
    rows = rows[rounding_m(pings, pings["vessel"][rows]) < _SWING_M]
    vessel, moment = pings["vessel"], clock(pings["vessel"], pings["time"])
    earlier = np.searchsorted(moment, moment[rows] - _ANCHORED_S, side="right") - 1
    later = np.searchsorted(moment, moment[rows - 1] + _ANCHORED_S)
    for ping, other in ((rows, earlier), (rows - 1, later)):
        same_vessel = np.append(vessel, -1)[other] == vessel[rows]  # rows off either end look up the -1
        stayed[rows[same_vessel]] |= apart_m(pings, ping[same_vessel], other[same_vessel]) < _SWING_M
    continues = stayed & same_as_previous(stayed) & same_as_previous(vessel)
    return continues | np.append(continues[1:], False)
