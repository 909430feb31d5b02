"""A line through values known only to lie in a range, with errors that may be skewed, unequal and shared.

With ``m = intercept - q x``, relative scatter ``s = sigma m^(power - 1)`` and standard normal ``e``,

    ((y / m)^shape - 1) / shape = s e - (1 - shape) s² / 2.

The last term keeps ``m`` the mean. Power 0 and shape 1 give normal errors of one size, as in Tobit regression.
At power 1 the errors are in proportion to the mean: normal at shape 1, near gamma at 1/3 and lognormal at 0.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from vmsdepl.stats.regression import Floats, Line, fit_line

MIN_CLUSTERS = 5
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_EXACT = 1e-9  # scatter below this share of the values is only rounding
_FAR = 1e4  # stands for an infinite standard score
# A weak normal prior on power and shape, of SD 1 about the middle of their usual range, gives every fit a maximum.
_PRIOR_MEAN, _PRIOR_PRECISION = 0.5, np.array([0, 0, 0, 1.0, 1.0])
_DIFFERENCE = 1e-7  # the step by which the score is differenced, to give the information
MAX_SERIAL = 0.8  # of the correlation between neighbouring clusters; beyond it, the line itself is wrong


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each value lies from ``low`` to ``high``, which may be equal or infinite. Clusters are numbered in order."""

    x: Floats
    low: Floats
    high: Floats
    cluster: NDArray[np.intp]
    repeats: Floats

    @classmethod
    def of(
        cls, x: Floats, low: Floats, high: Floats, cluster: NDArray[np.intp], *, weight: float = 1
    ) -> Self:
        """With like rows merged, so that the cost follows the distinct values."""
        rows = np.column_stack([cluster, x, low, high])
        rows = rows[np.lexsort(rows.T[::-1])]
        first = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
        cluster, x, low, high = rows[first].T
        return cls(x, low, high, cluster.astype(np.intp), np.diff(first, append=len(rows)) * float(weight))


@dataclass(frozen=True, eq=False)
class CensoredLine:
    """``line`` has the covariance that allows for clusters, and ``sigma`` at a mean of ``unit``.

    ``covariance`` is that of (intercept, q, log sigma) for independent values. ``design_effect`` is how many
    times the clusters raise the variance of the line's root, and ``form_effect`` that of power and shape.
    """

    line: Line
    unit: float
    power: float
    shape: float
    log_likelihood: float
    covariance: Floats
    design_effect: float
    form_effect: float
    serial_correlation: float

    def quantile(self, x: Floats, score: Floats | float) -> Floats:
        """The value at a standard normal ``score``."""
        mean = self.line(x)
        if (self.power, self.shape) == (0, 1):
            return mean + self.line.sigma * score
        s = self.line.sigma / self.unit * (mean / self.unit) ** (self.power - 1)
        base = 1 + self.shape * (s * score - (1 - self.shape) * s**2 / 2)
        return mean * np.exp(np.minimum(np.log(np.maximum(base, 1e-300)) / self.shape, 50))


class _Scores(NamedTuple):
    """The standard normal ``z`` of each value."""

    z: Floats
    gradient: Floats  # of z, shape (parameters, n): by the mean, and then by each parameter of the errors
    log_jacobian: Floats  # log dz/dy
    log_jacobian_gradient: Floats


def fit_tobit(x: Floats, y: Floats, censored: NDArray[np.bool_]) -> CensoredLine | None:
    """Maximum likelihood for ``y = min(intercept - q x + e, limit)``, with ``e`` independent, normal and of one size.

    Each array has shape (n,), and a ``censored`` value of ``y`` equals its limit. None when there is no maximum.
    """
    seen = ~censored
    if seen.sum() < 3 or np.ptp(x[seen]) == 0:
        return None
    start = fit_line(x, y)
    if not start.sigma > _EXACT * np.abs(y).max():
        return None
    data = Ranges.of(x, y, np.where(censored, math.inf, y), np.zeros(len(x), np.intp))
    return fit_censored_line(data, start, flexible=False)


