"""The likelihood of a line through values that are known only to lie in ranges, under two models of the errors.

The mean is m = m0 + (m1 - m0) x, with x from 0 to 1. Each model turns a value y into a standard normal z. An exact
value then adds log φ(z) + log dz/dy to the log-likelihood, and a range adds log(Φ(z_high) - Φ(z_low)).

Normal errors of one size have the parameters theta = (m0, m1, log sigma), and

    z = (y - m) / sigma.

Flexible errors have theta = (m0, m1, log sigma, power, shape). With the relative scatter s = sigma m^(power - 1),

    z = ((y / m)^shape - 1) / (shape s) + (1 - shape) s / 2.

The last term keeps m the mean. Power 0 and shape 1 give normal errors of one size again. At power 1 the errors are in
proportion to the mean: normal at shape 1, near gamma at 1/3 and lognormal at 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmsdepl.stats.regression import Floats

LOG_SIGMA, POWER, SHAPE = 2, 3, 4  # places in theta, after the mean at each end of the line
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_INFINITE_Z = 1e4  # stands for an infinite standard score
_SMALLEST_SHAPE = 1e-6  # stands for a shape of zero, by which the formulas would divide
# The step by which the score of flexible errors is differenced, to give the information.
_DIFFERENCE_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Ranges:
    """Values at ``x`` that each lie from ``low`` to ``high``, which may be equal or infinite.

    Every array is (n,). Clusters are numbered in order from 0, and a row counts ``repeats`` times.
    """

    x: Floats
    low: Floats
    high: Floats
    cluster: NDArray[np.intp]
    repeats: Floats

    @classmethod
    def of(
        cls, x: Floats, low: Floats, high: Floats, cluster: NDArray[np.intp], *, weight: float = 1
    ) -> Self:
        """The values with equal rows merged, so that the cost of a fit follows the number of distinct ones."""
        rows = np.array([high, low, x, cluster])
        rows = rows[:, np.lexsort(rows)]
        firsts = np.flatnonzero(np.append(True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)))
        repeats = np.diff(firsts, append=len(x)) * float(weight)
        high, low, x, cluster = rows[:, firsts]
        return cls(x, low, high, cluster.astype(np.intp), repeats)

    @cached_property
    def is_exact(self) -> NDArray[np.bool_]:
        """Which values are known exactly."""
        return self.low == self.high

    def cluster_sums(self, values: Floats) -> Floats:
        """Each cluster's sum, (clusters,), of one value for each row, counted with its repeats."""
        return np.asarray(np.bincount(self.cluster, self.repeats * values), float)


class Likelihood(NamedTuple):
    """The log-likelihood at one theta, with the derivatives of each of k clusters' part of it in the p parameters."""

    value: float
    scores: Floats  # the first derivatives, (k, p)
    informations: Floats  # minus the second derivatives, (k, p, p)


def normal_likelihood(data: Ranges, theta: Floats) -> Likelihood:
    """The likelihood of normal errors of one size, with exact derivatives.

    Let E_j be the mean of z^j within a value's range, which for an exact value is z^j itself. The value adds

        score in m = E_1 / sigma                information in m = (1 - var z) / sigma²
        score in log sigma = E_2 - 1            information in log sigma = 2 E_2 - var z²
                                                information across the two = (2 E_1 - cov(z, z²)) / sigma.
    """
    sigma, x, exact = np.exp(theta[LOG_SIGMA]), data.x, data.is_exact
    mean = theta[0] + (theta[1] - theta[0]) * x
    z = (data.low - mean) / sigma
    squared = z * z
    log_densities = -squared / 2 - theta[LOG_SIGMA] - _LOG_ROOT_2PI
    e1, e2, e3, e4 = moments = np.array([z, squared, squared * z, squared * squared])
    z_high = (data.high[~exact] - mean[~exact]) / sigma
    log_densities[~exact], moments[:, ~exact] = _truncated_normal(z[~exact], z_high)

    in_mean, across = (1 - (e2 - e1 * e1)) / sigma**2, (2 * e1 - (e3 - e1 * e2)) / sigma
    in_log_sigma = 2 * e2 - (e4 - e2 * e2)
    ends = (1 - x, x)  # dm/dm0 and dm/dm1
    scores = np.column_stack(
        [*(data.cluster_sums(end * e1) / sigma for end in ends), data.cluster_sums(e2 - 1)]
    )
    informations = np.empty((*scores.shape, len(theta)))
    informations[:, LOG_SIGMA, LOG_SIGMA] = data.cluster_sums(in_log_sigma)
    for i, end in enumerate(ends):
        informations[:, i, LOG_SIGMA] = informations[:, LOG_SIGMA, i] = data.cluster_sums(end * across)
        for j, other_end in enumerate(ends):
            informations[:, i, j] = data.cluster_sums(end * other_end * in_mean)
    return Likelihood(float(data.repeats @ log_densities), scores, informations)


