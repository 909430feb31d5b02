"""Leslie's method for catch rates that stop at a daily limit (Mace and Wilberg 2020)."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.daily_records import season_records
from vmsdepl.companions.depletion.diagnostics import diagnose
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.result import ALL_CENSORED, Depletion, conclude, share_removed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.stats.regression import Line, fit_line
from vmsdepl.stats.tobit import capped_moments, fit_tobit

USES = ("below the limit", "at the limit", "over the limit", "no catch rate", "other gear")
FEW_UNCENSORED = 30


def fit_season(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """``cpue = min(q (N0 - K) + e, limit)`` with normal ``e``, for one season's prepared records."""
    records, total, warnings = season_records(data, options)
    counts = {use: int((records["use"] == use).sum()) for use in USES}
    used = records[records["use"].isin(USES[:2])]
    x, censored = used["cum_catch"].to_numpy(), (used["use"] == "at the limit").to_numpy()
    y = np.where(censored, used["limit"], used["cpue"])
    statistics: dict[str, object] = {"records": counts}
    blank = {"n0_ols": Estimate(), "exploitation_ols": Estimate()}
    tobit = fit_tobit(x, y, censored)
    if tobit is None:
        status, reason = _why_not(counts)
        common = Depletion(method="censored", total_catch=total, statistics=statistics, points=records)
        return replace(common, status=status, warnings=(reason, *warnings), **blank)  # type: ignore[arg-type]
    line, ols = tobit.line, fit_line(x, y)
    statistics |= {
        "intercept": line.intercept,
        "sigma": line.sigma,
        "log_likelihood": tobit.log_likelihood,
        "p_value": line.p_value(),
        "covariance": tobit.covariance,
        "ols_intercept": ols.intercept,
        "ols_q": ols.q,
    }
    n0_ols = ols.root() if ols.q > 0 else Estimate()
    if ols.q > 0:
        n0_ols = Estimate(n0_ols.estimate, n0_ols.se, *ols.fieller(total))
    diagnostics = diagnose(_daily(used.assign(cpue=y), line))
    return conclude(
        "censored",
        total,
        line.root() if line.q > 0 else Estimate(),
        _bootstrap_limits(line, total, options),
        q=line.catchability(),
        n0_ols=n0_ols,
        exploitation_ols=share_removed(total, n0_ols),
        statistics=statistics,
        points=records.assign(fitted=line(records["cum_catch"].to_numpy())),
        diagnostics=diagnostics,
        warnings=[*warnings, *_censoring_cautions(counts), *filter(None, diagnostics["finding"])],
    )


def _bootstrap_limits(line: Line, floor: float, options: DepleteOptions) -> tuple[float, float]:
    """Percentiles of N0 over normal draws of the line. A draw that does not fall has no finite N0."""
    se = np.sqrt(np.diag(line.covariance))
    normal = np.random.default_rng(options.seed).multivariate_normal(
        [0, 0], line.covariance / np.outer(se, se), options.replicates
    )
    intercept, q = ([line.intercept, line.q] + normal * se).T
    n0 = np.divide(intercept, q, out=np.full(len(q), np.inf), where=q > 0)
    lower, upper = np.quantile(n0, [0.025, 0.975], method="inverted_cdf")
    return (max(lower, floor), upper) if floor <= upper and lower < math.inf else (math.nan, math.nan)


def _daily(used: pd.DataFrame, line: Line) -> pd.DataFrame:
    """Observed and expected mean rates, on the days when the limit hides little, for the diagnostics."""
    mean, variance = capped_moments(line, used["cum_catch"].to_numpy(), used["limit"].to_numpy())
    groups = used.assign(fitted=mean, variance=variance).groupby("cum_catch")
    days = groups[["cpue", "fitted", "variance"]].mean()
    days["period"] = np.arange(1, len(days) + 1)
    if "date" in used and used["date"].dtype.kind == "M":
        days["period"] = groups["date"].min().dt.strftime("%Y-%m-%d")
    telling = days["variance"] > line.sigma**2 / 3  # the line is at or below the limit
    return days.assign(variance=days["variance"] / groups.size())[telling].reset_index()


def _why_not(counts: dict[str, int]) -> tuple[str, str]:
    below, at = counts["below the limit"], counts["at the limit"]
    if at and not below:
        return ALL_CENSORED, (
            Caution(
                "all-censored",
                Basis.PUBLIC,
                f"All {at:,} records are at the limit, so the catch rate shows no fall and abundance "
                "cannot be estimated. A finer unit of effort, such as hours, might show one.",
            )
        )
    return NOT_ESTIMABLE, (
        Caution(
            "too-few-uncensored",
            Basis.PUBLIC,
            f"The records below the limit ({below:,}) cannot fix a line and its scatter. That takes "
            "at least three, on two or more days, that do not lie exactly on a line.",
        )
    )


def _censoring_cautions(counts: dict[str, int]) -> list[str]:
    below, at = counts["below the limit"], counts["at the limit"]
    if not at:
        return [
            Caution(
                "none-censored",
                Basis.PUBLIC,
                "No record is at the limit, so this is the ordinary Leslie fit.",
                "Check the limit and its unit.",
            )
        ]
    if below < FEW_UNCENSORED or below < 0.05 * at:
        return [
            Caution(
                "mostly-censored",
                Basis.PUBLIC,
                f"Only {below:,} of {below + at:,} records are below the limit. The estimate rests on the "
                "tail of the normal distribution and is fragile.",
            )
        ]
    return []
