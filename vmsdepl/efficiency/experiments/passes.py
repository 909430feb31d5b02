"""Counts the earlier passes over each piece of each tow's ground (Rago, Weinberg and Weidman 2006)."""

import numpy as np

from vmsdepl.efficiency.experiments.swaths import Swath, pairs_within
from vmsdepl.tracks.batches import Batch, join

# Points in a tow, each at its own distance along and across. They give any share of its area to about 0.2%. Where
# positions are in doubt there are many draws of each path, and fewer points in each.
_POINTS, _POINTS_IN_A_DRAW = 1024, 128
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # steps of this across the tow spread the points most evenly
_STRETCHES = 4  # of a tow, within each of which the points with as many passes are joined


def count_passes(swaths: list[Swath], shifts: np.ndarray) -> Batch:
    """The points of the tows, which are in order of time. ``shifts`` are those of ``plausible_shifts``.

    A point has its tow's ``index``, its ``path`` among all the draws of all the tows, a place ``x``, ``y``, and the
    ``km2`` of the tow that had been passed over ``ratio`` times before. A tow's points add up to its swept area.

    >>> tows = [Swath(np.array([0j, 100]), 2), Swath(np.array([0.5j, 100 + 0.5j]), 2)]
    >>> points = count_passes(tows, np.zeros((2, 2, 1)))
    >>> second = points["index"] == 1
    >>> np.bincount(points["ratio"][second].astype(int), points["km2"][second] * 1e6).round()
    array([ 50., 150.])
    """
    draws = shifts.shape[2]
    number = np.arange(_POINTS if draws == 1 else _POINTS_IN_A_DRAW) + 0.5
    along, across = number / len(number), number * _GOLDEN_RATIO % 1 - 0.5  # as shares of length and width
    largest_shift_m = np.abs(shifts).sum(axis=1).max()
    tows, neighbours = pairs_within(swaths, max(swath.width_m for swath in swaths) + 2 * largest_shift_m)

    batches = []
    for tow, swath in enumerate(swaths):
        middle, left = swath.at(along)
        places, shift = middle + left * across * swath.width_m, _shift_at(shifts[tow], along)
        passes = np.zeros((draws, len(along)), int)
        for earlier in neighbours[(tows == tow) & (neighbours < tow)]:
            # In the earlier tow's coordinates, the places move with this tow's shift and against that tow's own.
            located = swaths[earlier].locate(places)
            moved = shift * (left / located.left).real - _shift_at(shifts[earlier], located.along)
            passes += swaths[earlier].covers(located._replace(aside=located.aside + moved))
        points = _joined(places + left * shift, passes, along, swath.area_km2)
        numbered: Batch = {"index": np.full(len(points["x"]), tow), "path": tow * draws + points["path"]}
        batches.append(points | numbered)
    return join(batches)


def _shift_at(shifts_of_tow: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Metres by which a tow's true path lies to the left of its record, (draws, places), at those shares of it."""
    offset, tilt = shifts_of_tow
    return offset[:, None] + np.outer(tilt, 2 * along - 1)


def _joined(places: np.ndarray, passes: np.ndarray, along: np.ndarray, area_km2: float) -> Batch:
    """One point for each draw, stretch and number of passes. ``places`` and ``passes`` are (draws, points)."""
    draws = len(passes)
    shape = (draws, _STRETCHES, passes.max() + 1)
    codes = np.ravel_multi_index((np.arange(draws)[:, None], (along * _STRETCHES).astype(int), passes), shape)
    group_codes, group, size = np.unique(codes.ravel(), return_inverse=True, return_counts=True)
    draw, _, earlier_passes = np.unravel_index(group_codes, shape)
    return {
        "path": draw,
        "x": np.bincount(group, places.real.ravel()) / size,
        "y": np.bincount(group, places.imag.ravel()) / size,
        "km2": size / passes.size * area_km2,
        "ratio": earlier_passes.astype(float),
    }
