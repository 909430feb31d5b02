"""The page of an opening plan."""

import geopandas as gpd
import numpy as np

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import amount, amount_with_interval, counted, number, readable_unit, rounded
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.placement import is_open
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.report.cautions import caution_list, check_list, distrust, publishable
from vmsdepl.report.colours import BLUE, GREY
from vmsdepl.report.confidentiality import analyst_banner, sharing_statement, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import where_and_when
from vmsdepl.report.page import Block, facts, folded, note, render_page, section, table
from vmsdepl.report.pages.plan_areas import compared_areas, proposal_in_words, proposed_areas
from vmsdepl.report.pages.plan_decision import byline, first_sheet, title_of, what_governs
from vmsdepl.report.pages.plan_layers import add_plan_layers, for_reading, plan_map
from vmsdepl.report.pages.plan_tables import areas_by_year, by_stratum, when_to_open
from vmsdepl.report.pages.plan_units import basis, catch, chance, column_of, shown_unit
from vmsdepl.report.pages.what_if import what_if_panel
from vmsdepl.report.settings_section import settings_section

__all__ = ["add_plan_layers", "plan_page", "plan_within_study"]


def plan_page(plan: Plan, context: ReportContext | None = None) -> str:
    """One offline HTML page."""
    context = context or ReportContext()
    title, min_vessels = context.options.title or title_of(plan), plan.disclosure.min_vessels
    settings = settings_section(plan.settings, without=["assign"] if plan.source == FROM_RUN else [])
    banner = analyst_banner(min_vessels)
    if plan.status not in WITH_FIGURES:
        return render_page(title, _answer(plan), settings, cautions=_cautions(plan), banner=banner)
    if plan.disclosure.withheld:  # the settings of a plan from a run hold its fleet's tow speed
        return render_page(title, _answer(plan), checks=plan.checks)
    sharing = note(sharing_statement(min_vessels)) if min_vessels and plan.source == FROM_RUN else None
    layers = None if plan.cells is None else plan_map(plan, context, what_if=True)
    # A run's first and last day are usually a lone vessel's.
    verb, years = ("Fished", min_vessels != 1) if plan.source == FROM_RUN else ("Surveyed", False)
    about = (
        plan.species if context.options.title else "",
        plan.settings.season if context.options.title else "",
        where_and_when(layers, context, verb, plan.dates, years=years),
        byline(plan),
    )
    return render_page(
        title,
        _answer(plan),
        section("Map", layers, what_if_panel(plan), first_sheet(plan), sharing)
        if layers
        else first_sheet(plan),
        *_sections(plan),
        settings,
        subtitle=" · ".join(filter(None, about)),
        meaning=f"{_where(plan)} {what_governs(plan)}".strip(),
        key_figures=_key_figures(plan),
        cautions=_cautions(plan),
        checks=plan.checks,
        banner=banner,
    )


def plan_within_study(plan: Plan) -> list[Block]:
    """The plan as sections of a study's page."""
    if plan.disclosure.withheld:
        return [section("Opening plan", _answer(plan))]
    answer = f"{distrust(plan.checks)} {_answer(plan)}".strip()
    head = section(
        "Opening plan",
        answer,
        _where(plan),
        what_governs(plan),
        check_list(plan.checks),
        caution_list(_cautions(plan)),
    )
    return [head, *_sections(plan)] if plan.status in WITH_FIGURES else [head]


def _cautions(plan: Plan) -> list[Caution]:
    return publishable(plan.warnings, plan.disclosure.min_vessels, plan.disclosure.publishable)


def _sections(plan: Plan) -> list[Block]:
    return [
        section("Areas compared", *compared_areas(plan), *areas_by_year(plan)),
        section("Proposed areas", *proposed_areas(plan)),
        section("The quota", *_quota(plan)),
        section("When to open", *when_to_open(plan)),
        section("A free choice of squares", *([] if plan.cells is None else _cells(plan, plan.cells))),
        section("By stratum", *by_stratum(plan)),
        section("If another efficiency were assumed", *_efficiencies(plan)),
    ]


def _allowable(plan: Plan) -> str:
    return amount_with_interval(getattr(plan, column_of(plan, "allowable_catch")), shown_unit(plan)[1])


def _where(plan: Plan) -> str:
    if plan.cells is None:
        return ""
    if proposal := proposal_in_words(plan):
        return proposal
    if not plan.planned_catch > 0:
        return "No ground can be planned. The cautions say why."
    if plan.open_areas is not None:
        hours = rounded(plan.planned_bottom_minutes / 60)
        return f"Fishing {len(plan.open_areas)} of the strata takes about {hours} hours on the bottom."
    return _free_choice(plan, plan.cells)


def _free_choice(plan: Plan, cells: gpd.GeoDataFrame) -> str:
    short = "only " if plan.planned_share_of_quota < 1 else ""
    yielded = amount(getattr(plan, column_of(plan, "planned_catch")), shown_unit(plan)[1])
    return (
        f"Opening {counted(int(cells.planned.sum()), 'square')} ({number(plan.planned_area_km2)} km²) yields "
        f"{short}{yielded} in about {rounded(plan.planned_bottom_minutes / 60)} hours on the bottom."
    )


def _answer(plan: Plan) -> str:
    if plan.status not in WITH_FIGURES:
        return "There is no plan. The cautions say why."
    if plan.disclosure.withheld:
        return withheld_answer("The plan", plan.disclosure.min_vessels)
    ground = f" {'across' if plan.scope else 'on'} {number(plan.area_km2)} km²"
    text = plan.allowance(by_weight=plan.in_weight, ground=ground)
    if plan.settings.quota:
        risk = chance(plan.chance_over_target)
        text += f" The chance that a quota of {catch(plan, plan.quota)} exceeds that target is {risk}."
    return text


