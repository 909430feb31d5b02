"""The page of a depletion fit."""

import math

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.options import UNDER_A_LIMIT
from vmsdepl.companions.depletion.result import NOT_IDENTIFIED, Depletion, Depletions
from vmsdepl.core.estimate import FAILED_CHECKS, WITH_FIGURES, Estimate
from vmsdepl.core.formatting import number
from vmsdepl.report.cautions import caution_list
from vmsdepl.report.colours import BLUE, GREY
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import INTERVAL_COLUMNS, Block, facts, folded, note, render_page, section, table
from vmsdepl.report.pages.depletion_figures import (
    MAX_SEASONS,
    abundance_plot,
    depletion_plot,
    plot_seasons,
)

_METHODS = {
    "leslie": "Leslie's regression",
    "delury": "DeLury's regression",
    "ml": "Catch-effort maximum likelihood",
    "carle-strub": "Carle and Strub's estimator",
    "censored": "Censored Leslie regression",
    "mace-wilberg": "Censored Leslie regression, as in Mace and Wilberg (2020)",
    "generalised": "Generalised depletion model of an open population",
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
    "n0_weight": "N0 as a weight (unit of catch)",
    "recruits": "Recruits during the season",
    "n_total": "N0 and recruits",
    "n_end": "Survivors at the end",
    "natural_mortality": "Natural mortality, M (per period)",
    "effort_power": "Power of effort",
    "abundance_power": "Power of abundance",
}
_MODEL_COLUMNS = {
    "pulses": "Pulses at",
    "steady_recruits": "Steady recruits",
    "errors": "Errors",
    "natural_mortality": "M",
    "effort_power": "Effort power",
    "abundance_power": "Abundance power",
    "serial_correlation": "Serial correlation",
    "n0": "N0",
    "delta_aic": "AIC above the best",
}
_MAX_SERIES_DRAWN = 24


def depletion_page(result: Depletion | Depletions, context: ReportContext) -> str:
    """One offline HTML page for one series or many."""
    if isinstance(result, Depletions):
        return _many_page(result, context)
    key_figures = {"Removed": number(result.total_catch, 4)}
    if result.status in WITH_FIGURES:
        key_figures |= {
            "Abundance, N0": number(result.n0.estimate),
            "Exploitation": f"{result.exploitation.estimate:.0%}",
        }
        if result.recruits and result.n_end:
            key_figures |= {
                "Recruits": number(result.recruits.estimate),
                "Survivors": number(result.n_end.estimate),
            }
        if result.efficiency and result.efficiency.estimate > 0:
            key_figures["Efficiency"] = f"{result.efficiency.estimate:.1%}"
    return render_page(
        context.options.title or "Depletion estimate",
        _answer(result),
        section("Evidence", *_fit_blocks(result)),
        section("Estimates", *_estimates(result)),
        section("Models compared", *_model_blocks(result)),
        subtitle=_METHODS[result.method],
        key_figures=key_figures,
        cautions=result.warnings,
        checks=result.checks,
    )


def _answer(fit: Depletion) -> str:
    if fit.status == NOT_IDENTIFIED:
        most = f"to {number(fit.n0.upper)}" if math.isfinite(fit.n0.upper) else "upward"
        return (
            f"Abundance is not identified: any stock from {number(fit.n0.lower)} {most} fits these catches."
        )
    if fit.status not in WITH_FIGURES:
        return f"This series gives no usable estimate: {fit.status}."
    if fit.status == FAILED_CHECKS:
        return f"Taken at face value, this series gives an abundance of {_words(fit.n0)}."
    if math.isinf(fit.n0.upper):
        return (
            f"Abundance before fishing was at least {number(fit.n0.lower)}. The best estimate is "
            f"{number(fit.n0.estimate)}, but this series sets no upper limit."
        )
    joined = (
        f" Another {_words(fit.recruits)} arrived later." if fit.recruits and fit.recruits.estimate else ""
    )
    return (
        f"Abundance before fishing was {_words(fit.n0)}.{joined} The share caught was {fit.exploitation:.0%}."
    )


def _words(value: Estimate) -> str:
    interval = f"95% interval {number(value.lower)} to {number(value.upper)}"
    return f"{number(value.estimate)} ({'no interval' if math.isnan(value.lower) else interval})"


