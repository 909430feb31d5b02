"""The multi-cell DeLury model of Gedamke, DuPaul and Hoenig (2004), in closed form.

    y = a[cell] - q x + error        a = log(q N0)

x is a cell's cumulative effort before a tow, and y the tow's log catch rate. With Sxx and Sxy the sums of squares and
products about each cell's own means, least squares gives q = -Σ Sxy / Σ Sxx.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NO_DEPLETION, NOT_ESTIMABLE, OK, Estimate, critical_value, jsonable
from vmsdepl.core.result import Result
from vmsdepl.stats.constants import ROUNDING, TINY

_SLOPES_DIFFER_P = 0.01  # strict, since the test takes the tows as independent
_SAME_SLOPE = 1e-6  # the relative difference within which two exact lines count as parallel
_NO_SLOPE = Caution(
    "too-few-tows",
    Basis.CELLS,
    "A slope needs tows at different efforts within a cell, and more tows than parameters.",
    plain="There are too few tows for the cell method.",
)
_RISING = Caution(
    "no-depletion",
    Basis.CELLS,
    "The catch rate rose with effort, so there is no abundance.",
    plain="Catch rates rose as the ground was fished, so the stock cannot be worked out from them.",
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MulticellFit(Result):
    """One catchability for many cells. Its three intervals all take the rows as independent.

    Attributes
    ----------
    q, q_likelihood_ratio, q_least_squares : Estimate
        The same estimate, with the Wald interval of maximum likelihood, the likelihood-ratio one, and Student's.
    sigma : float
        The SD of the log catch rate about its line, by maximum likelihood.
    cells : DataFrame
        Each cell's ``intercept`` and ``n0`` under the common ``q``, and its own line: ``own_intercept``, ``own_q``,
        ``own_q_se``, ``own_r2`` and ``own_df``.
    equal_slopes : dict
        The F test that the cells share one ``q``. A warning says if it fails at 1%.
    """

    q: Estimate = Estimate()  # noqa: RUF009
    q_likelihood_ratio: Estimate = Estimate()  # noqa: RUF009
    q_least_squares: Estimate = Estimate()  # noqa: RUF009
    sigma: float = math.nan
    log_likelihood: float = math.nan
    cells: pd.DataFrame
    equal_slopes: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = ("sigma", "log_likelihood", "equal_slopes", "cells")
        return super().to_dict() | jsonable({name: getattr(self, name) for name in names})


def fit_multicell(data: pd.DataFrame) -> MulticellFit:
    """Fit log(cpue) = log(q N0[cell]) - q effort + error, with one q and one σ for all cells.

    ``data`` has a row a tow: ``cell``, the cumulative ``effort`` before it, and its ``cpue``.

    >>> halving = {"cell": [*"aaabbb"], "effort": [0, 1, 2] * 2, "cpue": [80, 40, 20, 8, 4, 2]}
    >>> round(fit_multicell(pd.DataFrame(halving)).q.estimate, 4)
    0.6931
    """
    _check(data)
    cautions = _zeros_left_out(data)
    sums = _CellSums.of(data[data["cpue"] > 0])
    cells, sxx = _own_lines(sums), sums.sxx.sum()
    rows = len(sums.dx)
    df = rows - len(cells) - 1
    if df < 1 or not sxx:
        return MulticellFit(
            status=NOT_ESTIMABLE, warnings=(*cautions, _NO_SLOPE), cells=cells, equal_slopes={}
        )

    q = -sums.sxy.sum() / sxx
    rss = max(float(((sums.dy + q * sums.dx) ** 2).sum()), TINY)
    se = math.sqrt(rss / df / sxx)
    wald = Estimate.wald(q, se * math.sqrt(df / rows))
    # The likelihood ratio at q ± d is rows × log(1 + d² Sxx / rss), which is set to 1.96².
    half_width = math.sqrt(rss * math.expm1(critical_value() ** 2 / rows) / sxx)
    equal_slopes = _equal_slopes(rss, df, sums)
    cautions += _slopes_differ(equal_slopes, df, cells["own_q"])
    return MulticellFit(
        status=OK if q > 0 else NO_DEPLETION,
        warnings=tuple(cautions) if q > 0 else (*cautions, _RISING),
        q=wald,
        q_likelihood_ratio=Estimate(q, wald.se, q - half_width, q + half_width),
        q_least_squares=Estimate.wald(q, se, df),
        sigma=math.sqrt(rss / rows),
        log_likelihood=-rows / 2 * (math.log(2 * math.pi * rss / rows) + 1),
        cells=cells.assign(**_abundances(sums, q, se, rss / df)),
        equal_slopes=equal_slopes,
    )


class _CellSums(NamedTuple):
    """``dx`` and ``dy``, (tows,), are x and y less their cell's means. All the others are (cells,)."""

    names: pd.Index
    n: np.ndarray
    mean_x: np.ndarray
    mean_y: np.ndarray
    dx: np.ndarray
    dy: np.ndarray
    sxx: np.ndarray
    sxy: np.ndarray
    syy: np.ndarray

    @classmethod
    def of(cls, data: pd.DataFrame) -> "_CellSums":
        cell, names = pd.factorize(data["cell"], sort=True)
        x, y = data["effort"].to_numpy(float), np.log(data["cpue"].to_numpy(float))
        n = np.bincount(cell)
        mean_x, mean_y = np.bincount(cell, x) / n, np.bincount(cell, y) / n
        dx, dy = x - mean_x[cell], y - mean_y[cell]
        dx[np.abs(dx) <= ROUNDING * np.abs(x)] = 0  # so that tows at one effort give no slope
        sxx, sxy, syy = (np.bincount(cell, product) for product in (dx * dx, dx * dy, dy * dy))
        return cls(names, n, mean_x, mean_y, dx, dy, sxx, sxy, syy)


