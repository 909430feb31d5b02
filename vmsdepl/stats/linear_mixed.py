"""The fixed coefficients β of a linear mixed model, under a prior that is a mixture of normals.

With the random effects integrated out, the n observations have covariance V, and the likelihood of the p coefficients
is normal with information N = X'V⁻¹X and score s = X'V⁻¹y. Under a normal prior with mean m and precision Λ,

    covariance = (N + Λ)⁻¹        mean = (N + Λ)⁻¹ (s + Λ m)

A mixture of such priors gives a mixture of such posteriors, each weighted by its marginal likelihood.

Where X is measured with error, and Δ is a draw of that error, Δ'PΔ is first taken from N, where P is V⁻¹ with X
projected out. That is the method-of-moments correction for errors in variables. The noise still
adds to the scatter of the score, so the covariance C becomes C + C Δ'PΔ C.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize, special

from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.constants import INTERVAL_QUANTILES
from vmsdepl.stats.random_effects import RandomEffects

_MAX_CORRECTED = 0.5  # of the information in any direction: a larger correction would be mostly noise
# Stands for that of a coefficient which is known exactly, since the limits divide by it.
_MIN_VARIANCE = 1e-24
_SEARCH_SES = 10  # the limits of an interval are sought this many standard errors beyond every component


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """k normal distributions of p coefficients: ``weights`` (k,), ``means`` (k, p) and ``covariances`` (k, p, p)."""

    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def independent(cls, weights: np.ndarray, means: np.ndarray, sds: np.ndarray) -> Self:
        """A mixture whose coefficients are independent within each component. ``sds`` is (k, p)."""
        return cls(weights, means, sds[:, :, None] ** 2 * np.eye(sds.shape[1]))

    @property
    def mean(self) -> np.ndarray:
        """The mean of the mixture, (p,)."""
        return self.weights @ self.means

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of the mixture, (p, p): that within the components, plus that between their means."""
        spread = self.means - self.mean
        return np.tensordot(self.weights, self.covariances, 1) + spread.T * self.weights @ spread

    def transformed(self, matrices: np.ndarray, shifts: np.ndarray) -> Self:
        """The distribution of M β + shift, where each component has its own M, (k, p, p), and shift, (k, p)."""
        means = np.einsum("kij,kj->ki", matrices, self.means) + shifts
        return replace(self, means=means, covariances=matrices @ self.covariances @ matrices.mT)

    def estimate(self, combination: np.ndarray, cv: float = 0.0) -> Estimate:
        """The sum of the coefficients times ``combination``, (p,), with the mixture's own 95% limits.

        An independent error with the coefficient of variation ``cv`` is added to every component.
        """
        means = self.means @ combination
        centre = float(self.weights @ means)
        variances = np.maximum(combination @ self.covariances @ combination, _MIN_VARIANCE)
        ses = np.sqrt(variances + (cv * centre) ** 2)

        def excess_chance(value: float, chance: float) -> float:
            """The chance that the sum is below ``value``, less ``chance``."""
            return float(self.weights @ special.ndtr((value - means) / ses)) - chance

        ends = (means - _SEARCH_SES * ses).min(), (means + _SEARCH_SES * ses).max()
        lower, upper = (
            optimize.brentq(excess_chance, *ends, args=(chance,)) for chance in INTERVAL_QUANTILES
        )
        return Estimate(centre, np.sqrt(self.weights @ (ses**2 + (means - centre) ** 2)), lower, upper)


@dataclass(frozen=True, eq=False)
class Regression:
    """The ``response`` y, (n,); the ``fixed`` terms X, (n, p); and a draw of their measurement ``errors``, (n, p)."""

    response: np.ndarray
    fixed: np.ndarray
    errors: np.ndarray


@dataclass(frozen=True, eq=False)
class MixedFit:
    """The ``posterior`` of the fixed coefficients, and the log of the marginal likelihood up to a term in R.

    ``noise_share`` is the share of the information on the first coefficient that was measurement error.
    """

    posterior: NormalMixture
    log_likelihood: float
    noise_share: float


def fit_mixed(effects: RandomEffects, data: Regression, prior: NormalMixture) -> MixedFit:
    """Combine the likelihood of the fixed coefficients with their ``prior``, by the module's equations.

    A component with the posterior mean μ and covariance C has the marginal log-likelihood

        (μ'(s + Λ m) - m'Λ m + log |C| + log |Λ| - y'V⁻¹y - log |V|) / 2.
    """
    p = data.fixed.shape[1]
    gram = effects.gram(np.column_stack([data.fixed, data.errors, data.response]))
    information, score, squares = gram[:p, :p], gram[:p, -1], gram[-1, -1]
    precisions = np.linalg.inv(prior.covariances)

    # The correction is sized with the least precise prior, so that it cannot exceed what any component knows.
    least_information = information + np.diag(np.diagonal(precisions, axis1=1, axis2=2).min(axis=0))
    fixed_by_errors, errors_by_errors = gram[:p, p:-1], gram[p:-1, p:-1]
    noise = errors_by_errors - fixed_by_errors.T @ np.linalg.solve(least_information, fixed_by_errors)  # Δ'PΔ
    noise = _limited(noise, least_information)

    pull = np.einsum("kij,kj->ki", precisions, prior.means)  # Λ m of each component
    covariances = np.linalg.inv(information - noise + precisions)
    means = np.einsum("kij,kj->ki", covariances, score + pull)
    log_likelihoods = 0.5 * (
        np.einsum("ki,ki->k", means, score + pull)
        - np.einsum("ki,ki->k", prior.means, pull)
        + np.linalg.slogdet(covariances)[1]
        + np.linalg.slogdet(precisions)[1]
        - squares
        - effects.log_determinant
    )
    log_weights = log_likelihoods + np.log(prior.weights)
    return MixedFit(
        posterior=NormalMixture(
            special.softmax(log_weights), means, covariances + covariances @ noise @ covariances
        ),
        log_likelihood=float(special.logsumexp(log_weights)),
        noise_share=float(
            1 - np.linalg.inv(least_information)[0, 0] / np.linalg.inv(least_information - noise)[0, 0]
        ),
    )


def _limited(noise: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The ``noise``, (p, p), cut down in any direction in which it is too large a share of the ``information``."""
    root = np.linalg.cholesky(information)
    inverse_root = np.linalg.inv(root)
    shares, directions = np.linalg.eigh(inverse_root @ noise @ inverse_root.T)
    to_coefficients = root @ directions
    return to_coefficients * np.clip(shares, 0, _MAX_CORRECTED) @ to_coefficients.T
