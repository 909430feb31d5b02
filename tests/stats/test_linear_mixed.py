"""The mixed model against generalised least squares written out with dense matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg, optimize, sparse, stats

from vmsdepl.stats.linear_mixed import NormalMixture, Regression, fit_mixed
from vmsdepl.stats.random_effects import Block, RandomEffects, WeightedDesign, updated_sd

TOWS, SDS = 24, (0.3, 0.1, 0.05)  # of the field, vessels and trips
_rng = np.random.default_rng(0)
PLACES = _rng.uniform(0, 1000, (TOWS, 2))
VESSELS, TRIP = np.eye(3)[np.arange(TOWS) // 8], np.arange(TOWS) // 4
WEIGHTS = _rng.uniform(15, 35, TOWS)
X = np.column_stack([-_rng.uniform(0, 3, TOWS), np.ones(TOWS)])
Y = X @ [0.4, 5] + VESSELS @ [0.3, -0.3, 0] + _rng.normal(0, 0.2, TOWS)
SLOPE = np.array([1, 0])


def correlations():
    distance = np.sqrt(12) * np.linalg.norm(PLACES[:, None] - PLACES, axis=2) / 400
    return (1 + distance) * np.exp(-distance)


def effects(sds=SDS):
    structure = np.linalg.inv(correlations())
    design = WeightedDesign(sparse.csr_array(np.hstack([np.eye(TOWS), VESSELS])), WEIGHTS, TRIP, sds[2])
    return RandomEffects.of(
        design, [Block(TOWS, sds[0], structure, np.linalg.slogdet(structure)[1]), Block(3, sds[1])]
    )


def prior(*slopes):
    """Equal chances of each mean and SD of the slope; flat, if none is given."""
    means, sds = np.transpose(slopes or [(0, 1e3)])
    flat = np.ones(len(means))
    return NormalMixture.independent(
        flat / len(flat), np.column_stack([means, 0 * flat]), np.column_stack([sds, 1e3 * flat])
    )


def fitted(errors=0 * X, sds=SDS, slopes=()):
    return fit_mixed(effects(sds), Regression(Y, X, errors), prior(*slopes))


def covariance(sds=SDS):
    parts = correlations(), VESSELS @ VESSELS.T, TRIP[:, None] == TRIP
    return np.diag(1 / WEIGHTS) + sum(sd**2 * part for sd, part in zip(sds, parts, strict=True))


def dense(sds=SDS):
    """V⁻¹, X'V⁻¹X, and the matrix P for which y'Py is the residual sum of squares."""
    weights = np.linalg.inv(covariance(sds))
    normal = X.T @ weights @ X
    return weights, normal, weights - weights @ X @ np.linalg.solve(normal, X.T @ weights)


def restricted_likelihood(sds):
    weights, normal, residual = dense(sds)
    return -(Y @ residual @ Y + np.linalg.slogdet(normal)[1] - np.linalg.slogdet(weights)[1]) / 2


@pytest.mark.parametrize("cv", [0, 0.2])
def test_the_interval_is_at_95_percent(cv):
    weights, normal, _ = dense()
    slope = np.linalg.solve(normal, X.T @ weights @ Y)[0]
    se = np.sqrt(np.linalg.inv(normal)[0, 0] + (cv * slope) ** 2)
    found = fitted().posterior.estimate(SLOPE, cv)
    assert (found.estimate, found.se) == approx((slope, se), rel=1e-5)
    assert (found.lower, found.upper) == approx(stats.norm.interval(0.95, slope, se), rel=1e-5)


@pytest.mark.parametrize("shared", [0, 0.3])
def test_the_squares_of_measurement_error_leave_the_normal_equations(shared):
    errors = np.random.default_rng(1).normal(0, 0.1, (TOWS, 1)) * [1, shared]
    weights, normal, residual = dense()
    corrected = normal - errors.T @ residual @ errors
    found = fitted(errors)
    assert found.posterior.mean == approx(np.linalg.solve(corrected, X.T @ weights @ Y), rel=1e-5)
    assert found.noise_share == approx(
        1 - np.linalg.inv(normal)[0, 0] / np.linalg.inv(corrected)[0, 0], rel=1e-4
    )


def test_a_slope_flattened_by_measurement_error_is_restored():
    """An error with a quarter of the variance of the true values flattens a slope of 0.4 to 0.32."""
    rng, n = np.random.default_rng(2), 1000
    true, error, like_it = rng.normal(0, [[1], [0.5], [0.5]], (3, n))
    design = WeightedDesign(sparse.csr_array((n, 1)), np.full(n, 25.0), np.arange(n), 1e-3)
    independent, fixed = RandomEffects.of(design, [Block(1, 1)]), np.column_stack([true + error, np.ones(n)])
    slopes = [
        fit_mixed(
            independent, Regression(0.4 * true, fixed, np.outer(errors, SLOPE)), prior()
        ).posterior.mean[0]
        for errors in (np.zeros(n), like_it)
    ]
    assert slopes == approx([0.32, 0.4], abs=0.025)


def test_rival_priors_are_weighed_by_their_marginal_likelihood():
    slopes, (weights, normal, _) = [(0.3, 0.05), (0.6, 0.1)], dense()
    found = fitted(slopes=slopes).posterior
    chances = []
    for component, (mean, sd) in enumerate(slopes):
        precision = np.array([sd**-2, 0])
        expected = np.linalg.solve(normal + np.diag(precision), X.T @ weights @ Y + precision * mean)
        assert found.means[component] == approx(expected, rel=1e-5)
        marginal = covariance() + X @ np.diag([sd**2, 1e6]) @ X.T
        chances.append(
            stats.multivariate_normal(
                X[:, 0] * mean, stats.Covariance.from_cholesky(np.linalg.cholesky(marginal))
            ).pdf(Y)
        )
    assert found.weights == approx(np.array(chances) / sum(chances), rel=1e-4)


def test_random_effects_give_the_dense_covariance():
    found, inverse = effects(), np.linalg.inv(covariance())
    assert found.gram(X) == approx(X.T @ inverse @ X)
    own = linalg.block_diag(SDS[0] ** 2 * correlations(), SDS[1] ** 2 * np.eye(3))
    assert found.effects(Y) == approx(own @ found.design.matrix.T @ inverse @ Y)


def test_variances_are_compared_by_restricted_likelihood():
    other = (0.6, 0.4, SDS[2])
    gain = fitted(sds=other).log_likelihood - fitted().log_likelihood
    assert gain == approx(restricted_likelihood(other) - restricted_likelihood(SDS), abs=1e-4)


def test_the_updates_reach_the_highest_restricted_likelihood_times_the_prior():
    sds = np.array(SDS)
    for _ in range(50):
        random = effects(sds)
        posterior = fit_mixed(random, Regression(Y, X, 0 * X), prior()).posterior
        evidence = random.evidence(Y - X @ posterior.mean, X, posterior.covariance)
        sds = np.array([updated_sd(sd, one, 0.1) for sd, one in zip(sds, evidence, strict=True)])

    def loss(logs):
        return -restricted_likelihood(np.exp(logs)) - stats.gamma(2, scale=0.1).logpdf(np.exp(logs)).sum()

    assert sds == approx(np.exp(optimize.minimize(loss, np.log(SDS)).x), rel=1e-3)


def test_doubt_between_the_components_adds_to_the_error():
    """Even odds on 0.3 and 0.5, each ± 0.01: the lower limit is the 5% point of the first."""
    found = prior((0.3, 0.01), (0.5, 0.01)).estimate(SLOPE)
    assert (found.estimate, found.se) == approx((0.4, np.hypot(0.1, 0.01)))
    assert (found.lower, found.upper) == approx((0.3 - 0.01645, 0.5 + 0.01645), abs=1e-5)
