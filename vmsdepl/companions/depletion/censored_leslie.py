"""Leslie's method for catch rates that stop at a daily limit (Mace and Wilberg 2020)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.daily_records import AT_THE_LIMIT, BELOW_THE_LIMIT, USES, season_records
from vmsdepl.companions.depletion.diagnostics import diagnose
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.record_errors import RecordFit, day_numbers, fit_records
from vmsdepl.companions.depletion.result import ALL_CENSORED, Depletion, conclude, share_removed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.stats.censored_line import fit_tobit
from vmsdepl.stats.constants import INTERVAL_QUANTILES
from vmsdepl.stats.regression import Line, fit_line

# A fit is fragile with fewer records below the limit than this, or than this share of those at the limit.
FEW_UNCENSORED, _FEW_UNCENSORED_SHARE = 30, 0.05
_SCORES = special.ndtri((np.arange(40) + 0.5) / 40)  # equally likely standard normal errors, to average over
_MAX_VARIANCE_CUT = 3  # a day is diagnosed only if the limit cuts its variance by less than this factor


def fit_season(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """``cpue = min(q (N0 - K) + e, limit)``, for one season's prepared records.

    Mace and Wilberg take ``e`` as independent, normal and of one size; ``record_errors.py`` does not.
    """
    records, total, step, warnings = season_records(data, options)
    counts = {use: int((records["use"] == use).sum()) for use in USES}
    used = records[records["use"].isin((BELOW_THE_LIMIT, AT_THE_LIMIT))]
    x, censored = used["cum_catch"].to_numpy(), (used["use"] == AT_THE_LIMIT).to_numpy()
    y = np.where(censored, used["limit"], used["cpue"])
    statistics: dict[str, object] = {"records": counts}
    tobit = fit_tobit(x, y, censored)
    record_fit = fit_records(used, tobit.line) if tobit and options.method == "censored" else None
    if tobit is None or (record_fit is None and options.method == "censored"):
        status, reason = _why_not_estimable(counts)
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
    fit, ols = record_fit.chosen if record_fit else tobit, fit_line(x, y)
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
    if record_fit:
        n0, limits, q = record_fit.n0(), record_fit.n0_limits(total), record_fit.q()
        statistics |= {"catch_step": step, **record_fit.statistics()}
        warnings += record_fit.cautions()
    else:
        n0, q = line.root() if line.q > 0 else Estimate(), line.catchability()
        limits = _bootstrap_limits(line, total, options)
    n0_ols = ols.root() if ols.q > 0 else Estimate()
    if ols.q > 0:
        n0_ols = Estimate(n0_ols.estimate, n0_ols.se, *ols.fieller(total))
    diagnostics = diagnose(
        _daily_means(used.assign(cpue=y), line, record_fit), allows_for_runs=record_fit is not None
    )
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
    lower, upper = np.quantile(n0, INTERVAL_QUANTILES, method="inverted_cdf")
    return (max(lower, floor), upper) if floor <= upper and lower < math.inf else (math.nan, math.nan)


def _daily_means(used: pd.DataFrame, line: Line, record_fit: RecordFit | None) -> pd.DataFrame:
    """Observed and expected mean rates, on the days when the limit hides little, for the diagnostics.

    A record's expected rate and its variance are those of min(line + error, limit) over ``_SCORES``. The variance
    of the mean of a day's n records is that variance times (1 / n + the share that they have in common).
    """
    x, limit = used["cum_catch"].to_numpy()[:, None], used["limit"].to_numpy()[:, None]
    uncapped = record_fit.chosen.quantile(x, _SCORES) if record_fit else line(x) + line.sigma * _SCORES
    capped = np.minimum(np.maximum(uncapped, 0 if used["cpue"].min() >= 0 else -math.inf), limit)
    moments = {
        "fitted": capped.mean(axis=1),
        "variance": capped.var(axis=1),
        "uncapped": uncapped.var(axis=1),
    }
    groups = used.assign(**moments).groupby(day_numbers(used))
    days = groups[["cum_catch", "cpue", *moments]].mean()
    days["period"] = np.arange(1, len(days) + 1)
    if "date" in used:
        first = groups["date"].first()
        days["period"] = first.dt.strftime("%Y-%m-%d") if first.dtype.kind == "M" else first
    days = days.assign(size=groups.size())[days["variance"] > days["uncapped"] / _MAX_VARIANCE_CUT]
    # The share of a record's variance that the whole day has in common does not average out.
    excess = ((days["cpue"] - days["fitted"]) ** 2 / days["variance"] - 1 / days["size"]).mean()
    return days.assign(variance=days["variance"] * (1 / days["size"] + max(excess, 0))).reset_index(drop=True)


def _why_not_estimable(counts: dict[str, int]) -> tuple[str, str]:
    """The status and its reason, from the number of records in each use."""
    below, at = counts[BELOW_THE_LIMIT], counts[AT_THE_LIMIT]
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
    below, at = counts[BELOW_THE_LIMIT], counts[AT_THE_LIMIT]
    if not at:
        return [
            Caution(
                "none-censored",
                Basis.PUBLIC,
                "No record is at the limit, so this is the ordinary Leslie fit.",
                "Check the limit and its unit.",
            )
        ]
    if below < FEW_UNCENSORED or below < _FEW_UNCENSORED_SHARE * at:
        return [
            Caution(
                "mostly-censored",
                Basis.PUBLIC,
                f"Only {below:,} of {below + at:,} records are below the limit. The estimate rests on the "
                "tail of the normal distribution and is fragile.",
            )
        ]
    return []
