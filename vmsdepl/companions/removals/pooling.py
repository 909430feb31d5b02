"""One gear efficiency from many removal experiments (Vølstad et al. 2000)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.fit import skips_a_pass, tidy_series
from vmsdepl.companions.depletion.leslie_delury import series_points
from vmsdepl.companions.depletion.options import RemovalOptions
from vmsdepl.companions.removals.diagnostics import SizeTrend, size_trend
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import (
    ABOVE_ONE,
    NO_DEPLETION,
    NOT_ESTIMABLE,
    OK,
    Estimate,
    Result,
    as_columns,
    as_records,
    jsonable,
)
from vmsdepl.io.frame_checks import amounts, column, frame_or_file, labels, refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.catch_series import read_experiments
from vmsdepl.stats.jackknife import anova, jackknife, leave_one_out
from vmsdepl.stats.regression import Floats, fit_line

FEW_EXPERIMENTS, FEW_ANIMALS = 10, 50
_SOURCE = {"leslie": "q_leslie", "log-linear": "q_log_linear", "pooled-slope": "slope", "given": "q"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Removals(Result):
    """The pooled ``efficiency`` by ``method``, with every method's in ``methods``.

    ``experiments`` has a row for each experiment, ``groups`` one for each compared group, and
    ``comparisons`` the analysis of variance for each compared column.
    """

    efficiency: Estimate
    method: str
    methods: Mapping[str, Estimate]
    jackknife_mean: float
    experiments: pd.DataFrame
    groups: pd.DataFrame
    comparisons: pd.DataFrame
    size_trend: SizeTrend | None

    def table(self) -> pd.DataFrame:
        """One row a method."""
        used = {name: int(self.experiments[_SOURCE[name]].count()) for name in self.methods}
        return pd.DataFrame(
            {"method": name, "experiments": used[name], **as_columns("efficiency", pooled)}
            for name, pooled in self.methods.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        values = {name: value for name, value in vars(self).items() if name != "method"}
        values["efficiency"] = {**self.efficiency.to_dict(), "method": self.method, "status": self.status}
        values["groups"] = as_records(self.groups, "efficiency")
        return jsonable(values)


def pool_removals(data: Any, *, read_options: ReadOptions | None = None, **settings: Any) -> Removals:
    """The catch-weighted mean efficiency ``Σ c_i q_i / Σ c_i`` of removal experiments, with jackknife errors.

    ``data``, a frame or a file, has a row for each pass: ``experiment, catch, [period], [effort],
    [mean_size]``, where effort is the number of times the pass covered the plot. Or it has a row for each
    experiment, with its own estimate ``q`` and its total ``catch``. Negative estimates are kept, since
    dropping them would raise the mean. ``settings`` are those of :class:`RemovalOptions`.

    >>> passes = pd.DataFrame({"experiment": list("aaabbb"), "catch": [80, 40, 20, 16, 12, 9]})
    >>> round(pool_removals(passes).efficiency.estimate, 3)  # (140 x 0.5 + 37 x 0.25) / 177
    0.448
    """
    options = RemovalOptions(**settings)
    data, notes = frame_or_file(data, read_experiments, read_options, by=options.by, compare=options.compare)
    if column(data, "catch").empty:
        raise InputError("there are no rows to pool", "Check the file")
    data = data.reset_index(drop=True)
    if taken := [
        name for name in options.compare if name in ("experiment", "catch", "passes", *_SOURCE.values())
    ]:
        raise InputError(f"the results have their own {taken[0]!r}", "Rename the column given to --compare")
    given = "q" in data
    experiments, passes = (_given(data, options), None) if given else _fit_each(data, options)
    method = "given" if given else options.method
    names = ["given"] if given else ["leslie", "log-linear", "pooled-slope"]
    methods = {name: _pool(experiments, name, options) for name in names}
    values, weights = _usable(experiments, method)
    without = (
        _transform(values, weights, method, options)(leave_one_out(values, weights))
        if len(values) > 1
        else None
    )
    groups, comparisons = _compare(experiments, method, options)
    trend = size_trend(passes) if passes is not None and "mean_size" in passes else None
    status, warnings = _verdict(methods[method], experiments, method)
    if passes is not None and (gaps := sum(skips_a_pass(one) for _, one in passes.groupby("experiment"))):
        warnings.append(
            f"The pass numbers skip in {gaps} of the experiments. Add any pass that caught nothing as a 0."
        )
    warnings += [
        f"Efficiency differs by {row.column} (p = {row.p_value:.2g}): consider one for each group."
        for row in comparisons.itertuples()
        if row.p_value < 0.05
    ]
    return Removals(
        status=status,
        warnings=(*notes, *warnings, *(trend.warnings if trend else ())),
        efficiency=methods[method],
        method=method,
        methods=methods,
        jackknife_mean=math.nan if without is None else float(without.mean()),
        experiments=experiments,
        groups=groups,
        comparisons=comparisons,
        size_trend=trend,
    )


def _given(data: pd.DataFrame, options: RemovalOptions) -> pd.DataFrame:
    if (options.method, options.back_transform) != ("leslie", "printed"):
        problem = "the table gives each experiment's q, so there is nothing to fit"
        raise InputError(problem, "Drop --method and --back-transform, or give the passes without a q column")
    q, catch = amounts(data, "q", default=math.nan, signed=True), amounts(data, "catch")
    refuse(data, q > 2, "q", "an efficiency is a fraction", "Write 16% as 0.16")
    key = options.by or "experiment"
    names = labels(data, key) if options.by or key in data else data.index + 1
    kinds = [names, *(labels(data, name) for name in options.compare)]  # numbers may start afresh each year
    remedy = "With a q column, give one row an experiment, each with its own name; for passes, remove q"
    refuse(data, pd.MultiIndex.from_arrays(kinds).duplicated(), key, "this experiment occurs twice", remedy)
    experiments = pd.DataFrame({"experiment": names, "catch": catch, "q": q.where(catch > 0)})
    return experiments.assign(**{name: labels(data, name) for name in options.compare})


def _fit_each(data: pd.DataFrame, options: RemovalOptions) -> tuple[pd.DataFrame, pd.DataFrame]:
    key = options.by or "experiment"
    if key not in data and not options.by:
        raise InputError("no column names the experiments", "Call it 'experiment', or name it with --by")
    names = labels(data, key)
    for name in options.compare:
        mixed = labels(data, name).groupby(names).transform("nunique") > 1
        refuse(data, mixed, name, f"one experiment has several values of {name}", "Give each its own name")
    rows, passes = [], []
    for name, group in data.groupby(names, sort=False, observed=True):
        series = tidy_series(group)
        kinds = {other: group[other].iloc[0] for other in options.compare}
        rows.append({"experiment": name, **kinds, **_fit_experiment(series, options)})
        passes.append(series.assign(experiment=name, coverage=np.arange(1, len(series) + 1)))
    return pd.DataFrame(rows), pd.concat(passes, ignore_index=True)


def _fit_experiment(series: pd.DataFrame, options: RemovalOptions) -> dict[str, float]:
    """The paper's two regressions: catch on catch so far, and log catch on passes so far."""
    points = series_points(series.assign(cum_effort=series["effort"].cumsum() - series["effort"]))
    caught = points[points["catch"] > 0]
    row = {"passes": len(points), "empty_passes": len(points) - len(caught), "catch": points["catch"].sum()}
    row |= dict.fromkeys(
        ["q_leslie", "r2_leslie", "slope", "slope_se", "q_log_linear", "r2_log_linear"], math.nan
    )
    if points["cum_catch"].nunique() > 1:
        line = fit_line(points["cum_catch"].to_numpy(), points["cpue"].to_numpy())
        row |= {"q_leslie": line.q, "r2_leslie": line.r2}
    if len(caught) >= 3:
        line = fit_line(caught["cum_effort"].to_numpy(), np.log(caught["cpue"].to_numpy()))
        variance = line.covariance[1, 1]
        q = float(_back_transform(np.asarray(-line.q), variance, options))
        row |= {
            "slope": -line.q,
            "slope_se": math.sqrt(variance),
            "q_log_linear": q,
            "r2_log_linear": line.r2,
        }
    return row


