"""The negative binomial model with fixed years and random sites, by the Laplace approximation.

    count ~ NegativeBinomial(mean, k),    log mean = year effect + site effect + log effort

Site effects are normal, with mean 0 and variance v. The variance of a count is mean + mean² / k, where k is the
dispersion. Each site's effect is a scalar, so its integral, and the gradient of that integral, are sums over samples.
The parameters are the year effects, log k, and v, which may be zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

POISSON_DISPERSION = 1e5  # the search stops here: beyond it, counts are Poisson for every practical purpose
_SMALLEST_DISPERSION = 1e-4  # the other end of that search
_GAIN_TOLERANCE = 1e-6  # log-likelihood that a Newton step may still promise
_YEAR_EFFECT_RANGE = 30  # a year's effect is sought this far to each side of the log of its mean count
_START_VARIANCE, _MAX_VARIANCE = 0.25, 100.0  # among sites
_NEARLY_POISSON = POISSON_DISPERSION / 10  # a search that ends above this may have stalled short of the limit
_SEARCH_OPTIONS = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 2000, "maxcor": 30}
_MAX_MODE_STEPS, _MODE_TOLERANCE = 200, 1e-12  # of Newton's method for the site effects
_DIFFERENCE_STEP = 1e-5  # by which the gradient is differenced, to give the Hessian

# Places in the vector of parameters.
YEARS, LOG_DISPERSION, SITE_VARIANCE = slice(None, -2), -2, -1


@dataclass(frozen=True)
class Counts:
    """Samples, each array (n,), with years and sites coded from zero."""

    count: np.ndarray
    year: np.ndarray
    site: np.ndarray
    log_effort: np.ndarray

    def site_sums(self, values: np.ndarray) -> np.ndarray:
        """Each site's sum of one value for each sample."""
        return np.bincount(self.site, values)


@dataclass(frozen=True)
class CountFit:
    """Parameters at the maximum. The covariance is zero for those held at a bound."""

    parameters: np.ndarray
    covariance: np.ndarray
    site_effects: np.ndarray
    log_likelihood: float
    converged: bool


def fit_counts(counts: Counts) -> CountFit:
    """Maximise the marginal likelihood. Every year needs a count above zero."""
    means = np.bincount(counts.year, counts.count) / np.bincount(counts.year, np.exp(counts.log_effort))
    max_variance = _MAX_VARIANCE if counts.site.max() > 0 else 0.0
    lower = np.r_[np.log(means) - _YEAR_EFFECT_RANGE, np.log(_SMALLEST_DISPERSION), 0.0]
    upper = np.r_[np.log(means) + _YEAR_EFFECT_RANGE, np.log(POISSON_DISPERSION), max_variance]
    parameters = optimize.minimize(
        negative_log_likelihood,
        np.r_[np.log(means), 0.0, min(_START_VARIANCE, max_variance)],
        args=(counts,),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lower, upper),
        options=_SEARCH_OPTIONS,
    ).x
    if parameters[LOG_DISPERSION] > np.log(_NEARLY_POISSON) and _prefers_poisson(parameters, counts):
        parameters[LOG_DISPERSION] = upper[LOG_DISPERSION]
    value, gradient = negative_log_likelihood(parameters, counts)
    free = (parameters > lower) & (parameters < upper)
    hessian = _hessian(parameters, counts)[np.ix_(free, free)]
    covariance = np.zeros((free.size, free.size))
    converged = bool(np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0 and free[YEARS].all())
    if converged:
        covariance[np.ix_(free, free)] = np.linalg.inv(hessian)
        converged = bool(gradient @ covariance @ gradient / 2 < _GAIN_TOLERANCE)
    return CountFit(parameters, covariance, _site_modes(parameters, counts), -value, converged)


