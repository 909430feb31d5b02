"""The mixed model against generalised least squares written out with dense matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse, stats

from vmsdepl.stats.linear_mixed import MixedFit, Regression, fit_mixed
from vmsdepl.stats.random_effects import RandomEffects, WeightedDesign

TOWS, SIGMA, SDS = 24, 0.2, np.array([0.1, 0.05])
_rng = np.random.default_rng(0)
PLACES = _rng.uniform(0, 1000, (TOWS, 2))
VESSELS, TRIPS = np.eye(3)[np.arange(TOWS) // 8], np.eye(6)[np.arange(TOWS) // 4]
X = np.column_stack([-_rng.uniform(0, 3, TOWS), np.ones(TOWS)])
Y = X @ [0.4, 5] + VESSELS @ [0.1, -0.1, 0] + _rng.normal(0, SIGMA, TOWS)
NO_ERRORS = np.zeros((TOWS, 1))


def correlations():
    distance = np.sqrt(12) * np.linalg.norm(PLACES[:, None] - PLACES, axis=2) / 400
    return (1 + distance) * np.exp(-distance)


def fitted(errors=NO_ERRORS, sds=SDS, **more):
    precision = np.linalg.inv(2 * correlations())
    design = WeightedDesign(sparse.eye_array(TOWS, format="csr"), np.ones(TOWS))
    field = RandomEffects.of(design, precision, np.linalg.slogdet(precision)[1], np.zeros(0))
    return fit_mixed(
        field, Regression(Y, X, errors, np.hstack([VESSELS, TRIPS]), 3, **more), sigma=SIGMA, sds=sds
    )


def dense(sds=SDS):
    """V⁻¹, X'V⁻¹X, and the matrix P for which y'Py is the residual sum of squares."""
    vessel, trip = (sds / SIGMA) ** 2
    field = 2 * correlations()
    weights = np.linalg.inv(field + np.eye(TOWS) + vessel * VESSELS @ VESSELS.T + trip * TRIPS @ TRIPS.T)
    normal = X.T @ weights @ X
    return weights, normal, weights - weights @ X @ np.linalg.solve(normal, X.T @ weights)


@pytest.mark.parametrize("cv", [0, 0.2])
def test_the_interval_is_students_at_95_percent(cv):
    weights, normal, residual = dense()
    slope = np.linalg.solve(normal, X.T @ weights @ Y)[0]
    se = np.sqrt(Y @ residual @ Y / 22 * np.linalg.inv(normal)[0, 0] + (cv * slope) ** 2)
    found = fitted().estimate(0, cv)
    assert (found.estimate, found.se) == approx((slope, se), rel=1e-5)
    assert (found.lower, found.upper) == approx(stats.t.interval(0.95, 22, slope, se), rel=1e-5)


def test_the_squares_of_measurement_error_leave_the_normal_equations():
    errors = np.random.default_rng(1).normal(0, 0.3, TOWS)
    weights, normal, residual = dense()
    squares = errors @ residual @ errors
    found = fitted(errors[:, None])
    assert found.mean[:2] == approx(
        np.linalg.solve(normal - np.diag([squares, 0]), X.T @ weights @ Y), rel=1e-5
    )
    assert found.noise_share == approx(squares * np.linalg.inv(normal)[0, 0], rel=1e-5)


def test_a_slope_flattened_by_measurement_error_is_restored():
    """An error with a quarter of the variance of the true values flattens a slope of 0.4 to 0.32."""
    rng, n = np.random.default_rng(2), 1000
    true, error, like_it = rng.normal(0, [[1], [0.5], [0.5]], (3, n))
    independent = RandomEffects.of(
        WeightedDesign(sparse.csr_array((n, 1)), np.ones(n)), np.eye(1), 0, np.zeros(0)
    )
    fixed, groups = np.column_stack([true + error, np.ones(n)]), np.zeros((n, 0))
    slopes = [
        fit_mixed(independent, Regression(0.4 * true, fixed, errors[:, None], groups), sigma=SIGMA).mean[0]
        for errors in (np.zeros(n), like_it)
    ]
    assert slopes == approx([0.32, 0.4], abs=0.025)


def test_errors_shared_by_two_columns_leave_the_normal_equations_together():
    errors = np.random.default_rng(1).normal(0, 0.1, (TOWS, 1)) * [1, 0.5]
    weights, normal, residual = dense()
    assert fitted(errors).mean[:2] == approx(
        np.linalg.solve(normal - errors.T @ residual @ errors, X.T @ weights @ Y), rel=1e-5
    )


def test_a_prior_on_a_slope_counts_as_one_more_observation():
    weights, normal, _ = dense()
    precision = np.array([(SIGMA / 0.05) ** 2, 0])
    expected = np.linalg.solve(normal + np.diag(precision), X.T @ weights @ Y + precision * 0.9)
    assert fitted(priors={0: (0.9, 0.05)}).mean[:2] == approx(expected, rel=1e-5)


def test_random_effects_give_the_dense_covariance():
    rng = np.random.default_rng(3)
    matrix, weights = sparse.csr_array(rng.uniform(size=(TOWS, 5))), rng.uniform(0.5, 2, TOWS)
    prior = np.diag([1, 1, 0.3, 0.5, 2.0])
    prior[0, 1] = prior[1, 0] = 0.6
    first = np.linalg.inv(prior[:2, :2])
    effects = RandomEffects.of(
        WeightedDesign(matrix, weights), first, np.log(np.linalg.det(first)), np.diag(prior)[2:]
    )
    covariance = np.diag(1 / weights) + matrix @ prior @ matrix.T
    assert effects.gram(X) == approx(X.T @ np.linalg.solve(covariance, X))
    assert effects.effects(Y) == approx(prior @ matrix.T @ np.linalg.solve(covariance, Y))
    assert effects.log_determinant - np.log(weights).sum() == approx(np.linalg.slogdet(covariance)[1])


def test_variances_are_compared_by_restricted_likelihood():
    def restricted(sds):
        weights, normal, residual = dense(sds)
        determinants = np.linalg.slogdet(normal)[1] - np.linalg.slogdet(weights)[1]
        return -(22 * np.log(Y @ residual @ Y) + determinants) / 2

    gain = fitted(sds=4 * SDS).log_likelihood - fitted().log_likelihood
    assert gain == approx(restricted(4 * SDS) - restricted(SDS), abs=1e-4)


def test_doubt_about_the_variances_adds_to_the_error():
    """Even odds on 0.3 and 0.5, each ± 0.01: the lower limit is the 5% point of the first."""
    slopes, variances = np.array([[0.3], [0.5]]), np.full((2, 1, 1), 0.01**2)
    found = MixedFit(np.array([0.5, 0.5]), np.zeros((2, 2)), slopes, variances, 1, 10**6, 0, 0).estimate(0)
    assert (found.estimate, found.se) == approx((0.4, np.hypot(0.1, 0.01)))
    assert (found.lower, found.upper) == approx((0.3 - 0.01645, 0.5 + 0.01645), abs=1e-5)
