"""The multi-cell DeLury model of Gedamke, DuPaul and Hoenig (2004), in closed form."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NO_DEPLETION, NOT_ESTIMABLE, OK, Estimate, critical_value, jsonable
from vmsdepl.core.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MulticellFit(Result):
    """``q`` has the maximum likelihood Wald interval. Its three intervals all take the rows as independent.

    ``sigma`` is the maximum likelihood SD. ``cells`` has each cell's ``intercept`` and ``n0`` under the common
    ``q``, and its own line: ``own_intercept``, ``own_q``, ``own_q_se``, ``own_r2`` and ``own_df``.
    ``equal_slopes`` is the F test that the cells share one ``q``; a warning says if it fails at 1%.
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
    zeros = int((data["cpue"] == 0).sum())
    warnings = (
        [
            Caution(
                "zero-catches-left-out",
                Basis.CELLS,
                f"{zeros} zero catch rates have no logarithm and were left out.",
                plain="Tows that caught nothing were left out of the cell method.",
            )
        ]
        if zeros
        else []
    )
    data = data[data["cpue"] > 0]
    code, names = pd.factorize(data["cell"], sort=True)
    x, y = data["effort"].to_numpy(float), np.log(data["cpue"].to_numpy(float))
    n = np.bincount(code)
    mean_x, mean_y = np.bincount(code, x) / n, np.bincount(code, y) / n
    dx, dy = x - mean_x[code], y - mean_y[code]
    dx[np.abs(dx) <= 1e-12 * np.abs(x)] = 0
    sxx, sxy, syy = (np.bincount(code, a * b) for a, b in ((dx, dx), (dx, dy), (dy, dy)))
    cells = _own_lines(pd.DataFrame({"cell": names}), n, mean_x, mean_y, sxx, sxy, syy)
    rows, df = len(x), len(x) - len(n) - 1
    if df < 1 or not sxx.any():
        why = Caution(
            "too-few-tows",
            Basis.CELLS,
            "A slope needs tows at different efforts within a cell, and more tows than parameters.",
            plain="There are too few tows for the cell method.",
        )
        return MulticellFit(status=NOT_ESTIMABLE, warnings=(*warnings, why), cells=cells, equal_slopes={})

    q = -sxy.sum() / sxx.sum()
    rss = max(float(((dy + q * dx) ** 2).sum()), 1e-300)
    intercept = mean_y + q * mean_x
    se_ols = math.sqrt(rss / df / sxx.sum())
    half = math.sqrt(rss * math.expm1(critical_value() ** 2 / rows) / sxx.sum())
    wald = Estimate.wald(q, se_ols * math.sqrt(df / rows))
    n0 = np.exp(intercept) / q if q > 0 else np.full(len(n), np.nan)
    n0_se = n0 * np.sqrt(rss / df / n + ((mean_x - 1 / (q or np.nan)) * se_ols) ** 2)
    equal_slopes = _equal_slopes(rss, df, sxx, sxy)
    if _slopes_differ(equal_slopes, df, cells["own_q"]):
        test = f" (F test, p = {equal_slopes['p']:.2g})" if equal_slopes else ""
        warnings.append(
            Caution(
                "slopes-differ",
                Basis.CELLS,
                f"The cells do not share one slope{test}: their own q runs from {cells['own_q'].min():.3g} to "
                f"{cells['own_q'].max():.3g}. The common q is an average, its intervals are too narrow, and each "
                "cell's n0 is off by as much as its slope is.",
                "Use each cell's own line, or fit like cells together.",
            )
        )
    return MulticellFit(
        status=OK if q > 0 else NO_DEPLETION,
        warnings=(
            *warnings,
            *(
                []
                if q > 0
                else [
                    Caution(
                        "no-depletion",
                        Basis.CELLS,
                        "The catch rate rose with effort, so there is no abundance.",
                        plain="Catch rates rose as the ground was fished, so the stock cannot be worked out from them.",
                    )
                ]
            ),
        ),
        q=wald,
        q_likelihood_ratio=Estimate(q, wald.se, q - half, q + half),
        q_least_squares=Estimate.wald(q, se_ols, df),
        sigma=math.sqrt(rss / rows),
        log_likelihood=-rows / 2 * (math.log(2 * math.pi * rss / rows) + 1),
        cells=cells.assign(intercept=intercept, n0=n0, n0_se=n0_se),
        equal_slopes=equal_slopes,
    )


def _check(data: pd.DataFrame) -> None:
    for column in ("cell", "effort", "cpue"):
        if column not in data:
            raise InputError("is missing", "Give the columns cell, effort and cpue", column=column)
        values = pd.to_numeric(data[column], errors="coerce").to_numpy(float)
        bad = data[column].isna().to_numpy() if column == "cell" else ~(np.isfinite(values) & (values >= 0))
        if bad.any():
            problem = f"{data[column].iloc[bad.argmax()]!s} is missing, negative or not a number"
            raise InputError(problem, "Correct or remove the row", row=int(bad.argmax()) + 1, column=column)


def _own_lines(
    cells: pd.DataFrame,
    n: np.ndarray,
    mean_x: np.ndarray,
    mean_y: np.ndarray,
    sxx: np.ndarray,
    sxy: np.ndarray,
    syy: np.ndarray,
) -> pd.DataFrame:
    with np.errstate(invalid="ignore", divide="ignore"):
        q = -sxy / sxx
        return cells.assign(
            own_intercept=mean_y + q * mean_x,
            own_q=q,
            own_q_se=np.where(n > 2, np.sqrt(np.maximum(syy + q * sxy, 0) / (n - 2) / sxx), np.nan),
            own_r2=-q * sxy / syy,
            own_df=n - 2,
        )


def _slopes_differ(test: dict[str, float], df: int, own_q: pd.Series) -> bool:
    """By the F test, or plainly where the cells' own lines leave no scatter to test with."""
    apart = own_q.max() - own_q.min() > 1e-6 * own_q.abs().max()
    return bool(apart and (test["p"] < 0.01 if test else df >= own_q.count()))


def _equal_slopes(rss: float, df: int, sxx: np.ndarray, sxy: np.ndarray) -> dict[str, float]:
    sloped = sxx > 0
    extra = int(sloped.sum()) - 1
    gain = max((sxy[sloped] ** 2 / sxx[sloped]).sum() - sxy.sum() ** 2 / sxx.sum(), 0)
    if extra < 1 or df <= extra or rss <= gain:
        return {}
    f = gain / extra / ((rss - gain) / (df - extra))
    return {"f": f, "df1": extra, "df2": df - extra, "p": float(special.fdtrc(extra, df - extra, f))}
