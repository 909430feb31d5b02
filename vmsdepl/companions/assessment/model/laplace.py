"""Integrating out the yearly deviations and the first year's numbers, by the Laplace approximation.

Treated as parameters, the deviations can be shrunk by raising mean mortality, and with it recruitment and
abundance. Integrating them out removes that reward. With p the constant parameters, u the rest, f the
penalised objective and J the Jacobian of the residuals in u, the function minimised here is

    F(p) = f(p, û) + log det(J'J) / 2,    where û minimises f at p.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from vmsdepl.companions.assessment.model.likelihood import (
    CONSTANT,
    Inputs,
    hessian,
    linearise,
    value_and_gradient,
    weighted_curvature,
)

_P, _U = slice(None, CONSTANT), slice(CONSTANT, None)


class Point(NamedTuple):
    """F and its exact gradient at some p. ``vector`` is (p, û), and ``curvature`` the Hessian of f there."""

    vector: np.ndarray
    value: float
    gradient: np.ndarray  # of F in p, then of f in u
    curvature: np.ndarray

    @property
    def response(self) -> np.ndarray:
        """dû/dp."""
        return -np.linalg.solve(self.curvature[_U, _U], self.curvature[_U, _P])


def integrate(mode: np.ndarray, inputs: Inputs) -> tuple[Point, np.ndarray]:
    """The minimum of F near the penalised ``mode``, and the precision matrix of (p, u) there.

    Raises ``LinAlgError`` where the approximation does not exist.
    """
    best = evaluate(mode, inputs)
    unit = np.linalg.cholesky(np.linalg.inv(best.curvature)[_P, _P])  # steps of about one standard error

    def objective(steps: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        try:
            point = _moved(best, mode[_P] + unit @ steps - best.vector[_P], inputs)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(CONSTANT)
        best = point if point.value < best.value else best
        return point.value, point.gradient[_P] @ unit

    optimize.minimize(
        objective, np.zeros(CONSTANT), jac=True, method="BFGS", options={"gtol": 1e-3, "maxiter": 50}
    )
    changes = [_moved(best, step, inputs).gradient[_P] - best.gradient[_P] for step in 1e-3 * unit.T]
    outer = np.linalg.solve(1e-3 * unit.T, changes)  # differences of the exact gradient
    outer = (outer + outer.T) / 2
    for _ in range(4):
        if np.abs(best.gradient).max() < 1e-6:
            break
        best = _moved(best, -np.linalg.solve(outer, best.gradient[_P]), inputs)
    precision = best.curvature.copy()
    precision[_P, _P] = outer - precision[_P, _U] @ best.response
    return best, precision


def evaluate(start: np.ndarray, inputs: Inputs) -> Point:
    """F at the p of ``start``, whose u is a first guess."""
    vector = _inner_mode(start, inputs)
    residuals, slopes = linearise(vector, inputs).stacked()
    root = np.linalg.cholesky(slopes[:, _U].T @ slopes[:, _U])
    weights = np.zeros_like(slopes.T)
    weights[_U] = linalg.cho_solve((root, True), slopes[:, _U].T, check_finite=False)
    log_det_slope = weighted_curvature(vector, inputs, weights).sum(axis=0)
    value = residuals @ residuals / 2 + np.log(np.diag(root)).sum()
    point = Point(vector, float(value), residuals @ slopes, hessian(vector, inputs))
    point.gradient[_P] += log_det_slope[_P] + (log_det_slope[_U] + point.gradient[_U]) @ point.response
    return point


def _moved(point: Point, step: np.ndarray, inputs: Inputs) -> Point:
    return evaluate(point.vector + np.r_[step, point.response @ step], inputs)


def _inner_mode(vector: np.ndarray, inputs: Inputs) -> np.ndarray:
    """Gauss-Newton steps in u while the mode is far, then Newton steps; each is halved until it descends."""
    for _ in range(60):
        residuals, slopes = linearise(vector, inputs).stacked()
        value, gradient = residuals @ residuals / 2, residuals @ slopes[:, _U]
        if not np.isfinite(gradient).all():
            break
        if np.abs(gradient).max() < 1e-8:
            return vector
        step = -np.linalg.solve(slopes[:, _U].T @ slopes[:, _U], gradient)
        if (gain := -gradient @ step) < 0.1:
            newton = -np.linalg.solve(hessian(vector, inputs)[_U, _U], gradient)
            step = newton if gradient @ newton < 0 else step
        step = np.r_[np.zeros(CONSTANT), step]
        for _ in range(20 if gain > 1e-6 else 0):
            if value_and_gradient(vector + step, inputs)[0] < value:
                break
            step /= 2
        vector = vector + step
    raise np.linalg.LinAlgError("the deviations have no mode")
