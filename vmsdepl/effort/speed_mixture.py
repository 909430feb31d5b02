"""A mixture fitted to the fleet's speeds, in which each vessel tows and steams at speeds of its own.

The parts are normal (stopped, on deck, towing and two of steaming) or flat (jogging, from slow up to about towing
speed, and manoeuvres, which pass through every speed). The flat parts keep the towing part from claiming all that
happens at towing speed. The fit is by expectation-maximisation, with each vessel's values shrunk to the fleet's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from vmsdepl.effort.towing_speed import GRID, bins, resolution_kn, towing_peaks

STOPPED, ON_DECK, TOWING, STEAMING, RUNNING, JOGGING, MANOEUVRES = range(7)
_BETWEEN_TOWS = [STOPPED, ON_DECK, JOGGING, MANOEUVRES]
_APART_SDS = 3.0  # that the other activities' speeds are kept from towing
_ITERATIONS = 80  # of expectation and maximisation
_BORROWED_PINGS = 10  # the weight of the fleet's values in a vessel's shares of time
_BORROWED_FOR_SD = 200  # pings' worth of the fleet's spread in each vessel's own
_JOGGING_TOPS = np.arange(0.7, 1.5, 0.025)  # over the towing speed
_MAX_COLUMNS = 3000  # vessels that have their own speeds; the rest share one
_MAX_VESSELS = 400  # with values of their own in every step of the fit


@dataclass(frozen=True, eq=False)
class SpeedMixture:
    """``means``, ``sds`` and ``weights`` are parts by columns, and ``pings`` is how many each column had in the fit.

    ``column`` is each vessel's. In a very large fleet, those with the fewest pings share one.
    """

    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    jogging_from_kn: float
    jogging_to_kn: float
    flat_to_kn: float
    pings: np.ndarray
    column: np.ndarray

    @property
    def vessel_kn(self) -> np.ndarray:
        """Each vessel's towing speed."""
        return self.means[TOWING][self.column]

    @property
    def towing_kn(self) -> float:
        """The fleet's, over all its towing time."""
        return float(np.average(self.means[TOWING], weights=self.weights[TOWING] * self.pings))

    @property
    def towing_share(self) -> float:
        """Its share of all the time."""
        return float(np.average(self.weights[TOWING], weights=self.pings))

    @property
    def jogging(self) -> np.ndarray:
        """That part's density on :data:`GRID`."""
        return _jogging(self.jogging_from_kn, self.jogging_to_kn)

    def parts(self, place: np.ndarray, vessel: np.ndarray) -> np.ndarray:
        """Each part's weighted density at pairs of a ``place`` on :data:`GRID` and a ``vessel``'s column."""
        speed, (means, sds) = GRID[place], (values.take(vessel, axis=1) for values in (self.means, self.sds))
        normal = np.exp(-0.5 * ((speed - means) / sds) ** 2)
        normal[:TOWING] += np.exp(-0.5 * ((speed + means[:TOWING]) / sds[:TOWING]) ** 2)
        flat = np.where(self.flat_to_kn >= GRID, 1, 1e-3) / self.flat_to_kn
        heights = np.vstack(
            [self.weights[:JOGGING] / (self.sds * np.sqrt(2 * np.pi)), self.weights[JOGGING:]]
        )
        return heights.take(vessel, axis=1) * np.vstack([normal, self.jogging[place], flat[place]])

    def classes(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For some columns, the weighted densities on :data:`GRID` of towing, time between tows and steaming."""
        parts = self.parts(
            np.tile(np.arange(len(GRID)), len(columns)), np.repeat(columns, len(GRID))
        ).reshape(7, -1, len(GRID))
        return parts[TOWING], parts[_BETWEEN_TOWS].sum(axis=0), parts[STEAMING] + parts[RUNNING]


def fit_mixture(
    speed: np.ndarray,
    vessel: np.ndarray,
    minutes: np.ndarray,
    vessels: int,
    near_kn: float | None = None,
    *,
    binding: bool = False,
) -> SpeedMixture | None:
    """Fit to pings weighted by time. None when the speeds have no towing peak (see ``towing_peaks``)."""
    column = np.argsort(np.argsort(-np.bincount(vessel, minlength=vessels), kind="stable")).clip(
        max=_MAX_COLUMNS - 1
    )
    vessel, vessels = column[vessel], min(vessels, _MAX_COLUMNS)
    counts = np.bincount(vessel * len(GRID) + bins(speed), minutes / minutes.mean(), vessels * len(GRID))
    counts = counts.reshape(vessels, len(GRID))
    peak = towing_peaks(counts, near_kn, binding=binding)
    if peak is None:
        return None
    fleet, usual = counts.sum(axis=0), float(np.average(peak, weights=counts.sum(axis=1)))
    floor = max(0.08, 0.6 * resolution_kn(fleet))
    top = max(float(GRID[np.searchsorted(np.cumsum(fleet), 0.99 * fleet.sum())]), 1.5 * usual)
    mixture = SpeedMixture(
        means=np.array(
            [
                0 * peak,
                0.25 * peak,
                peak,
                np.maximum(0.7 * top, 1.4 * peak),
                np.maximum(0.9 * top, 1.6 * peak),
            ]
        ),
        sds=np.maximum(np.array([[0.1], [0.12 * usual], [0.06 * usual], [0.7], [0.7]]) + 0 * peak, floor),
        weights=np.array([[0.03], [0.07], [0.5], [0.1], [0.1], [0.15], [0.05]]) + 0 * peak,
        jogging_from_kn=0.3 * usual,
        jogging_to_kn=1.1 * usual,
        flat_to_kn=top,
        pings=counts.sum(axis=1),
        column=column,
    )
    vessel, place = np.nonzero(counts)
    counts = counts[vessel, place]
    for step in range(_ITERATIONS if vessels <= _MAX_VESSELS else _ITERATIONS // 2):
        parts = mixture.parts(place, vessel)
        if step % 4 == 3:
            mixture = _move_jogging_top(mixture, parts, place, vessel, counts)
            parts[JOGGING] = mixture.weights[JOGGING][vessel] * mixture.jogging[place]
        mixture = _improve(mixture, parts * (counts / parts.sum(axis=0)), GRID[place], vessel, floor, peak)
    return mixture


def _jogging(from_kn: float, top_kn: float) -> np.ndarray:
    edges = special.ndtr((top_kn - GRID) / (0.04 * top_kn)) - special.ndtr((from_kn - GRID) / (0.2 * from_kn))
    return np.maximum(edges, 0) / (top_kn - from_kn)


def _move_jogging_top(
    mixture: SpeedMixture, parts: np.ndarray, place: np.ndarray, vessel: np.ndarray, counts: np.ndarray
) -> SpeedMixture:
    """One step up or down, if that raises the likelihood, with the density of jogging held as it is."""
    low, now, usual = mixture.jogging_from_kn, mixture.jogging_to_kn, mixture.towing_kn
    others, density = parts.sum(axis=0) - parts[JOGGING], mixture.weights[JOGGING] / (now - low)

    def likelihood(top_kn: float) -> float:
        total = others + density[vessel] * (top_kn - low) * _jogging(low, top_kn)[place]
        return float(counts @ np.log(total) - mixture.pings @ np.log1p(density * (top_kn - now)))

    tops = np.clip(
        now + usual * np.array([0, -0.025, 0.025]), _JOGGING_TOPS[0] * usual, _JOGGING_TOPS[-1] * usual
    )
    return replace(mixture, jogging_to_kn=float(max(tops, key=likelihood)))


def _improve(
    mixture: SpeedMixture,
    claimed: np.ndarray,
    speed: np.ndarray,
    vessel: np.ndarray,
    floor: float,
    peak: np.ndarray,
) -> SpeedMixture:
    def by_vessel(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(vessel, row, len(peak)) for row in values])

    def shrunk(sums: np.ndarray, counts: np.ndarray, borrowed: np.ndarray | float) -> np.ndarray:
        pooled = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
        return (sums + borrowed * pooled) / (counts + borrowed)

    counts = by_vessel(claimed) + 1e-12
    # What vessels do between tows has one shape for the fleet: a vessel's own would follow its noise.
    borrowed = np.array([[1e9], [1e9], [0], [_BORROWED_PINGS], [_BORROWED_PINGS]])
    sums = by_vessel(claimed[:5] * speed)
    means = shrunk(sums, counts[:5], borrowed)
    means[TOWING] = np.clip((sums[TOWING] + peak) / (counts[TOWING] + 1), 0.8 * peak, 1.2 * peak)
    squares = by_vessel(claimed[:5] * (speed - means.take(vessel, axis=1)) ** 2)
    sds = np.maximum(np.sqrt(shrunk(squares, counts[:5], np.maximum(borrowed, _BORROWED_FOR_SD))), floor)
    # The other parts are held off the towing peak, so that they cannot share it out among themselves.
    slow, fast, others = slice(0, TOWING), slice(TOWING + 1, 5), [STOPPED, ON_DECK, STEAMING, RUNNING]
    means[slow] = np.minimum(means[slow], np.maximum(means[TOWING] - _APART_SDS * sds[TOWING], 0))
    means[fast] = np.maximum(means[fast], means[TOWING] + _APART_SDS * sds[TOWING])
    sds[others] = np.maximum(np.minimum(sds[others], np.abs(means[others] - means[TOWING]) / 2), floor)
    weights = shrunk(counts, np.broadcast_to(counts.sum(axis=0), counts.shape), _BORROWED_PINGS)
    between = counts[_BETWEEN_TOWS].sum(axis=1, keepdims=True)
    weights[_BETWEEN_TOWS] = weights[_BETWEEN_TOWS].sum(axis=0) * between / between.sum()
    return replace(mixture, means=means, sds=sds, weights=weights)
