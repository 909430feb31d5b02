"""A straight line through a series, and where it meets the axis."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, ROUNDING, TINY

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Line:
    """``y = intercept - q x``, with the covariance of (intercept, q) on ``df`` degrees of freedom."""

    intercept: float
    q: float
    covariance: Floats
    sigma: float
    df: float
    r2: float = math.nan

    def __call__(self, x: Floats) -> Floats:
        return self.intercept - self.q * x

    def rate_of_fall(self) -> Estimate:
        """q, with its t interval. In a depletion series it is the catchability."""
        return Estimate.wald(self.q, math.sqrt(self.covariance[1, 1]), self.df)

    def p_value(self) -> float:
        """The p-value of the two-sided t test that the line is flat."""
        se = math.sqrt(self.covariance[1, 1])
        if se == 0:
            return float(self.q == 0)
        return float(2 * special.stdtr(self.df, -abs(self.q) / se))

    def delta_se(self, d_intercept: float, d_q: float) -> float:
        """The standard error of a function of the line by the delta method: √(g' covariance g), with g its gradient."""
        gradient = np.array([d_intercept, d_q])
        return float(np.sqrt(np.maximum(gradient @ self.covariance @ gradient, 0)))

    def root(self) -> Estimate:
        """Where the line falls to zero, ``intercept / q``, with a delta-method error. Undefined unless it falls."""
        if not self.q > 0:
            return Estimate()
        root = self.intercept / self.q
        return Estimate.wald(root, self.delta_se(1 / self.q, -root / self.q), self.df)

    def fieller(self, floor: float) -> tuple[float, float]:
        """Limits of the roots, none below ``floor``, that a 5% t test does not reject (Fieller's set).

        A root n is accepted if (intercept - q n)² ≤ t² var(intercept - q n). Both limits are NaN when none is;
        the upper is infinite when the line may be flat.
        """
        t2 = critical_value(self.df) ** 2
        (var_a, cov), (_, var_q) = self.covariance
        # Accepted where a n^2 - 2 b n + c <= 0. The discriminant is expanded so that no digits cancel.
        a, b = self.q**2 - t2 * var_q, self.intercept * self.q - t2 * cov
        discriminant = t2 * (self.delta_se(self.q, -self.intercept) ** 2 - t2 * (var_a * var_q - cov**2))
        if math.isnan(a) or a == 0:
            return math.nan, math.nan
        if a < 0 and discriminant <= 0:
            return floor, math.inf
        low, high = sorted((b + sign * math.sqrt(max(discriminant, 0))) / a for sign in (-1, 1))
        if a < 0:  # everything outside (low, high) is accepted
            return (floor if floor <= low else max(high, floor)), math.inf
        if high >= floor * (1 - RELATIVE_TOLERANCE):
            return max(low, floor), max(high, floor)
        return math.nan, math.nan


def fit_line(x: Floats, y: Floats) -> Line:
    """Ordinary least squares for ``y = intercept - q x``, with ``x`` and ``y`` of shape (n,).

    ``x`` must vary. With two points the errors are undefined.
    """
    n, centre, level = len(x), float(x.mean()), float(y.mean())
    dx, dy = x - centre, y - level
    sxx, syy = float(dx @ dx), float(dy @ dy)
    q = -float(dx @ dy) / sxx
    if abs(q) * np.ptp(x) <= ROUNDING * np.abs(y).max():
        q = 0.0
    rss = float(np.sum((dy + q * dx) ** 2))
    variance = rss / (n - 2) if n > 2 else math.nan
    covariance = variance / sxx * np.array([[sxx / n + centre**2, centre], [centre, 1.0]])
    r2 = 1 - rss / syy if syy > 0 else math.nan
    return Line(level + q * centre, q, covariance, math.sqrt(variance), n - 2, r2)


def lag_one_correlation(residuals: Floats) -> float:
    """r = Σ e_t e_(t-1) / Σ e_t², for ``residuals`` e, (n,), in order of time.

    >>> lag_one_correlation(np.array([1.0, 1, -1, -1]))
    0.25
    """
    return float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + TINY))