def negative_log_likelihood(parameters: np.ndarray, counts: Counts) -> tuple[float, np.ndarray]:
    """Minus the Laplace approximation, and its exact gradient, which allows for the site modes moving.

    With u the mode of a site's effect and W minus the second derivative of its samples' log density in u,

        log likelihood = Σ log density - Σ (u² / v + log(1 + v W)) / 2.

    At the mode u = v × the site's score, so the formula holds at v = 0 too. ``size`` is the dispersion k, and
    p = mean / (mean + k).
    """
    size, variance, y = np.exp(parameters[LOG_DISPERSION]), parameters[SITE_VARIANCE], counts.count
    logit = _logit(parameters, counts) + _site_modes(parameters, counts)[counts.site]
    p, log_one_minus_p = special.expit(logit), special.log_expit(-logit)
    # log(Γ(y + k) / (Γ(k) y!)), in a form that keeps its digits when k is huge.
    log_choices = -special.betaln(size, y + 1) - np.log(y + size)
    log_density = log_choices + y * special.log_expit(logit) + size * log_one_minus_p

    # The log density's first derivative in the logit, and its second and third with their signs changed.
    score = y - (y + size) * p
    weight = (y + size) * p * (1 - p)
    skew = weight * (1 - 2 * p)
    site_score, site_weight, site_skew = map(counts.site_sums, (score, weight, skew))
    curvature = 1 + variance * site_weight
    value = log_density.sum() - (variance * site_score**2 + np.log(curvature)).sum() / 2

    # The variance of each sample's site effect, given the data.
    site_uncertainty = (variance / curvature)[counts.site]
    # The relative change in 1 + v W as the site's mode moves.
    drift = site_uncertainty * site_skew[counts.site]
    d_logit = score - site_uncertainty * (skew - drift * weight) / 2
    d_size = special.digamma(y + size) - special.digamma(size) + log_one_minus_p
    d_size -= site_uncertainty * (p * (1 - p) - drift * p) / 2
    d_variance = site_score**2 - (site_weight + variance * site_skew * site_score / curvature) / curvature
    gradient = np.r_[np.bincount(counts.year, d_logit), (size * d_size - d_logit).sum(), d_variance.sum() / 2]
    return -float(value), -gradient


def _logit(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """log(mean / dispersion) at an average site."""
    return parameters[counts.year] + counts.log_effort - parameters[LOG_DISPERSION]


def _site_modes(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """Each site's likeliest effect u, (sites,), which solves u = v Σ (y - (y + k) p).

    Newton's method runs on every site at once, and a site's longest step is halved whenever it overshoots.
    """
    size, variance, y = np.exp(parameters[LOG_DISPERSION]), parameters[SITE_VARIANCE], counts.count
    logit = _logit(parameters, counts)
    modes, step = np.zeros((2, counts.site.max() + 1))
    longest_step = np.ones_like(modes)
    for _ in range(_MAX_MODE_STEPS):
        p = special.expit(logit + modes[counts.site])
        imbalance = variance * counts.site_sums(y - (y + size) * p) - modes
        longest_step[imbalance * step < 0] /= 2
        step = np.clip(
            imbalance / (1 + variance * counts.site_sums((y + size) * p * (1 - p))),
            -longest_step,
            longest_step,
        )
        modes += step
        if np.abs(step).max() < _MODE_TOLERANCE:
            break
    return modes


def _prefers_poisson(parameters: np.ndarray, counts: Counts) -> bool:
    """Whether the likelihood is still rising at the largest dispersion, where the search crawls."""
    limit = np.r_[parameters[YEARS], np.log(POISSON_DISPERSION), parameters[SITE_VARIANCE]]
    return bool(negative_log_likelihood(limit, counts)[1][LOG_DISPERSION] < 0)


def _hessian(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """Central differences of the exact gradient; one-sided where the variance would pass zero."""
    rows = []
    for step in _DIFFERENCE_STEP * np.eye(parameters.size):
        above, below = parameters + step, parameters - step
        below[SITE_VARIANCE] = max(below[SITE_VARIANCE], 0.0)
        change = negative_log_likelihood(above, counts)[1] - negative_log_likelihood(below, counts)[1]
        rows.append(change / (above - below).sum())
    return (np.array(rows) + np.array(rows).T) / 2
