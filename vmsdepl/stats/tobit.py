"""Regression in which values at a limit are known only to be at least that large."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmsdepl.stats.regression import Floats, Line

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Tobit:
    """The fitted line, and the covariance of (intercept, q, log sigma) from the observed information."""

    line: Line
    covariance: Floats
    log_likelihood: float


def fit_tobit(x: Floats, y: Floats, censored: NDArray[np.bool_]) -> Tobit | None:
    """Maximum likelihood for ``y = min(intercept - q x + e, limit)``; None when there is no maximum.

    Censored values of ``y`` equal their limit. In Olsen's parameters, (intercept, q, 1) / sigma, the
    log-likelihood is concave, so Newton's method finds the one maximum from any start.
    """
    seen = ~censored
    if seen.sum() < 3 or np.ptp(x[seen]) == 0 or np.ptp(y) == 0:
        return None
    x0, x1, y0, y1 = x.mean(), x.std(), y.mean(), y.std()
    u, v = (x - x0) / x1, (y - y0) / y1
    exact = np.column_stack([np.ones(seen.sum()), -u[seen], -v[seen]])
    # Records of one day and limit are alike, so the cost follows the days and not the records.
    alike, repeats = np.unique(u[censored] + 1j * v[censored], return_counts=True)
    capped = np.column_stack([np.ones(len(alike)), -alike.real, -alike.imag])
    found = _maximise(exact.T @ exact, len(exact), capped, repeats)
    if found is None:
        return None
    (level, fall, precision), value, information = found
    sigma = y1 / precision
    q = fall * sigma / x1
    intercept = y0 + level * sigma + q * x0
    jacobian = np.array(
        [
            [sigma, sigma * x0 / x1, -(intercept - y0) / precision],
            [0, sigma / x1, -q / precision],
            [0, 0, -1 / precision],
        ]
    )
    covariance = jacobian @ np.linalg.solve(information, jacobian.T)
    line = Line(float(intercept), float(q), covariance[:2, :2], float(sigma), math.inf)
    return Tobit(line, covariance, value - len(exact) * (math.log(y1) + _LOG_ROOT_2PI))


def _maximise(
    squares: Floats, n: int, capped: Floats, repeats: NDArray[np.intp]
) -> tuple[Floats, float, Floats] | None:
    def value(theta: Floats) -> float:
        if theta[2] <= 0:
            return -math.inf
        tail = repeats @ special.log_ndtr(capped @ theta)
        return float(n * math.log(theta[2]) - theta @ squares @ theta / 2 + tail)

    theta = np.array([0.0, 0.0, 1.0])
    best = value(theta)
    for _ in range(100):
        z = capped @ theta
        hazard = np.exp(-z * z / 2 - _LOG_ROOT_2PI - special.log_ndtr(z))
        score = capped.T @ (repeats * hazard) - squares @ theta + [0, 0, n / theta[2]]
        information = squares + (capped.T * (repeats * hazard * (hazard + z))) @ capped
        information[2, 2] += n / theta[2] ** 2
        if np.linalg.cond(information) > 1e13:  # sigma is heading for zero
            return None
        step = np.linalg.solve(information, score)
        if score @ step < 1e-16 * n:
            return theta + step, best, information
        while (trial := value(theta + step)) < best - 1e-9 * (1 + abs(best)):
            step /= 2
        theta, best = theta + step, trial
    return None
