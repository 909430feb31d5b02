"""Statistical tests that go with removal experiments: for size selection, and for a gear that fills."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.io.frame_checks import amounts, labels, refuse
from vmsdepl.stats.constants import SIGNIFICANCE
from vmsdepl.stats.jackknife import jackknife
from vmsdepl.stats.regression import fit_line

_MIN_PASSES = 3  # for a trend in size
_RCOND = 1e-10  # the passes' effects are known only up to a constant, whose direction this drops
_TIE_DECIMALS = 10  # relative mean sizes that agree this far are tied


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SizeTrend(Result):
    """Mann-Kendall's ``tau`` and ``p_value`` for the mean size in ``passes``, and its rate of change."""

    tau: float = math.nan
    p_value: float = math.nan
    change_per_pass: Estimate = field(default_factory=Estimate)
    passes: pd.DataFrame = field(default_factory=pd.DataFrame)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(self._fields())


def size_trend(passes: pd.DataFrame) -> SizeTrend:
    """Whether large or small animals are caught first, from ``experiment, coverage, catch, mean_size``."""
    from scipy import stats  # slow to import, and needed only here

    sized = passes[passes["mean_size"].notna() & (passes["catch"] > 0)]
    sized = sized[sized.groupby("experiment")["catch"].transform("size") > 1]
    if sized["coverage"].nunique() < _MIN_PASSES:
        return SizeTrend(
            status=NOT_ESTIMABLE,
            warnings=(
                Caution("too-few-passes", Basis.PUBLIC, "A trend in size takes sizes from three passes."),
            ),
        )
    table = _mean_size_by_pass(sized)
    relative_size = np.round(table["mean_size"] / sized["mean_size"].max(), _TIE_DECIMALS)
    test = stats.kendalltau(table["coverage"], relative_size)
    by_plot = sized.groupby("experiment")
    slopes = [
        -fit_line(plot["coverage"].to_numpy(float), plot["mean_size"].to_numpy()).q for _, plot in by_plot
    ]
    change, warnings = jackknife(np.array(slopes), by_plot["catch"].sum().to_numpy(float)), []
    if test.pvalue < SIGNIFICANCE or change.lower > 0 or change.upper < 0:
        warnings.append(
            Caution(
                "size-trend",
                Basis.PUBLIC,
                f"Mean size changes by {change.estimate:+.3g} a pass (Mann-Kendall p = "
                f"{test.pvalue:.2g}). Animals are not equally catchable, which overstates efficiency.",
                "Pool each size class alone.",
            )
        )
    return SizeTrend(
        tau=test.statistic,
        p_value=test.pvalue,
        change_per_pass=change,
        passes=table,
        warnings=tuple(warnings),
    )


def _mean_size_by_pass(sized: pd.DataFrame) -> pd.DataFrame:
    """``coverage, catch, mean_size``, from the fit of size = effect of the pass + level of the plot, weighted by catch.

    Plain means would show a trend whenever the plots that got the most passes held larger animals.
    """
    weight, plots = sized["catch"].astype(float), sized["experiment"]
    # Taking each plot's mean from every column removes the plots' levels from the fit.
    terms = pd.get_dummies(sized["coverage"], dtype=float).assign(size=sized["mean_size"])
    plot_sums = terms.mul(weight, axis=0).groupby(plots).transform("sum")
    plot_means = plot_sums.div(weight.groupby(plots).transform("sum"), axis=0)
    within_plots = (terms - plot_means).mul(np.sqrt(weight), axis=0).to_numpy()
    effects = np.linalg.lstsq(within_plots[:, :-1], within_plots[:, -1], rcond=_RCOND)[0]
    table = weight.groupby(sized["coverage"]).sum().reset_index()
    level = np.average(sized["mean_size"], weights=weight) - np.average(effects, weights=table["catch"])
    return table.assign(mean_size=effects + level)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Saturation(Result):
    """Mean catch per minute of the short and the long tows, and the paired t test of their ``difference``."""

    short_per_minute: Estimate
    long_per_minute: Estimate
    difference: Estimate
    p_value: float
    pairs: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable({**self._fields(), "pairs": len(self.pairs)})


def paired_tow_test(tows: pd.DataFrame) -> Saturation:
    """The paired t test behind :func:`vmsdepl.compare_paired_tows`."""
    minutes, stations = amounts(tows, "duration_minutes", positive=True), labels(tows, "station")
    rates = pd.DataFrame({"station": stations, "minutes": minutes, "rate": amounts(tows, "catch") / minutes})
    by_station = rates.groupby("station")["minutes"]
    unpaired = (by_station.transform("size") != 2) | (by_station.transform("nunique") != 2)
    refuse(
        tows, unpaired, "station", "the station lacks one short and one long tow", "Correct it, or delete it"
    )
    ordered = rates.sort_values("minutes").groupby("station")["rate"]
    pairs = pd.DataFrame({"short_per_minute": ordered.first(), "long_per_minute": ordered.last()})
    short, long = pairs.to_numpy(float).T
    equal = np.ones(len(pairs))
    difference, status, p_value, warnings = jackknife(short - long, equal), OK, math.nan, []
    if difference.se > 0:
        p_value = float(2 * special.stdtr(len(pairs) - 1, -abs(difference.estimate) / difference.se))
    else:
        status = NOT_ESTIMABLE
        warnings.append(
            Caution(
                "too-few-stations",
                Basis.PUBLIC,
                "The paired test takes at least two stations whose differences vary.",
            )
        )
    if difference.lower > 0 and status == OK:
        warnings.append(
            Caution(
                "gear-saturation",
                Basis.PUBLIC,
                f"Long tows catch {1 - long.sum() / short.sum():.0%} less per minute (p = {p_value:.2g}). "
                "The gear fills, or goes on fishing during haul-back; an efficiency holds for one length "
                "of tow only.",
            )
        )
    return Saturation(
        status=status,
        warnings=tuple(warnings),
        short_per_minute=jackknife(short, equal),
        long_per_minute=jackknife(long, equal),
        difference=difference,
        p_value=p_value,
        pairs=pairs.reset_index(),
    )
