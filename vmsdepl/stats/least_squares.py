"""Many small bounded least-squares problems at once.

A search over dates or a set of profiles solves hundreds of like problems. SciPy takes them one at a time, and
its overhead would then be nearly all of the cost.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vmsdepl.stats.regression import Floats

Rows = NDArray[np.intp]
# From the parameters of some rows: residuals (row, value), and their Jacobian (row, parameter, value).
Residuals = Callable[[Floats, Rows], tuple[Floats, Floats]]

_START_DAMPING, _MIN_DAMPING = 1e-4, 1e-10  # in multiples of the diagonal of J'J
_MAX_DAMPING = 1e6  # a row that needs more can go no further
_AFTER_SUCCESS, _AFTER_FAILURE = 0.2, 10  # factors on the damping after a step
_DIAGONAL_FLOOR = 1e-9  # keeps the equations solvable for a parameter that is held, or has no effect
_EXACT_FIT = 1e-14  # a smaller gain in the sum of squares is rounding error


def solve_many(
    residuals: Residuals,
    start: Floats,
    free: NDArray[np.bool_],
    bounds: tuple[Floats, Floats],
    *,
    tolerance: float = 1e-6,
    steps: int = 60,
) -> tuple[Floats, Floats]:
    """Levenberg and Marquardt's method, with one problem in each row. Returns the parameters and the sums of squares.

    With residuals r and their Jacobian J, each step solves (J'J + damping × diag J'J) step = -J'r. ``start`` and
    ``free`` are (rows, p), and each of the ``bounds`` is (p,). A parameter that is not free, or that presses on a
    bound, stays where it is. A row is done when a Gauss-Newton step would gain less than ``tolerance`` of its sum
    of squares.

    >>> def distance(at, rows):
    ...     return at - np.array([[2.0], [7.0]])[rows], np.ones((len(rows), 1, 1))
    >>> solve_many(distance, np.zeros((2, 1)), np.ones((2, 1), bool), (np.zeros(1), np.full(1, 5)))[0].round(3).tolist()
    [[2.0], [5.0]]
    """
    theta, rows = start.copy(), np.arange(len(start))  # ``rows`` are those still being fitted
    squares, gradient, curvature = _normal_equations(*residuals(theta, rows))
    damping, eye = np.full(len(theta), _START_DAMPING), np.eye(theta.shape[1])
    for _ in range(steps):
        at, downhill = theta[rows], -gradient[rows]
        on_a_bound = ((at <= bounds[0]) & (downhill < 0)) | ((at >= bounds[1]) & (downhill > 0))
        movable = free[rows] & ~on_a_bound
        downhill = np.where(movable, downhill, 0)
        matrix = curvature[rows] * (movable[:, :, None] & movable[:, None, :])
        scale = eye * (np.einsum("rii->ri", matrix) + _DIAGONAL_FLOOR)[:, None, :]
        expected_gain = np.sum(downhill * _solve(matrix + _MIN_DAMPING * scale, downhill), axis=1)
        unfinished = (expected_gain > tolerance * squares[rows] + _EXACT_FIT) & (damping[rows] < _MAX_DAMPING)
        if not unfinished.any():
            break
        step = _solve(matrix + damping[rows, None, None] * scale, downhill)
        rows, trial = rows[unfinished], np.where(movable, np.clip(at + step, *bounds), at)[unfinished]
        trial_squares, trial_gradient, trial_curvature = _normal_equations(*residuals(trial, rows))
        better = trial_squares < squares[rows]
        improved = rows[better]
        theta[improved], squares[improved] = trial[better], trial_squares[better]
        gradient[improved], curvature[improved] = trial_gradient[better], trial_curvature[better]
        damping[rows] = np.maximum(
            damping[rows] * np.where(better, _AFTER_SUCCESS, _AFTER_FAILURE), _MIN_DAMPING
        )
    return theta, squares


def _normal_equations(values: Floats, jacobian: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row: r'r, (rows,); J'r, (rows, p); and J'J, (rows, p, p)."""
    return (
        np.sum(values**2, axis=1),
        (jacobian @ values[..., None])[..., 0],
        jacobian @ jacobian.transpose(0, 2, 1),
    )


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    """x in M x = v, for each row of ``matrices``, (rows, p, p), and ``vectors``, (rows, p)."""
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], float)
