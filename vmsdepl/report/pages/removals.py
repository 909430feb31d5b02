"""The page and the plots of pooled removal experiments."""

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from vmsdepl.companions.removals.diagnostics import Saturation, SizeTrend
from vmsdepl.companions.removals.landings import Exploitation
from vmsdepl.companions.removals.pooling import Removals
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLACK, BLUE, GREY
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import INTERVAL_COLUMNS, Block, folded, note, render_page, section, table

_EFFICIENCY = {
    "efficiency": "Efficiency",
    **{f"efficiency_{key}": text for key, text in INTERVAL_COLUMNS.items()},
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


def removals_plot(result: Removals) -> Axes:
    """Each experiment's estimate against its catch, with the pooled efficiency."""
    axes = new_axes("Animals caught in the experiment", "Efficiency")
    axes.axhline(0, color=GREY)
    axes.scatter(
        result.experiments["catch"], result.experiments[_own_estimate(result)], s=18, color=BLUE, zorder=3
    )
    if result.efficiency.se >= 0:
        axes.axhspan(result.efficiency.lower, result.efficiency.upper, color=GREY, alpha=0.35, lw=0)
        axes.axhline(result.efficiency.estimate, color=BLACK)
    return axes


def removals_map(result: Removals, context: ReportContext) -> LayerMap | None:
    """Where the experiments were made, and each one's efficiency; None when they have no positions."""
    sites = result.experiments.reindex(columns=["lon", "lat"]).dropna()
    if sites.empty:
        return None
    points = gpd.GeoDataFrame(
        result.experiments.loc[sites.index], geometry=gpd.points_from_xy(*sites.to_numpy().T), crs=4326
    )
    column = _own_estimate(result)
    details = {name: _EXPERIMENTS[name] for name in ("stratum", "passes", "catch") if name in points}
    layer_map = new_map(context).add_shapes(
        "Experiments",
        points,
        colour_by=column,
        scale="Efficiency (fraction)",
        details={column: "Efficiency", **details},
        heading="experiment",
        blank="no estimate",
    )
    add_context(layer_map, context)
    return layer_map


def removals_page(result: Removals, context: ReportContext) -> str:
    """One offline HTML page."""
    experiments, saturation, exploitation = result.experiments, result.saturation, result.landings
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
                "Under zippin each experiment counts once. The other means are weighted by catch, which "
                "favours plots where the gear did well. Errors are from the jackknife."
            ),
            folded(
                "Each experiment",
                table(experiments, {k: v for k, v in _EXPERIMENTS.items() if k in experiments}),
            ),
        ),
        section("Where the experiments were made", removals_map(result, context)),
        section("By stratum", _strata(result)),
        *(_comparison(test, result) for _, test in result.comparisons.iterrows()),
        section("Size selection", *_sizes(result.size_trend), _size_frequencies(result.size_frequencies)),
        section("Gear saturation", *_saturation(saturation)),
        section("Exploitation", _exploitation(exploitation)),
        subtitle=f"Method: {result.method}",
        key_figures=key_figures,
        cautions=result.warnings,
        checks=result.checks,
    )


def _own_estimate(result: Removals) -> str:
    return {"given": "q", "zippin": "q_zippin", "leslie": "q_leslie"}.get(result.method, "q_log_linear")


def _strata(result: Removals) -> Block:
    if result.strata.empty or result.comparisons["column"].eq("stratum").any():
        return None
    return table(result.strata, {"stratum": "Stratum", **_POOLED}, formats=_PERCENT)


def _comparison(test: pd.Series, result: Removals) -> Block:
    groups = result.groups[result.groups["column"] == test["column"]]
    if groups.empty:
        return None
    axes = new_axes("Efficiency", test["column"])
    axes.hlines(range(len(groups)), groups["efficiency_lower"], groups["efficiency_upper"], color=BLUE)
    axes.plot(groups["efficiency"], range(len(groups)), "o", color=BLUE)
    axes.set_yticks(range(len(groups)), [str(name)[:24] for name in groups["group"]])
    axes.set_ylim(len(groups) - 0.5, -0.5)
    unweighted = f" weighted by catch, and p = {number(test['p_value_unweighted'], 2)} unweighted"
    return section(
        f"By {test['column']}",
        f"Analysis of variance gives p = {number(test['p_value'], 2)}"
        f"{'' if result.method == 'zippin' else unweighted}.",
        plot(axes, "Each group's efficiency with its 95% interval."),
        table(groups, {"group": test["column"], **_POOLED}, formats=_PERCENT),
    )


def _sizes(trend: SizeTrend | None) -> list[Block]:
    if trend is None or trend.status not in WITH_FIGURES:
        return []
    axes = new_axes("Pass", "Mean size")
    axes.plot(trend.passes["coverage"], trend.passes["mean_size"], "o-", color=BLUE)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return [
        f"Mean size changes by {trend.change_per_pass:.2g} a pass; "
        f"Mann-Kendall p = {number(trend.p_value, 2)}.",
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
    axes.legend(title="Pass", loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + shares.shape[1] // 11)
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
