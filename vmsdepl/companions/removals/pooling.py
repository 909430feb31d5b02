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
from vmsdepl.companions.removals.diagnostics import Saturation, SizeTrend, size_trend
from vmsdepl.companions.removals.landings import Exploitation
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import (
    ABOVE_ONE,
    NO_DEPLETION,
    NOT_ESTIMABLE,
    OK,
    Estimate,
    as_columns,
    as_records,
    jsonable,
)
from vmsdepl.core.result import Result, if_any
from vmsdepl.io.frame_checks import amounts, column, labels, refuse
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
    saturation: Saturation | None = None  # from paired tows
    landings: Exploitation | None = None

    def table(self) -> pd.DataFrame:
        """One row a method."""
        used = {name: int(self.experiments[_SOURCE[name]].count()) for name in self.methods}
        return pd.DataFrame(
            {"method": name, "experiments": used[name], **as_columns("efficiency", pooled)}
            for name, pooled in self.methods.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        values = self._fields(without=["method"])
        values["efficiency"] = {**self.efficiency.to_dict(), "method": self.method, "status": self.status}
        values["groups"] = as_records(self.groups, "efficiency")
        return jsonable(values)

    def answer(self) -> str:
        """The pooled efficiency."""
        if self.status != OK:
            return f"These experiments give no usable efficiency: {self.status}."
        return f"The gear catches {self.efficiency:.1%} of the animals in its path."

    def outputs(self) -> dict[str, Any]:
        """Each method, experiment and group."""
        return {
            "methods.csv": self.table(),
            "experiments.csv": self.experiments,
            "groups.csv": if_any(self.groups),
        }


def pool_experiments(data: pd.DataFrame, options: RemovalOptions) -> Removals:
    """The estimator behind :func:`vmsdepl.pool_removals`."""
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
    status, warnings = _status_and_cautions(methods[method], experiments, method)
    if passes is not None and (gaps := sum(skips_a_pass(one) for _, one in passes.groupby("experiment"))):
        warnings.append(
            Caution(
                "skipped-pass",
                Basis.PUBLIC,
                f"The pass numbers skip in {gaps} of the experiments.",
                "Add any pass that caught nothing as a 0.",
            )
        )
    warnings += [
        Caution(
            "efficiency-differs-by-group",
            Basis.PUBLIC,
            f"Efficiency differs by {row.column} (p = {row.p_value:.2g}).",
            "Consider one for each group.",
        )
        for row in comparisons.itertuples()
        if row.p_value < 0.05
    ]
    return Removals(
        status=status,
        warnings=(*warnings, *(trend.warnings if trend else ())),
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
    """The two regressions of Vølstad et al. (2000): catch on catch so far, and log catch on passes so far."""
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


def _status_and_cautions(
    efficiency: Estimate, experiments: pd.DataFrame, method: str
) -> tuple[str, list[Caution]]:
    _, weights = _usable(experiments, method)
    status, warnings, logged = OK, [], method in ("log-linear", "pooled-slope")
    if left := len(experiments) - len(weights):
        need = "three passes with a catch" if logged else "a catch before the last pass"
        need = "a catch and a value of q" if method == "given" else need
        warnings.append(
            Caution(
                "experiments-left-out",
                Basis.PUBLIC,
                f"Left out: {left} of {len(experiments)} experiments, since each needs {need}.",
            )
        )
    if logged and (empty := int(experiments["empty_passes"].sum())):
        warnings.append(
            Caution(
                "zero-catches-left-out",
                Basis.PUBLIC,
                f"Empty passes ({empty}) have no logarithm and are left out, which lowers the estimate.",
            )
        )
    if method == "leslie" and len(weights) and np.average(weights, weights=weights) < FEW_ANIMALS:
        warnings.append(
            Caution(
                "small-experiments",
                Basis.PUBLIC,
                f"Most of the catch comes from experiments of under {FEW_ANIMALS} animals, in which "
                "Leslie's slope runs high.",
                "Compare it with the pooled slope.",
            )
        )
    if len(weights) < 2:
        status = NOT_ESTIMABLE
        warnings.append(
            Caution(
                "too-few-experiments",
                Basis.PUBLIC,
                "Pooling takes at least two experiments: one plot cannot stand for a survey area.",
            )
        )
    elif efficiency.estimate <= 0:
        status = NO_DEPLETION
        warnings.append(
            Caution(
                "no-depletion",
                Basis.PUBLIC,
                "On the whole the catches do not fall from pass to pass, so there is no efficiency.",
            )
        )
    elif efficiency.estimate > 1:
        status = ABOVE_ONE
        warnings.append(
            Caution(
                "efficiency-above-one",
                Basis.PUBLIC,
                "The efficiency is over 100%. Effort must count complete coverages of the plot.",
            )
        )
    elif efficiency.se < 1e-9:
        warnings.append(
            Caution(
                "exact-fit",
                Basis.PUBLIC,
                "The experiments agree exactly, so the interval is too narrow to be believed.",
            )
        )
    elif efficiency.lower <= 0:
        warnings.append(
            Caution(
                "no-upper-limit",
                Basis.PUBLIC,
                "The interval reaches zero, so an abundance from this efficiency has no upper limit.",
            )
        )
    if len(weights) > 1 and (effective := weights.sum() ** 2 / (weights @ weights)) < FEW_EXPERIMENTS:
        warnings.append(
            Caution(
                "few-effective-experiments",
                Basis.PUBLIC,
                f"Weighted by catch, the {len(weights)} experiments count as about {effective:.0f}. "
                "Efficiency varies from plot to plot, and so few may not represent the survey area.",
            )
        )
    return status, warnings