def fit_censored_line(data: Ranges, start: Line, *, flexible: bool) -> CensoredLine | None:
    """Maximum likelihood, with power and shape fitted if ``flexible``; None when there is no maximum.

    A flexible fit needs every finite limit to be above zero.
    """
    x0, width = data.x.min(), np.ptp(data.x)
    unit = float(np.average(np.abs(np.where(np.isinf(data.low), data.high, data.low)), weights=data.repeats))
    scaled = Ranges((data.x - x0) / width, data.low / unit, data.high / unit, data.cluster, data.repeats)
    ends = start(np.array([x0, x0 + width])) / unit
    theta = np.append(ends, math.log(start.sigma / unit))
    if flexible:
        theta = np.array([*np.maximum(ends, 0.1), theta[2], 0.3, 0.9])
    with np.errstate(all="ignore"):
        found = _maximise(scaled, theta)
    if found is None:
        return None
    theta, value, scores, curvatures = found
    prior = np.diag(_PRIOR_PRECISION[: len(theta)])
    independent = np.linalg.inv(curvatures.sum(axis=0) + prior)
    to_line = np.eye(3, len(theta))
    to_line[:2, :2] = unit / width * np.array([[width + x0, -x0], [1, -1]])
    root = np.append([-theta[1], theta[0]], np.zeros(len(theta) - 2))  # the direction that moves the root
    clustered, df, serial = _clustered(scores, curvatures, prior, root)
    effect = float(root @ clustered @ root / (root @ independent @ root))
    covariance = to_line @ (clustered if effect > 1 else independent) @ to_line.T
    intercept, q, log_sigma = to_line @ theta
    exact = data.repeats[data.low == data.high].sum()
    return CensoredLine(
        line=Line(float(intercept), float(q), covariance[:2, :2], unit * math.exp(log_sigma), df),
        unit=unit,
        power=float(theta[3]) if flexible else 0.0,
        shape=_off_zero(theta[4]) if flexible else 1.0,
        log_likelihood=value - exact * math.log(unit),
        covariance=to_line @ independent @ to_line.T,
        design_effect=max(effect, 1.0),
        form_effect=max(float(np.trace(np.linalg.solve(independent[3:, 3:], clustered[3:, 3:]))) / 2, 1.0),
        serial_correlation=serial,
    )


def _clustered(
    scores: Floats, curvatures: Floats, prior: Floats, root: Floats
) -> tuple[Floats, float, float]:
    """The covariance by leaving out each cluster, its degrees of freedom, and the correlation of neighbours.

    One Newton step stands for each refit. Neighbours that err alike raise the variance as in an AR(1) series.
    """
    information, count = curvatures.sum(axis=0) + prior, len(scores)
    inverse = np.linalg.inv(information)
    if count < MIN_CLUSTERS:
        return inverse, math.inf, 0.0
    shifts = (np.linalg.pinv(information - curvatures) @ (scores - scores.mean(axis=0))[..., None])[..., 0]
    moves = shifts @ root
    weights = np.abs(curvatures @ (inverse @ root) @ (inverse @ root))
    effective_count = weights.sum() ** 2 / (
        weights @ weights
    )  # Satterthwaite's count of the clusters that matter
    serial = float(np.clip(moves[1:] @ moves[:-1] / (moves @ moves) + 2 / count, 0, MAX_SERIAL))
    runs = (1 + serial) / (1 - serial)
    covariance = runs * (count - 1) / count * shifts.T @ shifts + inverse @ prior @ inverse
    return covariance, float(np.clip(effective_count / runs, 2, count - 2)), serial


