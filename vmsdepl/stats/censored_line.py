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

from vmsdepl.stats.constants import RELATIVE_TOLERANCE, TINY
from vmsdepl.stats.regression import ROUNDING, Floats, Line, fit_line

MIN_CLUSTERS = 5  # with fewer, the values are taken as independent
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_INFINITE_Z = 1e4  # stands for an infinite standard score
_MIN_UNCENSORED = 3  # two values fix the line, and a third its scatter
_MAX_LOG_RATIO = 50  # of a quantile to the mean; keeps the exponential finite
_SMALLEST_SHAPE = 1e-6  # stands for a shape of zero, by which the formulas would divide

# The search is over theta = (mean at the first x, mean at the last x, log sigma, power, shape), with x scaled to run
# from 0 to 1 and the values to average 1. Where power and shape are fixed, theta ends before them.
_LOG_SIGMA, _POWER, _SHAPE = 2, 3, 4
_LINE_PARAMETERS = 3
_START_POWER, _START_SHAPE = 0.3, 0.9
_MIN_START_MEAN = 0.1  # a flexible fit takes the logarithm of the mean
# A weak normal prior on power and shape, of SD 1 about the middle of their usual range, gives every fit a maximum.
_PRIOR_MEAN, _PRIOR_PRECISION = 0.5, np.array([0, 0, 0, 1.0, 1.0])
_DIFFERENCE_STEP = 1e-7  # the step by which the score is differenced, to give the information
MAX_SERIAL = 0.8  # of the correlation between neighbouring clusters; beyond it, the line itself is wrong
_MIN_DF = 2  # the fewest degrees of freedom that an interval is given

_MAX_STEPS, _MAX_HALVINGS = 60, 30  # of Newton's method, and of one step that does not climb
_GAIN_TOLERANCE = 1e-9  # the search ends when the score times the step is below this
_EIGENVALUE_FLOOR = 1e-9  # keeps a step finite where the likelihood is flat
_MIN_INFORMATION = 1e-6  # in any direction; with less, the point is no maximum


@dataclass(frozen=True, eq=False)
class Ranges:
    """Values that each lie from ``low`` to ``high``, which may be equal or infinite.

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
        """The value at a standard normal ``score``: the module's equation solved for y, with e = ``score``."""
        mean = self.line(x)
        if (self.power, self.shape) == (0, 1):
            return mean + self.line.sigma * score
        s = self.line.sigma / self.unit * (mean / self.unit) ** (self.power - 1)
        base = 1 + self.shape * (s * score - (1 - self.shape) * s**2 / 2)
        return mean * np.exp(np.minimum(np.log(np.maximum(base, TINY)) / self.shape, _MAX_LOG_RATIO))


class _Standardised(NamedTuple):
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
    if seen.sum() < _MIN_UNCENSORED or np.ptp(x[seen]) == 0:
        return None
    start = fit_line(x, y)
    if not start.sigma > RELATIVE_TOLERANCE * np.abs(y).max():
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
        theta = np.array([*np.maximum(ends, _MIN_START_MEAN), theta[_LOG_SIGMA], _START_POWER, _START_SHAPE])
    with np.errstate(all="ignore"):
        found = _maximise(scaled, theta)
    if found is None:
        return None
    theta, value, scores, informations = found
    prior = np.diag(_PRIOR_PRECISION[: len(theta)])
    independent = np.linalg.inv(informations.sum(axis=0) + prior)
    to_line = np.eye(_LINE_PARAMETERS, len(theta))  # from theta to (intercept, q, log sigma)
    to_line[:2, :2] = unit / width * np.array([[width + x0, -x0], [1, -1]])
    root = np.append([-theta[1], theta[0]], np.zeros(len(theta) - 2))  # the direction that moves the root
    clustered, df, serial = _clustered_covariance(scores, informations, prior, root)
    effect = float(root @ clustered @ root / (root @ independent @ root))
    covariance = to_line @ (clustered if effect > 1 else independent) @ to_line.T
    intercept, q, log_sigma = to_line @ theta
    exact = data.repeats[data.low == data.high].sum()
    form = np.s_[_POWER:, _POWER:]
    return CensoredLine(
        line=Line(float(intercept), float(q), covariance[:2, :2], unit * math.exp(log_sigma), df),
        unit=unit,
        power=float(theta[_POWER]) if flexible else 0.0,
        shape=_nonzero_shape(theta[_SHAPE]) if flexible else 1.0,
        log_likelihood=value - exact * math.log(unit),
        covariance=to_line @ independent @ to_line.T,
        design_effect=max(effect, 1.0),
        form_effect=max(float(np.trace(np.linalg.solve(independent[form], clustered[form]))) / 2, 1.0),
        serial_correlation=serial,
    )


