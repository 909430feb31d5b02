"""Integrating out the yearly deviations and the first year's numbers, by the Laplace approximation.

Treated as parameters, the deviations can be shrunk by raising mean mortality, and with it recruitment and
abundance. Integrating them out removes that reward. With p the constant parameters, u the rest, f the
penalised objective and J the Jacobian of the residuals in u, the function minimised here is

    F(p) = f(p, û) + log det(J'J) / 2,    where û minimises f at p.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from vmsdepl.companions.assessment.model.likelihood import FIRST_INITIAL, Inputs, LinearisedStages, linearise

_P, _U = slice(None, FIRST_INITIAL), slice(FIRST_INITIAL, None)  # the places of p and of u in the vector

_OUTER_OPTIONS = {"gtol": 1e-3, "maxiter": 50}  # of BFGS in p, which Newton steps then finish
_MAX_POLISHING_STEPS, _OUTER_GRADIENT_TOLERANCE = 4, 1e-6  # of those Newton steps
_DIFFERENCE_STEP = 1e-3  # in standard errors; the gradient is differenced by it, to give the Hessian of F
_MAX_INNER_STEPS, _INNER_GRADIENT_TOLERANCE = 60, 1e-8  # of the search for û
_NEWTON_BELOW = 0.1  # the gain of a Gauss-Newton step, below which the mode is near enough for Newton's
_MAX_HALVINGS = 20  # of a step that does not descend
_UNTESTED_BELOW = 1e-6  # a step that gains less is taken whole, since rounding error could hide its gain


class Point(NamedTuple):
    """F and its exact gradient at some p. ``vector`` is (p, û), and ``curvature`` the Hessian of f there."""

    vector: np.ndarray
    value: float
    gradient: np.ndarray  # of F in p, then of f in u
    curvature: np.ndarray

    @property
    def response(self) -> np.ndarray:
        """dû/dp, (u, p): how the mode of the deviations moves with the constant parameters."""
        return -np.linalg.solve(self.curvature[_U, _U], self.curvature[_U, _P])


def integrate(mode: np.ndarray, inputs: Inputs) -> tuple[Point, np.ndarray]:
    """The minimum of F near the penalised ``mode``, and the precision matrix of (p, u) there.

    Raises ``LinAlgError`` where the approximation does not exist.
    """
    best = evaluate(mode, inputs)
    unit = np.linalg.cholesky(np.linalg.inv(best.curvature)[_P, _P])  # steps of about one standard error

    def objective(steps: np.ndarray) -> tuple[float, np.ndarray]:
        """F and its gradient, so many standard errors from the mode. Keeps the lowest point so far."""
        nonlocal best
        try:
            point = _moved(best, mode[_P] + unit @ steps - best.vector[_P], inputs)
        except np.linalg.LinAlgError:
            return np.inf, np.zeros(FIRST_INITIAL)
        best = point if point.value < best.value else best
        return point.value, point.gradient[_P] @ unit

    optimize.minimize(objective, np.zeros(FIRST_INITIAL), jac=True, method="BFGS", options=_OUTER_OPTIONS)
    outer_hessian = _outer_hessian(best, _DIFFERENCE_STEP * unit.T, inputs)
    for _ in range(_MAX_POLISHING_STEPS):
        if np.abs(best.gradient).max() < _OUTER_GRADIENT_TOLERANCE:
            break
        best = _moved(best, -np.linalg.solve(outer_hessian, best.gradient[_P]), inputs)
    # Changing the block of p makes the precision of p, once u is integrated out, equal to the Hessian of F.
    precision = best.curvature.copy()
    precision[_P, _P] = outer_hessian - precision[_P, _U] @ best.response
    return best, precision


def evaluate(start: np.ndarray, inputs: Inputs) -> Point:
    """F and its gradient at the p of ``start``, whose u is a first guess at û.

    The gradient of log det(J'J) / 2 in any parameter x is tr((J'J)⁻¹ J' dJ/dx). Since û follows p, the gradient of F
    is that in p plus that in u times dû/dp.
    """
    mode = _inner_mode(start, inputs)
    jacobian = mode.jacobian[:, _U]
    root = np.linalg.cholesky(jacobian.T @ jacobian)
    weights = np.zeros_like(mode.jacobian.T)
    weights[_U] = linalg.cho_solve((root, True), jacobian.T, check_finite=False)
    log_det_gradient = mode.weighted_curvature(weights).sum(axis=0)
    half_log_det = float(np.log(np.diag(root)).sum())
    point = Point(mode.vector, mode.objective + half_log_det, mode.gradient, mode.hessian)
    point.gradient[_P] += log_det_gradient[_P] + (log_det_gradient[_U] + point.gradient[_U]) @ point.response
    return point


def _outer_hessian(point: Point, steps: np.ndarray, inputs: Inputs) -> np.ndarray:
    """The Hessian of F, from the change in its exact gradient over each row of ``steps``."""
    changes = [_moved(point, step, inputs).gradient[_P] - point.gradient[_P] for step in steps]
    differenced = np.linalg.solve(steps, changes)
    return (differenced + differenced.T) / 2


def _moved(point: Point, step: np.ndarray, inputs: Inputs) -> Point:
    """F at p + ``step``, with the search for û started from its linear prediction."""
    return evaluate(point.vector + np.r_[step, point.response @ step], inputs)


def _inner_mode(start: np.ndarray, inputs: Inputs) -> LinearisedStages:
    """The model at (p, û), found by Gauss-Newton steps in u while the mode is far, and then by Newton steps."""
    current = linearise(start, inputs)
    for _ in range(_MAX_INNER_STEPS):
        jacobian, gradient = current.jacobian[:, _U], current.gradient[_U]
        if not np.isfinite(gradient).all():
            break
        if np.abs(gradient).max() < _INNER_GRADIENT_TOLERANCE:
            return current
        step = -np.linalg.solve(jacobian.T @ jacobian, gradient)
        gain = -gradient @ step
        if gain < _NEWTON_BELOW:
            newton = -np.linalg.solve(current.hessian[_U, _U], gradient)
            step = newton if gradient @ newton < 0 else step
        step = np.r_[np.zeros(FIRST_INITIAL), step]
        trial = linearise(current.vector + step, inputs)
        for _ in range(_MAX_HALVINGS):
            if gain <= _UNTESTED_BELOW or trial.objective < current.objective:
                break
            step /= 2
            trial = linearise(current.vector + step, inputs)
        current = trial
    raise np.linalg.LinAlgError("the deviations have no mode")