def _maximise(data: Ranges, theta: Floats) -> tuple[Floats, float, Floats, Floats] | None:
    """Newton's method. Returns the maximum, and each cluster's score and information there."""
    precision = _PRIOR_PRECISION[: len(theta)]

    def penalty(at: Floats) -> float:
        return float(precision @ (at - _PRIOR_MEAN) ** 2 / 2)

    value, scores = _by_cluster(data, theta)
    for _ in range(60):
        shifted = np.stack(
            [_by_cluster(data, theta + shift)[1] for shift in _DIFFERENCE * np.eye(len(theta))], axis=1
        )
        curvatures = (scores[:, None] - shifted) / _DIFFERENCE
        curvatures = (curvatures + curvatures.transpose(0, 2, 1)) / 2
        if not np.isfinite(curvatures).all():
            return None
        eigenvalues, axes = np.linalg.eigh(curvatures.sum(axis=0) + np.diag(precision))
        gradient = scores.sum(axis=0) - precision * (theta - _PRIOR_MEAN)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(eigenvalues), 1e-9))
        if gradient @ step < 1e-9:
            return (theta + step, value, scores, curvatures) if eigenvalues[0] > 1e-6 else None
        step /= max(1, np.abs(step).max())
        for _ in range(30):
            trial, trial_scores = _by_cluster(data, theta + step)
            if trial - penalty(theta + step) >= value - penalty(theta) - 1e-12 * abs(value):
                break
            step /= 2
        else:
            return None
        theta, value, scores = theta + step, trial, trial_scores
    return None


def _by_cluster(data: Ranges, theta: Floats) -> tuple[float, Floats]:
    """The log-likelihood and each cluster's score. ``theta`` starts with the mean at x = 0 and at x = 1."""
    mean = theta[0] + (theta[1] - theta[0]) * data.x
    exact = data.low == data.high
    value, gradient = np.empty(len(mean)), np.empty((len(theta) - 1, len(mean)))
    at = _standardised(data.low[exact], mean[exact], theta)
    value[exact] = at.log_jacobian - at.z**2 / 2 - _LOG_ROOT_2PI
    gradient[:, exact] = at.log_jacobian_gradient - at.z * at.gradient
    value[~exact], gradient[:, ~exact] = _between(data.low[~exact], data.high[~exact], mean[~exact], theta)
    parts = (gradient[0] * (1 - data.x), gradient[0] * data.x, *gradient[1:])
    return float(data.repeats @ value), np.column_stack(
        [np.bincount(data.cluster, data.repeats * p) for p in parts]
    )


def _between(low: Floats, high: Floats, mean: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """The log chance of each range, and its gradient."""
    below, above = (_standardised(np.where(np.isinf(y), 1, y), mean, theta) for y in (low, high))
    a, b = np.where(np.isinf(low), -_FAR, below.z), np.where(np.isinf(high), _FAR, above.z)
    # The lower tail keeps its digits, so a range in the upper one is mirrored.
    most, least = special.log_ndtr(np.minimum(b, -a)), special.log_ndtr(np.minimum(a, -b))
    value = most + np.log1p(-np.exp(least - most))
    at_a, at_b = (np.exp(-z * z / 2 - _LOG_ROOT_2PI - value) for z in (a, b))
    return value, at_b * above.gradient - at_a * below.gradient


def _standardised(y: Floats, mean: Floats, theta: Floats) -> _Scores:
    one = np.ones(len(y))
    if len(theta) == 3:
        sigma = np.exp(theta[2])
        z = (y - mean) / sigma
        return _Scores(z, np.array([-one / sigma, -z]), -theta[2] * one, np.array([0 * one, -one]))
    power, shape, log_mean = theta[3], _off_zero(theta[4]), np.log(mean)
    log_s, ratio = theta[2] + (power - 1) * log_mean, np.log(y) - log_mean
    s, bent = np.exp(log_s), np.expm1(shape * ratio) / shape
    raised, shift = 1 + shape * bent, (1 - shape) * s / 2
    by_log_s = shift - bent / s
    by_mean = ((power - 1) * by_log_s - raised / s) / mean
    by_shape = (ratio * raised - bent) / (shape * s) - s / 2
    return _Scores(
        bent / s + shift,
        np.array([by_mean, by_log_s, by_log_s * log_mean, by_shape]),
        (shape - 1) * ratio - log_mean - log_s,
        np.array([(1 - shape - power) / mean, -one, -log_mean, ratio]),
    )


def _off_zero(shape: float) -> float:
    return float(shape) if abs(shape) > 1e-6 else 1e-6
