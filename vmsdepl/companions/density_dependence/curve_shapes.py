"""Least squares for the three curves of Kotwicki et al. (2014) of efficiency against catch.

Each is ``floor + height * exp(-beta1 * catch)``. Given beta1 the rest is linear, so the search is over one
number, begins on a grid, and needs no starting values.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from vmsdepl.stats.constants import ROUNDING
from vmsdepl.stats.regression import Floats

BETAS = ("beta0", "beta1", "beta2")
CONSTANT = "constant"  # the model with one efficiency at every catch
_COMPARISON_COLUMNS = ["model", *BETAS, "log_likelihood", "statistic", "p_value", "p_value_constant"]
PARAMETERS = {
    "7a": 1,
    "7b": 2,
    "7c": 3,
}  # how many each curve has; its name is that of its equation in the paper
# The search is over a position, asinh(beta1 × the largest catch), which is even near zero and logarithmic far from it.
_GRID = np.linspace(-3.1, 11.9, 31)
MIN_DISTINCT = 4  # catches or densities: one more than the largest curve has parameters
_POSITION_TOLERANCE = 1e-7  # of the search between two points of the grid
_MIN_HEIGHT = 1e-9  # beta2 is minus its logarithm, so it must be above zero
_RSS_FLOOR = 1e-13  # of the sum of squared efficiencies; a smaller residual is rounding error
_UNDERFLOW = 1e-200  # a smaller sum of squared decays is too near zero to divide by


def curve_values(beta: Floats, catch: Floats) -> Floats:
    """``beta0 + exp(-(beta1 catch + beta2))``; with a row of ``beta`` for each draw, a row of values each."""
    return beta[..., :1] + np.exp(-(beta[..., 1:2] * catch + beta[..., 2:]))


@dataclass(frozen=True, eq=False)
class CurveFitter:
    """Fits any number of sets of efficiencies, or of weights, at the same catches."""

    catch: Floats

    @cached_property
    def _scaled(self) -> Floats:
        """Each catch over the largest."""
        return self.catch / self.catch.max()

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """exp(-beta1 catch) at each position of the grid, (positions, catches), and its square."""
        decay = np.exp(-np.sinh(_GRID)[:, None] * self._scaled)
        return decay, decay**2

    def fit(self, model: str, efficiency: Floats, weights: Floats | None = None) -> tuple[Floats, float]:
        """(beta0, beta1, beta2) and the residual sum of squares. Betas that a model lacks are zero."""
        w = np.ones(len(efficiency)) if weights is None else weights
        wy = w * efficiency
        sums = float(w.sum()), float(wy.sum()), float(wy @ efficiency)

        def at(position: float) -> tuple[float, float, float]:
            """The residual sum of squares, floor and height of the best curve with this beta1."""
            decay = np.exp(-math.sinh(position) * self._scaled)
            weighted = w * decay
            return _linear_part(model, *sums, weighted.sum(), float(weighted @ decay), float(wy @ decay))

        decay, squared = self._grid
        coarse = [
            _linear_part(model, *sums, *row)[0]
            for row in zip(decay @ w, squared @ w, decay @ wy, strict=True)
        ]
        near = int(np.argmin(coarse))
        bounds = _GRID[max(near - 1, 0)], _GRID[min(near + 1, len(_GRID) - 1)]
        best = optimize.minimize_scalar(
            lambda x: at(x)[0], bounds=bounds, options={"xatol": _POSITION_TOLERANCE}
        ).x
        rss, floor, height = at(best)
        beta = np.array([floor, math.sinh(best) / self.catch.max(), -math.log(height)])
        return beta + 0.0, max(rss, 0.0)  # adding zero turns -0.0 into 0.0

    def compare(self, efficiency: Floats) -> pd.DataFrame:
        """Likelihood ratios, with normal errors, of each curve to the one before it and to a constant."""
        n, rss_floor = len(efficiency), _RSS_FLOOR * float(efficiency @ efficiency)
        constant_rss = max(n * float(efficiency.var()), rss_floor)
        rows, previous_rss = [], math.nan
        for model, size in PARAMETERS.items():
            beta, rss = self.fit(model, efficiency)
            rss = max(rss, rss_floor)
            statistic = float(np.maximum(n * math.log(previous_rss / rss), 0))
            against_constant = max(n * math.log(constant_rss / rss), 0)
            p_value_constant = special.chdtrc(size - 1, against_constant) if size > 1 else math.nan
            log_likelihood = -n / 2 * (math.log(2 * math.pi * rss / n) + 1)
            rows.append(
                (model, *beta, log_likelihood, statistic, special.chdtrc(1, statistic), p_value_constant)
            )
            previous_rss = rss
        return pd.DataFrame(rows, columns=_COMPARISON_COLUMNS)


def _linear_part(
    model: str, n: float, y: float, yy: float, d: float, dd: float, dy: float
) -> tuple[float, float, float]:
    """Residual sum of squares, floor and height of the weighted regression y = floor + height × d.

    y is the efficiency and d the decay, exp(-beta1 catch). The arguments are the weighted sums of 1, y, y², d, d² and
    d y. Curve 7a has a floor of 0 and a height of 1, 7b fits the height, and 7c fits both. The floor may not be
    negative, or the curve would reach zero and the correction infinity.
    """
    floor, height = 0.0, 1.0
    if model != "7a" and dd > _UNDERFLOW:
        height = max(dy / dd, _MIN_HEIGHT)
    if model == "7c" and (spread := dd - d * d / n) > ROUNDING * max(dd, 1):
        slope = max((dy - d * y / n) / spread, _MIN_HEIGHT)
        if y >= slope * d:
            floor, height = (y - slope * d) / n, slope
    rss = yy - 2 * floor * y - 2 * height * dy + n * floor**2 + 2 * floor * height * d + height**2 * dd
    return rss, floor, height