def _fit_blocks(fit: Depletion) -> list[Block]:
    if fit.points.empty:
        return []
    caption = "In a closed population the catch rate falls along the line."
    if fit.method == "generalised":
        caption = "The catch rate and the best-fitting model."
        if len(fit.pulses):
            caption += " Dashed lines mark pulses of recruits."
        if fit.statistics.get("in_animals"):
            caption += " The catch is in animals."
    if fit.method in UNDER_A_LIMIT and fit.statistics["records"]["over the limit"]:
        caption += " Records far over the limit are drawn at the top."
    blocks = [plot(depletion_plot(fit), caption)]
    if "abundance" in fit.points:
        blocks.append(plot(abundance_plot(fit), "The estimated stock at the start of each period."))
    if fit.method not in UNDER_A_LIMIT and "fitted" in fit.points and len(fit.points) > 3:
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
        blocks.append(table(checks, columns, caption="Checks of the model"))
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
    if fit.method == "generalised":
        names["n0"] = (
            f"Abundance before fishing, N0 ({'animals' if fit.statistics['in_animals'] else 'unit of catch'})"
        )
        rows = rows[(rows["quantity"] != "n0_numbers") | (not fit.statistics["in_animals"])]
        pulses = {"period": "Period", "searched": "Date searched for", "recruits": "Recruits"}
        pulses |= {f"recruits_{end}": INTERVAL_COLUMNS[end] for end in ("lower", "upper")}
        return [
            table(rows.assign(quantity=rows["quantity"].map(names)), columns),
            note(
                "Intervals span the models that fit nearly as well. Exploitation is the catch over N0 and recruits."
            ),
            table(fit.pulses, pulses, caption="Pulses in the best model") if len(fit.pulses) else None,
        ]
    return [
        table(rows.assign(quantity=rows["quantity"].map(names)), columns),
        note(
            "The first interval of N0 never falls below the catch. The symmetric one is given for comparison."
        ),
    ]


def _model_blocks(fit: Depletion) -> list[Block]:
    if fit.models.empty:
        return []
    formats = dict.fromkeys(("effort_power", "abundance_power", "serial_correlation"), ".2f") | {
        "delta_aic": ".1f"
    }
    columns = {
        name: heading
        for name, heading in _MODEL_COLUMNS.items()
        if name != "n0" or fit.status in WITH_FIGURES
    }
    blocks = [
        table(
            fit.models, columns, formats=formats, caption="Best first; within about 4 of it is a close rival"
        )
    ]
    if len(changed := fit.statistics.get("sensitivity", ())):
        changed = changed.assign(setting=changed["setting"].map(_QUANTITIES))
        columns = {"setting": "Held fixed", "value": "If it were", "n0": "N0 would be"}
        blocks.append(table(changed, columns, caption="What N0 rests on"))
    return blocks


def _many_page(result: Depletions, context: ReportContext) -> str:
    rows: pd.DataFrame = result.table()
    caption = "Bars are 95% intervals; an arrow marks one that runs off the scale. A gap is a series with no estimate."
    if len(rows) > MAX_SEASONS:
        caption += f" The first {MAX_SEASONS} are drawn."
    overview = plot(plot_seasons(result), caption) if len(rows) > 1 and result.estimated else None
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
    optional["recruits"] = "Recruits"
    if "n0_weight" in rows:  # N0 is in animals already
        columns["n0"] = optional.pop("n0_numbers")
    columns |= {name: heading for name, heading in optional.items() if name in rows}
    drawn = list(result.fits.items())[:_MAX_SERIES_DRAWN]
    each = [
        folded(f"{result.by} {name}", _answer(fit), caution_list(fit.warnings), *_fit_blocks(fit))
        for name, fit in drawn
    ]
    return render_page(
        context.options.title or "Depletion estimates",
        result.in_words(),
        section(
            "Estimates", table(rows, columns, formats={"exploitation": ".0%", "efficiency": ".1%"}), overview
        ),
        section(
            "Each series",
            *each,
            note(f"The first {len(drawn)} are drawn.") if len(drawn) < len(rows) else None,
        ),
        subtitle=_METHODS[drawn[0][1].method],
        cautions=result.warnings,
        checks=result.checks,
    )
