"""A first guess at each vessel's towing speed, from the peaks of its own speeds and of the fleet's."""

import numpy as np
from scipy import ndimage

BIN_KN = 0.05  # half the step in which most receivers report
TOP_KN = 16.0  # faster pings share the last bin
GRID = np.arange(0, TOP_KN + BIN_KN / 2, BIN_KN)

_SLOWEST_KN, _FASTEST_KN = 1.0, 8.0  # at which any gear is towed
_STEAMING_FROM_KN = 6.5  # a faster peak is towing only if the vessel has a faster one still
_SMOOTHING_KN = 0.25  # so that noise in a histogram makes no peaks
_NEAR = 1 / 3  # of a known towing speed, within which its peak is sought
_BORROWED_PINGS = 12  # of the fleet's speeds, added to each vessel's own
_NOTABLE = 0.03  # of the tallest peak
_RIVAL = 0.4  # of the tallest peak's height, from which another may be the towing


def bins(speed: np.ndarray) -> np.ndarray:
    """Each speed's place on :data:`GRID`."""
    return np.rint(np.clip(speed, 0, TOP_KN) / BIN_KN).astype(np.intp)


def resolution_kn(counts: np.ndarray) -> float:
    """The step in which speeds are reported: some systems give whole knots."""
    common = GRID[counts > 1e-3 * counts.sum()]
    return float(np.clip(np.median(np.diff(common)), BIN_KN, 1)) if len(common) > 2 else BIN_KN


def towing_peaks(counts: np.ndarray, near_kn: float | None, *, binding: bool) -> np.ndarray | None:
    """The towing peak of each row of ``counts``, a vessel's pings by speed. None if the fleet has no such peak.

    The fleet's peak lies within a third of ``near_kn``, and so does every vessel's if that is ``binding``. A vessel
    takes a peak far from the fleet's only when it has none near it, and is not merely passing at that speed.
    """
    fleet = counts.sum(axis=0)
    width = max(_SMOOTHING_KN, 0.6 * resolution_kn(fleet)) / BIN_KN
    heights, slower = _peaks(fleet[None], width)
    allowed = _within(near_kn) if near_kn else _plausible(slower)
    if not (heights * allowed).any():
        return None
    usual = _choose(heights * allowed, slower)[0]
    fleet_steams = slower[0, bins(usual)]

    heights, slower = _peaks(counts + _BORROWED_PINGS * fleet / fleet.sum(), width)
    near = heights * _within(near_kn if binding and near_kn else usual)
    far = heights * _plausible(slower) * (slower | ~fleet_steams) * (not binding)
    # A faster peak must merely rival the near one; a slower, which may be deck work, must dwarf it.
    works_near = counts @ _within(usual) > _NOTABLE * counts.sum(axis=1)
    outweighs = far * np.where((usual > GRID) & works_near[:, None], 0.2, 1) > near.max(axis=1, keepdims=True)
    candidates = np.where(outweighs.any(axis=1, keepdims=True), far, near)
    return np.where(candidates.any(axis=1), _choose(candidates, slower), usual)


def _peaks(counts: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The height of each notable peak (zero elsewhere), and whether a speed is well below the row's fastest peak."""
    smooth = ndimage.gaussian_filter1d(counts, width, axis=1)
    top = smooth == ndimage.maximum_filter1d(smooth, 2 * int(2 * width) + 1, axis=1)
    heights = smooth * (top & (smooth > _NOTABLE * smooth[:, GRID >= _SLOWEST_KN].max(axis=1, keepdims=True)))
    fastest = (GRID * (heights > 0)).max(axis=1, keepdims=True)
    return heights, fastest > 1.25 * GRID


def _within(speed_kn: float) -> np.ndarray:
    return np.abs(GRID / speed_kn - 1) <= _NEAR


def _plausible(slower: np.ndarray) -> np.ndarray:
    return (GRID >= _SLOWEST_KN) & np.where(slower, GRID <= _FASTEST_KN, GRID <= _STEAMING_FROM_KN)


def _choose(heights: np.ndarray, slower: np.ndarray) -> np.ndarray:
    """The tallest peak, unless a rival lies between it and steaming: crews that wait drift for longer than they tow."""
    below_steaming = heights * slower
    heights = np.where(
        below_steaming.max(axis=1, keepdims=True) > _RIVAL * heights.max(axis=1, keepdims=True),
        below_steaming,
        heights,
    )
    tallest = GRID[heights.argmax(axis=1)]
    rivals = (
        (heights > _RIVAL * heights.max(axis=1, keepdims=True)) & slower & (2.2 * tallest[:, None] < GRID)
    )
    return np.where(rivals.any(axis=1), GRID[(heights * rivals).argmax(axis=1)], tallest)
