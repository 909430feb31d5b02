"""The page of a depletion fit."""

import math

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.options import UNDER_A_LIMIT
from vmsdepl.companions.depletion.result import NOT_IDENTIFIED, Depletion, Depletions
from vmsdepl.core.estimate import FAILED_CHECKS, WITH_FIGURES
from vmsdepl.core.formatting import number
from vmsdepl.report.blocks import Block, facts, folded, note, section, table
from vmsdepl.report.cautions import caution_list
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import plot
from vmsdepl.report.page import render_page
from vmsdepl.report.pages.depletion_figures import (
    MAX_SEASONS,
    abundance_plot,
    depletion_plot,
    plot_seasons,
    residuals_plot,
)
from vmsdepl.report.wording import ESTIMATE_HEADINGS, LOWER, UPPER, sentences, with_interval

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
_MODEL_FORMATS = {
    "effort_power": ".2f",
    "abundance_power": ".2f",
    "serial_correlation": ".2f",
    "delta_aic": ".1f",
}
_PULSE_COLUMNS = {
    "period": "Period",
    "searched": "Timing found by search",
    "recruits": "Recruits",
    "recruits_lower": LOWER,
    "recruits_upper": UPPER,
}
_TEST_COLUMNS = {
    "check": "Test for",
    "statistic": "Statistic",
    "p_value": "p-value",
    "outcome": "At the 1% level",
}
_FEWEST_RESIDUALS = 4  # fewer can show no pattern
_MAX_SERIES_DRAWN = 24  # each takes two or three plots


def depletion_page(fit: Depletion, context: ReportContext) -> str:
    """One offline HTML page for one series."""
    return render_page(
        context.options.title or "Depletion estimate",
        _answer(fit),
        section("Evidence", *_evidence(fit)),
        section("Estimates", *_estimates(fit)),
        section("Models compared", *_models(fit)),
        subtitle=_METHODS[fit.method],
        key_figures=_key_figures(fit),
        cautions=fit.warnings,
        checks=fit.checks,
    )


def depletions_page(result: Depletions, context: ReportContext) -> str:
    """One offline HTML page for many series."""
    rows, fits = result.table(), list(result.fits.items())
    listing = table(
        rows, _series_columns(result.by, rows), formats={"exploitation": ".0%", "efficiency": ".1%"}
    )
    each = [
        folded(f"{result.by} {name}", _answer(fit), caution_list(fit.warnings), *_evidence(fit))
        for name, fit in fits[:_MAX_SERIES_DRAWN]
    ]
    _, first = fits[0]
    return render_page(
        context.options.title or "Depletion estimates",
        result.in_words(),
        section("Estimates", listing, _overview(result)),
        section(
            "Each series", *each, note(f"The first {len(each)} are drawn.") if len(each) < len(fits) else None
        ),
        subtitle=_METHODS[first.method],
        cautions=result.warnings,
        checks=result.checks,
    )


def _key_figures(fit: Depletion) -> dict[str, str]:
    figures = {"Removed": number(fit.total_catch, 4)}
    if fit.status not in WITH_FIGURES:
        return figures
    figures["Abundance, N0"] = number(fit.n0.estimate)
    figures["Exploitation"] = f"{fit.exploitation.estimate:.0%}"
    if fit.recruits and fit.n_end:
        figures["Recruits"] = number(fit.recruits.estimate)
        figures["Survivors"] = number(fit.n_end.estimate)
    if fit.efficiency and fit.efficiency.estimate > 0:
        figures["Efficiency"] = f"{fit.efficiency.estimate:.1%}"
    return figures


def _answer(fit: Depletion) -> str:
    if fit.status == NOT_IDENTIFIED:
        most = f"to {number(fit.n0.upper)}" if math.isfinite(fit.n0.upper) else "upward"
        return (
            f"Abundance is not identified: any stock from {number(fit.n0.lower)} {most} fits these catches."
        )
    if fit.status not in WITH_FIGURES:
        return f"This series gives no usable estimate: {fit.status}."
    if fit.status == FAILED_CHECKS:
        return f"Taken at face value, this series gives an abundance of {with_interval(fit.n0, number)}."
    if math.isinf(fit.n0.upper):
        return (
            f"Abundance before fishing was at least {number(fit.n0.lower)}. The best estimate is "
            f"{number(fit.n0.estimate)}, but this series sets no upper limit."
        )
    recruits = with_interval(fit.recruits, number) if fit.recruits and fit.recruits.estimate else ""
    return sentences(
        f"Abundance before fishing was {with_interval(fit.n0, number)}.",
        f"Another {recruits} arrived later." if recruits else "",
        f"The share caught was {fit.exploitation:.0%}.",
    )


