"""The page of ``vmsdepl run``: the answer, the map, the fit, data quality and settings."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, NOT_CONVERGED, OK, Estimate
from vmsdepl.core.formatting import counted, number
from vmsdepl.efficiency.cell_method.fit import NO_CELLS
from vmsdepl.efficiency.season_dates import day_of
from vmsdepl.efficiency.status import TOO_UNCERTAIN, USABLE
from vmsdepl.efficiency.study import REMOVED_IS_CAUGHT, Study
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import analyst_banner, rough, sharing_statement, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, beside, facts, folded, note, render_page, section, subsection, table
from vmsdepl.report.study import fleet_sections as fleet
from vmsdepl.report.study.cell_layers import ShownCells, cell_blocks
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.report.study.figures import (
    decline_plot,
    residual_plots,
    trend_plot,
    weekly_plot,
    whole_area_plot,
)
from vmsdepl.report.study.layers import draw_study
from vmsdepl.report.study.sensitivity_section import (
    INTERVAL,
    METHOD_NAMES,
    PERCENTS,
    criterion_in_words,
    sensitivity_section,
)
from vmsdepl.report.study.survey_section import survey_section

if TYPE_CHECKING:
    from vmsdepl.planning.result import Plan

_ASSUMPTIONS = (
    "The estimate assumes that the tracks cover the whole fleet, that the gear width is right, and that the "
    "animals stayed where they were. Missing vessels would make it too high."
)
_ABOUT_THE_CHECK = "A second method, run only as a check, had difficulties. The answer does not rest on it."
_NO_ESTIMATE = {
    NO_CELLS: "no cell had enough fishing and enough logged tows",
    NO_DEPLETION: "catch rates did not fall as the ground was fished",
    TOO_UNCERTAIN: "the fall in catch rates cannot be told from chance",
    NOT_CONVERGED: "the model did not settle on a value",
}


@dataclass(frozen=True)
class _Allowed:
    """Which figures for the whole study rest on enough vessels."""

    min_vessels: int
    fleet: bool
    tows: bool
    cells: bool
    headline: bool

    @classmethod
    def of(cls, study: Study, min_vessels: int) -> Self:
        """An efficiency is a ratio that gives no vessel's catch or effort, so it only needs enough vessels."""
        whole = not fleet.fleet_is_withheld(study.effort, min_vessels)
        enough = whole or fleet.vessels_fishing(study.effort, min_vessels) >= min_vessels
        tows, cells = (
            enough and (min_vessels == 1 or not 0 < frame["vessel"].nunique() < min_vessels)
            for frame in (_catches(study), study.cell_fit.declines)
        )
        cells = cells and tows
        return cls(min_vessels, whole, tows, cells, headline=tows if study.method == "track" else cells)

    def log(self, study: Study) -> bool:
        """Whether the tow log's own figures may be shown. Beside logbooks, it may hold fewer vessels."""
        vessel = study.tow_log.frame["vessel"]
        return self.tows and (vessel.empty or may_pool(vessel, self.min_vessels))


def _catches(study: Study) -> pd.DataFrame:
    """The records of catches behind the estimate: logged tows, or logbook reports too."""
    residuals = study.track_fit.residuals
    return study.tow_log.frame if residuals is None or residuals.empty else residuals


def study_map(study: Study, context: ReportContext, *, plan: "Plan | None" = None) -> LayerMap:
    """Effort, cells, density and any plan, less what rests on too few vessels."""
    return draw_study(study, ShownCells.of(study, context.options.min_vessels), context, plan)


def study_page(study: Study, context: ReportContext, *, plan: "Plan | None" = None) -> str:
    """The whole report, as one HTML file."""
    min_vessels = context.options.min_vessels
    allowed, cells = _Allowed.of(study, min_vessels), ShownCells.of(study, min_vessels)
    layer_map = draw_study(study, cells, context, plan)
    # These come first because the weekly refits, which the evidence shows, may still be under way.
    quality = _data_quality(study, allowed) if allowed.fleet else None
    sensitivity = (
        sensitivity_section(study, min_vessels, headline=allowed.headline, cells=allowed.cells)
        if allowed.tows
        else None
    )
    return render_page(
        context.options.title or "Gear efficiency",
        _answer(study, allowed),
        section("Map", layer_map, note(sharing_statement(min_vessels))),
        *_plan_sections(plan),
        survey_section(study, min_vessels) if allowed.tows else None,
        _fit_section(study, cells, allowed) if allowed.fleet else None,
        sensitivity,
        quality,
        fleet.rerun_section(study.settings, min_vessels),
        subtitle=fleet.subtitle(study.effort, layer_map, context),
        meaning=_meaning(study) if allowed.headline and study.status == OK else "",
        key_figures=_key_figures(study, allowed),
        checks=study.checks,
        cautions=_cautions(study, allowed),
        banner=analyst_banner(min_vessels),
    )


