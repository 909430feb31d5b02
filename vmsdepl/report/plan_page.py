"""The page of an opening plan, and its layers for any map."""

import math

import geopandas as gpd
import numpy as np

from vmsdepl.abundance.plan_result import Plan
from vmsdepl.abundance.stock import FROM_RUN
from vmsdepl.estimate import OK, Estimate
from vmsdepl.report.amounts import amount, amount_with_interval, readable_unit, rounded
from vmsdepl.report.colours import BLUE, GREY, ORANGE, Scale
from vmsdepl.report.confidentiality import analyst_banner
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.layer_map import LayerMap
from vmsdepl.report.numbers import counted, number
from vmsdepl.report.page import Block, facts, folded, note, render_page, section, table

PLAN_LAYER = "Opening plan"
_VERDICTS = {
    "planned": BLUE,
    "not needed or too poor": "#dde3e8",
    "excluded": "#4a525a",
    "beyond the data": ORANGE,
}
_MOST_MAPPED = 12_000


def plan_page(plan: Plan, *, title: str = "Opening plan", run_page: str | None = None) -> str:
    """One offline HTML page. With the text of a run's report, its map gains the plan."""
    settings = _settings(plan)
    banner = analyst_banner(_min_vessels(plan))
    if plan.status != OK:
        return render_page(title, "There is no plan.", settings, cautions=plan.warnings, banner=banner)
    return render_page(
        title,
        _answer(plan),
        section("Map", plan_map(plan, run_page) if plan.cells is not None else None),
        *plan_sections(plan),
        settings,
        key_figures=_key_figures(plan),
        cautions=plan.warnings,
        banner=banner,
    )


def plan_map(plan: Plan, run_page: str | None = None) -> LayerMap:
    """The plan's layers, on the map of the run that it came from if that withholds enough."""
    least = _min_vessels(plan)
    layers = (LayerMap.from_page(run_page, min_vessels=least) if run_page and least else None) or LayerMap(
        min_vessels=least
    )
    add_plan_layers(layers, plan)
    layers.start_with(PLAN_LAYER)
    return layers


