"""Leslie's method for catch rates that stop at a daily limit (Mace and Wilberg 2020)."""

import math

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.conclusion import conclude, share_removed
from vmsdepl.companions.depletion.daily_records import (
    AT_THE_LIMIT,
    BELOW_THE_LIMIT,
    USES,
    SeasonRecords,
    season_records,
)
from vmsdepl.companions.depletion.diagnostics import diagnose
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.record_errors import day_numbers, fit_records
from vmsdepl.companions.depletion.result import ALL_CENSORED, Depletion
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.stats.censored_line import CensoredLine, fit_tobit
from vmsdepl.stats.constants import INTERVAL_QUANTILES
from vmsdepl.stats.regression import Line, fit_line

# A fit is fragile with fewer records below the limit than this, or than this share of those at the limit.
_FEW_UNCENSORED, _FEW_UNCENSORED_SHARE = 30, 0.05
_SCORES = special.ndtri((np.arange(40) + 0.5) / 40)  # equally likely standard normal errors, to average over
_MAX_VARIANCE_CUT = 3  # a day is diagnosed only if the limit cuts its variance by less than this factor


def fit_season(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """``cpue = min(q (N0 - K) + e, limit)``, for one season's prepared records.

    Mace and Wilberg take ``e`` as independent, normal and of one size; ``record_errors.py`` does not.
    """
    season = season_records(data, options)
    records, total = season.records, season.total_catch
    counts = {use: int((records["use"] == use).sum()) for use in USES}
    used = records[records["use"].isin((BELOW_THE_LIMIT, AT_THE_LIMIT))]
    removed, censored = used["cum_catch"].to_numpy(), (used["use"] == AT_THE_LIMIT).to_numpy()
    rate = np.where(censored, used["limit"], used["cpue"])
    fit = fit_tobit(removed, rate, censored)
    if fit is None:
        return _without_estimate(season, counts, options.method)

    if options.method == "censored":
        record_fit = fit_records(used, fit.line)
        if record_fit is None:
            return _without_estimate(season, counts, options.method)
        fit, n0, limits, q = record_fit.chosen, record_fit.n0(), record_fit.n0_limits(total), record_fit.q()
        of_errors = {"catch_step": season.catch_step, **record_fit.statistics()}
        about_errors = record_fit.cautions()
    else:
        n0, limits, q = fit.line.root(), _bootstrap_limits(fit.line, total, options), fit.line.rate_of_fall()
        of_errors, about_errors = {}, []

    ols = fit_line(removed, rate)  # the ordinary Leslie fit, to show what ignoring the limit would give
    n0_ols = _ordinary_n0(ols, total)
    statistics = {
        "records": counts,
        "intercept": fit.line.intercept,
        "sigma": fit.line.sigma,
        "log_likelihood": fit.log_likelihood,
        "p_value": fit.line.p_value(),
        "covariance": fit.covariance,
        "ols_intercept": ols.intercept,
        "ols_q": ols.q,
        **of_errors,
    }
    diagnostics = diagnose(
        _daily_means(used.assign(cpue=rate), fit), allows_for_runs=options.method == "censored"
    )
    return conclude(
        options.method,
        total,
        n0,
        limits,
        warnings=[
            *season.cautions,
            *about_errors,
            *_about_censoring(counts),
            *filter(None, diagnostics["finding"]),
        ],
        q=q,
        n0_ols=n0_ols,
        exploitation_ols=share_removed(total, n0_ols),
        statistics=statistics,
        points=records.assign(fitted=fit.line(records["cum_catch"].to_numpy())),
        diagnostics=diagnostics,
    )


def _ordinary_n0(ols: Line, total_catch: float) -> Estimate:
    """Where the line meets the axis, with Fieller's interval if the line falls."""
    n0 = ols.root()
    return Estimate(n0.estimate, n0.se, *ols.fieller(total_catch)) if ols.q > 0 else n0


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


def _daily_means(used: pd.DataFrame, fit: CensoredLine) -> pd.DataFrame:
    """For the diagnostics: the observed and expected mean rate of each day on which the limit hides little.

    A record's expected rate and its variance are those of min(line + error, limit) over ``_SCORES``. The variance
    of the mean of a day's n records is that variance times (1 / n + the share that they have in common).
    """
    x, limit = used["cum_catch"].to_numpy()[:, None], used["limit"].to_numpy()[:, None]
    uncapped = fit.quantile(x, _SCORES)
    floor = 0 if used["cpue"].min() >= 0 else -math.inf
    capped = np.minimum(np.maximum(uncapped, floor), limit)
    moments = {
        "fitted": capped.mean(axis=1),
        "variance": capped.var(axis=1),
        "uncapped_variance": uncapped.var(axis=1),
    }
    groups = used.assign(**moments).groupby(day_numbers(used))
    days = groups[["cum_catch", "cpue", *moments]].mean()
    days["period"] = np.arange(1, len(days) + 1)
    if "date" in used:
        first = groups["date"].first()
        days["period"] = first.dt.strftime("%Y-%m-%d") if first.dtype.kind == "M" else first
    days = days.assign(size=groups.size())[days["variance"] > days["uncapped_variance"] / _MAX_VARIANCE_CUT]
    # The share of a record's variance that the whole day has in common does not average out.
    shared = ((days["cpue"] - days["fitted"]) ** 2 / days["variance"] - 1 / days["size"]).mean()
    return days.assign(variance=days["variance"] * (1 / days["size"] + max(shared, 0))).reset_index(drop=True)


def _without_estimate(season: SeasonRecords, counts: dict[str, int], method: str) -> Depletion:
    """The result of a season whose likelihood has no maximum. ``counts`` has the number of records in each use."""
    below, at = counts[BELOW_THE_LIMIT], counts[AT_THE_LIMIT]
    if at and not below:
        status = ALL_CENSORED
        reason = Caution(
            "all-censored",
            Basis.PUBLIC,
            f"All {at:,} records are at the limit, so the catch rate shows no fall and abundance "
            "cannot be estimated. A finer unit of effort, such as hours, might show one.",
        )
    else:
        status = NOT_ESTIMABLE
        reason = Caution(
            "too-few-uncensored",
            Basis.PUBLIC,
            f"The records below the limit ({below:,}) cannot fix a line and its scatter. That takes "
            "at least three, on two or more days, that do not lie exactly on a line.",
        )
    return Depletion(
        method=method,
        status=status,
        warnings=(reason, *season.cautions),
        total_catch=season.total_catch,
        n0_ols=Estimate(),
        exploitation_ols=Estimate(),
        statistics={"records": counts},
        points=season.records,
    )


def _about_censoring(counts: dict[str, int]) -> list[Caution]:
    """A caution if no record is at the limit, or nearly all are. ``counts`` has the number in each use."""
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
    if below < _FEW_UNCENSORED or below < _FEW_UNCENSORED_SHARE * at:
        return [
            Caution(
                "mostly-censored",
                Basis.PUBLIC,
                f"Only {below:,} of {below + at:,} records are below the limit. The estimate rests on the "
                "tail of the normal distribution and is fragile.",
            )
        ]
    return []
