"""Which pings show a vessel working the ground, and which only a boat that passed at towing speed."""

import numpy as np
import pandas as pd

from vmsdepl.core.times import HOUR_S
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.grouping import edges_of

_BLOCK_M = 5000.0  # the side of a block of ground: about one long tow
_STAY_S = 3 * HOUR_S  # a boat at 1.3 kn crosses a block, corner to corner, in this time
_SIDE = 1 << 16  # blocks along a side of the projection


def working(effort: Batch) -> np.ndarray:
    """Whether each ping is towing, by a vessel that stayed in that block of ground or came back to it.

    It goes by the time from a vessel's first towing there to its last, so the rate of pings does not matter.
    A batch may carry the answer as its column ``working``.

    >>> hour, x = np.array([0, 1, 2, 0, 4]), np.array([100.0, 7000, 14_000, 100, 900])
    >>> pings = {"x": x, "y": 0 * x, "time": 3600 * hour, "vessel": np.array([0, 0, 0, 1, 1]), "towing": x > 0}
    >>> working(pings)
    array([False, False, False,  True,  True])
    """
    if "working" in effort:
        return effort["working"]
    towing = effort["towing"]
    vessel, time = effort["vessel"][towing], effort["time"][towing]
    east, north = (np.floor(effort[axis][towing] / _BLOCK_M) for axis in ("x", "y"))
    edges = edges_of(vessel, east, north)  # of the visits: runs of one vessel's pings in one block
    starts = edges[:-1]
    key = vessel[starts].astype(np.int64)
    for axis in (east, north):
        key = key * _SIDE + axis[starts].astype(np.int64) % _SIDE
    vessel_block, distinct = pd.factorize(key)
    first, last = np.full(len(distinct), np.inf), np.full(len(distinct), -np.inf)
    np.minimum.at(first, vessel_block, np.minimum.reduceat(time, starts).astype(float))
    np.maximum.at(last, vessel_block, np.maximum.reduceat(time, starts).astype(float))
    is_working = towing.copy()
    is_working[towing] = np.repeat((last - first >= _STAY_S)[vessel_block], np.diff(edges))
    return is_working
