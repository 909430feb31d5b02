"""The mixed model against generalised least squares written out with dense matrices."""

import numpy as np
import pytest
from pytest import approx
from scipy import sparse, stats

from vmsdepl.stats.linear_mixed import MixedFit, fit_mixed
from vmsdepl.stats.matern_field import Covariance, Patch

TOWS, SIGMA, SDS = 24, 0.2, np.array([0.1, 0.05])
_rng = np.random.default_rng(0)
PLACES = _rng.uniform(0, 1000, (TOWS, 2))
VESSELS, TRIPS = np.eye(3)[np.arange(TOWS) // 8], np.eye(6)[np.arange(TOWS) // 4]
X = np.column_stack([-_rng.uniform(0, 3, TOWS), np.ones(TOWS)])
Y = X @ [0.4, 5] + VESSELS @ [0.1, -0.1, 0] + _rng.normal(0, SIGMA, TOWS)
NO_ERRORS = np.zeros((TOWS, 1))


def fitted(errors=NO_ERRORS, sds=SDS):
    patch = Patch(np.arange(TOWS), PLACES, sparse.eye_array(TOWS, format="csr"))
    field = Covariance.of([patch], 400, 2, np.ones(TOWS))
    return fit_mixed(field, Y, X, np.hstack([VESSELS, TRIPS]), 3, sigma=SIGMA, errors=errors, sds=sds)


def dense(sds=SDS):
    """V⁻¹, X'V⁻¹X, and the matrix P for which y'Py is the residual sum of squares."""
    distance = np.sqrt(12) * np.linalg.norm(PLACES[:, None] - PLACES, axis=2) / 400
    vessel, trip = (sds / SIGMA) ** 2
    field = 2 * (1 + distance) * np.exp(-distance)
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
    independent = Covariance([Patch(np.arange(n), np.zeros((n, 2)), sparse.eye_array(n))], 1, 0, [np.eye(n)])
    fixed, groups = np.column_stack([true + error, np.ones(n)]), np.zeros((n, 0))
    slopes = [
        fit_mixed(independent, 0.4 * true, fixed, groups, 0, sigma=SIGMA, errors=errors[:, None]).mean[0]
        for errors in (np.zeros(n), like_it)
    ]
    assert slopes == approx([0.32, 0.4], abs=0.025)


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
