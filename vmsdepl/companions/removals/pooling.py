"""One gear efficiency from many removal experiments (Vølstad et al. 2000)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.removals.cautions import (
    MIN_IN_STRATUM,
    about_skipped_passes,
    about_strata,
    status_and_cautions,
)
from vmsdepl.companions.removals.diagnostics import Saturation, SizeTrend, size_trend
from vmsdepl.companions.removals.experiments import POOLED, as_given, back_transform, fit_each
from vmsdepl.companions.removals.landings import Exploitation
from vmsdepl.companions.removals.options import RemovalOptions
from vmsdepl.companions.removals.sizes import sizes_by_pass
from vmsdepl.companions.removals.zippin import Plots
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_columns, as_records, jsonable
from vmsdepl.core.result import Result, if_any
from vmsdepl.io.frame_checks import column, group_names
from vmsdepl.stats.constants import SIGNIFICANCE
from vmsdepl.stats.jackknife import anova, jackknife, leave_one_out
from vmsdepl.stats.regression import Floats

_OWN_COLUMNS = ("experiment", "catch", "passes", *POOLED.values())  # of the table of experiments
_POOLED_COLUMNS = ["experiments", "catch", *as_columns("efficiency", Estimate())]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Removals(Result):
    """The pooled ``efficiency`` by ``method``, with every method's in ``methods``.

    ``experiments`` has a row for each experiment, ``groups`` one for each compared group, and
    ``comparisons`` the analysis of variance for each compared column. ``strata`` is a table of efficiencies
    for :func:`expand`, and ``size_frequencies`` has a row for each pass and size class.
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
    strata: pd.DataFrame = field(default_factory=pd.DataFrame)
    size_frequencies: pd.DataFrame = field(default_factory=pd.DataFrame)

    def table(self) -> pd.DataFrame:
        """One row a method."""
        used = {name: int(self.experiments[POOLED[name]].count()) for name in self.methods}
        return pd.DataFrame(
            {"method": name, "experiments": used[name], **as_columns("efficiency", pooled)}
            for name, pooled in self.methods.items()
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        values = self._fields(without=["method"])
        values["efficiency"] = {**self.efficiency.to_dict(), "method": self.method, "status": self.status}
        values["groups"] = as_records(self.groups, "efficiency")
        values["strata"] = as_records(self.strata, "efficiency")
        return jsonable(values)

    def in_words(self) -> str:
        """The pooled efficiency."""
        if self.status not in WITH_FIGURES:
            return f"These experiments give no usable efficiency: {self.status}."
        return f"The gear catches {self.efficiency:.1%} of the animals in its path."

    def outputs(self) -> dict[str, Any]:
        """Each method, experiment, group and stratum, and the sizes."""
        return {
            "methods.csv": self.table(),
            "experiments.csv": self.experiments,
            "groups.csv": if_any(self.groups),
            "stratum_efficiencies.csv": if_any(self.strata),
            "size_frequencies.csv": if_any(self.size_frequencies),
        }


@dataclass(frozen=True, eq=False)
class _Pool:
    """Pools any rows of the experiments by one method."""

    method: str
    plots: Plots | None
    options: RemovalOptions

    def usable(self, experiments: pd.DataFrame) -> pd.DataFrame:
        """The experiments for which the method has a value."""
        return experiments.dropna(subset=POOLED[self.method])

    def values_and_weights(self, experiments: pd.DataFrame) -> tuple[Floats, Floats]:
        """The value and the weight of each usable experiment, whose weighted mean is pooled.

        Zippin's plots count equally: a weight of catch would favour those where the gear did well.
        """
        usable = self.usable(experiments)
        if self.method == "zippin" and self.plots and len(usable):
            return self.plots[usable.index.to_numpy()].values(), np.ones(len(usable))
        return usable[POOLED[self.method]].to_numpy(float), usable["catch"].to_numpy(float)

    def transform(self, values: Floats, weights: Floats) -> Callable[[Floats], Floats]:
        """The function that takes the weighted mean to an efficiency. Only a pooled slope needs changing."""
        if self.method != "pooled-slope":
            return np.asarray
        variance = float(np.nan_to_num(jackknife(values, weights).se)) ** 2
        return lambda slope: back_transform(slope, variance, self.options)

    def efficiency(self, experiments: pd.DataFrame) -> Estimate:
        """The pooled efficiency, with its jackknife error."""
        values, weights = self.values_and_weights(experiments)
        return jackknife(values, weights, self.transform(values, weights))

    def jackknife_mean(self, values: Floats, weights: Floats) -> float:
        """The mean of the efficiencies that leave out one experiment each, which Vølstad et al. (2000) report."""
        if len(values) < 2:
            return math.nan
        return float(self.transform(values, weights)(leave_one_out(values, weights)).mean())

    def by_group(self, experiments: pd.DataFrame, name: str) -> list[tuple[Any, ...]]:
        """Each value of a column, followed by its figures in ``_POOLED_COLUMNS``."""
        groups = self.usable(experiments).groupby(name, observed=True)
        return [
            (value, len(rows), rows["catch"].sum(), *astuple(self.efficiency(rows))) for value, rows in groups
        ]


def pool_experiments(
    data: pd.DataFrame, options: RemovalOptions, sizes: pd.DataFrame | None = None
) -> Removals:
    """The estimator behind :func:`vmsdepl.pool_removals`."""
    if column(data, "catch").empty:
        raise InputError("there are no rows to pool", "Check the file")
    if reserved := [name for name in options.compare if name in _OWN_COLUMNS]:
        raise InputError(
            f"the results have their own {reserved[0]!r}", "Rename the column given to --compare"
        )
    rows = data.reset_index(drop=True)
    if "q" in rows:
        if sizes is not None:
            raise InputError("sizes by pass need the catches by pass", "Give the passes, or drop --sizes")
        experiments, passes = as_given(rows, options), None
        method, pools = "given", {"given": _Pool("given", None, options)}
    else:
        experiments, passes, plots = fit_each(rows, options)
        method = options.method
        pools = {name: _Pool(name, plots, options) for name in POOLED if name != "given"}
    pool = pools[method]
    methods = {name: pools[name].efficiency(experiments) for name in pools}
    values, weights = pool.values_and_weights(experiments)
    status, warnings = status_and_cautions(methods[method], experiments, weights, method)
    if passes is not None:
        warnings += about_skipped_passes(passes)
    groups, comparisons, differences = _compare(experiments, pool, values, weights)
    warnings += differences
    strata, frequencies = pd.DataFrame(), pd.DataFrame()
    if "stratum" in experiments:
        strata = _by_stratum(experiments, pool)
        warnings += about_strata(strata, experiments)
    if passes is not None and sizes is not None:
        passes, frequencies, unmatched = sizes_by_pass(passes, sizes)
        warnings += unmatched
    trend = size_trend(passes) if passes is not None and "mean_size" in passes else None
    return Removals(
        status=status,
        warnings=(*warnings, *(trend.warnings if trend else ())),
        efficiency=methods[method],
        method=method,
        methods=methods,
        jackknife_mean=pool.jackknife_mean(values, weights),
        experiments=experiments,
        groups=groups,
        comparisons=comparisons,
        size_trend=trend,
        strata=strata,
        size_frequencies=frequencies,
    )


def _compare(
    experiments: pd.DataFrame, pool: _Pool, values: Floats, weights: Floats
) -> tuple[pd.DataFrame, pd.DataFrame, list[Caution]]:
    """The efficiency of each compared group, the analysis of variance of each column, and cautions."""
    usable, groups, tests = pool.usable(experiments), [], []
    for name in pool.options.compare:
        groups += [(name, *row) for row in pool.by_group(experiments, name)]
        unweighted = anova(values, usable[name], np.ones(len(values)))
        tests.append((name, *anova(values, usable[name], weights), *unweighted))
    return (
        pd.DataFrame(groups, columns=["column", "group", *_POOLED_COLUMNS]),
        pd.DataFrame(tests, columns=["column", "f", "p_value", "f_unweighted", "p_value_unweighted"]),
        [
            Caution(
                "efficiency-differs-by-group",
                Basis.PUBLIC,
                f"Efficiency differs by {name} (p = {p_value:.2g}).",
                "Consider one for each group.",
            )
            for name, _, p_value, *_ in tests
            if p_value < SIGNIFICANCE
        ],
    )


def _by_stratum(experiments: pd.DataFrame, pool: _Pool) -> pd.DataFrame:
    """A row for each stratum. One without a usable efficiency has none, so that an expansion stops and asks for one."""
    strata = pd.DataFrame(pool.by_group(experiments, "stratum"), columns=["stratum", *_POOLED_COLUMNS])
    usable = (strata["experiments"] >= MIN_IN_STRATUM) & strata["efficiency"].between(0, 1, "right")
    # Numbered strata are read as text, which would put 10 before 2.
    in_order = strata[usable].sort_values("stratum", key=lambda names: group_names(names.astype(str)))
    return in_order.reset_index(drop=True)
