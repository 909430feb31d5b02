"""Lines through values that are known only to lie in ranges."""

import numpy as np
from pytest import approx
from scipy import stats

from vmsdepl.stats.censored_likelihood import Ranges, flexible_likelihood, normal_likelihood
from vmsdepl.stats.censored_line import fit_flexible_errors
from vmsdepl.stats.regression import fit_line

# Two clusters, with exact values, rounded ones, and ranges that are open above and below.
X, CLUSTER = np.array([0, 0.2, 0.2, 0.4, 0.7, 0.9, 1]), np.array([0, 0, 0, 0, 1, 1, 1])
LOW = np.array([1.3, 1.1, 1.1, 0.9, 0.95, -np.inf, 0.6])
HIGH = np.array([np.inf, 1.1, 1.1, 1.0, 0.95, 0.5, 0.7])
THETA = np.array([1.4, 0.6, np.log(0.2)])


def written_out(theta, cluster):
    """One cluster's log-likelihood under normal errors."""
    errors = stats.norm(theta[0] + (theta[1] - theta[0]) * X, np.exp(theta[2]))
    chances = np.where(LOW == HIGH, errors.pdf(LOW), errors.cdf(HIGH) - errors.cdf(LOW))
    return np.log(chances[cluster == CLUSTER]).sum()


def derivative(function, theta, step=1e-4):
    return np.array([function(theta + shift) - function(theta - shift) for shift in step * np.eye(3)]) / (
        2 * step
    )


def test_normal_errors_have_the_derivatives_of_the_written_likelihood():
    likelihood = normal_likelihood(Ranges.of(X, LOW, HIGH, CLUSTER), THETA)
    assert likelihood.value == approx(written_out(THETA, 0) + written_out(THETA, 1))
    for cluster in (0, 1):

        def score(theta, cluster=cluster):
            return derivative(lambda at: written_out(at, cluster), theta)

        assert likelihood.scores[cluster] == approx(score(THETA), rel=1e-5)
        assert likelihood.informations[cluster] == approx(-derivative(score, THETA), rel=1e-5)


def test_flexible_errors_of_power_0_and_shape_1_are_normal():
    data = Ranges.of(X, LOW, HIGH, CLUSTER)
    normal, flexible = normal_likelihood(data, THETA), flexible_likelihood(data, np.append(THETA, [0, 1]))
    assert flexible.value == approx(normal.value)
    assert flexible.scores[:, :3] == approx(normal.scores)
    assert flexible.informations[:, :3, :3] == approx(normal.informations, rel=1e-4)


def test_lognormal_errors_are_found_and_the_line_is_their_mean():
    rng, x = np.random.default_rng(1), np.repeat(np.linspace(0, 60, 50), 100)
    y = (20 - 0.2 * x) * rng.lognormal(-0.08, 0.4, len(x))
    data = Ranges.of(x, np.minimum(y, 18), np.where(y < 18, y, np.inf), np.arange(len(x)) // 100)
    fit = fit_flexible_errors(data, fit_line(x, y))
    assert (fit.power, fit.shape) == approx((1, 0), abs=0.2)
    assert (fit.line.intercept, fit.line.q) == approx((20, 0.2), rel=0.05)