def _answer(study: Study, allowed: _Allowed) -> str:
    if study.status not in USABLE:
        why = _NO_ESTIMATE.get(study.status, "the cautions below say why")
        return f"These data do not support an estimate of gear efficiency: {why}."
    if not allowed.headline:
        return withheld_answer("The estimate of gear efficiency", allowed.min_vessels)
    if study.status == ABOVE_ONE:
        return (
            f"The estimate of gear efficiency is {study.efficiency:.1%}. No gear catches more than lies "
            "in its path, so check the inputs before using it."
        )
    efficiency = study.efficiency
    interval = f"95% interval {efficiency.lower:.1%} to {efficiency.upper:.1%}"
    verb = "caught" if study.settings.incidental_mortality else "removed"
    answer = (
        f"The gear {verb} an estimated {efficiency.estimate:.1%} of the animals in its path "
        f"({interval if math.isfinite(efficiency.lower) else 'with no interval'})."
    )
    if study.settings.incidental_mortality:
        answer += f" With those that it killed and left, it removed {study.share_killed.estimate:.1%}."
    else:
        answer += f" {REMOVED_IS_CAUGHT}"
    if stated := _stated(study):
        answer += (
            " With the stated uncertainty in bottom time, tow speed and gear width, the interval is "
            f"{stated.lower:.1%} to {stated.upper:.1%}."
        )
    return answer


def _meaning(study: Study) -> str:
    has_survey = math.isfinite(study.survey_efficiency.estimate)
    efficiency = study.survey_efficiency if has_survey else study.with_stated_uncertainty
    survey = "the survey" if has_survey else "a survey with this gear"
    opening = f"The survey's own gear caught {efficiency.estimate:.1%}, so" if has_survey else "So"
    limits = f" ({1 / efficiency.upper:.2f} to {1 / efficiency.lower:.2f})" if efficiency.lower > 0 else ""
    return (
        f"{opening} the ground holds {1 / efficiency.estimate:.2f} times{limits} what {survey} catches "
        "from it. Assuming a lower efficiency would overstate the stock, and any quota set from it."
    )


def _stated(study: Study) -> Estimate | None:
    wider = study.with_stated_uncertainty
    return wider if wider.se > study.efficiency.se * (1 + 1e-9) else None


def _key_figures(study: Study, allowed: _Allowed) -> dict[str, str]:
    figures, tows = {}, study.tow_log.frame
    if allowed.headline and study.status in USABLE:
        figures["Gear efficiency"] = f"{study.efficiency.estimate:.1%}"
    if allowed.tows and math.isfinite(study.survey_efficiency.estimate):
        figures["Survey gear's efficiency"] = f"{study.survey_efficiency.estimate:.1%}"
    if allowed.tows and study.status in USABLE and math.isfinite(study.season_trend.estimate):
        figures["Trend through the season"] = f"{study.season_trend.estimate:+.0%}"
    if allowed.fleet:
        figures["Vessels fishing"] = f"{fleet.vessels_fishing(study.effort, allowed.min_vessels):,}"
        if study.effort.grid and (hours := ShownEffort.of(study.effort.grid, allowed.min_vessels).hours):
            figures["Bottom time on the map"] = f"{number(float(rough(hours)))} hours"
    if allowed.log(study) and len(tows):
        figures[f"Tows logged on {counted(tows['trip'].nunique(), 'trip')}"] = f"{len(tows):,}"
    if allowed.tows and (reports := len(_catches(study)) - len(tows)) > 0:
        figures["Logbook reports used"] = f"{reports:,}"
    if allowed.tows and study.method == "cells":
        figures["Cells that passed screening"] = f"{study.cell_fit.cells['passed'].sum():,}"
    return figures


