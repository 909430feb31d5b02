"""The page and the map of ``vmsdepl run``: the answer, the evidence, data quality and settings."""

import math

from markupsafe import Markup

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, NOT_CONVERGED, OK
from vmsdepl.core.formatting import counted, number
from vmsdepl.efficiency.cell_method.fit import NO_CELLS
from vmsdepl.efficiency.status import TOO_UNCERTAIN, USABLE
from vmsdepl.efficiency.study import REMOVED_IS_CAUGHT, Study
from vmsdepl.planning.result import Plan
from vmsdepl.report.blocks import facts, note, section
from vmsdepl.report.cautions import publishable
from vmsdepl.report.confidentiality import (
    ANALYST_VIEW,
    analyst_banner,
    rough,
    sharing_statement,
    withheld_answer,
)
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.plan.layers import add_plan_layers
from vmsdepl.report.plan.page import plan_within_study
from vmsdepl.report.study.allowed import Allowed, catches_used
from vmsdepl.report.study.cell_layers import add_cell_exploitation, add_cells
from vmsdepl.report.study.density_layers import add_density
from vmsdepl.report.study.effort_layers import ShownEffort, add_catch_and_swept_area, add_effort
from vmsdepl.report.study.evidence_section import evidence_section
from vmsdepl.report.study.fleet_sections import (
    rerun_section,
    rows_table,
    speed_plot,
    subtitle,
    vessels_fishing,
)
from vmsdepl.report.study.sensitivity_section import sensitivity_section
from vmsdepl.report.study.shown_cells import ShownCells
from vmsdepl.report.study.survey_section import survey_section
from vmsdepl.report.wording import sentences
from vmsdepl.stats.constants import RELATIVE_TOLERANCE
from vmsdepl.tracks.dropped_rows import Ledger

_ASSUMPTIONS = (
    "The estimate assumes that the tracks cover the whole fleet, that the gear width is right, and that the "
    "animals stayed where they were. Missing vessels would make it too high."
)
_ABOUT_THE_CHECK = "A second method, run only as a check, had difficulties. The answer does not rest on it."
_WHY_NO_ESTIMATE = {
    NO_CELLS: "no cell had enough fishing and enough logged tows",
    NO_DEPLETION: "catch rates did not fall as the ground was fished",
    TOO_UNCERTAIN: "the fall in catch rates cannot be told from chance",
    NOT_CONVERGED: "the model did not settle on a value",
}


def study_page(study: Study, context: ReportContext, *, plan: Plan | None = None) -> str:
    """The whole report, as one HTML file."""
    min_vessels = context.options.min_vessels
    allowed, cells = Allowed.of(study, min_vessels), ShownCells.of(study, min_vessels)
    layer_map = _map_with(cells, study, context, plan)
    # These are drawn first because the weekly refits, which the evidence shows, may still be under way.
    quality, sensitivity = _data_quality(study, allowed), sensitivity_section(study, allowed)
    return render_page(
        context.options.title or "Gear efficiency",
        _answer(study, allowed),
        section("Map", layer_map, note(sharing_statement(min_vessels))),
        *([] if plan is None else plan_within_study(plan)),
        survey_section(study, allowed),
        evidence_section(study, cells, allowed),
        sensitivity,
        quality,
        rerun_section(study.settings, min_vessels),
        subtitle=subtitle(study.effort, layer_map, context),
        meaning=_meaning(study) if allowed.headline and study.status == OK else "",
        key_figures=_key_figures(study, allowed),
        checks=study.checks,
        cautions=_cautions(study, allowed),
        banner=analyst_banner(min_vessels),
    )


def study_map(study: Study, context: ReportContext, *, plan: Plan | None = None) -> LayerMap:
    """Effort, cells, density and any plan, less what rests on too few vessels."""
    return _map_with(ShownCells.of(study, context.options.min_vessels), study, context, plan)


