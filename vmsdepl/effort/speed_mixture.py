"""A mixture fitted to the fleet's speeds, in which each vessel tows and steams at speeds of its own.

For a vessel v, the density of a speed s is::

    f(s) = Σₖ weight[k, v] × normal(s; mean[k, v], sd[k, v]) + weight[jogging, v] × J(s) + weight[manoeuvres, v] × M(s)

The normal components are stopped, on deck, towing and two of steaming. The first two are folded at zero. J is flat from
slow up to about towing speed, and M is flat over every speed. These two keep the towing component from claiming all
that happens at towing speed. The fit is by expectation-maximisation, with each vessel's values shrunk to the fleet's.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from vmsdepl.effort.speed_peaks import GRID, SD_PER_STEP, bins, resolution_kn, towing_peaks

_COMPONENTS = range(7)
STOPPED, ON_DECK, TOWING, STEAMING, RUNNING, JOGGING, MANOEUVRES = _COMPONENTS
_NORMAL, _FLAT = slice(STOPPED, JOGGING), slice(JOGGING, None)
# The normal components that are slower, and faster, than towing
_SLOWER, _FASTER = slice(STOPPED, TOWING), slice(STEAMING, JOGGING)
_BETWEEN_TOWS = [STOPPED, ON_DECK, JOGGING, MANOEUVRES]

# The shapes of the flat components
_JOGGING_FROM = 0.3  # of the towing speed
_JOGGING_LOW_EDGE, _JOGGING_HIGH_EDGE = 0.2, 0.04  # the SDs of its soft edges, as shares of their speeds
_JOGGING_TOP_STEP = 0.025  # of the towing speed, by which the fit moves the upper edge
_JOGGING_TOPS = np.arange(0.7, 1.5, _JOGGING_TOP_STEP)  # and where that edge may lie
# Manoeuvres reach this quantile of the speeds, and at least this multiple of the towing speed.
_TOP_QUANTILE, _LEAST_TOP = 0.99, 1.5
_BEYOND_TOP = 1e-3  # their relative density above that, so that no speed is impossible

# The fit
_ITERATIONS = 80  # of expectation and maximisation
_LARGE_FLEET = 400  # vessels, above which half as many iterations must do
_JOGGING_EVERY = 4  # iterations between two moves of jogging's upper edge, which are slow
_MAX_COLUMNS = 3000  # vessels that have their own speeds; the rest share one
_LEAST_SD_KN = 0.08  # no receiver is more precise
_APART_SDS = 3.0  # that the other activities' speeds are kept from towing
_TOWING_LIMITS = (0.8, 1.2)  # of a vessel's towing speed, over its peak
_BORROWED_PINGS = 10  # the weight of the fleet's values in a vessel's shares of time and its steaming speeds
_BORROWED_FOR_SD = 200  # pings' worth of the fleet's spread in each vessel's own
# By normal component. What vessels do between tows has one shape for the fleet: a vessel's own would follow its noise.
_BORROWED_FOR_MEAN = np.array([[1e9], [1e9], [0], [_BORROWED_PINGS], [_BORROWED_PINGS]])
_TINY_COUNT = 1e-12  # avoids 0 / 0 for a component that claims nothing


class Densities(NamedTuple):
    """Weighted densities of speed, each of shape (columns, speeds of ``GRID``). They add up to the mixture."""

    towing: np.ndarray
    between_tows: np.ndarray
    steaming: np.ndarray

    @property
    def total(self) -> np.ndarray:
        """The density of the whole mixture."""
        return self.towing + self.between_tows + self.steaming


@dataclass(frozen=True, eq=False)
class SpeedMixture:
    """``means`` and ``sds`` (knots) and ``weights`` have a row for each component, and a column for each vessel.

    In a very large fleet the vessels with the fewest pings share a column, so ``column`` gives that of each vessel
    code. ``pings`` is how many each column had in the fit.
    """

    means: np.ndarray
    sds: np.ndarray
    weights: np.ndarray
    jogging_from_kn: float
    jogging_to_kn: float
    manoeuvres_to_kn: float
    pings: np.ndarray
    column: np.ndarray

    @property
    def vessel_kn(self) -> np.ndarray:
        """Each vessel's towing speed."""
        return self.means[TOWING][self.column]

    @property
    def towing_kn(self) -> float:
        """The fleet's mean speed, over all its towing time."""
        return float(np.average(self.means[TOWING], weights=self.weights[TOWING] * self.pings))

    @property
    def towing_share(self) -> float:
        """The share of the fleet's time that is towing."""
        return float(np.average(self.weights[TOWING], weights=self.pings))

    @property
    def jogging(self) -> np.ndarray:
        """That component's density on :data:`GRID`."""
        return _jogging(self.jogging_from_kn, self.jogging_to_kn)

    def components(self, speed_bin: np.ndarray, column: np.ndarray) -> np.ndarray:
        """Each component's weighted density, of shape (7, n), at n pairs of a place on :data:`GRID` and a column."""
        speed, means, sds = GRID[speed_bin], self.means.take(column, axis=1), self.sds.take(column, axis=1)
        bells = np.exp(-0.5 * ((speed - means) / sds) ** 2)
        bells[_SLOWER] += np.exp(-0.5 * ((speed + means[_SLOWER]) / sds[_SLOWER]) ** 2)
        manoeuvres = np.where(self.manoeuvres_to_kn >= GRID, 1, _BEYOND_TOP) / self.manoeuvres_to_kn
        heights = np.vstack([self.weights[_NORMAL] / (self.sds * np.sqrt(2 * np.pi)), self.weights[_FLAT]])
        return heights.take(column, axis=1) * np.vstack(
            [bells, self.jogging[speed_bin], manoeuvres[speed_bin]]
        )

    def densities(self, columns: np.ndarray) -> Densities:
        """For some columns, the components gathered into towing, time between tows and steaming."""
        speed_bin, column = np.tile(np.arange(len(GRID)), len(columns)), np.repeat(columns, len(GRID))
        each = self.components(speed_bin, column).reshape(len(_COMPONENTS), -1, len(GRID))
        return Densities(each[TOWING], each[_BETWEEN_TOWS].sum(axis=0), each[STEAMING] + each[RUNNING])


