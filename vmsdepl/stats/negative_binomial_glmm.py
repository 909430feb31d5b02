"""The negative binomial model with fixed years and random sites, by the Laplace approximation.

Each site's effect is a scalar, so its integral, and the gradient of that integral, are sums over samples.
The parameters are the year effects, log(dispersion) and the variance among sites, which may be zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

POISSON_DISPERSION = 1e5  # the search stops here: beyond it, counts are Poisson for every practical purpose
_SMALLEST_DISPERSION = 1e-4
_GAIN_TOLERANCE = 1e-6  # log-likelihood that a Newton step may still promise


@dataclass(frozen=True)
class Counts:
    """Samples, with years and sites coded from zero."""

    count: np.ndarray
    year: np.ndarray
    site: np.ndarray
    log_effort: np.ndarray

    def by_site(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.site, values)


@dataclass(frozen=True)
class MixedFit:
    """Parameters at the maximum. The covariance is zero for those held at a bound."""

    parameters: np.ndarray
    covariance: np.ndarray
    site_effects: np.ndarray
    log_likelihood: float
    converged: bool


def fit_mixed_model(counts: Counts) -> MixedFit:
    """Maximise the marginal likelihood. Every year needs a count above zero."""
    means = np.bincount(counts.year, counts.count) / np.bincount(counts.year, np.exp(counts.log_effort))
    most_variance = 100.0 if counts.site.max() > 0 else 0.0
    lower = np.r_[np.log(means) - 30, np.log(_SMALLEST_DISPERSION), 0.0]
    upper = np.r_[np.log(means) + 30, np.log(POISSON_DISPERSION), most_variance]
    parameters = optimize.minimize(
        negative_log_likelihood,
        np.r_[np.log(means), 0.0, min(0.25, most_variance)],
        args=(counts,),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(lower, upper),
        options={"ftol": 1e-15, "gtol": 1e-7, "maxiter": 2000, "maxcor": 30},
    ).x
    if parameters[-2] > np.log(POISSON_DISPERSION / 10) and _prefers_poisson(parameters, counts):
        parameters[-2] = upper[-2]
    value, gradient = negative_log_likelihood(parameters, counts)
    free = (parameters > lower) & (parameters < upper)
    hessian = _hessian(parameters, counts)[np.ix_(free, free)]
    covariance = np.zeros((free.size, free.size))
    converged = bool(np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0 and free[:-2].all())
    if converged:
        covariance[np.ix_(free, free)] = np.linalg.inv(hessian)
        converged = bool(gradient @ covariance @ gradient / 2 < _GAIN_TOLERANCE)
    return MixedFit(parameters, covariance, _site_modes(parameters, counts), -value, converged)


def negative_log_likelihood(parameters: np.ndarray, counts: Counts) -> tuple[float, np.ndarray]:
    """The Laplace approximation and its exact gradient, which allows for the site modes moving."""
    size, variance, y = np.exp(parameters[-2]), parameters[-1], counts.count
    logit = _logit(parameters, counts) + _site_modes(parameters, counts)[counts.site]
    p, log_rest = special.expit(logit), special.log_expit(-logit)
    log_choices = -special.betaln(size, y + 1) - np.log(y + size)
    log_density = log_choices + y * special.log_expit(logit) + size * log_rest

    score = y - (y + size) * p
    weight = (y + size) * p * (1 - p)
    skew = weight * (1 - 2 * p)
    site_score, site_weight, site_skew = map(counts.by_site, (score, weight, skew))
    curvature = 1 + variance * site_weight
    value = log_density.sum() - (variance * site_score**2 + np.log(curvature)).sum() / 2

    spread = (variance / curvature)[counts.site]  # the variance of each sample's site effect, given the data
    drift = spread * site_skew[counts.site]
    by_logit = score - spread * (skew - drift * weight) / 2
    by_size = special.digamma(y + size) - special.digamma(size) + log_rest
    by_size -= spread * (p * (1 - p) - drift * p) / 2
    by_variance = site_score**2 - (site_weight + variance * site_skew * site_score / curvature) / curvature
    gradient = np.r_[
        np.bincount(counts.year, by_logit), (size * by_size - by_logit).sum(), by_variance.sum() / 2
    ]
    return -float(value), -gradient


def _logit(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """log(mean / dispersion) at an average site."""
    return parameters[counts.year] + counts.log_effort - parameters[-2]


def _site_modes(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """Newton's method on every site at once, in steps that shrink whenever one overshoots."""
    size, variance, y = np.exp(parameters[-2]), parameters[-1], counts.count
    logit = _logit(parameters, counts)
    modes, step = np.zeros((2, counts.site.max() + 1))
    reach = np.ones_like(modes)
    for _ in range(200):
        p = special.expit(logit + modes[counts.site])
        slope = variance * counts.by_site(y - (y + size) * p) - modes
        reach[slope * step < 0] /= 2
        step = np.clip(slope / (1 + variance * counts.by_site((y + size) * p * (1 - p))), -reach, reach)
        modes += step
        if np.abs(step).max() < 1e-12:
            break
    return modes


def _prefers_poisson(parameters: np.ndarray, counts: Counts) -> bool:
    """Whether the likelihood is still rising at the largest dispersion, where the search crawls."""
    limit = np.r_[parameters[:-2], np.log(POISSON_DISPERSION), parameters[-1]]
    return bool(negative_log_likelihood(limit, counts)[1][-2] < 0)


def _hessian(parameters: np.ndarray, counts: Counts) -> np.ndarray:
    """Central differences of the exact gradient; one-sided where the variance would pass zero."""
    rows = []
    for step in 1e-5 * np.eye(parameters.size):
        above, below = parameters + step, parameters - step
        below[-1] = max(below[-1], 0.0)
        change = negative_log_likelihood(above, counts)[1] - negative_log_likelihood(below, counts)[1]
        rows.append(change / (above - below).sum())
    return (np.array(rows) + np.array(rows).T) / 2
