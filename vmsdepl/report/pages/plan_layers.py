"""The layers of an opening plan, for its own map or a study's."""

import geopandas as gpd
import numpy as np

from vmsdepl.effort.grid import EffortGrid
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.report.colours import BLACK, BLUE, ORANGE, RED, SKY, WITHHELD, Scale
from vmsdepl.report.confidentiality import withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.pages.plan_units import column_of, shown_unit
from vmsdepl.report.study.effort_layers import add_effort
from vmsdepl.report.study.layers import add_density

WHAT_IF, MOST_MAPPED = "What if", 12_000
PLAN, _RATE = "Opening plan", "Expected catch rate"
_PLANNED, _SPARE = "planned", "not needed"
_OUTCOMES = {
    "withheld": WITHHELD,
    "excluded": "#4a525a",
    "closed for its small animals": "#cc79a7",
    "planned, though beyond the data": SKY,
    _PLANNED: BLUE,
    "beyond the data": ORANGE,
    "too poor to fish": "#ffffff",
    _SPARE: "#c3dcee",
}


def plan_map(plan: Plan, context: ReportContext, *, what_if: bool = False) -> LayerMap:
    """The plan's layers, and the effort and density of the run that it came from."""
    layers = new_map(context, plan.disclosure.min_vessels)
    _add_squares(layers, plan, what_if)
    run, min_vessels = plan.run, plan.disclosure.min_vessels
    if run and run.density and min_vessels and not plan.disclosure.withheld:
        if run.effort:
            add_effort(layers, EffortGrid.of_season(run.effort), min_vessels)
        if "initial_per_km2" in run.density.bands:
            add_density(layers, run.density.raster(), min_vessels, None if plan.unit_assumed else plan.unit)
    _add_areas(layers, plan)
    add_context(layers, context)
    return layers


def add_plan_layers(layer_map: LayerMap, plan: Plan) -> None:
    """Add the squares' outcomes and expected catch rates, and the areas."""
    _add_squares(layer_map, plan, what_if=False)
    _add_areas(layer_map, plan)


def for_reading(plan: Plan, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Squares with their outcome, and their figures in the page's units. A withheld one has none."""
    tests = [
        cells.withheld & ~cells.excluded,
        cells.excluded,
        cells.rich_in_small,
        cells.planned & cells.beyond_data,
        cells.planned,
        cells.beyond_data,
        cells.worthwhile_catch == 0,
    ]
    *outcomes, spare = _OUTCOMES
    return cells.assign(
        name=("Square ranked " + cells["rank"].astype(str)).mask(cells.withheld, "Withheld ground"),
        outcome=np.select(tests, outcomes, spare),
        density_per_km2=cells.density_per_km2.mask(cells.withheld),
        planned_shown=cells[column_of(plan, "planned_catch")],
        worthwhile_shown=cells[column_of(plan, "worthwhile_catch")],
        rate_shown=cells.catch_kg_per_minute if plan.in_weight else cells.catch_per_minute,
        planned_hours=cells.planned_bottom_minutes / 60,
        worthwhile_hours=cells.worthwhile_bottom_minutes / 60,
    )


def _add_areas(layer_map: LayerMap, plan: Plan) -> None:
    kinds = (("Proposed areas", plan.proposed_areas, RED), ("Areas compared", plan.compared_areas, BLACK))
    if (
        isinstance(plan.open_areas, gpd.GeoDataFrame)
        and plan.proposed_areas is None
        and not plan.disclosure.withheld
    ):
        layer_map.add_outline("Strata with a quota", plan.open_areas, heading="name", colour=RED)
    for name, areas, colour in kinds:
        if areas is not None and not plan.disclosure.withheld:
            layer_map.add_outline(name, areas, heading="name", colour=colour, bold=colour == RED)


def _add_squares(layer_map: LayerMap, plan: Plan, what_if: bool) -> None:
    if plan.disclosure.withheld:
        layer_map.add_empty(PLAN, note=withheld_answer("The plan", plan.disclosure.min_vessels))
        return
    if plan.cells is None:
        layer_map.add_empty(PLAN, note="This plan has no squares.")
        return
    cells, unit = for_reading(plan, plan.cells.head(MOST_MAPPED)), shown_unit(plan)[1]
    rate = f"Expected catch rate ({unit}/min)"
    fixed = {
        **({"stratum": "Stratum"} if "stratum" in cells else {}),
        "rate_shown": rate,
        "density_per_km2": f"Density ({plan.unit}/km²)",
        **({"earlier_exploitation": "Already taken"} if "earlier_exploitation" in cells else {}),
        "area_km2": "Area (km²)",
    }
    details = {
        "outcome": "In the plan",
        **fixed,
        "planned_shown": f"Planned catch ({unit})",
        "planned_hours": "Planned bottom time (h)",
    }
    if plan.settings.min_catch_rate:
        details |= {
            "worthwhile_shown": f"Catch until it no longer pays ({unit})",
            "worthwhile_hours": "Bottom time until then (h)",
        }
    if "small" in cells:
        cells["small"] /= cells.area_km2
        details["small"] = f"Small animals ({plan.unit}/km²)"
    names = sorted(set(cells.outcome), key=lambda name: (not name.startswith(_PLANNED), name))
    cells["what_if"] = np.select(
        [cells.planned, cells.planned_from_quota.notna()], [_PLANNED, _SPARE], cells.outcome
    )
    # The page's script sets the first two.
    changing = dict.fromkeys([_PLANNED, _SPARE, *sorted(set(cells.what_if))])
    shown: list[tuple[str, str, Scale | str]] = [
        (PLAN, "outcome", Scale.categories("Squares", {name: _OUTCOMES[name] for name in names})),
        (
            WHAT_IF,
            "what_if",
            Scale.categories("At the quota below", {name: _OUTCOMES[name] for name in changing}),
        ),
        (_RATE, "rate_shown", rate),
        ("Small animals", "small", details.get("small", "")),
    ]
    for name, column, scale in shown:
        if column in cells and (what_if or name != WHAT_IF):
            layer_map.add_shapes(
                name,
                cells,
                colour_by=column,
                scale=scale,
                heading="name",
                details=fixed if name == WHAT_IF else details,
                formats={"earlier_exploitation": ".0%"},
                blank="withheld or not observed" if cells.withheld.any() else "no value",
                note=_remark(plan, cells),
            )


def _remark(plan: Plan, cells: gpd.GeoDataFrame) -> str:
    remark = "Click a square for its figures."
    if cells.withheld.any():
        remark += " Hatching stands for ground fished by too few vessels, and does not trace it."
    if cells.beyond_data.any():
        remark += " A square beyond the data is too poorly known to be planned on."
    if plan.cells is not None and len(plan.cells) > MOST_MAPPED:
        remark += f" Only the best {MOST_MAPPED:,} squares are drawn."
    if plan.source == FROM_RUN:
        remark += " Blank ground need not be empty or unfished."
    return remark