def _clustered_covariance(
    scores: Floats, informations: Floats, prior: Floats, root: Floats
) -> tuple[Floats, float, float]:
    """The jackknife covariance of theta over k clusters, its degrees of freedom, and the correlation r of neighbours.

    ``scores`` s is (k, p) and ``informations`` I is (k, p, p). Leaving out cluster c moves theta by about one Newton
    step, d_c = (I - I_c)⁻¹ (s_c - mean s), where I is the whole information with the ``prior`` precision Λ. Then

        covariance = (1 + r) / (1 - r) × (k - 1) / k × Σ d_c d_c' + I⁻¹ Λ I⁻¹.

    The first factor allows for neighbouring clusters that err alike, as in an AR(1) series. r is measured along
    ``root``, (p,), the direction that moves the line's root.
    """
    information, count = informations.sum(axis=0) + prior, len(scores)
    inverse = np.linalg.inv(information)
    if count < MIN_CLUSTERS:
        return inverse, math.inf, 0.0
    shifts = (np.linalg.pinv(information - informations) @ (scores - scores.mean(axis=0))[..., None])[..., 0]
    root_shifts = shifts @ root
    weights = np.abs(informations @ (inverse @ root) @ (inverse @ root))
    # Satterthwaite's count of the clusters that matter.
    effective_count = weights.sum() ** 2 / (weights @ weights)
    # Fitting a line takes about 2 / k from the correlation, so that is added back.
    serial = float(
        np.clip(root_shifts[1:] @ root_shifts[:-1] / (root_shifts @ root_shifts) + 2 / count, 0, MAX_SERIAL)
    )
    inflation = (1 + serial) / (1 - serial)
    covariance = inflation * (count - 1) / count * shifts.T @ shifts + inverse @ prior @ inverse
    return covariance, float(np.clip(effective_count / inflation, _MIN_DF, count - 2)), serial


def _maximise(data: Ranges, theta: Floats) -> tuple[Floats, float, Floats, Floats] | None:
    """Newton's method from ``theta``, (p,), on the log-likelihood plus the log prior; None if it finds no maximum.

    Returns theta, the log-likelihood, and each of the k clusters' score, (k, p), and information, (k, p, p).
    """
    precision = _PRIOR_PRECISION[: len(theta)]

    def penalty(at: Floats) -> float:
        return float(precision @ (at - _PRIOR_MEAN) ** 2 / 2)

    value, scores = _log_likelihood(data, theta)
    for _ in range(_MAX_STEPS):
        shifted = np.stack(
            [_log_likelihood(data, theta + shift)[1] for shift in _DIFFERENCE_STEP * np.eye(len(theta))],
            axis=1,
        )
        informations = (scores[:, None] - shifted) / _DIFFERENCE_STEP
        informations = (informations + informations.transpose(0, 2, 1)) / 2
        if not np.isfinite(informations).all():
            return None
        eigenvalues, axes = np.linalg.eigh(informations.sum(axis=0) + np.diag(precision))
        gradient = scores.sum(axis=0) - precision * (theta - _PRIOR_MEAN)
        # Absolute eigenvalues make the step go uphill even where the likelihood is not concave.
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(eigenvalues), _EIGENVALUE_FLOOR))
        if gradient @ step < _GAIN_TOLERANCE:
            return (theta + step, value, scores, informations) if eigenvalues[0] > _MIN_INFORMATION else None
        step /= max(1, np.abs(step).max())
        for _ in range(_MAX_HALVINGS):
            trial, trial_scores = _log_likelihood(data, theta + step)
            if trial - penalty(theta + step) >= value - penalty(theta) - ROUNDING * abs(value):
                break
            step /= 2
        else:
            return None
        theta, value, scores = theta + step, trial, trial_scores
    return None


