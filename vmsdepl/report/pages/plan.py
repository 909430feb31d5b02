"""The page of an opening plan, and its layers for any map."""

import math

import geopandas as gpd
import numpy as np

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import OK
from vmsdepl.core.formatting import amount, amount_with_interval, counted, number, readable_unit, rounded
from vmsdepl.effort.grid import EffortGrid
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.report.cautions import caution_list, publishable
from vmsdepl.report.colours import BLUE, GREY, ORANGE, SKY, Scale
from vmsdepl.report.confidentiality import analyst_banner, sharing_statement, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, facts, folded, note, render_page, section, table
from vmsdepl.report.pages.plan_tables import by_stratum, when_to_open
from vmsdepl.report.settings_section import settings_section
from vmsdepl.report.study.effort_layers import add_effort
from vmsdepl.report.study.layers import add_density

_PLAN, _RATE = "Opening plan", "Expected catch rate"
_OUTCOMES = {
    "excluded": "#4a525a",
    "closed for its small animals": "#cc79a7",
    "planned, though beyond the data": SKY,
    "planned": BLUE,
    "beyond the data": ORANGE,
    "too poor to fish": "#ffffff",
    "not needed": "#c3dcee",
}
_MOST_MAPPED = 12_000


def plan_page(plan: Plan, context: ReportContext | None = None) -> str:
    """One offline HTML page."""
    context = context or ReportContext()
    title, min_vessels = context.options.title or "Opening plan", plan.disclosure.min_vessels
    settings = settings_section(plan.settings, without=["assign"] if plan.source == FROM_RUN else [])
    banner = analyst_banner(min_vessels)
    if plan.status != OK:
        return render_page(title, _answer(plan), settings, cautions=_cautions(plan), banner=banner)
    if plan.disclosure.withheld:  # the settings of a plan from a run hold its fleet's tow speed
        return render_page(title, _answer(plan))
    sharing = note(sharing_statement(min_vessels)) if min_vessels and plan.source == FROM_RUN else None
    return render_page(
        title,
        _answer(plan),
        section("Map", plan_map(plan, context), sharing) if plan.cells is not None else None,
        *_sections(plan),
        settings,
        meaning=_where(plan),
        key_figures=_key_figures(plan),
        cautions=_cautions(plan),
        banner=banner,
    )


def plan_within_study(plan: Plan) -> list[Block]:
    """The plan as sections of a study's page."""
    if plan.disclosure.withheld:
        return [section("Opening plan", _answer(plan))]
    head = section("Opening plan", _answer(plan), _where(plan), caution_list(_cautions(plan)))
    return [head, *_sections(plan)] if plan.status == OK else [head]


def plan_map(plan: Plan, context: ReportContext) -> LayerMap:
    """The plan's layers, and the effort and density of the run that it came from."""
    layers = new_map(context, plan.disclosure.min_vessels)
    add_plan_layers(layers, plan)
    run, min_vessels = plan.run, plan.disclosure.min_vessels
    if run and run.density and min_vessels and not plan.disclosure.withheld:
        if run.effort:
            add_effort(layers, EffortGrid.of_season(run.effort), min_vessels)
        if "initial_per_km2" in run.density.bands:
            add_density(layers, run.density.raster(), min_vessels)
    add_context(layers, context)
    return layers


def add_plan_layers(layer_map: LayerMap, plan: Plan) -> None:
    """Add the cells' outcomes and their expected catch rates."""
    if plan.cells is None or plan.disclosure.withheld:
        layer_map.add_empty(
            _PLAN, note=_answer(plan) if plan.disclosure.withheld else "This plan has no cells."
        )
        return
    cells = _for_reading(plan, plan.cells.head(_MOST_MAPPED))
    catch = _catch_column(plan, "")[1]
    rate = f"Expected catch rate ({catch}/min)"
    details = {
        "outcome": "In the plan",
        **({"stratum": "Stratum"} if "stratum" in cells else {}),
        "rate_shown": rate,
        "density_per_km2": f"Density ({plan.unit}/km²)",
        "area_km2": "Area (km²)",
        "planned_shown": f"Planned catch ({catch})",
        "planned_hours": "Planned bottom time (h)",
    }
    if plan.settings.min_catch_rate:
        details |= {
            "worthwhile_shown": f"Catch until it no longer pays ({catch})",
            "worthwhile_hours": "Bottom time until then (h)",
        }
    remark = "Click a cell for its figures."
    if cells.beyond_data.any():
        remark += " A cell beyond the data is too far from any tow to be trusted."
    remark += f" Only the best {_MOST_MAPPED:,} cells are drawn." if len(plan.cells) > _MOST_MAPPED else ""
    if plan.source == FROM_RUN:
        remark += " Blank ground was not observed or is withheld; it need not be empty or unfished."
    names = sorted(set(cells.outcome), key=lambda name: (not name.startswith("planned"), name))
    present = {name: _OUTCOMES[name] for name in names}
    shown: list[tuple[str, str, Scale | str]] = [
        (_PLAN, "outcome", Scale.categories("Cells", present)),
        (_RATE, "rate_shown", rate),
    ]
    if "small" in cells:
        cells["small"] /= cells.area_km2
        details["small"] = f"Small animals ({plan.unit}/km²)"
        shown.append(("Small animals", "small", details["small"]))
    for name, column, scale in shown:
        layer_map.add_shapes(
            name, cells, colour_by=column, scale=scale, heading="name", details=details, note=remark
        )