def flexible_likelihood(data: Ranges, theta: Floats) -> Likelihood:
    """The likelihood of flexible errors. The information comes from differences of the exact score."""
    value, scores = _flexible_value_and_scores(data, theta)
    shifted = [
        _flexible_value_and_scores(data, theta + step)[1] for step in _DIFFERENCE_STEP * np.eye(len(theta))
    ]
    informations = (scores[:, None] - np.stack(shifted, axis=1)) / _DIFFERENCE_STEP
    return Likelihood(value, scores, (informations + informations.mT) / 2)


def nonzero_shape(shape: float) -> float:
    """The shape, moved off zero."""
    return float(shape) if abs(shape) > _SMALLEST_SHAPE else _SMALLEST_SHAPE


def _range_probability(z_low: Floats, z_high: Floats) -> tuple[Floats, Floats, Floats]:
    """log P of each range, where P = Φ(z_high) - Φ(z_low); then φ(z_low) / P and φ(z_high) / P. All are (n,)."""
    # The lower tail keeps its digits, so a range in the upper one is mirrored.
    larger = special.log_ndtr(np.minimum(z_high, -z_low))
    smaller = special.log_ndtr(np.minimum(z_low, -z_high))
    log_probability = larger + np.log1p(-np.exp(smaller - larger))
    at_low, at_high = (np.exp(-z * z / 2 - _LOG_ROOT_2PI - log_probability) for z in (z_low, z_high))
    return log_probability, at_low, at_high


def _truncated_normal(z_low: Floats, z_high: Floats) -> tuple[Floats, Floats]:
    """log P of each range of a standard normal z, (n,), and the means of z, z², z³ and z⁴ within it, (4, n).

    E_j = (j - 1) E_(j-2) + (z_low^(j-1) φ(z_low) - z_high^(j-1) φ(z_high)) / P, with E_0 = 1.
    """
    z_low, z_high = np.maximum(z_low, -_INFINITE_Z), np.minimum(z_high, _INFINITE_Z)
    log_probability, at_low, at_high = _range_probability(z_low, z_high)
    e1 = at_low - at_high
    e2 = 1 + z_low * at_low - z_high * at_high
    e3 = 2 * e1 + z_low**2 * at_low - z_high**2 * at_high
    e4 = 3 * e2 + z_low**3 * at_low - z_high**3 * at_high
    return log_probability, np.array([e1, e2, e3, e4])


class _Standardised(NamedTuple):
    """The standard normal ``z`` of n values under flexible errors, and log dz/dy.

    Each gradient is (4, n): in the mean, log sigma, power and shape.
    """

    z: Floats
    gradient: Floats
    log_jacobian: Floats
    log_jacobian_gradient: Floats


def _flexible_value_and_scores(data: Ranges, theta: Floats) -> tuple[float, Floats]:
    """The log-likelihood of flexible errors, and each cluster's score, (clusters, 5)."""
    mean, exact = theta[0] + (theta[1] - theta[0]) * data.x, data.is_exact
    log_densities, gradient = np.empty(len(mean)), np.empty((len(theta) - 1, len(mean)))

    values = _standardised(data.low[exact], mean[exact], theta)
    log_densities[exact] = values.log_jacobian - values.z**2 / 2 - _LOG_ROOT_2PI
    gradient[:, exact] = values.log_jacobian_gradient - values.z * values.gradient

    # An infinite limit is standardised as a 1, and its z then replaced. It has no density, so it adds no gradient.
    low, high = data.low[~exact], data.high[~exact]
    lows, highs = (_standardised(np.where(np.isinf(y), 1, y), mean[~exact], theta) for y in (low, high))
    log_densities[~exact], at_low, at_high = _range_probability(
        np.where(np.isinf(low), -_INFINITE_Z, lows.z), np.where(np.isinf(high), _INFINITE_Z, highs.z)
    )
    gradient[:, ~exact] = at_high * highs.gradient - at_low * lows.gradient

    in_mean, *in_errors = gradient
    by_parameter = (in_mean * (1 - data.x), in_mean * data.x, *in_errors)
    return float(data.repeats @ log_densities), np.column_stack([*map(data.cluster_sums, by_parameter)])


def _standardised(y: Floats, mean: Floats, theta: Floats) -> _Standardised:
    """The module's equation of flexible errors, for values ``y`` and their ``mean``, both (n,)."""
    power, shape, log_mean = theta[POWER], nonzero_shape(theta[SHAPE]), np.log(mean)
    log_s, log_ratio = theta[LOG_SIGMA] + (power - 1) * log_mean, np.log(y) - log_mean
    s, box_cox = np.exp(log_s), np.expm1(shape * log_ratio) / shape
    raised, shift = 1 + shape * box_cox, (1 - shape) * s / 2  # (y / m)^shape, and the last term of z
    dz_dlog_s = shift - box_cox / s
    dz_dmean = ((power - 1) * dz_dlog_s - raised / s) / mean
    dz_dshape = (log_ratio * raised - box_cox) / (shape * s) - s / 2
    return _Standardised(
        z=box_cox / s + shift,
        gradient=np.array([dz_dmean, dz_dlog_s, dz_dlog_s * log_mean, dz_dshape]),
        log_jacobian=(shape - 1) * log_ratio - log_mean - log_s,
        log_jacobian_gradient=np.array([(1 - shape - power) / mean, -np.ones(len(y)), -log_mean, log_ratio]),
    )
