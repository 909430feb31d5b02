"""Which pings show a vessel working the ground, and which only a boat that passed at towing speed."""

import numpy as np
import pandas as pd

from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.per_vessel import edges_of

BLOCK_M = 5000.0
STAY_S = 3 * 3600  # a boat at 1.3 kn crosses a block, corner to corner, in this time
_SIDE = 1 << 16  # blocks along a side of the projection


def working(effort: Batch) -> np.ndarray:
    """The towing pings of vessels that stayed in their block of ground, or came back to it.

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
    east, north = (np.floor(effort[axis][towing] / BLOCK_M) for axis in ("x", "y"))
    edges = edges_of(vessel, east, north)
    start = edges[:-1]
    key = vessel[start].astype(np.int64)
    for axis in (east, north):
        key = key * _SIDE + axis[start].astype(np.int64) % _SIDE
    visit, visits = pd.factorize(key)
    first, last = np.full(len(visits), np.inf), np.full(len(visits), -np.inf)
    np.minimum.at(first, visit, np.minimum.reduceat(time, start).astype(float))
    np.maximum.at(last, visit, np.maximum.reduceat(time, start).astype(float))
    found = towing.copy()
    found[towing] = np.repeat((last - first >= STAY_S)[visit], np.diff(edges))
    return found