def _cautions(plan: Plan) -> list[Caution]:
    return publishable(plan.warnings, plan.disclosure.min_vessels, plan.disclosure.publishable)


def _sections(plan: Plan) -> list[Block]:
    return [
        section("The quota", *_quota(plan)),
        section("When to open", *when_to_open(plan)),
        section("Where to fish", *([] if plan.cells is None else _cells(plan, plan.cells))),
        section("By stratum", *by_stratum(plan)),
        section("If another efficiency were assumed", *_efficiencies(plan)),
    ]


def _weighed(plan: Plan) -> bool:
    return not math.isnan(plan.quota_kg)


def _shown_unit(plan: Plan) -> tuple[float, str]:
    return (plan.quota_kg / plan.quota, "kg") if _weighed(plan) else (1, plan.unit)


def _allowable(plan: Plan) -> str:
    return amount_with_interval(
        *((plan.allowable_catch_kg, "kg") if _weighed(plan) else (plan.allowable_catch, plan.unit))
    )


def _catch(plan: Plan, value: float) -> str:
    """A catch in the stock's unit, as a weight when that is known."""
    factor, unit = _shown_unit(plan)
    return amount(value * factor, unit)


def _chance(value: float) -> str:
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"


def _where(plan: Plan) -> str:
    if plan.cells is None:
        return ""
    if not plan.planned_catch > 0:
        return "No cell can be planned. The cautions say why."
    short = "only " if plan.planned_share_of_quota < 1 else ""
    catch = amount(plan.planned_catch_kg, "kg") if _weighed(plan) else amount(plan.planned_catch, plan.unit)
    return (
        f"Opening {counted(int(plan.cells.planned.sum()), 'cell')} ({number(plan.planned_area_km2)} km²) yields "
        f"{short}{catch} in about {rounded(plan.planned_bottom_minutes / 60)} hours "
        "on the bottom."
    )


def _answer(plan: Plan) -> str:
    if plan.status != OK:
        return "There is no plan. The cautions say why."
    if plan.disclosure.withheld:
        return withheld_answer("The plan", plan.disclosure.min_vessels)
    text = (
        f"Taking {plan.settings.target_exploitation * 100:.3g}% of the stock{plan.scope} "
        f"{'across' if plan.scope else 'on'} {number(plan.area_km2)} km² "
        f"allows a catch of {_allowable(plan)}{plan.basis}."
    )
    if plan.settings.quota:
        chance = _chance(plan.chance_over_target)
        text += f" The chance that a quota of {_catch(plan, plan.quota)} exceeds that target is {chance}."
    return text


def _key_figures(plan: Plan) -> dict[str, str]:
    figures = {
        f"Stock{plan.basis}": _catch(plan, plan.abundance.estimate),
        "Gear efficiency": f"{plan.efficiency.estimate:.1%}",
    }
    if plan.planned_catch > 0:
        figures["Ground to open"] = f"{number(plan.planned_area_km2)} km²"
        figures["Bottom time"] = f"{rounded(plan.planned_bottom_minutes / 60)} h"
    return figures


def _catch_column(plan: Plan, name: str) -> tuple[str, str]:
    return (f"{name}_kg", "kg") if _weighed(plan) else (name, plan.unit)


