"""The page and the plots of pooled removal experiments."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from vmsdepl.companions.removals.diagnostics import Saturation, SizeTrend
from vmsdepl.companions.removals.landings import Exploitation
from vmsdepl.companions.removals.pooling import Removals
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number, rounded
from vmsdepl.report.blocks import Block, folded, note, section, table
from vmsdepl.report.colours import BLACK, BLUE, GREY
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import interval_rows, new_axes, percent_ticks, plot, whole_number_ticks
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.geometry import as_points
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.wording import LOWER, UPPER, p_value, with_interval

_EFFICIENCY = {
    "efficiency": "Efficiency",
    "efficiency_se": "Standard error",
    "efficiency_lower": LOWER,
    "efficiency_upper": UPPER,
}
_POOLED = {"experiments": "Experiments", **_EFFICIENCY}
_PERCENT = dict.fromkeys(_EFFICIENCY, ".1%")
_EXPERIMENTS = {
    "experiment": "Experiment",
    "stratum": "Stratum",
    "passes": "Passes",
    "catch": "Catch",
    "q": "Efficiency as given",
    "q_zippin": "Zippin",
    "q_leslie": "Leslie",
    "r2_leslie": "r²",
    "q_log_linear": "Log-linear",
    "r2_log_linear": "r²",
}
_ESTIMATE_COLUMNS = {"given": "q", "zippin": "q_zippin", "leslie": "q_leslie"}
_PASSES_IN_A_COLUMN = 11  # of a legend


def removals_plot(result: Removals) -> Axes:
    """Each experiment's estimate against its catch, with the pooled efficiency."""
    axes = new_axes("Animals caught in the experiment", "Efficiency")
    axes.axhline(0, color=GREY)
    axes.scatter(
        result.experiments["catch"], result.experiments[_estimate_column(result)], s=18, color=BLUE, zorder=3
    )
    if math.isfinite(result.efficiency.se):
        axes.axhspan(result.efficiency.lower, result.efficiency.upper, color=GREY, alpha=0.35, lw=0)
        axes.axhline(result.efficiency.estimate, color=BLACK)
    percent_ticks(axes.yaxis)
    return axes


def removals_map(result: Removals, context: ReportContext) -> LayerMap | None:
    """Where the experiments were made, and each one's efficiency; None when they have no positions."""
    is_placed = result.experiments.reindex(columns=["lon", "lat"]).notna().all(axis=1)
    if not is_placed.any():
        return None
    points = as_points(result.experiments[is_placed])
    points["percent"] = 100 * points[_estimate_column(result)]
    details = {name: _EXPERIMENTS[name] for name in ("stratum", "passes", "catch") if name in points}
    layer_map = new_map(context).add_shapes(
        "Experiments",
        points,
        colour_by="percent",
        scale="Efficiency (%)",
        details={"percent": "Efficiency (%)", **details},
        heading="experiment",
        blank="no estimate",
    )
    add_context(layer_map, context)
    return layer_map


def removals_page(result: Removals, context: ReportContext) -> str:
    """One offline HTML page."""
    experiments = result.experiments
    columns = {name: label for name, label in _EXPERIMENTS.items() if name in experiments}
    key_figures = {
        "Experiments": f"{len(experiments):,}",
        "Animals caught": number(experiments["catch"].sum(), 4),
    }
    if result.status in WITH_FIGURES:
        key_figures = {"Efficiency": f"{result.efficiency.estimate:.1%}", **key_figures}
    return render_page(
        context.options.title or "Removal experiments",
        result.in_words(),
        section(
            "Pooled efficiency",
            plot(
                removals_plot(result),
                "Each dot is an experiment; the band is the 95% interval of their mean.",
            ),
            table(result.table(), {"method": "Method", **_POOLED}, formats=_PERCENT),
            note(
                "In the zippin method each experiment counts once. The others weight each by its catch, which "
                "favours experiments in which the gear did well. Standard errors are from the jackknife."
            ),
            folded("Each experiment", table(experiments, columns)),
        ),
        section("Where the experiments were made", removals_map(result, context)),
        section("By stratum", _strata(result)),
        *(_comparison(test, result) for _, test in result.comparisons.iterrows()),
        section("Size selection", *_sizes(result.size_trend), _size_frequencies(result.size_frequencies)),
        section("Gear saturation", *_saturation(result.saturation)),
        section("Exploitation", _exploitation(result.landings)),
        subtitle=f"Method: {result.method}",
        key_figures=key_figures,
        cautions=result.warnings,
        checks=result.checks,
    )


