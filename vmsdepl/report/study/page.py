"""The page of ``vmsdepl run``: the answer, the map, the evidence, data quality and settings."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, NOT_CONVERGED, OK, Estimate
from vmsdepl.core.formatting import counted, number
from vmsdepl.core.options import flag
from vmsdepl.efficiency.cell_method.fit import NO_CELLS
from vmsdepl.efficiency.headline import Findings
from vmsdepl.efficiency.status import TOO_UNCERTAIN, USABLE
from vmsdepl.report.confidentiality import analyst_banner, rough, sharing_statement, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, facts, folded, note, render_page, section, subsection, table
from vmsdepl.report.study import fleet_sections as fleet
from vmsdepl.report.study.cell_layers import ShownCells, cell_blocks
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.report.study.figures import decline_plot, residual_plots, weekly_plot
from vmsdepl.report.study.layers import draw_study
from vmsdepl.report.study.sensitivity_section import INTERVAL, METHOD_NAMES, PERCENTS, sensitivity_section

if TYPE_CHECKING:
    from vmsdepl.planning.result import Plan

_ASSUMPTIONS = (
    "The estimate assumes that the tracks cover the whole fleet, that the gear width is right, and that the "
    "animals stayed where they were. Missing vessels would make it too high."
)
_WORDS = {
    "Efficiency": "The share of the animals in the gear's path that one pass catches.",
    "95% interval": "A range made so that it holds the true value in 19 studies out of 20.",
    "Ping": "One position report from a vessel's monitoring system.",
    "Logged tow": "A tow whose place, time and catch were recorded. Its vessel is an observed vessel.",
    "Bottom time": "Time with the gear on the sea floor, worked out from the pings.",
    "Cell": "A circle of ground, within which catches are followed as the fishing adds up. Cells overlap.",
    "Exploitation": "The share of the stock that was caught.",
    "Residual": "How far a catch was from what the model expected.",
}
_NO_ESTIMATE = {
    NO_CELLS: "no cell had enough fishing and enough logged tows",
    NO_DEPLETION: "catch rates did not fall as the ground was fished",
    TOO_UNCERTAIN: "the fall in catch rates cannot be told from chance",
    NOT_CONVERGED: "the model did not settle on a value",
}


@dataclass(frozen=True)
class _Allowed:
    """Which figures for the whole study rest on enough vessels."""

    least: int
    fleet: bool
    tows: bool
    cells: bool
    headline: bool

    @classmethod
    def of(cls, findings: Findings, least: int) -> Self:
        effort = not fleet.fleet_is_withheld(findings.effort, least)
        tows, cells = (
            effort and (least == 1 or not 0 < frame["vessel"].nunique() < least)
            for frame in (findings.tow_log.frame, findings.cell_fit.declines)
        )
        cells = cells and tows
        return cls(least, effort, tows, cells, headline=tows if findings.method == "track" else cells)


def study_map(findings: Findings, context: ReportContext, *, plan: "Plan | None" = None) -> LayerMap:
    """Effort, cells, density and any plan, less what rests on too few vessels."""
    return draw_study(findings, ShownCells.of(findings, context.options.min_vessels), context, plan)


def study_page(findings: Findings, context: ReportContext, *, plan: "Plan | None" = None) -> str:
    """The whole report, as one HTML file."""
    least = context.options.min_vessels
    allowed, cells = _Allowed.of(findings, least), ShownCells.of(findings, least)
    return render_page(
        context.options.title or "Gear efficiency",
        _answer(findings, allowed),
        section("Map", draw_study(findings, cells, context, plan), note(sharing_statement(least))),
        *_plan_sections(plan),
        _evidence(findings, cells, allowed) if allowed.fleet else None,
        sensitivity_section(findings, least, headline=allowed.headline, cells=allowed.cells)
        if allowed.tows
        else None,
        _data_quality(findings, allowed) if allowed.fleet else None,
        fleet.rerun_section(findings.settings, least),
        subtitle=fleet.dates_fished(findings.effort) if allowed.fleet else "",
        meaning=_meaning(findings) if allowed.headline and findings.status == OK else "",
        key_figures=_key_figures(findings, allowed),
        cautions=_cautions(findings, allowed),
        banner=analyst_banner(least),
    )


def _answer(findings: Findings, allowed: _Allowed) -> str:
    if findings.status not in USABLE:
        why = _NO_ESTIMATE.get(findings.status, "the cautions below say why")
        return f"These data do not support an estimate of gear efficiency: {why}."
    if not allowed.headline:
        return withheld_answer("The estimate of gear efficiency", allowed.least)
    if findings.status == ABOVE_ONE:
        return (
            f"The estimate of gear efficiency is {findings.efficiency:.1%}. No gear catches more than lies "
            "in its path, so check the inputs before using it."
        )
    efficiency = findings.efficiency
    interval = f"95% interval {efficiency.lower:.1%} to {efficiency.upper:.1%}"
    answer = (
        f"The gear caught an estimated {efficiency.estimate:.1%} of the animals in its path "
        f"({interval if math.isfinite(efficiency.lower) else 'with no interval'})."
    )
    if stated := _stated(findings):
        answer += (
            " With the stated doubt in bottom time, tow speed and gear width, the interval is "
            f"{stated.lower:.1%} to {stated.upper:.1%}."
        )
    return answer


def _meaning(findings: Findings) -> str:
    efficiency = findings.with_stated_uncertainty
    limits = f" ({1 / efficiency.upper:.2f} to {1 / efficiency.lower:.2f})" if efficiency.lower > 0 else ""
    return (
        f"So the ground holds {1 / efficiency.estimate:.2f} times{limits} what a survey with this gear catches "
        "from it. Assuming a lower efficiency would overstate the stock, and any quota set from it."
    )


def _stated(findings: Findings) -> Estimate | None:
    wider = findings.with_stated_uncertainty
    return wider if wider.se > findings.efficiency.se * (1 + 1e-9) else None


def _key_figures(findings: Findings, allowed: _Allowed) -> dict[str, str]:
    figures, tows = {}, findings.tow_log.frame
    if allowed.headline and findings.status in USABLE:
        figures[f"Efficiency, by the {METHOD_NAMES[findings.method].lower()}"] = (
            f"{findings.efficiency.estimate:.1%}"
        )
    if allowed.fleet:
        figures["Vessels fishing"] = f"{findings.effort.vessels:,}"
        if findings.effort.grid and (hours := ShownEffort.of(findings.effort.grid, allowed.least).hours):
            figures["Bottom hours mapped"] = number(float(rough(hours)))
    if allowed.tows:
        figures[f"Tows logged on {counted(tows['trip'].nunique(), 'trip')}"] = f"{len(tows):,}"
        if findings.method == "cells":
            figures["Cells that passed screening"] = f"{findings.cell_fit.cells['passed'].sum():,}"
    return figures


def _cautions(findings: Findings, allowed: _Allowed) -> list[str]:
    """A warning that may quote a withheld figure loses its numbers."""
    ids = {*findings.effort.vessel_ids, *findings.tow_log.frame["vessel_id"].unique()}
    files = (*findings.effort.pings.files, *findings.tow_log.ledger.files)

    def may_keep_figures(text: str) -> bool:
        if "observed vessels" in text.lower():
            return allowed.tows
        if text in findings.effort.warnings or (findings.status == NO_CELLS and text == findings.warnings[0]):
            return allowed.fleet
        about_cells = text in findings.cell_fit.warnings or "cell method" in text
        return allowed.cells if about_cells else allowed.tows

    cautions = fleet.safe_cautions(
        findings.warnings, ids, files, allowed.least, keeps_figures=may_keep_figures
    )
    return [*cautions, _ASSUMPTIONS] if allowed.headline and findings.status in USABLE else cautions


def _plan_sections(plan: "Plan | None") -> list[Block]:
    if plan is None:
        return []
    from vmsdepl.report.pages.plan import plan_within_study

    return plan_within_study(plan)


def _evidence(findings: Findings, cells: ShownCells, allowed: _Allowed) -> Markup:
    least = allowed.least
    fit = allowed.headline
    return section(
        "Evidence",
        "Where a fleet fishes the same ground again and again, catches fall. Vessel tracks say how often "
        "each patch was swept and the logged tows say how far catches fell; together they give the share "
        "that one pass takes.",
        folded("Words used here", facts(_WORDS)),
        decline_plot(findings, least) if fit else None,
        weekly_plot(findings.weekly, least) if fit else None,
        subsection("The methods compared", *_methods(findings, allowed)) if allowed.tows else None,
        subsection("Efficiency by group", *_groups(findings, least)) if allowed.tows else None,
        subsection(
            "Cells",
            *cell_blocks(cells, findings.settings.radius),
            _screening(findings.cell_fit.screening) if allowed.tows else None,
        ),
        subsection(
            "Checks on the fit",
            *(residual_plots(findings, least) if fit else ()),
            *(_tests(findings, allowed) if allowed.tows else ()),
        ),
    )


def _methods(findings: Findings, allowed: _Allowed) -> list[Block]:
    rows = []
    for key, fit, may in (("track", findings.track_fit, True), ("cells", findings.cell_fit, allowed.cells)):
        remark = (
            "headline"
            if key == findings.method and fit.status == OK
            else ""
            if fit.status == OK
            else fit.status
        )
        rows.append(
            {
                "method": METHOD_NAMES[key],
                **vars(fit.efficiency if may else Estimate()),
                "remark": remark if may else "withheld",
            }
        )
    blocks: list[Block] = [
        table(pd.DataFrame(rows), {"method": "Method"} | INTERVAL | {"remark": ""}, formats=PERCENTS),
        note(
            "The track model uses every tow once, along its own path. The cell method is that of Gedamke, "
            "DuPaul and Hoenig (2004), on the cells that pass screening, with an interval from leaving out "
            "whole trips."
        ),
    ]
    wald, ratio = findings.cell_fit.wald, findings.cell_fit.likelihood_ratio
    if allowed.cells and math.isfinite(wald.lower):
        blocks.append(
            note(
                f"The paper's intervals are too narrow, because cells share tows: Wald {wald.lower:.1%} to "
                f"{wald.upper:.1%}, likelihood ratio {ratio.lower:.1%} to {ratio.upper:.1%}."
            )
        )
    if math.isfinite(findings.whole_area.estimate):
        blocks.append(
            note(
                "For comparison only, one line through the whole area gives "
                f"{findings.whole_area.estimate:.0%}. It ignores that the fleet moves on to fresh ground."
            )
        )
    return blocks


def _groups(findings: Findings, least: int) -> list[Block]:
    """A withheld group loses its name too, which may be a vessel's or a trip's."""
    groups, p = findings.track_fit.groups, findings.track_fit.groups_equal_p
    if groups is None:
        return []
    shown = groups[groups["tow_vessels"] >= least]
    headings = {"group": "Group"} | INTERVAL | {"tows": "Tows", "status": "Status"}
    hidden = len(groups) - len(shown)
    return [
        table(shown, headings, formats=PERCENTS) if len(shown) else None,
        note(f"Withheld: {counted(hidden, 'group')} with tows from fewer than {least} vessels.")
        if hidden
        else None,
        f"Test that the groups share one efficiency: {_p_value(p)}." if math.isfinite(p) else None,
    ]


def _screening(screening: pd.DataFrame) -> Markup:
    reasons = [
        f"{row.failure.capitalize()} ({flag(row.criterion)} {row.value:g})" for row in screening.itertuples()
    ]
    frame = screening.assign(failure=reasons)
    headings = {"failure": "Reason", "failing": "Failing", "removed": "Removed in turn", "left": "Left"}
    formats = dict.fromkeys(("failing", "removed", "left"), ",")
    return folded(
        "Cells removed by screening",
        table(frame, headings, formats=formats),
        note("A cell may fail for several reasons. It is removed by the first."),
    )


def _tests(findings: Findings, allowed: _Allowed) -> list[str]:
    track, multicell, sentences = findings.track_fit, findings.cell_fit.multicell, []
    if math.isfinite(track.density_power.estimate):
        verdict = "It seems to" if track.density_power_p < 0.05 else "There is no clear sign of it"
        sentences.append(
            f"Does efficiency change with density? {verdict} "
            f"({_p_value(track.density_power_p)}). The power of density by which it varies is "
            f"{track.density_power:.2f}, where 0 means no change."
        )
    if allowed.cells and multicell and multicell.equal_slopes:
        sentences.append(
            f"Do the cells share one slope? The F test gives {_p_value(multicell.equal_slopes['p'])}; a "
            "small value suggests that they do not. Cells share tows, so it is only a guide."
        )
    return sentences


def _p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def _data_quality(findings: Findings, allowed: _Allowed) -> Markup:
    effort, log = findings.effort, findings.tow_log
    used = {"Gear width": f"{log.gear_width_m:.2f} m"}
    if allowed.tows and math.isfinite(log.tow_speed_kn):
        used["Tow speed"] = (
            f"{log.tow_speed_kn:.2f} kn on logged tows, {log.fleet_speed_kn:.2f} kn for the fleet"
        )
    if allowed.least == 1:
        used["Bottom time"] = f"{effort.bottom_minutes / 60:,.0f} hours"
    ledgers = {"Pings": effort.pings} | ({"Tows": log.ledger} if allowed.tows else {})
    return section("Data quality", fleet.speed_plot(effort.activity), fleet.rows_table(ledgers), facts(used))