def _map_with(cells: ShownCells, study: Study, context: ReportContext, plan: Plan | None) -> LayerMap:
    min_vessels = context.options.min_vessels
    layer_map = new_map(context, min_vessels)
    add_effort(layer_map, study.effort.grid, min_vessels)
    if plan is not None:
        _refuse_a_laxer_plan(plan, min_vessels)
        add_plan_layers(layer_map, plan)
    if study.density is not None:
        add_density(layer_map, study.density, min_vessels, study.catch_unit)
    add_cells(layer_map, cells)
    if study.density is None and not cells.fitted.empty:
        add_cell_exploitation(layer_map, cells)
    add_catch_and_swept_area(layer_map, study.effort, min_vessels)
    add_context(layer_map, context)
    return layer_map


def _refuse_a_laxer_plan(plan: Plan, min_vessels: int) -> None:
    if (plan.disclosure.min_vessels or min_vessels) < min_vessels:
        raise InputError(
            f"the plan was made with min_vessels={plan.settings.min_vessels}, so it shows what this map "
            "withholds",
            f"Make the plan with min_vessels={min_vessels}",
        )


def _answer(study: Study, allowed: Allowed) -> str:
    if study.status not in USABLE:
        why = _WHY_NO_ESTIMATE.get(study.status, "the cautions below say why")
        return f"These data do not support an estimate of gear efficiency: {why}."
    if not allowed.headline:
        return withheld_answer("The estimate of gear efficiency", allowed.min_vessels)
    if study.status == ABOVE_ONE:
        return (
            f"The estimate of gear efficiency is {study.efficiency:.1%}. No gear catches more than lies "
            "in its path, so check the inputs before using it."
        )
    return sentences(_efficiency_in_words(study), _wider_interval(study))


def _efficiency_in_words(study: Study) -> str:
    efficiency = study.efficiency
    interval = "with no interval"
    if math.isfinite(efficiency.lower):
        interval = f"95% interval {efficiency.lower:.1%} to {efficiency.upper:.1%}"
    share = f"an estimated {efficiency.estimate:.1%} of the animals in its path ({interval})"
    if study.settings.incidental_mortality:
        killed = study.share_killed.estimate
        return f"The gear caught {share}. With those that it killed and left, it removed {killed:.1%}."
    return f"The gear removed {share}. {REMOVED_IS_CAUGHT}"


def _wider_interval(study: Study) -> str:
    """The interval with the errors that the user stated, if there are any."""
    wider = study.with_stated_uncertainty
    if not wider.se > study.efficiency.se * (1 + RELATIVE_TOLERANCE):
        return ""
    return (
        "With the stated uncertainty in bottom time, tow speed and gear width, the interval is "
        f"{wider.lower:.1%} to {wider.upper:.1%}."
    )


def _meaning(study: Study) -> str:
    """The factor by which a survey's catch must be multiplied to give the stock."""
    if math.isfinite(study.survey_efficiency.estimate):
        efficiency, survey = study.survey_efficiency, "the survey"
        opening = f"The survey's own gear caught {efficiency.estimate:.1%}, so"
    else:
        efficiency, survey, opening = study.with_stated_uncertainty, "a survey with this gear", "So"
    limits = f" ({1 / efficiency.upper:.2f} to {1 / efficiency.lower:.2f})" if efficiency.lower > 0 else ""
    return (
        f"{opening} the ground holds {1 / efficiency.estimate:.2f} times{limits} what {survey} catches "
        "from it. Assuming a lower efficiency would overstate the stock, and any quota set from it."
    )


