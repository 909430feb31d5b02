"""Vessels that lie still, where the pings have no speed to say so. Batches are in order of vessel and time."""

import numpy as np

from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.legs import apart_m, rounding_m
from vmsdepl.tracks.per_vessel import clock, follows

_SWING_M = 150.0  # how far a boat moves round its anchor, with the error of its receiver
_DRIFT_KN = 0.5  # a boat that makes good more between two pings is under way, though it may come back
_WINDOW_S = 30 * 60  # longer than a tow that loops back to its start


def at_anchor(pings: Batch) -> np.ndarray:
    """Whether each ping has no speed, and is in a run of two or more at which the vessel stayed in one place.

    It stayed if it was within a swing of here half an hour before, or after. Positions that are rounded more
    coarsely than a swing cannot show that.
    """
    anchored = np.zeros(length(pings), bool)
    rows = np.flatnonzero(np.isnan(pings["speed_kn"]) & (pings["derived_kn"] < _DRIFT_KN))
    if not rows.size:
        return anchored
    rows = rows[rounding_m(pings, pings["vessel"][rows]) < _SWING_M]
    vessel, moment = pings["vessel"], clock(pings["vessel"], pings["time"])
    earlier = np.searchsorted(moment, moment[rows] - _WINDOW_S, side="right") - 1
    later = np.searchsorted(moment, moment[rows - 1] + _WINDOW_S)
    for ping, other in ((rows, earlier), (rows - 1, later)):
        is_own = np.append(vessel, -1)[other] == vessel[rows]  # rows off either end look up the -1
        anchored[rows[is_own]] |= apart_m(pings, ping[is_own], other[is_own]) < _SWING_M
    continues = anchored & follows(anchored) & follows(vessel)
    return continues | np.append(continues[1:], False)