def add_plan_layers(layer_map: LayerMap, plan: Plan) -> None:
    """Add the cells' verdicts and their expected catch rates."""
    if plan.cells is None:
        layer_map.add_empty(PLAN_LAYER, note="This plan has no cells.")
        return
    cells = _for_reading(plan, plan.cells.head(_MOST_MAPPED))
    rate, catch = f"Expected catch rate ({plan.unit}/min)", "kg" if _weighed(plan) else plan.unit
    details = {
        "verdict": "In the plan",
        "catch_per_minute": rate,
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
    remark = f" Only the best {_MOST_MAPPED:,} cells are drawn." if len(plan.cells) > _MOST_MAPPED else ""
    if plan.source == FROM_RUN:
        remark += " Blank ground was not observed or is withheld; it need not be empty or unfished."
    present = {name: colour for name, colour in _VERDICTS.items() if (cells.verdict == name).any()}
    for name, column, scale in (
        (PLAN_LAYER, "verdict", Scale.categories("Cells", present)),
        ("Expected catch rate", "catch_per_minute", rate),
    ):
        layer_map.add_shapes(
            name, cells, colour_by=column, scale=scale, heading="name", details=details, note=remark.strip()
        )


def plan_sections(plan: Plan) -> list[Block]:
    """The quota, the cells, and the quota against efficiency."""
    if plan.status != OK:
        return []
    return [
        section("The quota", *_quota(plan)),
        section("Where to fish", *([] if plan.cells is None else _cells(plan, plan.cells))),
        section("If another efficiency were assumed", *_efficiencies(plan)),
    ]


def _min_vessels(plan: Plan) -> int | None:
    return plan.settings.min_vessels if plan.source == FROM_RUN else None


def _settings(plan: Plan) -> Block:
    values = plan.settings.to_dict()
    del values["assumed_efficiencies"], values["assign" if plan.source == FROM_RUN else "min_vessels"]
    return section("Settings", facts(values))


def _weighed(plan: Plan) -> bool:
    return not math.isnan(plan.quota_kg)


def _shown_unit(plan: Plan) -> tuple[float, str]:
    return (plan.quota_kg / plan.quota, "kg") if _weighed(plan) else (1, plan.unit)


def _catch(plan: Plan, value: float | Estimate) -> str:
    """A catch in the stock's unit, as a weight when that is known."""
    factor, unit = _shown_unit(plan)
    if isinstance(value, Estimate):
        return amount_with_interval(value.scaled(factor), unit)
    return amount(value * factor, unit)


def _chance(value: float) -> str:
    return "under 1%" if value < 0.01 else "over 99%" if value > 0.99 else f"{value:.0%}"


def _answer(plan: Plan) -> str:
    text = (
        f"Taking {plan.settings.target_exploitation * 100:.3g}% of the stock on {number(plan.area_km2)} km² "
        f"allows a catch of {_catch(plan, plan.allowable_catch)}."
    )
    if plan.settings.quota:
        chance = _chance(plan.chance_over_target)
        text += f" The chance that the proposed {_catch(plan, plan.quota)} exceeds that target is {chance}."
    return text


def _key_figures(plan: Plan) -> dict[str, str]:
    figures = {
        "Stock": _catch(plan, plan.abundance.estimate),
        "Gear efficiency": f"{plan.efficiency.estimate:.1%}",
    }
    if plan.planned_catch > 0:
        figures["Ground to open"] = f"{number(plan.planned_area_km2)} km²"
        figures["Bottom time"] = f"{number(plan.planned_bottom_minutes / 60)} h"
    return figures


def _catch_column(plan: Plan, name: str) -> tuple[str, str]:
    return (f"{name}_kg", "kg") if _weighed(plan) else (name, plan.unit)


def _quota(plan: Plan) -> list[Block]:
    figures = {
        "Stock": amount_with_interval(plan.abundance, plan.unit),
        "Allowable catch": _catch(plan, plan.allowable_catch),
        "Proposed quota" if plan.settings.quota else "Quota planned for": _catch(plan, plan.quota),
        "Share of the stock that it takes": f"{plan.quota_exploitation:.1%}",
        "Chance that it exceeds the target": _chance(plan.chance_over_target),
    }
    risks = plan.by_risk.assign(quota=[_catch(plan, quota) for quota in plan.by_risk.quota])
    columns = {"chance_over_target": "Chance of exceeding the target", "quota": "Quota"}
    return [
        facts(figures),
        "The allowable catch is as likely to overshoot the target as to fall short. A smaller quota is safer.",
        table(risks, columns, formats={"chance_over_target": ".0%"}),
    ]


def _for_reading(plan: Plan, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    planned, spare, excluded, beyond = _VERDICTS
    return cells.assign(
        name="Cell ranked " + cells["rank"].astype(str),
        verdict=np.select(
            [cells.excluded, cells.beyond_data, cells.planned], [excluded, beyond, planned], spare
        ),
        planned_shown=cells[_catch_column(plan, "planned_catch")[0]],
        worthwhile_shown=cells[_catch_column(plan, "worthwhile_catch")[0]],
        planned_hours=cells.planned_bottom_minutes / 60,
        worthwhile_hours=cells.worthwhile_bottom_minutes / 60,
    )


def _cells(plan: Plan, cells: gpd.GeoDataFrame) -> list[Block]:
    if not plan.planned_catch > 0:
        return ["No cell is planned. The cautions say why."]
    saving = max(1 - plan.planned_bottom_minutes / plan.even_bottom_minutes, 0)
    sentence = (
        f"Opening {counted(int(cells.planned.sum()), 'cell')} ({number(plan.planned_area_km2)} km²) yields "
        f"{_catch(plan, plan.planned_catch)} in {number(plan.planned_bottom_minutes / 60)} hours on the bottom, "
        f"sweeping {number(plan.planned_swept_km2)} km². That is {saving:.0%} less than fishing all the open "
        f"ground evenly. Each cell is left when it gives {number(plan.stopping_catch_per_minute)} {plan.unit} "
        "a minute."
    )
    axes = new_axes("Area, best cells first (km²)", f"Catch rate ({plan.unit}/min)")
    usable = cells[~cells.excluded & (cells.planned | ~cells.beyond_data)].dropna(subset="catch_per_minute")
    usable = usable.assign(so_far=usable.area_km2.cumsum())
    usable = usable.iloc[np.unique(np.linspace(0, len(usable) - 1, 400).astype(int))]
    left = usable.catch_per_minute.clip(upper=plan.stopping_catch_per_minute)
    axes.fill_between(
        usable.so_far, left, usable.catch_per_minute, color=BLUE, alpha=0.25, label="planned catch"
    )
    axes.plot(usable.so_far, usable.catch_per_minute, color=BLUE, label="before the opening")
    axes.plot(usable.so_far, left, color=GREY, linestyle="--", label="after")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend()
    unit = _catch_column(plan, "")[1]
    columns = {
        "rank": "Rank",
        "lat": "Latitude",
        "lon": "Longitude",
        "catch_per_minute": f"Catch rate ({plan.unit}/min)",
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
        "assumed": "Assumed",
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
