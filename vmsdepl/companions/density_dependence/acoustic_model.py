"""The likelihood of trawl catches given the backscatter under the vessel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from vmsdepl.stats.regression import Floats

LOG_R, _LOG_A, _FIRST_B, _LOG_SIGMA = 0, 1, 2, -1  # places in a parameter vector

# The ranges of the uniform priors. Those of a and c are on the log scale, and are placed by the catches.
_R_RANGE = (0.02, 50)
_LOG_A_BELOW_MEDIAN, _LOG_A_ABOVE_LARGEST = 2, 7
_B_INTERCEPT_RANGE = (-6.0, 5.0)
_C_BELOW_SMALLEST = 6
_COVARIATE_RANGE = (-5.0, 5.0)  # of the effect of one SD of a covariate, in b or c
_MIN_SIGMA, _MAX_SIGMA = 1e-3, 5

# The search starts from each pair of these: log(a / the largest catch), and a quantile of the catches to place c.
_START_LOG_A, _START_QUANTILES = np.array([-1.0, 2.0]), (0.02, 0.3)
_HELD_WIDTH = 1e-9  # SciPy needs a lower bound below the upper, even for a parameter that is held


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """The catch is ``S = exp(e) / (1 / (r Z) + 1 / a)``, with ``Z = above + exp(b X) near_bottom + exp(c X)``.

    ``catch``, ``above`` and ``near_bottom`` are (tows,), in m²/nmi². ``design`` is X, (tows, k): a column of ones and
    the standardised covariates. r is the efficiency at low density, a the catch at which the trawl saturates, and e
    is normal with the SD sigma.

    A parameter vector is (log r, log a, b..., c..., log sigma). Methods take one vector, or a matrix with a vector
    in each row.
    """

    catch: Floats
    above: Floats
    near_bottom: Floats
    design: Floats

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The plausible range of each parameter, over which its prior is uniform."""
        covariates = [_COVARIATE_RANGE] * (self.design.shape[1] - 1)
        small, middle, large = np.log(np.quantile(self.catch, [0, 0.5, 1]))
        ranges = [
            (math.log(_R_RANGE[0]), math.log(_R_RANGE[1])),
            (middle - _LOG_A_BELOW_MEDIAN, large + _LOG_A_ABOVE_LARGEST),
            *[_B_INTERCEPT_RANGE, *covariates],
            *[(small - _C_BELOW_SMALLEST, large), *covariates],
            (math.log(_MIN_SIGMA), math.log(_MAX_SIGMA)),
        ]
        low, high = np.array(ranges).T
        return low, high

    def dead_zone(self, theta: Floats) -> Floats:
        """exp(b X) near_bottom + exp(c X): the backscatter too near the bottom for the echo sounder to see."""
        b, c = theta[..., _FIRST_B : self._first_c], theta[..., self._first_c : _LOG_SIGMA]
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
        """The log-likelihood of the log catches, which are normal."""
        log_sigma, squares = theta[..., _LOG_SIGMA], np.sum(self.residuals(theta) ** 2, axis=-1)
        variance = np.exp(2 * log_sigma)
        return -len(self.catch) * (log_sigma + math.log(2 * math.pi) / 2) - squares / 2 / variance

    def log_posterior(self, theta: Floats) -> Floats:
        """The log-likelihood within the bounds of the uniform priors, and minus infinity outside them."""
        low, high = self.bounds
        inside = np.all((theta >= low) & (theta <= high), axis=-1)
        return np.where(inside, self.log_likelihood(np.clip(theta, low, high)), -np.inf)

    def maximise(self, *, saturating: bool = True) -> tuple[Floats, Floats]:
        """The likeliest parameters and their information matrix. Without saturation, ``a`` is held at its top.

        All but sigma come from least squares, with the information J'J / sigma². That of log sigma is 2 n.
        """
        low, high = (side[:_LOG_SIGMA].copy() for side in self.bounds)
        if not saturating:
            low[_LOG_A] = high[_LOG_A] - _HELD_WIDTH

        def residuals(without_sigma: Floats) -> Floats:
            return self.residuals(np.append(without_sigma, 0))

        fits = []
        for log_a in np.log(self.catch.max()) + _START_LOG_A:
            for log_catch in np.log(np.quantile(self.catch, _START_QUANTILES)):
                start = np.zeros(len(low))
                start[_LOG_A], start[self._first_c] = log_a, log_catch - 1
                fits.append(optimize.least_squares(residuals, start.clip(low, high), bounds=(low, high)))
        best = min(fits, key=lambda fit: fit.cost)
        sigma = max(math.sqrt(2 * best.cost / len(self.catch)), _MIN_SIGMA)
        information = linalg.block_diag(best.jac.T @ best.jac / sigma**2, 2 * len(self.catch))
        return np.append(best.x, math.log(sigma)), information

    @property
    def _first_c(self) -> int:
        return _FIRST_B + self.design.shape[1]

    @staticmethod
    def _efficiency(theta: Floats, density: Floats) -> Floats:
        """1 / (1 / r + Z / a)."""
        return 1 / (np.exp(-theta[..., [LOG_R]]) + density * np.exp(-theta[..., [_LOG_A]]))
