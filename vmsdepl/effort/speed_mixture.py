"""A mixture fitted to the fleet's speeds, one part of which is towing."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_BIN_KN = 0.05
TOP_KN = 16.0  # faster pings share the last bin
_TOWING_RANGE_KN = (1.0, 6.5)  # where the towing peak is sought when nothing says where it is
_SMOOTHING_KN = 0.25
_APART_SDS = 3.0
_ITERATIONS = 150


@dataclass(frozen=True)
class SpeedMixture:
    """Five normal parts (stopped, on deck, towing, and two of steaming) and a flat one, which comes last.

    The flat part holds shooting, hauling and manoeuvres, which pass through every speed; it is what keeps
    the towing part from claiming all that happens at towing speed.
    """

    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    flat_to_kn: float

    @property
    def towing_kn(self) -> float:
        """Mean of the towing part."""
        return float(self.means[2])

    @property
    def towing_share(self) -> float:
        """Its share of all the time."""
        return float(self.weights[2])

    def parts(self, speed: np.ndarray) -> np.ndarray:
        """Each part's weighted density at each speed."""
        z = (speed - self.means[:, None]) / self.sds[:, None]
        normal = np.exp(-0.5 * z**2) / (self.sds[:, None] * np.sqrt(2 * np.pi))
        flat = np.where(speed <= self.flat_to_kn, 1 / self.flat_to_kn, 1e-3 / self.flat_to_kn)
        return self.weights[:, None] * np.vstack([normal, flat])

    def probability(self, speed: np.ndarray) -> np.ndarray:
        """The chance that a ping at each speed is towing."""
        parts = self.parts(_GRID)
        return (parts[2] / parts.sum(axis=0))[_bins(speed)]


_GRID = np.arange(0, TOP_KN + _BIN_KN / 2, _BIN_KN)


def _bins(speed: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(speed, 0, TOP_KN) / _BIN_KN).astype(np.intp)


def fit_mixture(speed: np.ndarray, minutes: np.ndarray, near_kn: float | None = None) -> SpeedMixture | None:
    """Fit by expectation-maximisation, weighting pings by time. None when the speeds have no towing peak.

    The towing part starts from the tallest peak within a third of ``near_kn``, or else from 1 to 6.5 kn.
    """
    counts = np.bincount(_bins(speed), minutes, len(_GRID)) / minutes.sum()
    floor = max(0.08, 0.5 * _resolution(counts))
    smooth = ndimage.gaussian_filter1d(counts, max(_SMOOTHING_KN, 1.2 * floor) / _BIN_KN)
    low, high = _TOWING_RANGE_KN if near_kn is None else (near_kn * 2 / 3, near_kn * 4 / 3)
    peaks = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]))
    peaks = peaks[(_GRID[peaks] >= low) & (_GRID[peaks] <= high)]
    if not peaks.size:
        return None
    peak = _GRID[peaks[np.argmax(smooth[peaks])]]
    top = max(float(_GRID[np.searchsorted(np.cumsum(counts), 0.99)]), 1.5 * peak)
    mixture = SpeedMixture(
        means=np.array([0, 0.3 * peak, peak, max(0.7 * top, 1.5 * peak), max(0.9 * top, 1.8 * peak)]),
        sds=np.maximum([0.1, 0.12 * peak, 0.08 * peak, 0.7, 0.7], floor),
        weights=np.array([0.05, 0.15, 0.5, 0.1, 0.1, 0.1]),
        flat_to_kn=top,
    )
    for _ in range(_ITERATIONS):
        mixture = _improve(mixture, counts, floor, peak)
    return mixture


def _resolution(counts: np.ndarray) -> float:
    """The step in which speeds are reported: some systems give whole knots."""
    common = _GRID[counts > 1e-3]
    return float(np.clip(np.median(np.diff(common)), _BIN_KN, 1)) if len(common) > 2 else _BIN_KN


def _improve(mixture: SpeedMixture, counts: np.ndarray, floor: float, peak: float) -> SpeedMixture:
    parts = mixture.parts(_GRID)
    claimed = counts * parts / parts.sum(axis=0) + 1e-14
    weights = claimed.sum(axis=1)
    means = claimed[:5] @ _GRID / weights[:5]
    means[2] = np.clip(means[2], 0.8 * peak, 1.2 * peak)
    sds = np.sqrt((claimed[:5] * (_GRID - means[:, None]) ** 2).sum(axis=1) / weights[:5])
    sds = np.maximum(sds, floor)
    # The other parts are held off the towing peak, so that they cannot share it out among themselves.
    means[:2] = np.minimum(means[:2], max(means[2] - _APART_SDS * sds[2], 0))
    means[3:] = np.maximum(means[3:], means[2] + _APART_SDS * sds[2])
    others = [0, 1, 3, 4]
    sds[others] = np.maximum(np.minimum(sds[others], np.abs(means[others] - means[2]) / 2), floor)
    return SpeedMixture(means, sds, weights / weights.sum(), mixture.flat_to_kn)