def _estimate_column(result: Removals) -> str:
    """The column that holds each experiment's own efficiency. For any other method, it is the log-linear one."""
    return _ESTIMATE_COLUMNS.get(result.method, "q_log_linear")


def _strata(result: Removals) -> Block:
    """Nothing if the strata are compared, since they then have a section of their own."""
    if result.strata.empty or result.comparisons["column"].eq("stratum").any():
        return None
    return table(result.strata, {"stratum": "Stratum", **_POOLED}, formats=_PERCENT)


def _comparison(test: pd.Series, result: Removals) -> Block:
    groups = result.groups[result.groups["column"] == test["column"]]
    if groups.empty:
        return None
    estimates = (groups[name] for name in ("efficiency", "efficiency_lower", "efficiency_upper"))
    axes = interval_rows("Efficiency", test["column"], list(groups["group"]), *estimates)
    percent_ticks(axes.xaxis)
    outcome = p_value(test["p_value"])
    if result.method != "zippin":
        outcome += f" weighted by catch, and {p_value(test['p_value_unweighted'])} unweighted"
    return section(
        f"By {test['column']}",
        f"Do the groups differ? Analysis of variance gives {outcome}.",
        plot(axes, "Each group's efficiency with its 95% interval."),
        table(groups, {"group": test["column"], **_POOLED}, formats=_PERCENT),
    )


def _sizes(trend: SizeTrend | None) -> list[Block]:
    if trend is None or trend.status not in WITH_FIGURES:
        return []
    axes = new_axes("Pass", "Mean size")
    axes.plot(trend.passes["coverage"], trend.passes["mean_size"], "o-", color=BLUE)
    whole_number_ticks(axes.xaxis)
    return [
        f"Mean size changes by {trend.change_per_pass:.2g} a pass. "
        f"The Mann-Kendall test gives {p_value(trend.p_value)}.",
        plot(axes, "A gear that takes large animals first leaves smaller ones for later passes."),
    ]


def _size_frequencies(frequencies: pd.DataFrame) -> Block:
    """Figure 5 of Vølstad et al. (2000), with the passes on one pair of axes."""
    if frequencies.empty:
        return None
    shares = frequencies.pivot_table("proportion", "size_mm", "pass", fill_value=0)
    axes = new_axes("Size class, lower edge (mm)", "Share of the pass's catch")
    for number_of_pass, shade in zip(shares, np.linspace(0, 0.9, shares.shape[1]), strict=True):
        axes.plot(shares[number_of_pass], ".-", color=colormaps["viridis"](shade), label=str(number_of_pass))
    axes.set_ylim(bottom=0)
    columns = 1 + shares.shape[1] // _PASSES_IN_A_COLUMN
    axes.legend(title="Pass", loc="center left", bbox_to_anchor=(1, 0.5), ncols=columns)
    return plot(axes, "Sizes in each pass, over all experiments. They match if all are equally catchable.")


def _saturation(test: Saturation | None) -> list[Block]:
    if test is None:
        return []
    axes = new_axes("Short tow (catch per minute)", "Long tow (catch per minute)")
    axes.axline((0, 0), slope=1, color=GREY)
    top = 1.05 * test.pairs[["short_per_minute", "long_per_minute"]].max(axis=None) or 1
    axes.set(xlim=(-top / 40, top), ylim=(-top / 40, top))
    axes.scatter(test.pairs["short_per_minute"], test.pairs["long_per_minute"], s=18, color=BLUE, zorder=3)
    return [
        f"The catch per minute of short tows, less that of long ones, is {test.difference:+.2g}; "
        f"{p_value(test.p_value)}.",
        plot(
            axes,
            "Each dot is a station. If the gear fills up during long tows, the dots fall below the line.",
        ),
    ]


def _exploitation(landings: Exploitation | None) -> Block:
    if landings is None or math.isnan(landings.exploitation.estimate):
        return None
    return (
        f"At this efficiency the number of animals is {with_interval(landings.abundance)}. The catch of "
        f"{rounded(landings.catch.estimate)} gives an exploitation rate of {landings.exploitation:.0%}."
    )