def _cautions(study: Study, allowed: _Allowed) -> list[str]:
    """A caution that rests on too few vessels loses its figures."""
    ids = {*study.effort.vessel_ids, *study.tow_log.frame["vessel_id"].unique()}
    files = (*study.effort.pings.files, *study.tow_log.ledger.files)
    bases = {Basis.FLEET: allowed.fleet, Basis.TOWS: allowed.tows, Basis.CELLS: allowed.cells}
    shown = [basis for basis, enough in bases.items() if enough]
    check = study.cell_fit if study.method == "track" else study.track_fit
    aside = set(check.warnings) - set(study.headline.warnings) if study.status in USABLE else set()
    aside = aside if study.tow_log.ledger.read else set()  # with no tow log there was no check to run
    warnings = [
        Caution.of(one).changed(plain=_ABOUT_THE_CHECK) if one in aside else one for one in study.warnings
    ]
    cautions: list[str] = [*publishable(warnings, allowed.min_vessels, shown, ids, files)]
    return [*cautions, _ASSUMPTIONS] if allowed.headline and study.status in USABLE else cautions


def _plan_sections(plan: "Plan | None") -> list[Block]:
    if plan is None:
        return []
    from vmsdepl.report.pages.plan import plan_within_study

    return plan_within_study(plan)


def _fit_section(study: Study, cells: ShownCells, allowed: _Allowed) -> Markup:
    min_vessels = allowed.min_vessels
    fit = allowed.headline
    return section(
        "Evidence",
        "Where a fleet fishes the same ground again and again, catches fall. Vessel tracks say how often "
        "each patch was swept and the recorded catches say how far catches fell; together they give the share "
        "that one pass takes.",
        decline_plot(study, min_vessels) if fit else None,
        trend_plot(study) if allowed.tows else None,
        weekly_plot(study, min_vessels) if fit else None,
        subsection("The seasons compared", *_seasons(study, min_vessels)) if allowed.tows else None,
        subsection("The methods compared", *_methods(study, allowed)) if allowed.tows else None,
        subsection("Efficiency by group", *_groups(study, min_vessels)) if allowed.tows else None,
        subsection(
            "The cell method",
            *cell_blocks(cells, study.settings.radius),
            _screening(study.cell_fit.screening) if allowed.tows else None,
        )
        if len(study.tow_log.frame)
        else None,
        subsection(
            "Checks on the fit",
            *(residual_plots(study, min_vessels) if fit else ()),
            *(_tests(study, allowed) if allowed.tows else ()),
        ),
    )


def _methods(study: Study, allowed: _Allowed) -> list[Block]:
    rows = []
    for key, fit, may in (("track", study.track_fit, True), ("cells", study.cell_fit, allowed.cells)):
        remark = (
            "headline" if key == study.method and fit.status == OK else "" if fit.status == OK else fit.status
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
            "The track model uses every tow or report once, on the ground where it was taken. The cell "
            "method is that of Gedamke, "
            "DuPaul and Hoenig (2004), on the cells that pass screening, with an interval from leaving out "
            "whole trips."
        ),
    ]
    wald, ratio = study.cell_fit.wald, study.cell_fit.likelihood_ratio
    if allowed.cells and math.isfinite(wald.lower):
        blocks.append(
            note(
                f"Its published intervals are too narrow, because cells share tows: Wald {wald.lower:.1%} to "
                f"{wald.upper:.1%}, likelihood ratio {ratio.lower:.1%} to {ratio.upper:.1%}."
            )
        )
    # Its axis is the fleet's total bottom time.
    has_totals = fleet.totals_are_shown(study.effort, allowed.min_vessels)
    figure = whole_area_plot(study, allowed.min_vessels) if has_totals else None
    return [figure, beside(*blocks)] if figure else blocks


def _groups(study: Study, min_vessels: int) -> list[Block]:
    """A withheld group loses its name too, which may be a vessel's or a trip's."""
    groups, p = study.track_fit.groups, study.track_fit.groups_equal_p
    if groups is None:
        return []
    shown = groups[groups["tow_vessels"] >= min_vessels]
    headings = {"group": "Group"} | INTERVAL | {"tows": "Tows", "status": "Status"}
    hidden, over_ground = len(groups) - len(shown), study.track_fit.efficiency_over_ground
    return [
        table(shown, headings, formats=PERCENTS) if len(shown) else None,
        note(f"Withheld: {counted(hidden, 'group')} with tows from fewer than {min_vessels} vessels.")
        if hidden
        else None,
        f"Test that the groups share one efficiency: {_p_value(p)}." if math.isfinite(p) else None,
        f"The groups' mean over tows is {study.track_fit.efficiency_over_tows:.1%}. Their mean over the ground, which "
        f"the expansion of a survey needs, is {over_ground:.1%}."
        if math.isfinite(over_ground.estimate) and not hidden
        else None,
    ]


