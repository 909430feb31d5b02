"""Counts the earlier passes over each piece of each tow's ground (Rago, Weinberg and Weidman 2006)."""

import numpy as np

from vmsdepl.core.units import M2_PER_KM2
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
    along, across = number / len(number), number * _GOLDEN_RATIO % 1 - 0.5
    reach_m = 2 * np.abs(shifts).sum(axis=1).max()
    tows, others = pairs_within(swaths, max(swath.width_m for swath in swaths) + reach_m)

    found = []
    for tow, swath in enumerate(swaths):
        middle, left = swath.at(along)
        places, own_shift = middle + left * across * swath.width_m, _shift(shifts[tow], along)
        passes = np.zeros((draws, len(along)), int)
        for earlier in others[(tows == tow) & (others < tow)]:
            seen = swaths[earlier].locate(places)
            aside = seen.aside + own_shift * (left / seen.left).real - _shift(shifts[earlier], seen.along)
            passes += swaths[earlier].covers(seen._replace(aside=aside))
        points = _joined(places + left * own_shift, passes, along, swath.length_m * swath.width_m)
        numbered: Batch = {"index": np.full(len(points["x"]), tow), "path": tow * draws + points["path"]}
        found.append(points | numbered)
    return join(found)


def _shift(of_tow: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Metres to the left, (draws, places)."""
    offset, tilt = of_tow
    return offset[:, None] + np.outer(tilt, 2 * along - 1)


def _joined(places: np.ndarray, passes: np.ndarray, along: np.ndarray, area_m2: float) -> Batch:
    """One point for each draw, stretch and number of passes. ``places`` and ``passes`` are (draws, points)."""
    shape = (len(passes), _STRETCHES, passes.max() + 1)
    kind = np.ravel_multi_index(
        (np.arange(shape[0])[:, None], (along * _STRETCHES).astype(int), passes), shape
    )
    kinds, which, size = np.unique(kind.ravel(), return_inverse=True, return_counts=True)
    draw, _, count = np.unravel_index(kinds, shape)
    return {
        "path": draw,
        "x": np.bincount(which, places.real.ravel()) / size,
        "y": np.bincount(which, places.imag.ravel()) / size,
        "km2": size / passes.size * area_m2 / M2_PER_KM2,
        "ratio": count.astype(float),
    }