def _key_figures(study: Study, allowed: Allowed) -> dict[str, str]:
    figures, tows = {}, study.tow_log.frame
    if allowed.headline and study.status in USABLE:
        figures["Gear efficiency"] = f"{study.efficiency.estimate:.1%}"
    if allowed.tows and math.isfinite(study.survey_efficiency.estimate):
        figures["Survey gear's efficiency"] = f"{study.survey_efficiency.estimate:.1%}"
    if allowed.tows and study.status in USABLE and math.isfinite(study.season_trend.estimate):
        figures["Season's trend in catch rate, apart from depletion"] = f"{study.season_trend.estimate:+.0%}"
    if allowed.fleet:
        figures["Vessels fishing"] = f"{vessels_fishing(study.effort, allowed.min_vessels):,}"
        if study.effort.grid and (hours := ShownEffort.of(study.effort.grid, allowed.min_vessels).hours):
            figures["Bottom time on the map"] = f"{number(float(rough(hours)))} hours"
    if allowed.tow_log and len(tows):
        figures[f"Tows logged on {counted(tows['trip'].nunique(), 'trip')}"] = f"{len(tows):,}"
    if allowed.tows and (reports := len(catches_used(study)) - len(tows)) > 0:
        figures["Logbook reports used"] = f"{reports:,}"
    if allowed.tows and study.method == "cells":
        figures["Cells that passed screening"] = f"{study.cell_fit.cells['passed'].sum():,}"
    return figures


def _cautions(study: Study, allowed: Allowed) -> list[str]:
    """The study's cautions, masked where they rest on too few vessels, and then what the estimate assumes."""
    of_the_check = _warnings_of_the_second_method(study)
    warnings = [
        Caution.of(warning).changed(plain=_ABOUT_THE_CHECK) if warning in of_the_check else warning
        for warning in study.warnings
    ]
    vessel_ids = {*study.effort.vessel_ids, *study.tow_log.frame["vessel_id"].unique()}
    files = (*study.effort.pings.files, *study.tow_log.ledger.files)
    cautions: list[str] = [*publishable(warnings, allowed.min_vessels, allowed.bases, vessel_ids, files)]
    return [*cautions, _ASSUMPTIONS] if allowed.headline and study.status in USABLE else cautions


def _warnings_of_the_second_method(study: Study) -> set[str]:
    """Those that concern only the method that was run as a check. With no tow log there is no such method."""
    if study.status not in USABLE or not study.tow_log.ledger.read:
        return set()
    second = study.cell_fit if study.method == "track" else study.track_fit
    return set(second.warnings) - set(study.headline.warnings)


def _data_quality(study: Study, allowed: Allowed) -> Markup:
    if not allowed.fleet:
        return Markup()
    return section(
        "Data quality",
        speed_plot(study.effort.activity),
        rows_table(_ledgers(study, allowed), with_counts=allowed.fleet_totals),
        facts(_figures_used(study, allowed)),
    )


def _ledgers(study: Study, allowed: Allowed) -> dict[str, Ledger]:
    effort, ledgers = study.effort, {}
    if effort.pings.read:
        ledgers["Pings"] = effort.pings
    if allowed.tows and effort.logbook:
        ledgers["Logbook"] = effort.logbook.ledger
    if allowed.tow_log and study.tow_log.ledger.read:
        ledgers["Tows"] = study.tow_log.ledger
    return ledgers


def _figures_used(study: Study, allowed: Allowed) -> dict[str, str]:
    log, balance = study.tow_log, study.catch_balance
    figures = {"Gear width": f"{log.gear_width_m:.2f} m"}
    if allowed.tow_log and len(log.frame) and math.isfinite(log.tow_speed_kn):
        figures["Tow speed"] = (
            f"{log.tow_speed_kn:.2f} kn on logged tows, {log.fleet_speed_kn:.2f} kn for the fleet"
        )
    if allowed.min_vessels == ANALYST_VIEW:
        figures["Bottom time"] = f"{study.effort.bottom_minutes / 60:,.0f} hours"
    if allowed.fleet_catch and math.isfinite(balance.predicted):
        unit = study.catch_unit or "catch units"
        figures["Fleet's catch, as predicted"] = f"{number(float(rough(balance.predicted)))} {unit}"
        if math.isfinite(balance.reported):
            figures["As reported"] = f"{number(float(rough(balance.reported)))} {unit}"
    return figures