def _back_transform(slope: Floats, variance: float, options: RemovalOptions) -> Floats:
    return -np.expm1(slope + (variance if options.back_transform == "printed" else -variance) / 2)


def _usable(experiments: pd.DataFrame, method: str) -> tuple[Floats, Floats]:
    usable = experiments.dropna(subset=_SOURCE[method])
    return usable[_SOURCE[method]].to_numpy(float), usable["catch"].to_numpy(float)


def _transform(values: Floats, weights: Floats, method: str, options: RemovalOptions) -> Any:
    """From the weighted mean to an efficiency."""
    if method != "pooled-slope":
        return np.asarray
    variance = float(np.nan_to_num(jackknife(values, weights).se)) ** 2
    return lambda slope: _back_transform(slope, variance, options)


def _pool(experiments: pd.DataFrame, method: str, options: RemovalOptions) -> Estimate:
    values, weights = _usable(experiments, method)
    return jackknife(values, weights, _transform(values, weights, method, options))


def _compare(
    experiments: pd.DataFrame, method: str, options: RemovalOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    usable = experiments.dropna(subset=_SOURCE[method])
    values, weights = _usable(experiments, method)
    groups, tests = [], []
    for name in options.compare:
        for value, group in usable.groupby(name, observed=True):
            pooled = vars(_pool(group, method, options)).values()
            groups.append((name, value, len(group), group["catch"].sum(), *pooled))
        unweighted = anova(values, usable[name], np.ones(len(values)))
        tests.append((name, *anova(values, usable[name], weights), *unweighted))
    return (
        pd.DataFrame(
            groups, columns=["column", "group", "experiments", "catch", *as_columns("efficiency", Estimate())]
        ),
        pd.DataFrame(tests, columns=["column", "f", "p_value", "f_unweighted", "p_value_unweighted"]),
    )


def _verdict(efficiency: Estimate, experiments: pd.DataFrame, method: str) -> tuple[str, list[str]]:
    _, weights = _usable(experiments, method)
    status, warnings, logged = OK, [], method in ("log-linear", "pooled-slope")
    if left := len(experiments) - len(weights):
        need = "three passes with a catch" if logged else "a catch before the last pass"
        need = "a catch and a value of q" if method == "given" else need
        warnings.append(f"Left out: {left} of {len(experiments)} experiments, since each needs {need}.")
    if logged and (empty := int(experiments["empty_passes"].sum())):
        warnings.append(
            f"Empty passes ({empty}) have no logarithm and are left out, which lowers the estimate."
        )
    if method == "leslie" and len(weights) and np.average(weights, weights=weights) < FEW_ANIMALS:
        warnings.append(
            f"Most of the catch comes from experiments of under {FEW_ANIMALS} animals, in which Leslie's "
            "slope runs high. Compare it with the pooled slope."
        )
    if len(weights) < 2:
        status = NOT_ESTIMABLE
        warnings.append("Pooling takes at least two experiments: one plot cannot stand for a survey area.")
    elif efficiency.estimate <= 0:
        status = NO_DEPLETION
        warnings.append("On the whole the catches do not fall from pass to pass, so there is no efficiency.")
    elif efficiency.estimate > 1:
        status = ABOVE_ONE
        warnings.append("The efficiency is over 100%. Effort must count complete coverages of the plot.")
    elif efficiency.se < 1e-9:
        warnings.append("The experiments agree exactly, so the interval is too narrow to be believed.")
    elif efficiency.lower <= 0:
        warnings.append("The interval reaches zero, so an abundance from this efficiency has no upper limit.")
    if len(weights) > 1 and (effective := weights.sum() ** 2 / (weights @ weights)) < FEW_EXPERIMENTS:
        warnings.append(
            f"Weighted by catch, the {len(weights)} experiments count as about {effective:.0f}. Efficiency "
            "varies from plot to plot, and so few may not represent the survey area."
        )
    return status, warnings
