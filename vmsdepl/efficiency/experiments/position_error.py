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

_DRAWS = 32  # their own scatter adds a thirtieth to the variance that position error brings
_SEED = 0  # fixed, so that the same tows always give the same estimate
_OFFSET, _TILT = 0, 1  # their order in every array
_TINY_VARIANCE = 1e-12  # m², so that tows on exactly one line do not divide by zero
_SURE_OF_SCATTER = 0.999  # the confidence of the upper limit on the records' scatter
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
        """The SD of both together."""
        return float(np.hypot(self.measurement, self.rounding))


def plausible_shifts(swaths: list[Swath], error: PositionError) -> np.ndarray:
    """Metres to the left of each recorded path, (tows, 2, draws): its offset, and its tilt.

    At a share u of the tow, the true path is offset + tilt × (2u - 1) to the left. Exact positions give one draw.
    """
    if not error.total:
        return np.zeros((len(swaths), 2, 1))
    deviation, lane = _deviations(swaths, error.total)
    df = len(lane) - len(np.unique(lane))
    scatter = (deviation**2).sum(axis=0) / max(df, 1)  # τ² of the offsets and of the tilts

    # Errors that are independent at a tow's two ends are half offset and half tilt. If the records show less tilt
    # than that, the error must be more alike at the two ends.
    tilt_variance = min(error.total**2 / 2, scatter[_TILT])
    error_variance = np.array([error.total**2 - tilt_variance, tilt_variance])
    reliability = np.maximum(1 - error_variance / np.maximum(scatter, _TINY_VARIANCE), 0)  # λ
    shares_a_lane = np.bincount(lane)[lane] > 1  # a tow on its own keeps all of its error
    variance = np.where(shares_a_lane[:, None], reliability * error_variance, error_variance)
    if df:
        # Records that scatter clearly less than the error are the lines aimed at, about which the gear wandered.
        most_scatter = df * scatter[_OFFSET] / special.chdtri(df, _SURE_OF_SCATTER) + tilt_variance
        variance[shares_a_lane, _OFFSET] += max(error.measurement**2 - most_scatter, 0)

    towards_middle = (reliability - 1) * deviation
    return towards_middle[..., None] + np.sqrt(variance)[..., None] * _standard_draws(len(swaths))


def _standard_draws(tows: int) -> np.ndarray:
    """Normal draws, (tows, 2, draws), in opposite pairs, so that each row has a mean of exactly 0 and an SD of 1."""
    half = np.random.default_rng(_SEED).normal(size=(tows, 2, _DRAWS // 2))
    half /= np.sqrt((half**2).mean(axis=2, keepdims=True))
    return np.dstack([half, -half])


def _deviations(swaths: list[Swath], sd_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Each tow's offset and tilt from the middle of its lane, (tows, 2), and its lane as a code from 0."""
    aside, is_alongside = _relative_positions(swaths)
    gap_m = max(_LANE_GAP_SDS * sd_m, *(swath.width_m for swath in swaths))
    is_linked = is_alongside & is_alongside.T & ((aside**2).mean(axis=2) < gap_m**2)
    _, lane = connected_components(sparse.csr_array(is_linked), directed=False)
    same_lane = lane[:, None] == lane
    # A tow's distance from the middle of its lane is its mean distance from the lane's tows: (stations, tows).
    from_middle = np.einsum("ij,ijk->ki", same_lane / same_lane.sum(axis=1, keepdims=True), aside)
    return np.polynomial.polynomial.polyfit(2 * _STATIONS - 1, from_middle, 1).T, lane


def _relative_positions(swaths: list[Swath]) -> tuple[np.ndarray, np.ndarray]:
    """How each tow lies against each other one.

    The first array, (tows, others, stations), is its metres from the other, measured to its own left. The second,
    (tows, others), says whether it stays between the other's ends.
    """
    count, at_stations = len(swaths), [swath.at(_STATIONS) for swath in swaths]
    places, left = np.array(at_stations).swapaxes(0, 1)
    aside, is_alongside = np.zeros((count, count, len(_STATIONS))), np.zeros((count, count), bool)
    for other, swath in enumerate(swaths):
        located = np.broadcast_arrays(*swath.locate(places.ravel()))
        along, metres, left_of_other = (part.reshape(places.shape) for part in located)
        aside[:, other] = metres * np.sign((left_of_other / left).real)
        is_alongside[:, other] = (np.abs(along - 0.5) < 0.5 + _MOST_BEYOND_ENDS).all(axis=1)
    return aside, is_alongside