def _seasons(study: Study, min_vessels: int) -> list[Block]:
    """Each season's own figures, where they rest on enough vessels."""
    if len(study.seasons) < 2:
        return []
    vessels = {
        day_of(model.data.opened): model.data.catches.of_fleet.table["vessel"]
        for model in study.track_fit.models
    }
    shown = [
        one for one in study.seasons if one.start in vessels and may_pool(vessels[one.start], min_vessels)
    ]
    rows = [
        {
            "season": f"{one.start:%b %Y} to {one.end:%b %Y}",
            **vars(one.efficiency),
            "trend": one.season_trend.estimate,
        }
        for one in shown
    ]
    headings, p = {"season": "Season"} | INTERVAL | {"trend": "Trend"}, study.track_fit.seasons_equal_p
    hidden = len(study.seasons) - len(shown)
    return [
        "Each season's efficiency from its own catches. The headline pools them, and the map is of the last.",
        table(pd.DataFrame(rows), headings, formats=PERCENTS | {"trend": "+.0%"}) if rows else None,
        note(f"Not shown: {counted(hidden, 'season')} with too few catches or vessels.") if hidden else None,
        f"Test that the seasons share one efficiency: {_p_value(p)}." if math.isfinite(p) else None,
    ]


def _screening(screening: pd.DataFrame) -> Markup:
    reasons = [
        f"{row.failure.capitalize()} (needs: {criterion_in_words(row.criterion, row.value)})"
        for row in screening.itertuples()
    ]
    frame = screening.assign(failure=reasons)
    headings = {"failure": "Reason", "failing": "Failing", "removed": "Removed in turn", "left": "Left"}
    formats = dict.fromkeys(("failing", "removed", "left"), ",")
    return folded(
        "Cells removed by screening",
        table(frame, headings, formats=formats),
        note("A cell may fail for several reasons. It is removed by the first."),
    )


def _tests(study: Study, allowed: _Allowed) -> list[str]:
    track, multicell, sentences = study.track_fit, study.cell_fit.multicell, []
    if math.isfinite(track.density_power.estimate):
        outcome = "It seems to" if track.density_power_p < 0.01 else "There is no clear sign of it"
        sentences.append(
            f"Does efficiency change with density? {outcome} "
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


def _data_quality(study: Study, allowed: _Allowed) -> Markup:
    effort, log = study.effort, study.tow_log
    used = {"Gear width": f"{log.gear_width_m:.2f} m"}
    if allowed.log(study) and len(log.frame) and math.isfinite(log.tow_speed_kn):
        used["Tow speed"] = (
            f"{log.tow_speed_kn:.2f} kn on logged tows, {log.fleet_speed_kn:.2f} kn for the fleet"
        )
    if allowed.min_vessels == 1:
        used["Bottom time"] = f"{effort.bottom_minutes / 60:,.0f} hours"
    balance, catches = study.catch_balance, _catches(study)
    has_totals = fleet.totals_are_shown(effort, allowed.min_vessels)
    if (
        has_totals
        and allowed.tows
        and may_pool(catches["vessel"], allowed.min_vessels)
        and math.isfinite(balance.predicted)
    ):
        used["Fleet's catch, as predicted"] = number(float(rough(balance.predicted)))
        if math.isfinite(balance.reported):
            used["As reported"] = number(float(rough(balance.reported)))
    reports = {"Logbook": effort.logbook.ledger} if effort.logbook and allowed.tows else {}
    ledgers = (
        ({"Pings": effort.pings} if effort.pings.read else {})
        | reports
        | ({"Tows": log.ledger} if allowed.log(study) and log.ledger.read else {})
    )
    return section(
        "Data quality",
        fleet.speed_plot(effort.activity),
        fleet.rows_table(ledgers, with_counts=has_totals),
        facts(used),
    )