def _check(data: pd.DataFrame) -> None:
    for column in ("cell", "effort", "cpue"):
        if column not in data:
            raise InputError("is missing", "Give the columns cell, effort and cpue", column=column)
        values = pd.to_numeric(data[column], errors="coerce").to_numpy(float)
        bad = data[column].isna().to_numpy() if column == "cell" else ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            problem = f"{data[column].iloc[bad.argmax()]!s} is missing, negative or not a number"
            raise InputError(problem, "Correct or remove the row", row=int(bad.argmax()) + 1, column=column)


def _zeros_left_out(data: pd.DataFrame) -> list[Caution]:
    zeros = int((data["cpue"] == 0).sum())
    if not zeros:
        return []
    finding = f"{zeros} zero catch rates have no logarithm and were left out."
    plain = "Tows that caught nothing were left out of the cell method."
    return [Caution("zero-catches-left-out", Basis.CELLS, finding, plain=plain)]


def _own_lines(sums: _CellSums) -> pd.DataFrame:
    """Each cell's own least-squares line. What its tows are too few to give is NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        q, df = -sums.sxy / sums.sxx, sums.n - 2
        rss = np.maximum(sums.syy + q * sums.sxy, 0)
        return pd.DataFrame(
            {
                "cell": sums.names,
                "own_intercept": sums.mean_y + q * sums.mean_x,
                "own_q": q,
                "own_q_se": np.where(df > 0, np.sqrt(rss / df / sums.sxx), np.nan),
                "own_r2": -q * sums.sxy / sums.syy,
                "own_df": df,
            }
        )


def _abundances(sums: _CellSums, q: float, q_se: float, variance: float) -> dict[str, np.ndarray]:
    """Each cell's intercept a under the common q, and N0 = exp(a) / q.

    By the delta method, var(log N0) = σ² / n + (mean x - 1 / q)² var(q).
    """
    intercept = sums.mean_y + q * sums.mean_x
    if q <= 0:
        undefined = np.full(len(intercept), np.nan)
        return {"intercept": intercept, "n0": undefined, "n0_se": undefined}
    n0 = np.exp(intercept) / q
    log_variance = variance / sums.n + ((sums.mean_x - 1 / q) * q_se) ** 2
    return {"intercept": intercept, "n0": n0, "n0_se": n0 * np.sqrt(log_variance)}


def _equal_slopes(rss: float, df: int, sums: _CellSums) -> dict[str, float]:
    """The F test of a slope for each cell against the common one. It is empty if there is nothing to test with.

    Separate slopes lower the residual sum of squares by Σ (Sxy² / Sxx) - (Σ Sxy)² / Σ Sxx.
    """
    sxx, sxy = sums.sxx, sums.sxy
    has_slope = sxx > 0
    extra_slopes = int(has_slope.sum()) - 1
    gain = max((sxy[has_slope] ** 2 / sxx[has_slope]).sum() - sxy.sum() ** 2 / sxx.sum(), 0)
    df_left = df - extra_slopes
    if extra_slopes < 1 or df_left < 1 or rss <= gain:
        return {}
    f = gain / extra_slopes / ((rss - gain) / df_left)
    return {"f": f, "df1": extra_slopes, "df2": df_left, "p": float(special.fdtrc(extra_slopes, df_left, f))}


def _slopes_differ(test: dict[str, float], df: int, own_q: pd.Series) -> list[Caution]:
    """A caution if the F test says so, or if the cells' own lines differ and leave no scatter to test with."""
    are_apart = own_q.max() - own_q.min() > _SAME_SLOPE * own_q.abs().max()
    is_clear = test["p"] < _SLOPES_DIFFER_P if test else df >= own_q.count()
    if not (are_apart and is_clear):
        return []
    evidence = f" (F test, p = {test['p']:.2g})" if test else ""
    finding = (
        f"The cells do not share one slope{evidence}: their own q runs from {own_q.min():.3g} to {own_q.max():.3g}. "
        "The common q is an average, its intervals are too narrow, and each cell's n0 is off by as much as its slope "
        "is."
    )
    return [
        Caution(
            "slopes-differ", Basis.CELLS, finding, "Use each cell's own line, or fit like cells together."
        )
    ]
