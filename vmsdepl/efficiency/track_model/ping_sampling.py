"""The bias in efficiency from knowing a report's ground only at its pings.

Those pings are a sample of its tows, so every term of the model, the field's too, is measured with error. Least squares
then favours a flat map of present density, and so too high an efficiency. With N the normal equations, Δ a draw of the
errors and P the residual projection, the coefficients free of that bias are

    θ + (N⁻¹Δ'PΔ) θ + (N⁻¹Δ'PΔ)² θ + ...

The series is cut short, because in the field's finest detail the errors are all that the pings show.
"""

import numpy as np
from scipy import sparse

from vmsdepl.efficiency.track_model.design import SLOPE
from vmsdepl.efficiency.track_model.model import TrackModel

_TERMS = 3


def sampling_bias(model: TrackModel) -> tuple[float, float]:
    """By how much the fitted efficiency is too high, and the SE of that; zero when only tows are fitted."""
    is_report, row = model.data.catches.is_report, model.data.catches.points["index"]
    if not is_report.any():
        return 0.0, 0.0
    linear, effects, at_points = model.linear, model.effects, model.design.effects
    share, fixed = linear.share, linear.regression.fixed
    # Alternate pings give a draw of the error.
    sign = np.where(is_report[row], 1 - 2 * (np.arange(len(row)) % 2), 0)
    halves = sparse.csr_array((share.data * (sign - (share @ sign)[row]), share.indices, share.indptr))
    normal = effects.gram(fixed)
    for column, (_, sd) in linear.regression.priors.items():
        normal[column, column] += (model.sigma / sd) ** 2
    errors, inverse = halves @ linear.terms, np.linalg.pinv(normal, hermitian=True)
    change, steps = (model.coefficients.fixed, model.coefficients.effects), []
    for _ in range(_TERMS):
        error = errors @ change[0] + halves @ (at_points @ change[1])
        left = effects.unexplained(error - fixed @ (inverse @ (fixed.T @ effects.unexplained(error))))
        shift = effects.solve(at_points.T @ (halves.T @ left))
        step = inverse @ (
            errors.T @ left - fixed.T @ (effects.design.weights * (effects.design.matrix @ shift))
        )
        change = step, shift - effects.effects(fixed @ step)
        steps.append(step[SLOPE])
    if abs(steps[-1]) < abs(steps[0]):
        return -float(np.sum(steps)), abs(float(np.sum(steps))) / 2
    # The series does not settle, so it shows only how much is in doubt.
    return 0.0, float(np.abs(steps).sum())
