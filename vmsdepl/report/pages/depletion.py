"""The page and the plots of a depletion fit."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from vmsdepl.companions.depletion.censored_leslie import USES
from vmsdepl.companions.depletion.result import Depletion, Depletions
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.formatting import number
from vmsdepl.report.cautions import caution_list
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE, RED
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import Block, facts, folded, note, render_page, section, table

_METHODS = {
    "leslie": "Leslie's regression",
    "delury": "DeLury's regression",
    "ml": "Catch-effort maximum likelihood",
    "carle-strub": "Carle and Strub's estimator",
    "censored": "Censored Leslie regression",
}
_QUANTITIES = {
    "n0": "Abundance before fishing, N0 (unit of catch)",
    "n0_symmetric": "N0 with the symmetric interval",
    "n0_numbers": "N0 (animals)",
    "n0_ols": "N0 by least squares, ignoring the limit",
    "q": "Catchability, q (per unit of effort)",
    "exploitation": "Exploitation (share removed)",
    "exploitation_ols": "Exploitation by least squares",
    "efficiency": "Gear efficiency (fraction)",
}
INTERVAL_COLUMNS = {"se": "Standard error", "lower": "Lower 95%", "upper": "Upper 95%"}
_MOST_SERIES_DRAWN = 24


def depletion_plot(fit: Depletion) -> Axes:
    """The catch rate against the catch, or for DeLury the effort, so far, with the fit."""
    points = fit.points
    if "cum_effort" in points:
        axes, x = new_axes("Effort so far", "Catch per unit of effort"), points["cum_effort"]
        axes.set_yscale("log")
    else:
        axes, x = new_axes("Catch so far", "Catch per unit of effort"), points.get("cum_catch")
    if points.empty:
        return axes
    if fit.method == "censored":
        _draw_records(axes, fit)
    else:
        axes.scatter(x, points["cpue"], s=18, color=BLUE, zorder=3)
        if "fitted" in points:
            axes.plot(x, points["fitted"], color=BLACK)
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)
    return axes


def depletion_page(result: Depletion | Depletions, context: ReportContext) -> str:
    """One offline HTML page for one series or many."""
    if isinstance(result, Depletions):
        return _many_page(result, context)
    key_figures = {"Removed": number(result.total_catch, 4)}
    if result.status == OK and not result.failed_checks:
        key_figures |= {
            "Abundance, N0": number(result.n0.estimate),
            "Exploitation": f"{result.exploitation.estimate:.0%}",
        }
        if result.efficiency and result.efficiency.estimate > 0:
            key_figures["Efficiency"] = f"{result.efficiency.estimate:.1%}"
    return render_page(
        context.options.title or "Depletion estimate",
        _answer(result),
        section("Evidence", *_fit_blocks(result)),
        section("Estimates", *_estimates(result)),
        subtitle=_METHODS[result.method],
        key_figures=key_figures,
        cautions=result.warnings,
    )


def _answer(fit: Depletion) -> str:
    if fit.status != OK:
        return f"This series gives no usable estimate: {fit.status}."
    if failed := fit.failed_checks:
        return (
            f"A closed population does not fit this series: {failed} of {len(fit.diagnostics)} checks fail. "
            f"Taken at face value, it gives an abundance of {_words(fit.n0)}."
        )
    if math.isinf(fit.n0.upper):
        return (
            f"Abundance before fishing was at least {number(fit.n0.lower)}. The best estimate is "
            f"{number(fit.n0.estimate)}, but this series sets no upper limit."
        )
    return f"Abundance before fishing was {_words(fit.n0)}. The share caught was {fit.exploitation:.0%}."


def _words(value: Estimate) -> str:
    interval = f"95% interval {number(value.lower)} to {number(value.upper)}"
    return f"{number(value.estimate)} ({'no interval' if math.isnan(value.lower) else interval})"


def _draw_records(axes: Axes, fit: Depletion) -> None:
    points = fit.points.copy()
    if (top := 1.5 * points["cpue"][points["use"].isin(USES[:2])].max()) > 0:
        points["cpue"] = points["cpue"].clip(upper=top)  # so that one slip of the pen cannot flatten the rest
    for use, colour, marker in (
        ("below the limit", BLUE, "o"),
        ("at the limit", ORANGE, "^"),
        ("over the limit", RED, "x"),
    ):
        chosen = points[points["use"] == use]
        if len(chosen):
            axes.scatter(
                chosen["cum_catch"], chosen["cpue"], s=9, alpha=0.5, color=colour, marker=marker, label=use
            )
    if "intercept" in fit.statistics:
        ends, known = np.array([0, points["cum_catch"].max()]), fit.statistics
        axes.plot(ends, known["intercept"] - fit.q.estimate * ends, color=BLACK, label="censored fit")
        axes.plot(
            ends, known["ols_intercept"] - known["ols_q"] * ends, "--", color=BLACK, label="least squares"
        )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, ncols=2, loc="lower left")


def _fit_blocks(fit: Depletion) -> list[Block]:
    if fit.points.empty:
        return []
    caption = "In a closed population the catch rate falls along the line."
    if fit.method == "censored" and fit.statistics["records"]["over the limit"]:
        caption += " Records far over the limit are drawn at the top."
    blocks = [plot(depletion_plot(fit), caption)]
    if fit.method != "censored" and "fitted" in fit.points and len(fit.points) > 3:
        axes = new_axes("Period, in order", "Catch rate less the fit")
        axes.axhline(0, color=GREY)
        axes.plot(
            fit.points.index + 1, fit.points["cpue"] - fit.points["fitted"], "o-", ms=3, lw=0.7, color=BLUE
        )
        blocks.append(plot(axes, "Departures should look like noise. Runs and steps point to other causes."))
    if len(fit.diagnostics):
        checks = fit.diagnostics.assign(outcome=np.where(fit.diagnostics["finding"] == "", "passes", "fails"))
        columns = {
            "check": "Check",
            "statistic": "Statistic",
            "p_value": "p-value",
            "outcome": "At the 1% level",
        }
        blocks.append(table(checks, columns, caption="Checks of the closed-population model"))
    if "records" in fit.statistics:
        blocks.append(
            facts({f"Records: {use}": count for use, count in fit.statistics["records"].items() if count})
        )
    return blocks


def _estimates(fit: Depletion) -> list[Block]:
    rows = fit.table().dropna(subset=["estimate", "lower"], how="all")
    if rows.empty:
        return []
    columns = {"quantity": "Quantity", "estimate": "Estimate", **INTERVAL_COLUMNS}
    names = _QUANTITIES | ({"q": "Chance of capture in a pass, q"} if fit.method == "carle-strub" else {})
    return [
        table(rows.assign(quantity=rows["quantity"].map(names)), columns),
        note(
            "The first interval of N0 never falls below the catch. The symmetric one is given for comparison."
        ),
    ]


def _many_page(result: Depletions, context: ReportContext) -> str:
    rows: pd.DataFrame = result.table()
    good = rows[rows["status"] == OK].head(60)
    overview = None
    if len(good) > 1:
        axes = new_axes("Exploitation (share removed)", result.by, height=max(3.3, 0.2 * len(good) + 1))
        axes.hlines(range(len(good)), good["exploitation_lower"], good["exploitation_upper"], color=BLUE)
        axes.plot(good["exploitation"], range(len(good)), "o", color=BLUE, clip_on=False)
        axes.set_yticks(range(len(good)), [str(name)[:24] for name in good[result.by]])
        axes.set(xlim=(0, 1), ylim=(len(good) - 0.5, -0.5))
        overview = plot(axes, f"Exploitation with its 95% interval, in {len(good)} series with an estimate.")
    columns = {
        result.by: result.by,
        "status": "Status",
        "failed_checks": "Checks failed",
        "total_catch": "Removed",
        "n0": "N0",
        "n0_lower": "Lower 95%",
    }
    columns |= {"n0_upper": "Upper 95%", "q": "q", "exploitation": "Exploitation"}
    optional = {"n0_numbers": "N0 (animals)", "n0_ols": "N0 by least squares", "efficiency": "Efficiency"}
    columns |= {name: heading for name, heading in optional.items() if name in rows}
    usable = rows["status"] == OK
    answer = f"{usable.sum()} of {len(rows)} series give an estimate of abundance."
    if doubtful := (usable & (rows["failed_checks"] > 0)).sum():
        answer += f" A closed population does not fit {doubtful} of them."
    drawn = list(result.fits.items())[:_MOST_SERIES_DRAWN]
    each = [
        folded(f"{result.by} {name}", _answer(fit), caution_list(fit.warnings), *_fit_blocks(fit))
        for name, fit in drawn
    ]
    more = len(result.warnings) - 8
    return render_page(
        context.options.title or "Depletion estimates",
        answer,
        section(
            "Estimates", table(rows, columns, formats={"exploitation": ".0%", "efficiency": ".1%"}), overview
        ),
        section(
            "Each series",
            *each,
            note(f"The first {len(drawn)} are drawn.") if len(drawn) < len(rows) else None,
        ),
        subtitle=_METHODS[drawn[0][1].method],
        cautions=[*result.warnings[:8], *([f"There are {more} more in summary.json."] if more > 0 else [])],
    )
