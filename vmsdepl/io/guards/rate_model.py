"""The regression by which ``unread_columns.py`` tests a column, allowing for groups, time and place.

The model is ``log rate = group means + smooth trends + b × x``. Groups and trends are taken out of both the log
rate and x, and b is then the slope of what is left of one on what is left of the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_LEAST_DF = 3  # with fewer residual degrees of freedom nothing is tested
_LEAST_OWN_VARIATION = 0.15  # of the variance of x; with less left, x just restates time, place or a group
_GROUP_SWEEPS = 10  # enough for the means of crossed groups to converge
_TINY_VARIANCE = 1e-12  # keeps t finite when the fit is exact

# The smooth trends
_ROWS_PER_KNOT = 12  # so that a trend cannot follow single rows
_MOST_KNOTS_IN_SPACE, _MOST_KNOTS_IN_TIME = 40, 10  # for a covariate of two columns, and of one
_RANK_TOLERANCE = 1e-6  # basis functions this nearly dependent on the others are dropped
_LEAST_SQUARED_WIDTH = 1e-6  # of a basis function, for when every point is a knot


@dataclass(frozen=True)
class Slope:
    """The fitted effect of a regressor x on the log rate, beyond groups and trends."""

    estimate: float
    t: float  # Student's t, without its sign
    p_value: float  # two-sided
    x_sd: float  # of what groups and trends leave of x
    unexplained: float  # the share of the log rates' remaining variance that x leaves too


class RateModel:
    """The log catch rates of some rows, ready to be regressed on one column after another.

    ``log_rate`` is (rows,), and so are ``clusters`` and each of the ``groups``, which are codes from 0. Each of the
    ``covariates`` is (rows, d), as :func:`standardised` gives it.
    """

    def __init__(
        self,
        log_rate: np.ndarray,
        groups: Sequence[np.ndarray],
        covariates: Sequence[np.ndarray],
        clusters: np.ndarray,
    ) -> None:
        from scipy.linalg import orth

        rows = len(log_rate)
        self.clusters, self.cluster_count = clusters, len(np.unique(clusters))
        self._groups = groups or [np.zeros(rows, int)]
        self._group_sizes = [np.maximum(np.bincount(group), 1) for group in self._groups]
        trends = [self._less_group_means(trend) for points in covariates for trend in _smooth_basis(points)]
        self._basis = orth(np.column_stack(trends), _RANK_TOLERANCE) if trends else np.empty((rows, 0))
        group_means = sum(len(np.unique(group)) for group in self._groups)
        self._df = rows - group_means - self._basis.shape[1] - 1
        self._y = self._unexplained(log_rate)

    def slope_on(self, regressor: np.ndarray) -> Slope | None:
        """The slope on a regressor, (rows,); None if groups and trends leave too little to tell it by.

        With x and y what is left of the regressor and the log rate, the slope is ``b = x·y / x·x``. Its variance
        is the larger of the usual one, ``e·e / (df x·x)``, and the cluster-robust one,
        ``(rows / df) Σ (x·e in a cluster)² / (x·x)²``, where e is the residuals.
        """
        from scipy.special import stdtr

        x, y = self._unexplained(regressor), self._y
        xx = float(x @ x)
        if self._df < _LEAST_DF or xx <= _LEAST_OWN_VARIATION * len(x) * regressor.var():
            return None
        slope = float(x @ y) / xx
        residuals = y - slope * x
        squares, cluster_scores = float(residuals @ residuals), np.bincount(self.clusters, x * residuals)
        usual_variance = squares / (self._df * xx)
        robust_variance = len(x) / self._df * float(cluster_scores @ cluster_scores) / xx**2
        t = abs(slope) / np.sqrt(max(usual_variance, robust_variance, _TINY_VARIANCE))
        df = max(min(self._df, self.cluster_count - 1), 1)
        unexplained = squares / float(y @ y) if y.any() else 1.0
        return Slope(slope, t, 2 * stdtr(df, -t), np.sqrt(xx / len(x)), unexplained)

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        """The residuals from the groups' means and the smooth trends."""
        centred = self._less_group_means(values)
        return centred - self._basis @ (self._basis.T @ centred)

    def _less_group_means(self, values: np.ndarray) -> np.ndarray:
        """The residuals from the groups' means. Sweeping crossed groups in turn converges to their joint fit."""
        residuals = values.astype(float)
        for _ in range(1 if len(self._groups) == 1 else _GROUP_SWEEPS):
            for group, sizes in zip(self._groups, self._group_sizes, strict=True):
                residuals -= (np.bincount(group, residuals) / sizes)[group]
        return residuals


def standardised(covariate: Any) -> np.ndarray:
    """Times, numbers or positions as (rows, d), each column with mean 0 and SD 1. A missing value is the mean."""
    columns = [(one - one.mean()) / (one.std() or np.nan) for _, one in pd.DataFrame(covariate).items()]
    return np.nan_to_num(np.column_stack([column.to_numpy(float) for column in columns]))


def _smooth_basis(points: np.ndarray) -> list[np.ndarray]:
    """Basis functions at ``points``, (rows, d): the coordinates, and ``exp(−r² / 2w²)`` about each of several knots.

    Each knot is the point farthest from the earlier knots, r is the distance from it, and w is the farthest that
    any point is from a knot.
    """
    most_knots = _MOST_KNOTS_IN_SPACE if points.shape[1] > 1 else _MOST_KNOTS_IN_TIME
    squared_distances: list[np.ndarray] = []  # from each knot
    to_nearest_knot = ((points - points.mean(axis=0)) ** 2).sum(axis=1)  # to begin with, to the centre
    for _ in range(min(len(points) // _ROWS_PER_KNOT, most_knots)):
        to_knot = ((points - points[to_nearest_knot.argmax()]) ** 2).sum(axis=1)
        to_nearest_knot = np.minimum(to_nearest_knot, to_knot) if squared_distances else to_knot
        squared_distances.append(to_knot)
    squared_width = max(float(to_nearest_knot.max()), _LEAST_SQUARED_WIDTH)
    return [*points.T, *(np.exp(-squares / (2 * squared_width)) for squares in squared_distances)]
