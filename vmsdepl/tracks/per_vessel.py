"""Figures for each vessel or run of pings, with no loop over them. Batches are in order of vessel and time."""

from functools import reduce

import numpy as np

VESSEL_STRETCH_S = 1 << 36  # over 2,000 years
_MAX_SORTED = 127  # values of one vessel: enough for its quantiles


def clock(vessel: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Seconds on one axis, along which each vessel has a stretch to itself."""
    return vessel.astype(np.int64) * VESSEL_STRETCH_S + time


def follows(values: np.ndarray) -> np.ndarray:
    """Whether each value equals the one before."""
    same = np.zeros(len(values), bool)
    same[1:] = values[1:] == values[:-1]
    return same


def edges_of(*columns: np.ndarray) -> np.ndarray:
    """The first row of each run in which no column changes, and then the number of rows.

    >>> edges_of(np.array([4, 4, 7])), edges_of(np.array([4, 4, 7]), np.array([1, 2, 2]))
    (array([0, 2, 3]), array([0, 1, 2, 3]))
    """
    same = reduce(np.logical_and, map(follows, columns))
    return np.append(np.flatnonzero(~same), len(same))


def each_ping(values: np.ndarray, vessel: np.ndarray) -> np.ndarray:
    """``values[vessel]``, faster.

    >>> each_ping(np.array([1.5, 2.5, 3.5]), np.array([0, 0, 2]))
    array([1.5, 1.5, 3.5])
    """
    edges = edges_of(vessel)
    return np.repeat(values[vessel[edges[:-1]]], np.diff(edges))


def quantiles(vessel: np.ndarray, values: np.ndarray, vessels: int, *shares: float) -> np.ndarray:
    """A row for each share: every vessel's quantile of ``values``, none negative; NaN where it has none.

    Of a long track, values spread evenly along it are used. Such floats sort as their bits do, so one sort of
    whole numbers orders every vessel's.

    >>> quantiles(np.array([0, 0, 0, 2]), np.array([9.0, 1.0, 4.0, 7.0]), 3, 0.5).tolist()
    [[4.0, nan, 7.0]]
    """
    edges = np.searchsorted(vessel, np.arange(vessels + 1, dtype=vessel.dtype))
    sizes = np.diff(edges)
    counts = np.minimum(sizes, _MAX_SORTED)
    place, owner = rows_of(np.zeros_like(counts), counts)
    spread = edges[owner] + place * sizes[owner] // counts[owner]
    packed = (owner << 32) | np.abs(values[spread], dtype=np.float32).view(np.int32)
    packed.sort()
    places = (np.cumsum(counts) - counts + np.multiply.outer(shares, counts - 1).astype(int))[:, counts > 0]
    found = np.full((len(shares), vessels), np.nan, np.float32)
    found[:, counts > 0] = packed[places].astype(np.int32).view(np.float32)
    return found


def totals(vessel: np.ndarray, values: np.ndarray, vessels: int) -> np.ndarray:
    """Each vessel's sum of ``values``.

    >>> totals(np.array([0, 0, 2]), np.array([True, True, True]), 4).tolist()
    [2.0, 0.0, 1.0, 0.0]
    """
    edges = np.searchsorted(vessel, np.arange(vessels + 1, dtype=vessel.dtype))
    present, sums = np.diff(edges) > 0, np.zeros(vessels)
    sums[present] = np.add.reduceat(values, edges[:-1][present], dtype=float)
    return sums


def runs(flags: np.ndarray, shortest: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The first row, and the row after the last, of each run of at least ``shortest`` true values.

    >>> runs(np.array([True, False, True, True]), 2)
    (array([2]), array([4]))
    """
    first, stop = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    long = stop - first >= shortest
    return first[long], stop[long]


def rows_of(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every row of those runs, and the run that it is in.

    >>> rows_of(np.array([2, 7]), np.array([4, 8]))
    (array([2, 3, 7]), array([0, 0, 1]))
    """
    size = stop - first
    run = np.repeat(np.arange(len(size)), size)
    return np.arange(len(run)) + (stop - np.cumsum(size))[run], run
