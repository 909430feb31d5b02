"""Figures for each vessel or run of pings, with no loop over them. Batches are in order of vessel and time."""

import numpy as np


def follows(values: np.ndarray) -> np.ndarray:
    """Whether each value equals the one before."""
    same = np.zeros(len(values), bool)
    same[1:] = values[1:] == values[:-1]
    return same


def quantiles(vessel: np.ndarray, values: np.ndarray, vessels: int, *shares: float) -> np.ndarray:
    """A row for each share: every vessel's quantile of ``values``, none negative; NaN where it has none.

    Such floats sort as their bits do, so one sort of whole numbers orders every vessel's values.

    >>> quantiles(np.array([0, 0, 0, 2]), np.array([9.0, 1.0, 4.0, 7.0]), 3, 0.5).tolist()
    [[4.0, nan, 7.0]]
    """
    packed = vessel.astype(np.int64) << 32
    packed |= np.abs(values, dtype=np.float32).view(np.int32)
    packed.sort()
    edges = np.searchsorted(packed, np.arange(vessels + 1) << 32)
    counts = np.diff(edges)
    places = (edges[:-1] + np.multiply.outer(shares, counts - 1).astype(int))[:, counts > 0]
    found = np.full((len(shares), vessels), np.nan, np.float32)
    found[:, counts > 0] = packed[places].astype(np.int32).view(np.float32)
    return found