def _log_likelihood(data: Ranges, theta: Floats) -> tuple[float, Floats]:
    """The log-likelihood at ``theta``, (p,), and each cluster's score, (clusters, p).

    An exact value adds log φ(z) + log dz/dy, and a range adds log(Φ(z_high) - Φ(z_low)).
    """
    mean = theta[0] + (theta[1] - theta[0]) * data.x
    exact = data.low == data.high
    value, gradient = np.empty(len(mean)), np.empty((len(theta) - 1, len(mean)))
    at = _standardised(data.low[exact], mean[exact], theta)
    value[exact] = at.log_jacobian - at.z**2 / 2 - _LOG_ROOT_2PI
    gradient[:, exact] = at.log_jacobian_gradient - at.z * at.gradient
    value[~exact], gradient[:, ~exact] = _log_range_probability(
        data.low[~exact], data.high[~exact], mean[~exact], theta
    )
    parts = (gradient[0] * (1 - data.x), gradient[0] * data.x, *gradient[1:])
    scores = np.column_stack([np.bincount(data.cluster, data.repeats * part) for part in parts])
    return float(data.repeats @ value), np.asarray(scores, float)


def _log_range_probability(low: Floats, high: Floats, mean: Floats, theta: Floats) -> tuple[Floats, Floats]:
    """log(Φ(z_high) - Φ(z_low)) for each range, (n,), and its gradient, shaped as that of z."""
    below, above = (_standardised(np.where(np.isinf(y), 1, y), mean, theta) for y in (low, high))
    z_low, z_high = (
        np.where(np.isinf(low), -_INFINITE_Z, below.z),
        np.where(np.isinf(high), _INFINITE_Z, above.z),
    )
    # The lower tail keeps its digits, so a range in the upper one is mirrored.
    larger, smaller = (
        special.log_ndtr(np.minimum(z_high, -z_low)),
        special.log_ndtr(np.minimum(z_low, -z_high)),
    )
    value = larger + np.log1p(-np.exp(smaller - larger))
    low_density, high_density = (np.exp(-z * z / 2 - _LOG_ROOT_2PI - value) for z in (z_low, z_high))
    return value, high_density * above.gradient - low_density * below.gradient


def _standardised(y: Floats, mean: Floats, theta: Floats) -> _Standardised:
    """The module's equation solved for e: z = ((y / m)^shape - 1) / (shape s) + (1 - shape) s / 2.

    ``y`` and its ``mean`` m are (n,). Without power and shape, z = (y - m) / sigma.
    """
    one = np.ones(len(y))
    if len(theta) == _LINE_PARAMETERS:
        sigma = np.exp(theta[_LOG_SIGMA])
        z = (y - mean) / sigma
        return _Standardised(
            z, np.array([-one / sigma, -z]), -theta[_LOG_SIGMA] * one, np.array([np.zeros(len(y)), -one])
        )
    power, shape, log_mean = theta[_POWER], _nonzero_shape(theta[_SHAPE]), np.log(mean)
    log_s, log_ratio = theta[_LOG_SIGMA] + (power - 1) * log_mean, np.log(y) - log_mean
    s, box_cox = np.exp(log_s), np.expm1(shape * log_ratio) / shape
    raised, shift = 1 + shape * box_cox, (1 - shape) * s / 2
    dz_dlog_s = shift - box_cox / s
    dz_dmean = ((power - 1) * dz_dlog_s - raised / s) / mean
    dz_dshape = (log_ratio * raised - box_cox) / (shape * s) - s / 2
    return _Standardised(
        box_cox / s + shift,
        np.array([dz_dmean, dz_dlog_s, dz_dlog_s * log_mean, dz_dshape]),
        (shape - 1) * log_ratio - log_mean - log_s,
        np.array([(1 - shape - power) / mean, -one, -log_mean, log_ratio]),
    )


def _nonzero_shape(shape: float) -> float:
    return float(shape) if abs(shape) > _SMALLEST_SHAPE else _SMALLEST_SHAPE
