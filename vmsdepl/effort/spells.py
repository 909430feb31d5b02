"""Spans of one vessel's time, such as tows or logbook days, and the pings that fall in them."""

import numpy as np

from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.per_vessel import clock

__all__ = ["clock", "spell_of"]


def spell_of(spells: Batch, pings: Batch) -> np.ndarray:
    """For each ping, the row of the spell (``vessel``, from ``start`` until ``stop``) that holds it, or -1.

    >>> spells = {"vessel": np.array([1, 0]), "start": np.array([0, 10]), "stop": np.array([10, 20])}
    >>> spell_of(spells, {"vessel": np.array([0, 0, 1, 1]), "time": np.array([5, 10, 5, 10])})
    array([-1,  1,  0, -1])
    """
    start, stop = clock(spells["vessel"], spells["start"]), clock(spells["vessel"], spells["stop"])
    order, moment = np.argsort(start, kind="stable"), clock(pings["vessel"], pings["time"])
    if not len(order):
        return np.full(len(moment), -1)
    row = order[np.searchsorted(start[order], moment, side="right") - 1]
    return np.where((start[row] <= moment) & (moment < stop[row]), row, -1)