def _evidence(fit: Depletion) -> list[Block]:
    """The plots of the fit, the tests of its assumptions, and how the records were used."""
    if fit.points.empty:
        return []
    blocks: list[Block] = [plot(depletion_plot(fit), _caption(fit))]
    if "abundance" in fit.points:
        blocks.append(plot(abundance_plot(fit), "The estimated stock at the start of each period."))
    if fit.method not in UNDER_A_LIMIT and "fitted" in fit.points and len(fit.points) >= _FEWEST_RESIDUALS:
        caption = "These should look like noise. A long run or a step means that something besides fishing is at work."
        blocks.append(plot(residuals_plot(fit), caption))
    if len(fit.diagnostics):
        tests = fit.diagnostics.assign(outcome=np.where(fit.diagnostics["finding"] == "", "passes", "fails"))
        blocks.append(table(tests, _TEST_COLUMNS, caption="Checks of the model"))
    records = fit.statistics.get("records", {})
    return [*blocks, facts({f"Records: {use}": count for use, count in records.items() if count})]


def _caption(fit: Depletion) -> str:
    if fit.method == "generalised":
        return sentences(
            "The catch rate and the best-fitting model.",
            "Dashed lines mark pulses of recruits." if len(fit.pulses) else "",
            "The catch is in animals." if fit.statistics.get("in_animals") else "",
        )
    caption = "In a closed population the catch rate falls along the line."
    if fit.method in UNDER_A_LIMIT and fit.statistics["records"]["over the limit"]:
        caption += " Records far over the limit are drawn at the top."
    return caption


def _estimates(fit: Depletion) -> list[Block]:
    rows = fit.table().dropna(subset=["estimate", "lower"], how="all")
    if rows.empty:
        return []
    names = dict(_QUANTITIES)
    if fit.method == "carle-strub":
        names["q"] = "Chance of capture in a pass, q"
    if fit.method == "generalised" and fit.statistics["in_animals"]:
        names["n0"] = "Abundance before fishing, N0 (animals)"
        rows = rows[rows["quantity"] != "n0_numbers"]
    listing = table(
        rows.assign(quantity=rows["quantity"].map(names)), {"quantity": "Quantity", **ESTIMATE_HEADINGS}
    )
    if fit.method != "generalised":
        remark = (
            "The first interval of N0 never falls below the catch. The symmetric one is given for comparison."
        )
        return [listing, note(remark)]
    remark = (
        "The intervals take in every model that fits nearly as well as the best. Exploitation is the catch divided "
        "by the sum of N0 and the recruits."
    )
    pulses = (
        table(fit.pulses, _PULSE_COLUMNS, caption="Pulses in the best model") if len(fit.pulses) else None
    )
    return [listing, note(remark), pulses]


def _models(fit: Depletion) -> list[Block]:
    """The rival models of an open population, and how N0 moves with what was held fixed."""
    if fit.models.empty:
        return []
    columns = dict(_MODEL_COLUMNS)
    if fit.status not in WITH_FIGURES:
        del columns["n0"]
    caption = "The best is first. A model whose AIC is within about 4 of the best is a close rival."
    blocks: list[Block] = [table(fit.models, columns, formats=_MODEL_FORMATS, caption=caption)]
    if len(cases := fit.statistics.get("sensitivity", ())):
        named = cases.assign(setting=cases["setting"].map(_QUANTITIES))
        headings = {"setting": "Held fixed", "value": "If it were", "n0": "N0 would be"}
        blocks.append(table(named, headings, caption="What N0 rests on"))
    return blocks


def _overview(result: Depletions) -> Block:
    if len(result.fits) < 2 or not result.estimated:
        return None
    caption = "Bars are 95% intervals; an arrow marks one that runs off the scale. A gap is a series with no estimate."
    if len(result.fits) > MAX_SEASONS:
        caption += f" The first {MAX_SEASONS} are drawn."
    return plot(plot_seasons(result), caption)


def _series_columns(by: str, rows: pd.DataFrame) -> dict[str, str]:
    """The headings of those columns that the table of many series has."""
    headings = {
        by: by,
        "status": "Status",
        "failed_checks": "Checks failed",
        "total_catch": "Removed",
        "n0": "N0",
        "n0_lower": LOWER,
        "n0_upper": UPPER,
        "q": "q",
        "exploitation": "Exploitation",
        "n0_numbers": "N0 (animals)",
        "n0_ols": "N0 by least squares",
        "efficiency": "Efficiency",
        "recruits": "Recruits",
    }
    if "n0_weight" in rows:  # N0 is in animals already
        headings["n0"] = headings.pop("n0_numbers")
    return {name: heading for name, heading in headings.items() if name in rows}
