"""A line fitted to values known only to lie in a range, with errors that may be skewed, unequal and shared.

The line is ``m = intercept - q x``. ``censored_likelihood.py`` gives the two models of the errors about it, and
their parameters theta. Values of one cluster, such as a day, may err together, which widens the intervals.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vmsdepl.stats.censored_likelihood import (
    LOG_SIGMA,
    POWER,
    SHAPE,
    Likelihood,
    Ranges,
    flexible_likelihood,
    nonzero_shape,
    normal_likelihood,
)
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, ROUNDING, TINY
from vmsdepl.stats.regression import Floats, Line, fit_line, lag_one_correlation

MIN_CLUSTERS = 5  # with fewer, the values are taken as independent
MAX_SERIAL = 0.8  # of the correlation between neighbouring clusters; beyond it, the line itself is wrong
_MIN_DF = 2  # the fewest degrees of freedom that an interval is given
_MIN_UNCENSORED = 3  # two values fix the line, and a third its scatter
_MAX_LOG_RATIO = 50  # of a quantile to the mean; keeps the exponential finite

_START_POWER, _START_SHAPE = 0.3, 0.9  # a little way from normal errors of one size
_MIN_START_MEAN = 0.1  # a flexible fit takes the logarithm of the mean
# A weak normal prior on power and shape, of SD 1 about the middle of their usual range, gives every fit a maximum.
_PRIOR_MEAN, _PRIOR_PRECISION = 0.5, np.array([0, 0, 0, 1.0, 1.0])

_MAX_STEPS, _MAX_HALVINGS = 60, 30  # of Newton's method, and of one step that does not climb
_GAIN_TOLERANCE = 1e-9  # the search ends when the score times the step is below this
_EIGENVALUE_FLOOR = 1e-9  # keeps a step finite where the likelihood is flat
_MIN_INFORMATION = 1e-6  # in any direction; with less, the point is no maximum


@dataclass(frozen=True, eq=False)
class CensoredLine:
    """A fitted line, and what was found of its errors."""

    line: Line  # its covariance allows for clusters, and its sigma is the SD at a mean of ``unit``
    unit: float
    power: float
    shape: float
    log_likelihood: float
    covariance: Floats  # of (intercept, q, log sigma), if the values were independent
    design_effect: float  # how many times the clusters raise the variance of the line's root
    form_effect: float  # and that of power and shape
    serial_correlation: float  # between neighbouring clusters

    def quantile(self, x: Floats, z: Floats | float) -> Floats:
        """The value y that has the standard normal score ``z``: the equation of the errors, solved for y."""
        mean = self.line(x)
        if (self.power, self.shape) == (0, 1):
            return mean + self.line.sigma * z
        s = self.line.sigma / self.unit * (mean / self.unit) ** (self.power - 1)
        raised = 1 + self.shape * (s * z - (1 - self.shape) * s**2 / 2)  # (y / m)^shape
        return mean * np.exp(np.minimum(np.log(np.maximum(raised, TINY)) / self.shape, _MAX_LOG_RATIO))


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
    one_cluster = np.zeros(len(x), np.intp)
    return fit_normal_errors(Ranges.of(x, y, np.where(censored, math.inf, y), one_cluster), start)


def fit_normal_errors(data: Ranges, start: Line) -> CensoredLine | None:
    """The likeliest line under normal errors of one size, sought from ``start``; None when there is no maximum."""
    scale = _SearchUnits.of(data)
    return _fit(normal_likelihood, data, scale, scale.theta_of(start))


def fit_flexible_errors(data: Ranges, start: Line) -> CensoredLine | None:
    """As :func:`fit_normal_errors`, with the power and shape fitted too. Every finite limit must be above zero."""
    scale = _SearchUnits.of(data)
    *ends, log_sigma = scale.theta_of(start)
    theta = np.array([*np.maximum(ends, _MIN_START_MEAN), log_sigma, _START_POWER, _START_SHAPE])
    return _fit(flexible_likelihood, data, scale, theta)


@dataclass(frozen=True)
class _SearchUnits:
    """The units of the search, in which x runs from 0 to 1 and the values average 1."""

    first_x: float
    width: float
    unit: float

    @classmethod
    def of(cls, data: Ranges) -> "_SearchUnits":
        finite_limits = np.where(np.isinf(data.low), data.high, data.low)
        unit = np.average(np.abs(finite_limits), weights=data.repeats)
        return cls(float(data.x.min()), float(np.ptp(data.x)), float(unit))

    def applied_to(self, data: Ranges) -> Ranges:
        x = (data.x - self.first_x) / self.width
        return Ranges(x, data.low / self.unit, data.high / self.unit, data.cluster, data.repeats)

    def theta_of(self, line: Line) -> Floats:
        """(m0, m1, log sigma) of a line in the data's own units."""
        ends = line(np.array([self.first_x, self.first_x + self.width])) / self.unit
        return np.append(ends, math.log(line.sigma / self.unit))

    def to_line(self, parameters: int) -> Floats:
        """The matrix, (3, parameters), that takes theta to (intercept, q, log sigma) with the line in its own units."""
        matrix = np.eye(LOG_SIGMA + 1, parameters)
        matrix[:2, :2] = (
            self.unit / self.width * np.array([[self.width + self.first_x, -self.first_x], [1, -1]])
        )
        return matrix


