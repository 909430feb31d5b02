"""Curves of efficiency against catch, fitted so that the corrected catch predicts density.

The mean of density z at catch u is ``u / efficiency(u)``, with a variance proportional to that mean. The
level of the curve then makes the corrected catches add up to the densities, whatever the noise in them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from vmsdepl.companions.density_dependence.curve_shapes import (
    BETAS,
    CONSTANT,
    MIN_DISTINCT,
    curve_values,
)
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, TINY
from vmsdepl.stats.regression import Floats

# The search is over a position: asinh(beta1 × the largest catch), and for 7c also the log of the efficiency at
# the largest catch over that at a catch of zero.
_BOUNDS = {"7b": [(-2.0, 3.0)], "7c": [(0.02, 9.0), (-4.0, -1e-6)]}
_STARTS = {"7b": [[0.0]], "7c": [[bend, -0.5] for bend in (0.5, 2.5, 5.0)]}
_FTOL = 1e-13  # so small that the gradient decides when the search ends
_GTOL, _REFIT_GTOL = 1e-9, 1e-6  # the many refits of the bootstrap need less precision


@dataclass(frozen=True, eq=False)
class QuasiPoissonFitter:
    """Fits any number of sets of densities, or of weights, at the same catches.

    A catch of zero cannot be corrected, so its density counts in the curve's level but not in its shape.
    """

    catch: Floats

    def fit(
        self, model: str, density: Floats, weights: Floats | None = None, near: Floats | None = None
    ) -> Floats:
        """(beta0, beta1, beta2), searching from the betas ``near`` if they are given."""
        weights = np.ones(len(density)) if weights is None else weights
        total, largest = weights @ density, self.catch.max()
        if model == CONSTANT:
            return np.array([0, 0, math.log(total / (weights @ self.catch))])
        caught, present = ((weights * values)[self.catch > 0] for values in (self.catch, density))
        fits = [
            optimize.minimize(
                self._objective,
                start,
                (caught, present / present.sum()),
                "L-BFGS-B",
                jac=True,
                bounds=_BOUNDS[model],
                options={"ftol": _FTOL, "gtol": _GTOL if near is None else _REFIT_GTOL},
            )
            for start in (_STARTS[model] if near is None else [self._position(model, near)])
        ]
        best = min(fits, key=lambda fit: fit.fun).x
        level = np.sum(caught / self._shape(best)[0]) / total  # the efficiency at a catch of zero
        rate = math.sinh(best[0])
        if model == "7b":
            return np.array([0, rate / largest, -math.log(level)])
        height = level * math.expm1(best[1]) / math.expm1(-rate)
        return np.array([level - height, rate / largest, -math.log(height)])

    def compare(self, density: Floats) -> pd.DataFrame:
        """Quasi-likelihood ratios of each curve to the one before it and to a constant."""
        caught = self.catch[self.catch > 0]
        models = [CONSTANT, *_BOUNDS] if len(np.unique(caught)) >= MIN_DISTINCT else [CONSTANT]
        betas = [self.fit(model, density) for model in models]
        deviance, pearson = np.array([self._deviance(beta, density) for beta in betas]).T
        dispersion = pearson[-1] / (len(caught) - len(models))  # about the largest curve
        scaled = deviance / max(dispersion, RELATIVE_TOLERANCE * density.mean())
        gain = np.maximum(-np.diff(scaled, prepend=math.nan), 0)
        p_value_constant = special.chdtrc(np.arange(len(models)), np.maximum(scaled[0] - scaled, 0))
        return pd.DataFrame(
            {
                "model": models,
                **dict(zip(BETAS, np.transpose(betas), strict=True)),
                "log_likelihood": -scaled / 2,
                "statistic": gain,
                "p_value": special.chdtrc(1, gain),
                "p_value_constant": [math.nan, *p_value_constant[1:]],
            }
        )

    def _deviance(self, beta: Floats, density: Floats) -> tuple[float, float]:
        """The Poisson deviance of the curve's shape, and Pearson's sum of squares."""
        catch, density = self.catch[self.catch > 0], density[self.catch > 0]
        mean = catch / curve_values(beta, catch)
        mean *= density.sum() / mean.sum()
        return 2 * special.kl_div(density, mean).sum(), np.sum((density - mean) ** 2 / mean)

    @cached_property
    def _scaled(self) -> Floats:
        """Each catch above zero, over the largest."""
        return self.catch[self.catch > 0] / self.catch.max()

    def _position(self, model: str, beta: Floats) -> Floats:
        """The position of the search that matches these betas, kept within its bounds."""
        first, last = curve_values(beta, np.array([0, self.catch.max()]))
        position = [math.asinh(beta[1] * self.catch.max()), math.log(last / first)]
        return np.clip(position[: len(_BOUNDS[model])], *np.array(_BOUNDS[model]).T)

    def _shape(self, position: Floats) -> tuple[Floats, Floats]:
        """Efficiency over that at a catch of zero, (catches,), and its Jacobian, (len(position), catches).

        With x the catch over the largest, curve 7b is exp(-rate x), and curve 7c is
        1 - drop (1 - exp(-rate x)) / (1 - exp(-rate)).
        """
        x, rate, rate_per_position = self._scaled, math.sinh(position[0]), math.cosh(position[0])
        decay = np.exp(-rate * x)
        if len(position) == 1:
            return decay, -rate_per_position * (x * decay)[None]
        whole, drop = -math.expm1(-rate), -math.expm1(position[1])
        fallen = (1 - decay) / whole
        d_rate = -drop * rate_per_position * (x * decay - fallen * (1 - whole)) / whole
        return 1 - drop * fallen, np.array([d_rate, (1 - drop) * fallen])

    def _objective(self, position: Floats, caught: Floats, share: Floats) -> tuple[float, Floats]:
        """The negative quasi-likelihood at the best level, and its gradient.

        It is Σ share log(shape) + log(Σ (caught / shape) / Σ caught). ``share`` is each tow's part of the density.
        """
        shape, jacobian = self._shape(position)
        corrected = caught / shape
        value = share @ np.log(shape) + math.log(corrected.sum() / caught.sum())
        return float(value), jacobian @ ((share - corrected / corrected.sum()) / shape)


def trend_with_density(catch: Floats, density: Floats) -> tuple[float, float]:
    """The slope of ``catch / density`` on log density, and its p-value from a robust (HC3) standard error.

    Noise in the catch leaves this slope alone, whereas it makes efficiency seem to rise with the catch.
    Tows are weighted by the square root of their density. With x and y centred, the slope is Σ c y, where
    c = w x / Σ w x², and its variance is Σ (c e / (1 - h))², for residuals e and leverages h = w + c x.
    """
    catch, density = catch[density > 0], density[density > 0]
    if len(np.unique(density)) < MIN_DISTINCT:
        return 0.0, 1.0
    weight = np.sqrt(density) / np.sqrt(density).sum()
    x, y = (values - weight @ values for values in (np.log(density), catch / density))
    if np.ptp(y) <= RELATIVE_TOLERANCE * np.max(catch / density):
        return 0.0, 1.0
    influence = weight * x / (weight @ x**2)
    slope = float(influence @ y)
    se = float(np.linalg.norm(influence * (y - slope * x) / (1 - weight - influence * x)))
    return slope, float(2 * special.stdtr(len(x) - 2, -abs(slope) / max(se, TINY)))
