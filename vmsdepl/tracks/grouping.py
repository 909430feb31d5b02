"""Arithmetic on groups of rows, with no Python loop: a vessel's pings, a run of like pings, the pings of one tow.

Unless a function says otherwise, its arrays have one entry for each ping, in order of vessel and time.
"""

from functools import reduce

import numpy as np
import pandas as pd

from vmsdepl.tracks.batches import Batch, in_order, length, select

VESSEL_STRETCH_S = 1 << 36  # over 2,000 years
_MAX_SORTED = 127  # values of one vessel: enough for its quantiles


def clock(vessel: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Seconds on one axis along which each vessel has a stretch to itself, so that one search serves every track."""
    return vessel.astype(np.int64) * VESSEL_STRETCH_S + time


def in_track_order(pings: Batch) -> Batch:
    """Pings in any order, sorted by vessel and time. Ties go by content, so the order of the input never matters."""
    if not length(pings):
        return pings
    elapsed = pings["time"] - pings["time"].min()
    key = pings["vessel"] * (elapsed.max() + 1) + elapsed
    if (key[1:] > key[:-1]).all():
        return pings
    order, sorted_key = in_order(key)
    is_tied = same_as_previous(sorted_key)
    is_tied[:-1] |= is_tied[1:]
    tied = order[is_tied]
    content = [pings[name][tied] for name in ("row", "file", "lat", "lon", "speed_kn")]
    order[is_tied] = tied[np.lexsort([*content, key[tied]])]
    return select(pings, order)


def same_as_previous(values: np.ndarray) -> np.ndarray:
    """Whether each value equals the one before it. The first does not."""
    same = np.zeros(len(values), bool)
    same[1:] = values[1:] == values[:-1]
    return same


def edges_of(*columns: np.ndarray) -> np.ndarray:
    """The first row of each run in which no column changes, and then the number of rows.

    >>> edges_of(np.array([4, 4, 7])), edges_of(np.array([4, 4, 7]), np.array([1, 2, 2]))
    (array([0, 2, 3]), array([0, 1, 2, 3]))
    """
    same = reduce(np.logical_and, map(same_as_previous, columns))
    return np.append(np.flatnonzero(~same), len(same))


def runs(flags: np.ndarray, shortest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The first row, and the row after the last, of each run of at least ``shortest`` true values.

    >>> runs(np.array([True, False, True, True]), 2)
    (array([2]), array([4]))
    """
    first, stop = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    long = stop - first >= shortest
    return first[long], stop[long]


def rows_of(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every row of some :func:`runs`, and the number of the run that each of those rows is in.

    >>> rows_of(np.array([2, 7]), np.array([4, 8]))
    (array([2, 3, 7]), array([0, 0, 1]))
    """
    size = stop - first
    run = np.repeat(np.arange(len(size)), size)
    return np.arange(len(run)) + (stop - np.cumsum(size))[run], run


def for_each_ping(by_vessel: np.ndarray, vessel: np.ndarray) -> np.ndarray:
    """The same as ``by_vessel[vessel]``, but faster because a vessel's pings lie together.

    >>> for_each_ping(np.array([1.5, 2.5, 3.5]), np.array([0, 0, 2]))
    array([1.5, 1.5, 3.5])
    """
    edges = edges_of(vessel)
    return np.repeat(by_vessel[vessel[edges[:-1]]], np.diff(edges))


def vessel_totals(vessel: np.ndarray, values: np.ndarray, vessels: int) -> np.ndarray:
    """Each vessel's sum of ``values``, of shape (vessels,).

    >>> vessel_totals(np.array([0, 0, 2]), np.array([True, True, True]), 4).tolist()
    [2.0, 0.0, 1.0, 0.0]
    """
    edges = _vessel_edges(vessel, vessels)
    has_pings, sums = np.diff(edges) > 0, np.zeros(vessels)
    sums[has_pings] = np.add.reduceat(values, edges[:-1][has_pings], dtype=float)
    return sums


def vessel_quantiles(vessel: np.ndarray, values: np.ndarray, vessels: int, *shares: float) -> np.ndarray:
    """Each vessel's quantiles of ``values``, of shape (shares, vessels), and NaN for a vessel that has none.

    Of a long track, only some values are used, spread evenly along it. No value may be negative: the others sort as
    their bits do, so one sort of whole numbers, with the vessel in the high bits, orders every vessel's at once.

    >>> vessel_quantiles(np.array([0, 0, 0, 2]), np.array([9.0, 1.0, 4.0, 7.0]), 3, 0.5).tolist()
    [[4.0, nan, 7.0]]
    """
    edges = _vessel_edges(vessel, vessels)
    sizes = np.diff(edges)
    used = np.minimum(sizes, _MAX_SORTED)
    nth, owner = rows_of(np.zeros_like(used), used)
    rows = edges[owner] + nth * sizes[owner] // used[owner]
    packed = (owner << 32) | np.abs(values[rows], dtype=np.float32).view(np.int32)
    packed.sort()
    places = np.cumsum(used) - used + np.multiply.outer(shares, used - 1).astype(int)
    quantiles = np.full((len(shares), vessels), np.nan, np.float32)
    quantiles[:, used > 0] = packed[places[:, used > 0]].astype(np.int32).view(np.float32)
    return quantiles


def _vessel_edges(vessel: np.ndarray, vessels: int) -> np.ndarray:
    """Like :func:`edges_of`, but with an empty run for each vessel that has no pings."""
    return np.searchsorted(vessel, np.arange(vessels + 1, dtype=vessel.dtype))


def as_spells(records: pd.DataFrame, vessel_ids: pd.Index) -> Batch:
    """The times of some tows or reports, with each vessel coded by its place in ``vessel_ids``, or else as -1."""
    vessel = vessel_ids.get_indexer(records["vessel_id"])
    return {"vessel": vessel, "start": records["start"].to_numpy(), "stop": records["stop"].to_numpy()}


def spell_of(spells: Batch, pings: Batch) -> np.ndarray:
    """For each ping, the row of the spell that holds it, or -1. Both may be in any order.

    A spell is a span of one vessel's time, such as a tow or a logbook's day. It has a ``vessel``, a ``start`` and a
    ``stop``.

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
