"""Each removal experiment alone: its labels, its passes and its own estimates."""

import math

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.series import taken_before, tidy_series
from vmsdepl.companions.removals.options import RemovalOptions
from vmsdepl.companions.removals.zippin import Plots
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels, refuse
from vmsdepl.stats.regression import Floats, fit_line

# The column of the experiments that each method pools.
POOLED = {
    "zippin": "q_zippin",
    "leslie": "q_leslie",
    "log-linear": "q_log_linear",
    "pooled-slope": "slope",
    "given": "q",
}
_MAX_Q = 2  # a larger q must be a percentage; chance can put one experiment's a little over 1
_MIN_LOG_PASSES = 3  # with a catch: the back-transformation needs the slope's variance


def as_given(data: pd.DataFrame, options: RemovalOptions) -> pd.DataFrame:
    """The experiments of a table that has each one's ``q``."""
    if options.method not in ("zippin", "leslie") or options.back_transform != "printed":
        problem = "the table gives each experiment's q, so there is nothing to fit"
        raise InputError(problem, "Drop --method and --back-transform, or give the passes without a q column")
    q, catch = amounts(data, "q", default=math.nan, signed=True), amounts(data, "catch")
    refuse(data, q > _MAX_Q, "q", "an efficiency is a fraction", "Write 16% as 0.16")
    key = options.by or "experiment"
    names = labels(data, key) if options.by or key in data else data.index + 1
    # The numbers of the experiments may start afresh in each group, as in each year.
    identity = [names, *(labels(data, name) for name in options.compare)]
    remedy = "With a q column, give one row an experiment, each with its own name; for passes, remove q"
    refuse(
        data, pd.MultiIndex.from_arrays(identity).duplicated(), key, "this experiment occurs twice", remedy
    )
    experiments = pd.DataFrame({"experiment": names, "catch": catch, "q": q.where(catch > 0)})
    return experiments.assign(**{name: data[name] for name in _experiment_columns(data, options)})


def fit_each(data: pd.DataFrame, options: RemovalOptions) -> tuple[pd.DataFrame, pd.DataFrame, Plots]:
    """A row for each experiment, a row for each pass, and the same passes as arrays."""
    key = options.by or "experiment"
    if key not in data and not options.by:
        raise InputError("no column names the experiments", "Call it 'experiment', or name it with --by")
    names = labels(data, key)
    _require_one_group_each(data, names, options)
    groups = data.groupby(names, sort=False, observed=True)
    series = {name: tidy_series(group) for name, group in groups}
    fits = pd.DataFrame([_regressions(rows, options) for rows in series.values()])
    plots = Plots.of(list(series.values()))
    fits["q_zippin"] = math.nan
    fits.loc[plots.usable, "q_zippin"] = plots[plots.usable].own_estimates()
    descriptions = groups[_experiment_columns(data, options)].first().reset_index(drop=True)
    passes = pd.concat(series.values(), ignore_index=True)
    passes["experiment"] = pd.Series(list(series)).repeat(list(map(len, series.values()))).array
    # Passes are numbered from 1 in order. A table of sizes refers to them by the numbers that the user gave.
    passes["coverage"] = passes.groupby("experiment").cumcount() + 1
    passes["coverage_as_given"] = passes["period" if "period" in data else "coverage"]
    return pd.concat([pd.DataFrame({"experiment": list(series)}), descriptions, fits], axis=1), passes, plots


def back_transform(slope: Floats, variance: float, options: RemovalOptions) -> Floats:
    """From the slope of log catch on passes to an efficiency: q = 1 - exp(slope ± variance / 2).

    The published formula has the plus, and the unbiased one the minus.
    """
    return -np.expm1(slope + (variance if options.back_transform == "printed" else -variance) / 2)


def _require_one_group_each(data: pd.DataFrame, names: pd.Series, options: RemovalOptions) -> None:
    """Refuse an experiment whose passes lie in several strata, or in several of the groups that are compared."""
    columns = {name: labels(data, name) for name in options.compare}
    if "stratum" in data:
        columns.setdefault("stratum", data["stratum"])  # which may be blank
    for name, values in columns.items():
        mixed = values.groupby(names).transform("nunique") > 1
        refuse(data, mixed, name, f"one experiment has several values of {name}", "Give each its own name")


def _experiment_columns(data: pd.DataFrame, options: RemovalOptions) -> list[str]:
    """The columns that describe a whole experiment."""
    places = [name for name in ("stratum", "lon", "lat") if name in data]
    return list(dict.fromkeys([*options.compare, *places]))


def _regressions(series: pd.DataFrame, options: RemovalOptions) -> dict[str, float]:
    """One experiment's row, with the two regressions of Vølstad et al. (2000).

    Leslie's is of the catch rate on the catch so far, and the log-linear one of its logarithm on the passes so far.
    """
    catch, effort, other = (series[name].to_numpy() for name in ("catch", "effort", "other_removals"))
    has_rate = effort > 0
    taken, fished = taken_before(catch + other)[has_rate], taken_before(effort)[has_rate]
    rate = catch[has_rate] / effort[has_rate]
    caught = rate > 0
    row = {"passes": len(rate), "empty_passes": int(np.sum(~caught)), "catch": catch[has_rate].sum()}
    row |= dict.fromkeys(
        ["q_leslie", "r2_leslie", "slope", "slope_se", "q_log_linear", "r2_log_linear"], math.nan
    )
    if len(np.unique(taken)) > 1:
        line = fit_line(taken, rate)
        row |= {"q_leslie": line.q, "r2_leslie": line.r2}
    if caught.sum() >= _MIN_LOG_PASSES:
        line = fit_line(fished[caught], np.log(rate[caught]))
        variance = line.covariance[1, 1]
        row |= {
            "slope": -line.q,
            "slope_se": math.sqrt(variance),
            "q_log_linear": float(back_transform(np.asarray(-line.q), variance, options)),
            "r2_log_linear": line.r2,
        }
    return row