def _quota(plan: Plan) -> list[Block]:
    figures = {
        "Stock": amount_with_interval(plan.abundance, plan.unit),
        f"Allowable catch{plan.basis}": _allowable(plan),
        "Proposed quota" if plan.settings.quota else "Quota planned for": _catch(plan, plan.quota),
        "Share of the stock that it takes": f"{plan.quota_exploitation:.1%}",
        "Chance that it exceeds the target": _chance(plan.chance_over_target),
    }
    if plan.deaths_per_catch > 1:
        figures["Killed but not landed, counted in that share"] = _catch(
            plan, plan.quota * (plan.deaths_per_catch - 1)
        )
    risks = plan.by_risk.assign(quota=[_catch(plan, quota) for quota in plan.by_risk.quota])
    columns = {"quota": "Quota", "chance_over_target": "Chance of exceeding the target"}
    return [
        facts(figures),
        "The allowable catch is as likely to overshoot the target as to fall short. A smaller quota is safer.",
        table(risks, columns, formats={"chance_over_target": ".0%"}),
    ]


def _for_reading(plan: Plan, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    tests = [
        cells.excluded,
        cells.rich_in_small,
        cells.planned & cells.beyond_data,
        cells.planned,
        cells.beyond_data,
        cells.worthwhile_catch == 0,
    ]
    *outcomes, spare = _OUTCOMES
    return cells.assign(
        name="Cell ranked " + cells["rank"].astype(str),
        outcome=np.select(tests, outcomes, spare),
        planned_shown=cells[_catch_column(plan, "planned_catch")[0]],
        worthwhile_shown=cells[_catch_column(plan, "worthwhile_catch")[0]],
        rate_shown=cells.catch_kg_per_minute if _weighed(plan) else cells.catch_per_minute,
        planned_hours=cells.planned_bottom_minutes / 60,
        worthwhile_hours=cells.worthwhile_bottom_minutes / 60,
    )


def _cells(plan: Plan, cells: gpd.GeoDataFrame) -> list[Block]:
    if not plan.planned_catch > 0:
        return []
    saving = max(1 - plan.planned_bottom_minutes / plan.even_bottom_minutes, 0)
    factor, unit = _shown_unit(plan)
    capped = plan.settings.max_cell_exploitation or plan.settings.max_stratum_exploitation
    sentence = (
        f"The fleet would sweep {number(plan.planned_swept_km2)} km² of sea floor, counting every pass. That is "
        f"{saving:.0%} less than taking the same catch evenly from all the open ground. Each planned cell is "
        f"fished until its catch rate falls to {number(plan.stopping_catch_per_minute * factor)} {unit} per minute"
        + (", or until a cap is reached." if capped else ".")
    )
    axes = new_axes("Area, best cells first (km²)", f"Catch rate ({unit}/min)")
    is_open = ~cells.excluded & ~cells.rich_in_small & (cells.planned | ~cells.beyond_data)
    usable = _for_reading(plan, cells[is_open]).dropna(subset="rate_shown")
    usable = usable.assign(so_far=usable.area_km2.cumsum())
    usable = usable.iloc[np.unique(np.linspace(0, len(usable) - 1, 400).astype(int))]
    left = usable.rate_shown * (1 - usable.planned_exploitation)
    axes.fill_between(usable.so_far, left, usable.rate_shown, color=BLUE, alpha=0.25, label="planned catch")
    axes.plot(usable.so_far, usable.rate_shown, color=BLUE, label="before the opening")
    axes.plot(usable.so_far, left, color=GREY, linestyle="--", label="after")
    axes.set(xlim=(0, None), ylim=(0, None))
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
        _for_reading(plan, cells[cells.planned]), columns, formats={"lat": ".3f", "lon": ".3f"}, max_rows=30
    )
    return [
        sentence,
        plot(axes, "The plan takes the top off the richest ground."),
        folded("The best cells", best, note("Every cell is in plan.gpkg and plan.csv.")),
    ]


def _efficiencies(plan: Plan) -> list[Block]:
    rows, (factor, unit) = plan.by_efficiency, _shown_unit(plan)
    size, name = readable_unit(plan.allowable_catch.estimate * factor, unit)
    shown = rows.assign(
        assumed=[
            f"{one:.1%}" + (" (used)" if one == plan.efficiency.estimate else "")
            for one in rows.assumed_efficiency
        ],
        stock=[rounded(value * factor / size) for value in rows.abundance],
        quota=[rounded(value * factor / size) for value in rows.allowable_catch],
        taken=[f"{share:.0%}" if share < 1 else "all" for share in rows.exploitation],
        chance=[_chance(value) for value in rows.chance_over_target],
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
