"""The page of an opening plan: its answer, its key figures and the order of its sections."""

from markupsafe import Markup

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number, rounded
from vmsdepl.monitoring.wording import chance_in_words
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.report.blocks import Block, note, section
from vmsdepl.report.cautions import caution_list, check_list, distrust, publishable
from vmsdepl.report.confidentiality import ANALYST_VIEW, analyst_banner, sharing_statement, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import place_name
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.plan.areas import areas_by_year, compared_areas, proposal_in_words, proposed_areas
from vmsdepl.report.plan.decision import byline, first_sheet, title_of, what_governs
from vmsdepl.report.plan.layers import plan_map
from vmsdepl.report.plan.sections import (
    by_stratum,
    free_choice,
    free_choice_in_words,
    other_efficiencies,
    quota_and_risk,
    stock_label,
    when_to_open,
)
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.plan.what_if import what_if_panel
from vmsdepl.report.settings_section import settings_section
from vmsdepl.report.wording import date_range, dotted, sentences


def plan_page(plan: Plan, context: ReportContext) -> str:
    """One offline HTML page."""
    title, banner = context.options.title or title_of(plan), analyst_banner(plan.disclosure.min_vessels)
    settings = settings_section(plan.settings, without=["assign"] if plan.source == FROM_RUN else [])
    if plan.status not in WITH_FIGURES:
        return render_page(title, _answer(plan), settings, cautions=_cautions(plan), banner=banner)
    if plan.disclosure.withheld:  # the settings of a plan from a run hold its fleet's tow speed
        return render_page(title, _answer(plan), checks=plan.checks)
    layers = None if plan.cells is None else plan_map(plan, context, what_if=True)
    return render_page(
        title,
        _answer(plan),
        first_sheet(plan) if layers is None else _map_section(plan, layers),
        *_sections(plan),
        settings,
        subtitle=_subtitle(plan, layers, context),
        meaning=sentences(_where_to_fish(plan), what_governs(plan)),
        key_figures=_key_figures(plan),
        cautions=_cautions(plan),
        checks=plan.checks,
        banner=banner,
    )


def plan_within_study(plan: Plan) -> list[Block]:
    """The plan as sections of a study's page."""
    if plan.disclosure.withheld:
        return [section("Opening plan", _answer(plan))]
    head = section(
        "Opening plan",
        sentences(distrust(plan.checks), _answer(plan)),
        _where_to_fish(plan),
        what_governs(plan),
        check_list(plan.checks),
        caution_list(_cautions(plan)),
    )
    return [head, *_sections(plan)] if plan.status in WITH_FIGURES else [head]


def _map_section(plan: Plan, layers: LayerMap) -> Markup:
    min_vessels = plan.disclosure.min_vessels
    sharing = sharing_statement(min_vessels) if min_vessels and plan.source == FROM_RUN else ""
    return section("Map", layers, what_if_panel(plan), first_sheet(plan), note(sharing))


def _sections(plan: Plan) -> list[Block]:
    return [
        section("Areas compared", *compared_areas(plan), areas_by_year(plan)),
        section("Proposed areas", *proposed_areas(plan)),
        section("The quota", *quota_and_risk(plan)),
        section("When to open", *when_to_open(plan)),
        section("A free choice of squares", *free_choice(plan)),
        section("By stratum", *by_stratum(plan)),
        section("If another efficiency were assumed", *other_efficiencies(plan)),
    ]


def _subtitle(plan: Plan, layers: LayerMap | None, context: ReportContext) -> str:
    """The species and season come here if the user's title has taken the place of the one that names them."""
    subject = dotted(plan.species, plan.settings.season) if context.options.title else ""
    return dotted(subject, place_name(layers, context), _dates_of_the_data(plan), byline(plan))


def _dates_of_the_data(plan: Plan) -> str:
    if not plan.dates:
        return ""
    first, last = plan.dates
    if plan.source != FROM_RUN:
        return f"Surveyed {date_range(first, last)}"
    if plan.disclosure.min_vessels == ANALYST_VIEW:
        return f"Fished {date_range(first, last)}"
    # A run's first and last day are usually a lone vessel's.
    return f"Fished {first.year}" if first.year == last.year else f"Fished {first.year} to {last.year}"


def _answer(plan: Plan) -> str:
    if plan.status not in WITH_FIGURES:
        return "There is no plan. The cautions say why."
    if plan.disclosure.withheld:
        return withheld_answer("The plan", plan.disclosure.min_vessels)
    ground = f" {'across' if plan.scope else 'on'} {number(plan.area_km2)} km²"
    text = plan.allowance(by_weight=plan.in_weight, ground=ground)
    if plan.settings.quota:
        quota, risk = QuotaUnit.of(plan).amount(plan.quota), chance_in_words(plan.chance_over_target)
        text += f" The chance that a quota of {quota} exceeds that target is {risk}."
    return text


def _where_to_fish(plan: Plan) -> str:
    if plan.cells is None:
        return ""
    if proposal := proposal_in_words(plan):
        return proposal
    if not plan.planned_catch > 0:
        return "No ground can be planned. The cautions say why."
    if plan.open_areas is not None:
        hours = rounded(plan.planned_bottom_minutes / 60)
        return f"Fishing {len(plan.open_areas)} of the strata takes about {hours} hours on the bottom."
    return free_choice_in_words(plan, plan.cells)


def _key_figures(plan: Plan) -> dict[str, str]:
    unit = QuotaUnit.of(plan)
    figures = {
        "Quota left" if plan.target.caught else "Quota": unit.amount(plan.quota),
        stock_label(plan): unit.amount(plan.abundance.estimate),
        "Gear efficiency": f"{plan.efficiency.estimate:.1%}",
    }
    if plan.open_areas is not None:
        figures["Ground to open"] = f"{rounded(plan.open_areas.area_km2.sum())} km²"
    elif plan.planned_catch > 0:
        figures["Ground to open"] = f"{number(plan.planned_area_km2)} km²"
    return figures


def _cautions(plan: Plan) -> list[Caution]:
    return publishable(plan.warnings, plan.disclosure.min_vessels, plan.disclosure.publishable)