def _stock_label(plan: Plan) -> str:
    return ("Stock left" if plan.target.caught else "Stock") + (basis(plan) if plan.weight_basis else "")


def _key_figures(plan: Plan) -> dict[str, str]:
    figures = {
        "Quota left" if plan.target.caught else "Quota": catch(plan, plan.quota),
        _stock_label(plan): catch(plan, plan.abundance.estimate),
        "Gear efficiency": f"{plan.efficiency.estimate:.1%}",
    }
    if plan.open_areas is not None:
        figures["Ground to open"] = f"{rounded(plan.open_areas.area_km2.sum())} km²"
    elif plan.planned_catch > 0:
        figures["Ground to open"] = f"{number(plan.planned_area_km2)} km²"
    return figures


def _quota(plan: Plan) -> list[Block]:
    figures = {
        _stock_label(plan): amount_with_interval(
            getattr(plan, column_of(plan, "abundance")), shown_unit(plan)[1]
        ),
        f"Allowable catch{basis(plan)}": _allowable(plan),
        "Proposed quota" if plan.settings.quota else "Quota planned for": catch(plan, plan.quota),
        "Share of the stock that it takes": f"{plan.quota_exploitation:.1%}",
        "Chance that it exceeds the target": chance(plan.chance_over_target),
    }
    if plan.target.caught:
        figures["Caught so far, counted in that share"] = catch(plan, plan.caught)
    if plan.deaths_per_catch > 1:
        figures["Killed but not landed, counted in that share"] = catch(
            plan, plan.quota * (plan.deaths_per_catch - 1)
        )
    risks = plan.by_risk.assign(quota=[catch(plan, quota) for quota in plan.by_risk.quota])
    columns = {"quota": "Quota", "chance_over_target": "Chance of exceeding the target"}
    return [
        facts(figures),
        "The allowable catch is as likely to overshoot the target as to fall short. A smaller quota is safer.",
        table(risks, columns, formats={"chance_over_target": ".0%"}),
    ]


def _cells(plan: Plan, cells: gpd.GeoDataFrame) -> list[Block]:
    if not plan.planned_catch > 0:
        return []
    saving = max(1 - plan.planned_bottom_minutes / plan.even_bottom_minutes, 0)
    factor, unit = shown_unit(plan)
    options = plan.settings
    capped = (
        options.max_cell_exploitation or options.max_stratum_exploitation or options.quota_by == BY_STRATUM
    )
    sentence = (
        f"{_free_choice(plan, cells)} "
        f"The fleet would sweep {number(plan.planned_swept_km2)} km² of sea floor, counting every pass. That is "
        f"{saving:.0%} less than taking the same catch evenly from all the open ground. Each planned square is "
        f"fished until its catch rate falls to {number(plan.stopping_catch_per_minute * factor)} {unit} per minute"
        + (", or until a cap is reached." if capped else ".")
    )
    axes = new_axes("Area, best squares first (km²)", f"Catch rate ({unit}/min)")
    usable = for_reading(plan, cells[is_open(cells, plan.settings)])
    usable = usable.assign(so_far=usable.area_km2.cumsum())
    usable = usable[usable.so_far <= 5 * usable.so_far[usable.planned].max()]
    usable = usable.iloc[np.unique(np.linspace(0, len(usable) - 1, 400).astype(int))]
    left = usable.rate_shown * (1 - usable.planned_exploitation)
    axes.fill_between(usable.so_far, left, usable.rate_shown, color=BLUE, alpha=0.25, label="planned catch")
    axes.plot(usable.so_far, usable.rate_shown, color=BLUE, label="before the opening")
    axes.plot(usable.so_far, left, color=GREY, linestyle="--", label="after")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)
    axes.legend()
    columns = {
        "rank": "Rank",
        "lat": "Latitude",
        "lon": "Longitude",
        "rate_shown": f"Catch rate ({unit}/min)",
        "planned_shown": f"Catch ({unit})",
        "planned_hours": "Bottom time (h)",
    }
    best = table(
        for_reading(plan, cells[cells.planned]), columns, formats={"lat": ".3f", "lon": ".3f"}, max_rows=30
    )
    return [
        sentence,
        plot(axes, "The richest squares are fished until their catch rates fall to a common level."),
        folded("The best squares", best, note("Every square is in plan.gpkg and plan.csv.")),
    ]


def _efficiencies(plan: Plan) -> list[Block]:
    rows, (factor, unit) = plan.by_efficiency, shown_unit(plan)
    size, name = readable_unit(plan.allowed_share * plan.abundance.estimate * factor, unit)
    shown = rows.assign(
        assumed=[
            f"{one:.1%}" + (" (used)" if one == plan.efficiency.estimate else "")
            for one in rows.assumed_efficiency
        ],
        stock=[rounded(value * factor / size) for value in rows.abundance],
        quota=[rounded(value * factor / size) for value in rows.allowable_catch],
        taken=[f"{share:.0%}" if share < 1 else "all" for share in rows.exploitation],
        chance=[chance(value) for value in rows.chance_over_target],
    )
    columns = {
        "assumed": "Assumed efficiency",
        "stock": f"Stock ({name})",
        "quota": f"Quota ({name})",
        "taken": "Share really taken",
        "chance": "Chance over target",
    }
    sentence = (
        "Assuming too low an efficiency makes the stock look larger, and sets too high a quota. The last two "
        f"columns judge each quota by the efficiency used here, {plan.efficiency:.1%}."
    )
    return [sentence, table(shown, columns)]
