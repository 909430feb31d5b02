"""Many small bounded least-squares problems at once.

A search over dates or a set of profiles solves hundreds of like problems. SciPy takes them one at a time, and
its overhead would then be nearly all of the cost.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from vmsdepl.stats.regression import Floats

Rows = NDArray[np.intp]
# From the parameters of some rows: residuals (row, value), and their slopes (row, parameter, value).
Residuals = Callable[[Floats, Rows], tuple[Floats, Floats]]


def solve_many(
    residuals: Residuals,
    start: Floats,
    free: NDArray[np.bool_],
    bounds: tuple[Floats, Floats],
    *,
    tolerance: float = 1e-6,
    steps: int = 60,
) -> tuple[Floats, Floats]:
    """Levenberg and Marquardt's method, a row a problem. Returns the parameters and the sums of squares.

    A row is done when a Gauss-Newton step promises less than ``tolerance`` of its sum of squares.

    >>> def distance(at, rows):
    ...     return at - np.array([[2.0], [7.0]])[rows], np.ones((len(rows), 1, 1))
    >>> solve_many(distance, np.zeros((2, 1)), np.ones((2, 1), bool), (np.zeros(1), np.full(1, 5)))[0].round(3).tolist()
    [[2.0], [5.0]]
    """
    theta, rows = start.copy(), np.arange(len(start))
    squares, slope, curvature = _moments(*residuals(theta, rows))
    damping, eye = np.full(len(theta), 1e-4), np.eye(theta.shape[1])
    for _ in range(steps):
        at, downhill = theta[rows], -slope[rows]
        moves = free[rows] & ~((at <= bounds[0]) & (downhill < 0)) & ~((at >= bounds[1]) & (downhill > 0))
        downhill = downhill * moves
        matrix = curvature[rows] * (moves[:, :, None] & moves[:, None, :])
        scale = eye * (np.einsum("rii->ri", matrix) + 1e-9)[:, None, :]
        promise = np.sum(downhill * _solve(matrix + 1e-10 * scale, downhill), axis=1)
        going = (promise > tolerance * squares[rows] + 1e-14) & (damping[rows] < 1e6)
        if not going.any():
            break
        step = _solve(matrix + damping[rows, None, None] * scale, downhill)
        rows, trial = rows[going], np.where(moves, np.clip(at + step, *bounds), at)[going]
        found = _moments(*residuals(trial, rows))
        better = found[0] < squares[rows]
        for kept, new in zip((theta, squares, slope, curvature), (trial, *found), strict=True):
            kept[rows[better]] = new[better]
        damping[rows] = np.maximum(damping[rows] * np.where(better, 0.2, 10), 1e-10)
    return theta, squares


def _moments(values: Floats, slopes: Floats) -> tuple[Floats, Floats, Floats]:
    return np.sum(values**2, axis=1), (slopes @ values[..., None])[..., 0], slopes @ slopes.transpose(0, 2, 1)


def _solve(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], float)