class _Histogram(NamedTuple):
    """The cells that hold any pings, of a table of columns by speeds. Each array has an entry for each such cell."""

    column: np.ndarray
    speed_bin: np.ndarray
    pings: np.ndarray


def fit_mixture(
    speed_kn: np.ndarray,
    vessel: np.ndarray,
    minutes: np.ndarray,
    vessels: int,
    near_kn: float | None,
    *,
    binding: bool,
) -> SpeedMixture | None:
    """Fit to pings weighted by their ``minutes``. None when the speeds have no towing peak (see ``towing_peaks``)."""
    busiest_first = np.argsort(-np.bincount(vessel, minlength=vessels), kind="stable")
    column, columns = np.argsort(busiest_first).clip(max=_MAX_COLUMNS - 1), min(vessels, _MAX_COLUMNS)
    cell = column[vessel] * len(GRID) + bins(speed_kn)
    counts = np.bincount(cell, minutes / minutes.mean(), columns * len(GRID)).reshape(columns, len(GRID))
    peak_kn = towing_peaks(counts, near_kn, binding=binding)
    if peak_kn is None:
        return None
    least_sd_kn = max(_LEAST_SD_KN, SD_PER_STEP * resolution_kn(counts.sum(axis=0)))
    mixture = _first_guess(counts, peak_kn, least_sd_kn, column)
    cell_column, cell_speed = np.nonzero(counts)
    histogram = _Histogram(cell_column, cell_speed, counts[cell_column, cell_speed])
    for iteration in range(1, 1 + (_ITERATIONS if columns <= _LARGE_FLEET else _ITERATIONS // 2)):
        densities = mixture.components(histogram.speed_bin, histogram.column)
        if iteration % _JOGGING_EVERY == 0:
            mixture = _move_jogging_top(mixture, densities, histogram)
            densities[JOGGING] = (
                mixture.weights[JOGGING][histogram.column] * mixture.jogging[histogram.speed_bin]
            )
        claimed = densities * (histogram.pings / densities.sum(axis=0))
        mixture = _maximise(mixture, claimed, histogram, least_sd_kn, peak_kn)
    return mixture


def _first_guess(
    counts: np.ndarray, peak_kn: np.ndarray, least_sd_kn: float, column: np.ndarray
) -> SpeedMixture:
    """Towing at each column's peak, and the rest as in a typical dredge fleet. The numbers are only starting values."""
    fleet, pings = counts.sum(axis=0), counts.sum(axis=1)
    fleet_kn = float(np.average(peak_kn, weights=pings))
    top_bin = np.searchsorted(np.cumsum(fleet), _TOP_QUANTILE * fleet.sum())
    top_kn = max(float(GRID[top_bin]), _LEAST_TOP * fleet_kn)
    steaming_kn, running_kn = np.maximum(0.7 * top_kn, 1.4 * peak_kn), np.maximum(0.9 * top_kn, 1.6 * peak_kn)
    sds_kn = np.maximum([0.1, 0.12 * fleet_kn, 0.06 * fleet_kn, 0.7, 0.7], least_sd_kn)
    weights = np.array([0.03, 0.07, 0.5, 0.1, 0.1, 0.15, 0.05])
    return SpeedMixture(
        means=np.array([np.zeros_like(peak_kn), 0.25 * peak_kn, peak_kn, steaming_kn, running_kn]),
        sds=np.repeat(sds_kn[:, None], len(pings), axis=1),
        weights=np.repeat(weights[:, None], len(pings), axis=1),
        jogging_from_kn=_JOGGING_FROM * fleet_kn,
        jogging_to_kn=1.1 * fleet_kn,
        manoeuvres_to_kn=top_kn,
        pings=pings,
        column=column,
    )


def _jogging(from_kn: float, to_kn: float) -> np.ndarray:
    """A density on :data:`GRID` that is flat between two soft edges."""
    below_top = special.ndtr((to_kn - GRID) / (_JOGGING_HIGH_EDGE * to_kn))
    below_bottom = special.ndtr((from_kn - GRID) / (_JOGGING_LOW_EDGE * from_kn))
    return np.maximum(below_top - below_bottom, 0) / (to_kn - from_kn)


def _move_jogging_top(mixture: SpeedMixture, densities: np.ndarray, histogram: _Histogram) -> SpeedMixture:
    """The mixture with jogging's upper edge one step up or down, if that raises the likelihood.

    The height of jogging is held as it is, so the move changes the mixture's total, and the likelihood allows for that.
    """
    from_kn, now_kn, towing_kn = mixture.jogging_from_kn, mixture.jogging_to_kn, mixture.towing_kn
    others = densities.sum(axis=0) - densities[JOGGING]
    height = mixture.weights[JOGGING] / (now_kn - from_kn)

    def log_likelihood(to_kn: float) -> float:
        jogging = height[histogram.column] * (to_kn - from_kn) * _jogging(from_kn, to_kn)[histogram.speed_bin]
        log_total = np.log1p(height * (to_kn - now_kn))
        return float(histogram.pings @ np.log(others + jogging) - mixture.pings @ log_total)

    steps_kn = towing_kn * np.array([0, -_JOGGING_TOP_STEP, _JOGGING_TOP_STEP])
    tops_kn = np.clip(now_kn + steps_kn, _JOGGING_TOPS[0] * towing_kn, _JOGGING_TOPS[-1] * towing_kn)
    return replace(mixture, jogging_to_kn=float(max(tops_kn, key=log_likelihood)))


def _maximise(
    mixture: SpeedMixture, claimed: np.ndarray, histogram: _Histogram, least_sd_kn: float, peak_kn: np.ndarray
) -> SpeedMixture:
    """New means, SDs and weights, from the pings that each component has ``claimed``, of shape (7, cells)."""

    def by_column(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(histogram.column, row, len(peak_kn)) for row in values])

    speed = GRID[histogram.speed_bin]
    counts, sums = by_column(claimed) + _TINY_COUNT, by_column(claimed[_NORMAL] * speed)
    means = _shrunk(sums, counts[_NORMAL], _BORROWED_FOR_MEAN)
    towing_kn = (sums[TOWING] + peak_kn) / (counts[TOWING] + 1)  # the peak counts as one more ping
    means[TOWING] = np.clip(towing_kn, *np.multiply.outer(_TOWING_LIMITS, peak_kn))
    squares = by_column(claimed[_NORMAL] * (speed - means.take(histogram.column, axis=1)) ** 2)
    variances = _shrunk(squares, counts[_NORMAL], np.maximum(_BORROWED_FOR_MEAN, _BORROWED_FOR_SD))
    sds = np.maximum(np.sqrt(variances), least_sd_kn)

    # The other components are held off the towing peak, so that they cannot share it out among themselves.
    means[_SLOWER] = np.minimum(means[_SLOWER], np.maximum(means[TOWING] - _APART_SDS * sds[TOWING], 0))
    means[_FASTER] = np.maximum(means[_FASTER], means[TOWING] + _APART_SDS * sds[TOWING])
    for side in (_SLOWER, _FASTER):
        sds[side] = np.maximum(np.minimum(sds[side], np.abs(means[side] - means[TOWING]) / 2), least_sd_kn)

    # Each vessel has its own share of time between tows, but divides it as the fleet does.
    weights = _shrunk(counts, np.broadcast_to(counts.sum(axis=0), counts.shape), _BORROWED_PINGS)
    between = counts[_BETWEEN_TOWS].sum(axis=1, keepdims=True)
    weights[_BETWEEN_TOWS] = weights[_BETWEEN_TOWS].sum(axis=0) * between / between.sum()
    return replace(mixture, means=means, sds=sds, weights=weights)


def _shrunk(sums: np.ndarray, counts: np.ndarray, borrowed: np.ndarray | float) -> np.ndarray:
    """``sums / counts`` of shape (components, columns), as if each column had ``borrowed`` more at its row's mean."""
    pooled = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
    return (sums + borrowed * pooled) / (counts + borrowed)
