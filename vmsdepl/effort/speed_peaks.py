"""A first guess at each vessel's towing speed, from the peaks of its own speeds and of the fleet's.

``counts`` and ``heights`` have a row for each vessel, or one for the fleet, and a column for each speed of ``GRID``.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

BIN_KN = 0.05  # half the step in which most receivers report
TOP_KN = 16.0  # faster pings share the last bin
GRID = np.arange(0, TOP_KN + BIN_KN / 2, BIN_KN)
SD_PER_STEP = 0.6  # of the step in which speeds are reported: a narrower curve would show the steps

_COMMON = 1e-3  # of the pings; rarer speeds may be errors, or converted from another unit
_SLOWEST_KN, _FASTEST_KN = 1.0, 8.0  # at which any gear is towed
_STEAMING_FROM_KN = 6.5  # a faster peak is towing only if the vessel has a faster one still
_STEAMING_OVER_TOWING = 1.25  # the least ratio of those two speeds
_TOWING_OVER_DRIFT = 2.2  # and of those two
_SMOOTHING_KN = 0.25  # so that noise in a histogram makes no peaks
_NEAR = 1 / 3  # of a known towing speed, within which its peak is sought
_BORROWED_PINGS = 12  # of the fleet's speeds, added to each vessel's own
_NOTABLE = 0.03  # of the tallest peak, or of a vessel's pings
_RIVAL = 0.4  # of the tallest peak's height, from which another may be the towing
# A peak below the fleet's speed may be deck work, so it must dwarf the vessel's peak near that speed.
_SLOWER_PEAK_WEIGHT = 0.2


def bins(speed: np.ndarray) -> np.ndarray:
    """Each speed's place on :data:`GRID`."""
    return np.rint(np.clip(speed, 0, TOP_KN) / BIN_KN).astype(np.intp)


def resolution_kn(fleet_counts: np.ndarray) -> float:
    """The step in which speeds are reported: some systems give whole knots."""
    common_kn = GRID[fleet_counts > _COMMON * fleet_counts.sum()]
    return float(np.clip(np.median(np.diff(common_kn)), BIN_KN, 1)) if len(common_kn) > 2 else BIN_KN


def towing_peaks(counts: np.ndarray, near_kn: float | None, *, binding: bool) -> np.ndarray | None:
    """Each vessel's towing peak, in knots. None if the fleet has no such peak.

    The fleet's peak lies within a third of ``near_kn``, and so does every vessel's if that is ``binding``. A vessel
    takes a peak far from the fleet's only when it has none as tall near it, and is not merely passing at that speed.
    """
    fleet_counts = counts.sum(axis=0)
    smoothing_bins = max(_SMOOTHING_KN, SD_PER_STEP * resolution_kn(fleet_counts)) / BIN_KN
    fleet = _peaks(fleet_counts[None], smoothing_bins)
    allowed = fleet.heights * (_is_near(near_kn) if near_kn else fleet.could_be_towing())
    if not allowed.any():
        return None
    fleet_kn = _choose(allowed, fleet.below_steaming)[0]
    fleet_steams = fleet.below_steaming[0, bins(fleet_kn)]

    vessels = _peaks(counts + _BORROWED_PINGS * fleet_counts / fleet_counts.sum(), smoothing_bins)
    candidates = vessels.heights * _is_near(near_kn if binding and near_kn else fleet_kn)
    if not binding:
        anywhere = vessels.heights * vessels.could_be_towing() * (vessels.below_steaming | ~fleet_steams)
        works_near = counts @ _is_near(fleet_kn) > _NOTABLE * counts.sum(axis=1)
        weight = np.where((fleet_kn > GRID) & works_near[:, None], _SLOWER_PEAK_WEIGHT, 1)
        has_taller = (anywhere * weight > _tallest(candidates)).any(axis=1, keepdims=True)
        candidates = np.where(has_taller, anywhere, candidates)
    return np.where(candidates.any(axis=1), _choose(candidates, vessels.below_steaming), fleet_kn)


class _Peaks(NamedTuple):
    """The height of each notable peak, with zeros between, and whether each speed is well below the fastest peak."""

    heights: np.ndarray
    below_steaming: np.ndarray

    def could_be_towing(self) -> np.ndarray:
        fastest_kn = np.where(self.below_steaming, _FASTEST_KN, _STEAMING_FROM_KN)
        return (GRID >= _SLOWEST_KN) & (fastest_kn >= GRID)


def _peaks(counts: np.ndarray, smoothing_bins: float) -> _Peaks:
    """A peak is the highest point of the smoothed counts within two SDs of the smoothing."""
    smooth = ndimage.gaussian_filter1d(counts, smoothing_bins, axis=1)
    is_top = smooth == ndimage.maximum_filter1d(smooth, 2 * int(2 * smoothing_bins) + 1, axis=1)
    heights = smooth * (is_top & (smooth > _NOTABLE * _tallest(smooth[:, GRID >= _SLOWEST_KN])))
    fastest_kn = (GRID * (heights > 0)).max(axis=1, keepdims=True)
    return _Peaks(heights, fastest_kn > _STEAMING_OVER_TOWING * GRID)


def _tallest(heights: np.ndarray) -> np.ndarray:
    return heights.max(axis=1, keepdims=True)


def _is_near(speed_kn: float) -> np.ndarray:
    return np.abs(GRID / speed_kn - 1) <= _NEAR


def _choose(heights: np.ndarray, below_steaming: np.ndarray) -> np.ndarray:
    """The speed of each row's tallest peak that is not steaming.

    A rival that lies between it and steaming is taken instead, because crews that wait drift for longer than they tow.
    """
    slower = heights * below_steaming
    considered = np.where(_tallest(slower) > _RIVAL * _tallest(heights), slower, heights)
    tallest_kn = GRID[considered.argmax(axis=1)]
    is_rival = (considered > _RIVAL * _tallest(considered)) & below_steaming
    is_rival &= _TOWING_OVER_DRIFT * tallest_kn[:, None] < GRID
    return np.where(is_rival.any(axis=1), GRID[(considered * is_rival).argmax(axis=1)], tallest_kn)
