"""Where the tows may really have run, given their recorded paths and the error in those.

Error scatters the records, so the true paths overlap more than the recorded ones do. Adding the error to the records
again would double that fault. Each path is instead drawn from its distribution given the records (regression
calibration). A *lane* is a bundle of tows that run alongside each other, and one patch is one lane. If the recorded
paths deviate by d from the middle of their lanes, with variance τ², and the error has variance σ², then

    true deviation ~ N(λ d, λ σ²)        λ = 1 - σ² / τ²

This is done for each tow's offset to one side, and for its tilt from start to end.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from vmsdepl.efficiency.experiments.swaths import Swath

DRAWS = 32  # their own scatter adds a thirtieth to the variance that position error brings
_STATIONS = (np.arange(8) + 0.5) / 8  # shares of a tow at which it is compared with the others
_LANE_GAP_SDS = 4  # tows further apart than this, and than the gear is wide, were not aimed at one line
_MOST_BEYOND_ENDS = 0.25  # of a tow's length, by which another may overrun it and still run alongside


@dataclass(frozen=True)
class PositionError:
    """SDs in metres of each recorded position: from its ``measurement``, and from ``rounding``."""

    measurement: float = 0.0
    rounding: float = 0.0

    @property
    def total(self) -> float:
        """Of both together."""
        return float(np.hypot(self.measurement, self.rounding))


def plausible_shifts(swaths: list[Swath], error: PositionError) -> np.ndarray:
    """Metres to the left of each recorded path, (tows, 2, draws): its offset, and its tilt.

    At a share u of the tow, the true path is offset + tilt × (2u - 1) to the left. Exact positions give one draw.
    """
    if not error.total:
        return np.zeros((len(swaths), 2, 1))
    deviation, lane = _deviations(swaths, error.total)
    df = len(lane) - lane.max() - 1
    scatter = (deviation**2).sum(axis=0) / max(df, 1)

    # Errors that are independent at a tow's two ends are half offset and half tilt. If the records show less tilt
    # than that, the error must be more alike at the two ends.
    of_tilt = min(error.total**2 / 2, scatter[1])
    variance = np.array([error.total**2 - of_tilt, of_tilt])
    kept = np.maximum(1 - variance / np.maximum(scatter, 1e-12), 0)
    left = np.where(np.bincount(lane)[lane, None] > 1, kept * variance, variance)
    if df:
        # Records that scatter clearly less than the error are the lines aimed at, about which the gear wandered.
        most_scatter = df * scatter[0] / special.chdtri(df, 0.999) + of_tilt
        left[np.bincount(lane)[lane] > 1, 0] += max(error.measurement**2 - most_scatter, 0)

    draws = np.random.default_rng(0).normal(size=(len(swaths), 2, DRAWS // 2))
    draws /= np.sqrt((draws**2).mean(axis=2, keepdims=True))
    return ((kept - 1) * deviation)[..., None] + np.sqrt(left)[..., None] * np.dstack([draws, -draws])


def _deviations(swaths: list[Swath], sd_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Each tow's offset and tilt from the middle of its lane, (tows, 2), and its lane as a code from 0."""
    count = len(swaths)
    places, left = (np.array(part) for part in zip(*(swath.at(_STATIONS) for swath in swaths), strict=True))
    aside, alongside = np.zeros((count, count, len(_STATIONS))), np.zeros((count, count), bool)
    for other, swath in enumerate(swaths):
        seen = np.broadcast_arrays(*swath.locate(places.ravel()))
        along, metres, its_left = (part.reshape(places.shape) for part in seen)
        aside[:, other] = metres * np.sign((its_left / left).real)
        alongside[:, other] = (np.abs(along - 0.5) < 0.5 + _MOST_BEYOND_ENDS).all(axis=1)
    gap_m = max(_LANE_GAP_SDS * sd_m, *(swath.width_m for swath in swaths))
    linked = alongside & alongside.T & ((aside**2).mean(axis=2) < gap_m**2)
    lane = connected_components(sparse.csr_array(linked), directed=False)[1]
    mates = lane[:, None] == lane
    from_middle = np.einsum("ij,ijk->ki", mates / mates.sum(axis=1, keepdims=True), aside)
    return np.polynomial.polynomial.polyfit(2 * _STATIONS - 1, from_middle, 1).T, lane
