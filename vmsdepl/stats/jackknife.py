"""Weighted means of experiments, and whether groups of experiments differ."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.estimate import Estimate
from vmsdepl.stats.regression import Floats

_NO_SCATTER = 1e-20  # a residual sum of squares below this is rounding error


def leave_one_out(values: Floats, weights: Floats) -> Floats:
    """The weighted mean without each value in turn: (Σ w y - w_i y_i) / (Σ w - w_i). All are (n,)."""
    return (weights @ values - weights * values) / (weights.sum() - weights)


def jackknife(
    values: Floats, weights: Floats, transform: Callable[[Floats], Floats] = np.asarray
) -> Estimate:
    """``transform`` of the weighted mean, with the jackknife's standard error and a t interval.

    ``se² = (n - 1) / n Σ (θ_(i) - mean θ_(i))²``, where θ_(i) leaves out the i-th value.

    >>> pooled = jackknife(np.array([0.1, 0.2, 0.3]), np.array([1.0, 1.0, 1.0]))
    >>> round(pooled.estimate, 4), round(pooled.se, 4)
    (0.2, 0.0577)
    """
    n = len(values)
    if n == 0:
        return Estimate()
    mean = float(transform(np.asarray(np.average(values, weights=weights))))
    if n == 1:
        return Estimate(mean)
    return Estimate.wald(mean, math.sqrt((n - 1) * transform(leave_one_out(values, weights)).var()), n - 1)


def anova(values: Floats, groups: pd.Series, weights: Floats) -> tuple[float, float]:
    """F and its p-value in a one-way analysis of variance of n values in g groups, by weighted least squares.

    ``F = [Σ w (group mean - mean)² / (g - 1)] / [Σ w (y - group mean)² / (n - g)]``; NaN if either is undefined.
    """
    codes, names = pd.factorize(groups)
    df_among, df_within = len(names) - 1, len(values) - len(names)
    if df_among < 1 or df_within < 1:
        return math.nan, math.nan
    means = (np.bincount(codes, weights * values) / np.bincount(codes, weights))[codes]
    explained = weights @ (means - np.average(values, weights=weights)) ** 2
    residual = weights @ (values - means) ** 2
    if residual < _NO_SCATTER:
        return math.nan, math.nan
    f = float(explained / df_among / (residual / df_within))
    return f, float(special.fdtrc(df_among, df_within, f))
