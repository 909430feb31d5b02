"""Leslie's method for catch rates that stop at a daily limit (Mace and Wilberg 2020)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.daily_records import AT_THE_LIMIT, USES, season_records
from vmsdepl.companions.depletion.diagnostics import diagnose
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.record_errors import RecordFit, day_numbers, fit_records
from vmsdepl.companions.depletion.result import ALL_CENSORED, Depletion, conclude, share_removed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.stats.censored_line import fit_tobit
from vmsdepl.stats.regression import Line, fit_line

FEW_UNCENSORED = 30
_SCORES = special.ndtri((np.arange(40) + 0.5) / 40)  # equally likely errors


def fit_season(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """``cpue = min(q (N0 - K) + e, limit)``, for one season's prepared records.

    Mace and Wilberg take ``e`` as independent, normal and of one size; ``record_errors.py`` does not.
    """
    records, total, step, warnings = season_records(data, options)
    counts = {use: int((records["use"] == use).sum()) for use in USES}
    used = records[records["use"].isin(USES[:2])]
    x, censored = used["cum_catch"].to_numpy(), (used["use"] == AT_THE_LIMIT).to_numpy()
    y = np.where(censored, used["limit"], used["cpue"])
    statistics: dict[str, object] = {"records": counts}
    tobit = fit_tobit(x, y, censored)
    found = fit_records(used, tobit.line) if tobit and options.method == "censored" else None
    if tobit is None or (found is None and options.method == "censored"):
        status, reason = _why_not(counts)
        return Depletion(
            method=options.method,
            status=status,
            warnings=(reason, *warnings),
            total_catch=total,
            n0_ols=Estimate(),
            exploitation_ols=Estimate(),
            statistics=statistics,
            points=records,
        )
    fit, ols = found.chosen if found else tobit, fit_line(x, y)
    line = fit.line
    statistics |= {
        "intercept": line.intercept,
        "sigma": line.sigma,
        "log_likelihood": fit.log_likelihood,
        "p_value": line.p_value(),
        "covariance": fit.covariance,
        "ols_intercept": ols.intercept,
        "ols_q": ols.q,
    }
    if found:
        n0, limits, q = found.n0(), found.n0_limits(total), found.q()
        statistics |= {"catch_step": step, **found.statistics()}
        warnings += found.cautions()
    else:
        n0, q = line.root() if line.q > 0 else Estimate(), line.catchability()
        limits = _bootstrap_limits(line, total, options)
    n0_ols = ols.root() if ols.q > 0 else Estimate()
    if ols.q > 0:
        n0_ols = Estimate(n0_ols.estimate, n0_ols.se, *ols.fieller(total))
    diagnostics = diagnose(_daily(used.assign(cpue=y), line, found), allows_for_runs=found is not None)
    return conclude(
        options.method,
        total,
        n0,
        limits,
        q=q,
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


def _daily(used: pd.DataFrame, line: Line, found: RecordFit | None) -> pd.DataFrame:
    """Observed and expected mean rates, on the days when the limit hides little, for the diagnostics."""
    x, limit = used["cum_catch"].to_numpy()[:, None], used["limit"].to_numpy()[:, None]
    free = found.chosen.quantile(x, _SCORES) if found else line(x) + line.sigma * _SCORES
    capped = np.minimum(np.maximum(free, 0 if used["cpue"].min() >= 0 else -math.inf), limit)
    moments = {"fitted": capped.mean(axis=1), "variance": capped.var(axis=1), "free": free.var(axis=1)}
    groups = used.assign(**moments).groupby(day_numbers(used))
    days = groups[["cum_catch", "cpue", *moments]].mean()
    days["period"] = np.arange(1, len(days) + 1)
    if "date" in used:
        first = groups["date"].first()
        days["period"] = first.dt.strftime("%Y-%m-%d") if first.dtype.kind == "M" else first
    days = days.assign(size=groups.size())[days["variance"] > days["free"] / 3]  # the line is below the limit
    # The share of a record's variance that the whole day has in common does not average out.
    excess = ((days["cpue"] - days["fitted"]) ** 2 / days["variance"] - 1 / days["size"]).mean()
    return days.assign(variance=days["variance"] * (1 / days["size"] + max(excess, 0))).reset_index(drop=True)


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
