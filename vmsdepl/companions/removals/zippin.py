"""The mean efficiency of many plots under the removal model of Zippin (1956).

However many animals a plot yields, efficiency alone decides how they are shared among its passes. So the
mean pass m in which they were caught has an expectation f(q), and Zippin's estimate solves m = f(q).

A mean of such estimates runs low when passes or animals are few, because f is curved. Here m is averaged
first and the equation solved once. Each plot then gets the value, to second order about that solution q0,

    z = q0 + d - f''(q0) / (2 f'(q0)) (d² - v),    d = (m - f(q0)) / f'(q0),

where v is the sampling variance of d. The mean of z estimates the mean efficiency of plots that differ.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from vmsdepl.stats.regression import Floats

_STEP = 1e-4  # of the finite differences, as a share of the range of q
_MAX_Q = 1 - 1e-9  # at 1, the logarithm of the share left is infinite
_NEARLY_ZERO = 1e-12  # stands for a q or a share of zero, by which the formulas would divide
_MIN_PEARSON_SHARE = 1e-3  # keeps a pass in which next to nothing is expected from swamping the dispersion
_BISECTIONS = 42  # narrow a range of 2 to under 1e-12


@dataclass(frozen=True, eq=False)
class Plots:
    """A row for each plot and a column for each pass. A pass that was not made has no effort."""

    catch: Floats
    effort: Floats  # coverages of the plot
    other_removals: Floats

    @classmethod
    def of(cls, series: Sequence[pd.DataFrame]) -> Self:
        """From each plot's passes in order. A catch without effort is a removal that gives no rate."""
        catch, effort, other = np.zeros((3, len(series), max(map(len, series))))
        for row, passes in enumerate(series):
            for values, name in ((catch, "catch"), (effort, "effort"), (other, "other_removals")):
                values[row, : len(passes)] = passes[name]
        return cls(np.where(effort > 0, catch, 0), effort, other + np.where(effort == 0, catch, 0))

    def __getitem__(self, rows: np.ndarray) -> Self:
        """Some of the plots."""
        return type(self)(self.catch[rows], self.effort[rows], self.other_removals[rows])

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Which plots have two passes and a catch."""
        return (np.count_nonzero(self.effort, axis=1) > 1) & self.catch.any(axis=1)

    def own_estimates(self) -> Floats:
        """Each plot's efficiency from its own catches. Rising catches give a negative one, down to -1."""
        return _bisect(lambda q: self._expected_pass(q) - self._mean_pass, *self._range)

    def values(self) -> Floats:
        """Each plot's z, whose mean is the pooled efficiency.

        >>> passes = pd.DataFrame({"catch": [80, 40, 20], "effort": 1, "other_removals": 0})
        >>> Plots.of([passes, passes]).values().round(6).tolist()
        [0.5, 0.5]
        """
        low, high = self._range[0].max(), self._range[1].min()
        step = _STEP * min(high, -low)
        # These are the module's q0, f and its derivatives, d and v.
        centre = _bisect(lambda q: np.sum(self._expected_pass(q) - self._mean_pass), low, high - 2 * step)
        before, at, after = (self._expected_pass(centre + shift) for shift in (-step, 0, step))
        slope, curvature = (after - before) / (2 * step), (after - 2 * at + before) / step**2
        gap = (self._mean_pass - at) / slope
        noise = self._variance_of_mean_pass() / slope**2
        if noise.sum() > gap @ gap:  # the variance among plots cannot be negative
            noise *= gap @ gap / noise.sum()
        return centre + gap - curvature / (2 * slope) * (gap**2 - noise)

    @cached_property
    def _range(self) -> tuple[Floats, Floats]:
        """The least and the most q of each plot: from catches that double in a pass, to a pass that takes all."""
        most = self.effort.max(axis=1)
        return -1 / most, _MAX_Q / np.minimum(most, 1)

    @cached_property
    def _time(self) -> Floats:
        """The middle of each pass, in coverages."""
        return self.effort.cumsum(axis=1) - self.effort / 2

    @cached_property
    def _total(self) -> Floats:
        """Each plot's whole catch, (plots, 1)."""
        return self.catch.sum(axis=1, keepdims=True)

    @cached_property
    def _mean_pass(self) -> Floats:
        """m, (plots,): the mean time at which each plot's animals were caught."""
        return (self.catch / self._total * self._time).sum(axis=1)

    def _expected_pass(self, q: Floats) -> Floats:
        """f(q), (plots,), for one q or one for each plot."""
        return (self._shares(q) * self._time).sum(axis=1)

    def _shares(self, q: Floats) -> Floats:
        """The part of each plot's catch that is expected in each pass.

        Tows lie side by side, so each whole coverage leaves 1 - q of the animals, and a part e leaves 1 - q e.
        """
        q = np.where(np.abs(q) < _NEARLY_ZERO, _NEARLY_ZERO, q).reshape(-1, 1)
        whole = np.floor(self.effort)
        part = self.effort - whole
        log_left = special.xlog1py(whole, -q) + np.log1p(-q * part)
        taken = -np.expm1(log_left)  # the share of the animals present that each pass takes
        first_caught = taken * np.exp(log_left.cumsum(axis=1) - log_left)  # and of those there at the start
        gone = np.zeros_like(taken)  # removed by others, and not otherwise caught by now
        for j in range(1, gone.shape[1]):
            gone[:, j] = gone[:, j - 1] * (1 - taken[:, j - 1]) + self.other_removals[:, j - 1]
        # What each pass would have caught of those, over the plot's catch.
        missed = taken * gone / self._total
        shares = first_caught / first_caught.sum(axis=1, keepdims=True)
        return shares * (1 + missed.sum(axis=1, keepdims=True)) - missed

    def _variance_of_mean_pass(self) -> Floats:
        """The variance of m, (plots,): multinomial, times the Pearson dispersion of a plot with three passes."""
        shares = np.maximum(self._shares(self.own_estimates()), _NEARLY_ZERO)
        misfit = self.catch / self._total - shares
        pearson = (misfit**2 / np.maximum(shares, _MIN_PEARSON_SHARE)).sum(axis=1)
        df = np.count_nonzero(self.effort, axis=1) - 2
        spread = (shares * (self._time - self._mean_pass[:, None]) ** 2).sum(axis=1)
        return spread * np.where(df > 0, pearson / np.maximum(df, 1), 1 / self._total[:, 0])


def _bisect(falling: Callable[[Any], Any], low: Any, high: Any) -> Floats:
    """Where falling functions cross zero, or the nearer end if they do not; all are bisected at once."""
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        above = falling(middle) > 0
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.asarray((low + high) / 2)
