"""The likelihood of trawl catches given the backscatter under the vessel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from vmsdepl.stats.regression import Floats


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """``S = exp(e) / (1 / (r Z) + 1 / a)`` with ``Z = above + exp(b X) near_bottom + exp(c X)``.

    A parameter vector is (log r, log a, b..., c..., log sigma). ``design`` is X: a column of ones and the
    standardised covariates. Methods take one vector, or a matrix with a vector in each row.
    """

    catch: Floats
    above: Floats
    near_bottom: Floats
    design: Floats

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The plausible range of each parameter, over which its prior is uniform."""
        slopes = [(-5.0, 5.0)] * (self.design.shape[1] - 1)
        small, middle, large = np.log(np.quantile(self.catch, [0, 0.5, 1]))
        ranges = [
            (math.log(0.02), math.log(50)),
            (middle - 2, large + 7),
            *[(-6.0, 5.0), *slopes],
            *[(small - 6, large), *slopes],
            (math.log(1e-3), math.log(5)),
        ]
        low, high = np.array(ranges).T
        return low, high

    def dead_zone(self, theta: Floats) -> Floats:
        """Backscatter too near the bottom for the echo sounder to see."""
        k = self.design.shape[1]
        b, c = theta[..., 2 : 2 + k], theta[..., 2 + k : 2 + 2 * k]
        return np.exp(b @ self.design.T) * self.near_bottom + np.exp(c @ self.design.T)

    def density(self, theta: Floats) -> Floats:
        """Z: all the backscatter in the trawl's path."""
        return self.above + self.dead_zone(theta)

    def efficiency(self, theta: Floats) -> Floats:
        """``q = a r / (a + r Z)`` for each tow."""
        return self._efficiency(theta, self.density(theta))

    def residuals(self, theta: Floats) -> Floats:
        """Log of the catch over its prediction."""
        density = self.density(theta)
        return np.log(self.catch / (self._efficiency(theta, density) * density))

    def log_likelihood(self, theta: Floats) -> Floats:
        """Of the log catches, which are normal."""
        log_sigma, squares = theta[..., -1], np.sum(self.residuals(theta) ** 2, axis=-1)
        return -len(self.catch) * (log_sigma + math.log(2 * math.pi) / 2) - squares / 2 / np.exp(
            2 * log_sigma
        )

    def log_posterior(self, theta: Floats) -> Floats:
        """Up to a constant."""
        low, high = self.bounds
        inside = np.all((theta >= low) & (theta <= high), axis=-1)
        return np.where(inside, self.log_likelihood(np.clip(theta, low, high)), -np.inf)

    def maximise(self, *, saturating: bool = True) -> tuple[Floats, Floats]:
        """The likeliest parameters and their information. Without saturation, ``a`` is held at its top."""
        low, high = (side[:-1].copy() for side in self.bounds)
        if not saturating:
            low[1] = high[1] - 1e-9
        k, fits = self.design.shape[1], []
        for log_a in np.log(self.catch.max()) + np.array([-1.0, 2.0]):
            for level in np.log(np.quantile(self.catch, [0.02, 0.3])):
                start = np.zeros(len(low))
                start[[1, 2 + k]] = log_a, level - 1
                fits.append(optimize.least_squares(self.residuals, start.clip(low, high), bounds=(low, high)))
        best = min(fits, key=lambda fit: fit.cost)
        sigma = max(math.sqrt(2 * best.cost / len(self.catch)), 1e-3)
        information = np.zeros((len(low) + 1,) * 2)
        information[:-1, :-1], information[-1, -1] = best.jac.T @ best.jac / sigma**2, 2 * len(self.catch)
        return np.append(best.x, math.log(sigma)), information

    @staticmethod
    def _efficiency(theta: Floats, density: Floats) -> Floats:
        return 1 / (np.exp(-theta[..., :1]) + density * np.exp(-theta[..., 1:2]))