class _Clustered(NamedTuple):
    covariance: Floats  # of theta, (p, p)
    df: float
    serial_correlation: float


def _fit(
    likelihood: Callable[[Ranges, Floats], Likelihood], data: Ranges, scale: _SearchUnits, start: Floats
) -> CensoredLine | None:
    """Maximise in the units of the search, and give the line and its errors in the data's own."""
    scaled = scale.applied_to(data)
    with np.errstate(all="ignore"):  # a trial step may overflow; the search then halves it
        maximum = _maximise(lambda theta: likelihood(scaled, theta), start)
    if maximum is None:
        return None
    theta, at_maximum = maximum
    prior = np.diag(_PRIOR_PRECISION[: len(theta)])
    independent = np.linalg.inv(at_maximum.informations.sum(axis=0) + prior)
    # The direction in theta that moves the line's root.
    root = np.append([-theta[1], theta[0]], np.zeros(len(theta) - 2))
    clustered = _clustered_covariance(at_maximum, prior, root)
    design_effect = float(root @ clustered.covariance @ root / (root @ independent @ root))
    form = np.s_[POWER:, POWER:]  # empty for normal errors
    form_effect = float(np.trace(np.linalg.solve(independent[form], clustered.covariance[form]))) / 2

    to_line = scale.to_line(len(theta))
    intercept, q, log_sigma = map(float, to_line @ theta)
    covariance = to_line @ (clustered.covariance if design_effect > 1 else independent) @ to_line.T
    is_flexible = len(theta) > POWER
    return CensoredLine(
        line=Line(intercept, q, covariance[:2, :2], scale.unit * math.exp(log_sigma), clustered.df),
        unit=scale.unit,
        power=float(theta[POWER]) if is_flexible else 0.0,
        shape=nonzero_shape(theta[SHAPE]) if is_flexible else 1.0,
        log_likelihood=at_maximum.value - data.repeats[data.is_exact].sum() * math.log(scale.unit),
        covariance=to_line @ independent @ to_line.T,
        design_effect=max(design_effect, 1.0),
        form_effect=max(form_effect, 1.0),
        serial_correlation=clustered.serial_correlation,
    )


def _clustered_covariance(likelihood: Likelihood, prior: Floats, root: Floats) -> _Clustered:
    """The jackknife covariance of theta over k clusters, with its degrees of freedom.

    With each cluster's score s_c and information I_c, leaving it out moves theta by about one Newton step,
    d_c = (I - I_c)⁻¹ (s_c - mean s), where I is the whole information with the ``prior`` precision Λ. Then

        covariance = (1 + r) / (1 - r) × (k - 1) / k × Σ d_c d_c' + I⁻¹ Λ I⁻¹.

    The first factor allows for neighbouring clusters that err alike, as in an AR(1) series. Their correlation r is
    measured along ``root``, (p,), the direction that moves the line's root.
    """
    _, scores, informations = likelihood
    information, count = informations.sum(axis=0) + prior, len(scores)
    inverse = np.linalg.inv(information)
    if count < MIN_CLUSTERS:
        return _Clustered(inverse, math.inf, 0.0)
    shifts = (np.linalg.pinv(information - informations) @ (scores - scores.mean(axis=0))[..., None])[..., 0]
    # Fitting a line takes about 2 / k from the correlation, so that is added back.
    serial = float(np.clip(lag_one_correlation(shifts @ root) + 2 / count, 0, MAX_SERIAL))
    inflation = (1 + serial) / (1 - serial)
    covariance = inflation * (count - 1) / count * shifts.T @ shifts + inverse @ prior @ inverse
    # Satterthwaite's count of the clusters that matter, from each one's part in the variance of the root.
    parts = np.abs(informations @ (inverse @ root) @ (inverse @ root))
    effective_count = parts.sum() ** 2 / (parts @ parts)
    return _Clustered(covariance, float(np.clip(effective_count / inflation, _MIN_DF, count - 2)), serial)


def _maximise(likelihood: Callable[[Floats], Likelihood], theta: Floats) -> tuple[Floats, Likelihood] | None:
    """Newton's method from ``theta``, (p,), on the log-likelihood plus the log prior.

    Returns the best theta and the likelihood there; None if it finds no maximum.
    """
    precision = _PRIOR_PRECISION[: len(theta)]

    def penalty(at: Floats) -> float:
        return float(precision @ (at - _PRIOR_MEAN) ** 2 / 2)

    current = likelihood(theta)
    for _ in range(_MAX_STEPS):
        if not np.isfinite(current.informations).all():
            return None
        eigenvalues, axes = np.linalg.eigh(current.informations.sum(axis=0) + np.diag(precision))
        gradient = current.scores.sum(axis=0) - precision * (theta - _PRIOR_MEAN)
        # Absolute eigenvalues make the step go uphill even where the likelihood is not concave.
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(eigenvalues), _EIGENVALUE_FLOOR))
        if gradient @ step < _GAIN_TOLERANCE:
            return (theta + step, current) if eigenvalues[0] > _MIN_INFORMATION else None
        step /= max(1, np.abs(step).max())  # no parameter moves by more than 1
        to_beat = current.value - penalty(theta) - ROUNDING * abs(current.value)
        for _ in range(_MAX_HALVINGS):
            trial = likelihood(theta + step)
            if trial.value - penalty(theta + step) >= to_beat:
                break
            step /= 2
        else:
            return None
        theta, current = theta + step, trial
    return None
