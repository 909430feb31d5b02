"""The page and the plots of pooled removal experiments."""

import pandas as pd
from matplotlib.axes import Axes

from vmsdepl.companions.removals.diagnostics import Saturation, SizeTrend
from vmsdepl.companions.removals.landings import Exploitation
from vmsdepl.companions.removals.pooling import Removals
from vmsdepl.core.estimate import OK
from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLACK, BLUE, GREY
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import Block, folded, note, render_page, section, table
from vmsdepl.report.pages.depletion import INTERVAL_COLUMNS

_EFFICIENCY = {
    "efficiency": "Efficiency",
    **{f"efficiency_{key}": text for key, text in INTERVAL_COLUMNS.items()},
}
_POOLED = {"experiments": "Experiments", **_EFFICIENCY}
_PERCENT = dict.fromkeys(_EFFICIENCY, ".1%")
_EXPERIMENTS = {
    "experiment": "Experiment",
    "passes": "Passes",
    "catch": "Catch",
    "q": "Efficiency as given",
    "q_leslie": "Leslie",
    "r2_leslie": "r²",
    "q_log_linear": "Log-linear",
    "r2_log_linear": "r²",
}


def removals_plot(result: Removals) -> Axes:
    """Each experiment's estimate against its catch, which is its weight, with the pooled efficiency."""
    column = {"given": "q", "leslie": "q_leslie"}.get(result.method, "q_log_linear")
    axes = new_axes("Animals caught in the experiment", "Efficiency")
    axes.axhline(0, color=GREY)
    axes.scatter(result.experiments["catch"], result.experiments[column], s=18, color=BLUE, zorder=3)
    if result.efficiency.se >= 0:
        axes.axhspan(result.efficiency.lower, result.efficiency.upper, color=GREY, alpha=0.35, lw=0)
        axes.axhline(result.efficiency.estimate, color=BLACK)
    return axes


def removals_page(result: Removals, context: ReportContext) -> str:
    """One offline HTML page."""
    experiments, saturation, exploitation = result.experiments, result.saturation, result.landings
    key_figures = {
        "Experiments": f"{len(experiments):,}",
        "Animals caught": number(experiments["catch"].sum(), 4),
    }
    if result.status == OK:
        key_figures = {"Efficiency": f"{result.efficiency.estimate:.1%}", **key_figures}
    return render_page(
        context.options.title or "Removal experiments",
        result.answer(),
        section(
            "Pooled efficiency",
            plot(
                removals_plot(result),
                "Each dot is an experiment; the band is the 95% interval of their mean.",
            ),
            table(result.table(), {"method": "Method", **_POOLED}, formats=_PERCENT),
            note(
                "Means are weighted by catch, errors are from the jackknife, and negative estimates are kept."
            ),
            folded(
                "Each experiment",
                table(experiments, {k: v for k, v in _EXPERIMENTS.items() if k in experiments}),
            ),
        ),
        *(_comparison(test, result.groups) for _, test in result.comparisons.iterrows()),
        section("Size selection", *_sizes(result.size_trend)),
        section("Gear saturation", *_saturation(saturation)),
        section("Exploitation", _exploitation(exploitation)),
        subtitle=f"Method: {result.method}",
        key_figures=key_figures,
        cautions=result.warnings,
    )


def _comparison(test: pd.Series, groups: pd.DataFrame) -> Block:
    groups = groups[groups["column"] == test["column"]]
    if groups.empty:
        return None
    axes = new_axes("Efficiency", test["column"])
    axes.hlines(range(len(groups)), groups["efficiency_lower"], groups["efficiency_upper"], color=BLUE)
    axes.plot(groups["efficiency"], range(len(groups)), "o", color=BLUE)
    axes.set_yticks(range(len(groups)), [str(name)[:24] for name in groups["group"]])
    axes.set_ylim(len(groups) - 0.5, -0.5)
    return section(
        f"By {test['column']}",
        f"Analysis of variance gives p = {number(test['p_value'], 2)} weighted by catch, "
        f"and p = {number(test['p_value_unweighted'], 2)} unweighted.",
        plot(axes, "Each group's efficiency with its 95% interval."),
        table(groups, {"group": test["column"], **_POOLED}, formats=_PERCENT),
    )


def _sizes(trend: SizeTrend | None) -> list[Block]:
    if trend is None or trend.status != OK:
        return []
    axes = new_axes("Pass", "Mean size")
    axes.plot(trend.passes["coverage"], trend.passes["mean_size"], "o-", color=BLUE)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return [
        f"Mean size changes by {trend.change_per_pass:.2g} a pass; "
        f"Mann-Kendall p = {number(trend.p_value, 2)}.",
        plot(axes, "A gear that takes large animals first leaves smaller ones for later passes."),
    ]


def _saturation(test: Saturation | None) -> list[Block]:
    if test is None:
        return []
    axes = new_axes("Short tow (catch per minute)", "Long tow (catch per minute)")
    axes.axline((0, 0), slope=1, color=GREY)
    top = 1.05 * test.pairs[["short_per_minute", "long_per_minute"]].max(axis=None) or 1
    axes.set(xlim=(-top / 40, top), ylim=(-top / 40, top))
    axes.scatter(test.pairs["short_per_minute"], test.pairs["long_per_minute"], s=18, color=BLUE, zorder=3)
    return [
        f"Short tows catch {test.difference:.2g} more per minute than long ones; "
        f"p = {number(test.p_value, 2)}.",
        plot(axes, "Each dot is a station. A gear that fills puts the dots below the line."),
    ]


def _exploitation(found: Exploitation | None) -> Block:
    if found is None or pd.isna(found.exploitation.estimate):
        return None
    return (
        f"At this efficiency the number of animals is {found.abundance:,.0f}. The catch of "
        f"{found.catch.estimate:,.0f} gives an exploitation rate of {found.exploitation:.0%}."
    )
