"""Leslie's and DeLury's regressions."""

import math

import numpy as np
import pandas as pd
from scipy import optimize

from vmsdepl.companions.depletion.conclusion import conclude
from vmsdepl.companions.depletion.result import Depletion
from vmsdepl.companions.depletion.series import series_points, taken_before
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate, critical_value
from vmsdepl.stats.constants import MAX_EXPONENT, ROUNDING, TINY
from vmsdepl.stats.regression import Floats, Line, fit_line

_ANGLES = 360  # round the ellipse of accepted lines; the best is then refined


def leslie(series: pd.DataFrame, total_catch: float, *, ricker: bool) -> Depletion:
    """``cpue = q (N0 - K)``, where K is the catch of all gears so far."""
    points = series_points(series, ricker=ricker)
    removed = points["cum_catch"].to_numpy()
    if np.ptp(removed) == 0:  # all the catch came last, so the rate rose
        return conclude("leslie", total_catch, Estimate(), (math.nan, math.nan), points=points)
    line = fit_line(removed, points["cpue"].to_numpy())
    points = points.assign(fitted=line(removed))
    return _result("leslie", line, line.root(), line.fieller(total_catch), total_catch, points)


def delury(series: pd.DataFrame, total_catch: float, *, ricker: bool) -> Depletion:
    """``log cpue = log(q N0) - q E``, where E is the effort so far.

    Other removals enter E as the effort that this gear would have needed to take them.
    """
    points = series_points(series, ricker=ricker)
    if zeros := int((points["catch"] == 0).sum()):
        reason = Caution(
            "zero-catches",
            Basis.PUBLIC,
            f"DeLury's method takes logarithms, and {zeros} of {len(points)} periods caught nothing. "
            "Leaving them out would hide depletion.",
            "Use ml or leslie, which accept zeros.",
            plain="Some periods caught nothing, which the chosen method cannot handle.",
        )
        return Depletion(
            method="delury", status=NOT_ESTIMABLE, warnings=(reason,), total_catch=total_catch, points=points
        )
    rate = points["cpue"].reindex(series.index).ffill().bfill()
    all_effort = ((series["catch"] + series["other_removals"]) / rate).to_numpy()
    effort = taken_before(all_effort, ricker=ricker)[series["effort"] > 0]
    line = fit_line(effort, np.log(points["cpue"].to_numpy()))
    n0 = Estimate()
    if line.q > 0:
        abundance = math.exp(line.intercept) / line.q
        n0 = Estimate.wald(abundance, line.delta_se(abundance, -abundance / line.q), line.df)
    points = points.assign(cum_effort=effort, fitted=np.exp(line(effort)))
    return _result("delury", line, n0, _delury_profile(line, total_catch), total_catch, points)


def _delury_profile(line: Line, floor: float) -> tuple[float, float]:
    """The range of ``N0 = exp(intercept) / q`` over the ellipse of lines that a 5% t test accepts.

    Round the ellipse, q moves by t se(q) cos(angle). The intercept follows it by their regression, and moves a
    further t se(intercept given q) sin(angle). The limits are NaN if the whole range lies below ``floor``.
    """
    q = line.rate_of_fall()
    if not q.upper > 0:
        return math.nan, math.nan
    (var_a, cov), (_, var_q) = line.covariance
    intercept_per_q = cov / var_q if var_q else 0.0
    half_width = critical_value(line.df) * math.sqrt(max(var_a - intercept_per_q * cov, 0))

    def log_n0(angle: Floats) -> Floats:
        shift = (q.upper - q.estimate) * np.cos(angle)
        slope = np.maximum(q.estimate + shift, TINY)
        return line.intercept + intercept_per_q * shift + half_width * np.sin(angle) - np.log(slope)

    def extreme(sign: int) -> float:
        """The least N0 round the ellipse for a ``sign`` of 1, and the greatest for -1."""
        angles, step = np.linspace(0, 2 * np.pi, _ANGLES, retstep=True)
        near = angles[np.argmin(sign * log_n0(angles))]
        best = optimize.minimize_scalar(lambda angle: sign * log_n0(angle), bounds=(near - step, near + step))
        return math.exp(min(sign * best.fun, MAX_EXPONENT))

    lower = extreme(1)
    upper = extreme(-1) if q.lower > 0 else math.inf
    return (max(lower, floor), upper) if upper >= floor else (math.nan, math.nan)


def _result(
    method: str,
    line: Line,
    n0: Estimate,
    limits: tuple[float, float],
    total_catch: float,
    points: pd.DataFrame,
) -> Depletion:
    """The result of either regression, with a caution if its scatter cannot be measured."""
    warnings = []
    if line.df == 0:
        warnings.append(
            Caution(
                "no-interval",
                Basis.PUBLIC,
                "Two periods leave nothing to measure scatter with, so there is no interval.",
                plain="There are too few periods to say how precise the estimate is.",
            )
        )
    elif line.r2 > 1 - ROUNDING:
        warnings.append(
            Caution(
                "exact-fit",
                Basis.PUBLIC,
                "The points lie exactly on the line, so the interval is too narrow to be believed.",
            )
        )
    statistics = {
        "periods": len(points),
        "intercept": line.intercept,
        "sigma": line.sigma,
        "df": line.df,
        "r2": line.r2,
        "p_value": line.p_value(),
    }
    return conclude(
        method,
        total_catch,
        n0,
        limits,
        warnings=warnings,
        q=line.rate_of_fall(),
        statistics=statistics,
        points=points,
    )
