"""The layers of an opening plan, for its own map or a study's."""

from functools import partial

import geopandas as gpd
import numpy as np

from vmsdepl.effort.grid import EffortGrid
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.report.colours import BLACK, BLUE, ORANGE, PALE_BLUE, PINK, RED, SKY, WITHHELD, Scale
from vmsdepl.report.confidentiality import withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.study.density_layers import add_density
from vmsdepl.report.study.effort_layers import add_effort

PLAN, WHAT_IF = "Opening plan", "What if"  # names of layers
MOST_MAPPED = 12_000  # squares, which bounds the size of a page

# What a plan does with a square.
_PLANNED, _SPARE = "planned", "not needed"
_OUTCOME_COLOURS = {
    "withheld": WITHHELD,
    "excluded": "#4a525a",
    "closed for its small animals": PINK,
    "planned, though beyond the data": SKY,
    _PLANNED: BLUE,
    "beyond the data": ORANGE,
    "too poor to fish": "#ffffff",
    _SPARE: PALE_BLUE,
}


def plan_map(plan: Plan, context: ReportContext, *, what_if: bool = False) -> LayerMap:
    """The plan's layers, and the effort and density of the run that it came from.

    ``what_if`` adds the layer that a page's sliders recolour.
    """
    run, min_vessels = plan.run, plan.disclosure.min_vessels
    layers = new_map(context, min_vessels)
    _add_squares(layers, plan, what_if=what_if)
    if run and run.density and min_vessels and not plan.disclosure.withheld:
        if run.effort:
            add_effort(layers, EffortGrid.of_season(run.effort), min_vessels)
        if "initial_per_km2" in run.density.bands:
            add_density(layers, run.density.raster(), min_vessels, None if plan.unit_assumed else plan.unit)
    _add_areas(layers, plan)
    add_context(layers, context)
    return layers


def add_plan_layers(layer_map: LayerMap, plan: Plan) -> None:
    """Add the squares' outcomes and expected catch rates, and the areas, to a study's map."""
    _add_squares(layer_map, plan, what_if=False)
    _add_areas(layer_map, plan)


def squares_to_show(plan: Plan, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Squares with a name, an outcome, and their figures in the unit of the quota. A withheld one has no figures."""
    unit = QuotaUnit.of(plan)
    outcomes = {  # the first that holds is the square's
        "excluded": cells.excluded,
        "withheld": cells.withheld,
        "closed for its small animals": cells.rich_in_small,
        "planned, though beyond the data": cells.planned & cells.beyond_data,
        _PLANNED: cells.planned,
        "beyond the data": cells.beyond_data,
        "too poor to fish": cells.worthwhile_catch == 0,
    }
    return cells.assign(
        name=("Square ranked " + cells["rank"].astype(str)).mask(cells.withheld, "Withheld ground"),
        outcome=np.select(list(outcomes.values()), list(outcomes), _SPARE),
        density_per_km2=cells.density_per_km2.mask(cells.withheld),
        planned_shown=cells[unit.column("planned_catch")],
        worthwhile_shown=cells[unit.column("worthwhile_catch")],
        rate_shown=cells[unit.column("catch_per_minute")],
        planned_hours=cells.planned_bottom_minutes / 60,
        worthwhile_hours=cells.worthwhile_bottom_minutes / 60,
    )


def _add_areas(layer_map: LayerMap, plan: Plan) -> None:
    if plan.disclosure.withheld:
        return
    if plan.proposed_areas is not None:
        layer_map.add_outline("Proposed areas", plan.proposed_areas, heading="name", colour=RED, bold=True)
    elif isinstance(plan.open_areas, gpd.GeoDataFrame):
        layer_map.add_outline("Strata with a quota", plan.open_areas, heading="name", colour=RED)
    if plan.compared_areas is not None:
        layer_map.add_outline("Areas compared", plan.compared_areas, heading="name", colour=BLACK)


def _add_squares(layer_map: LayerMap, plan: Plan, *, what_if: bool) -> None:
    if plan.disclosure.withheld:
        layer_map.add_empty(PLAN, note=withheld_answer("The plan", plan.disclosure.min_vessels))
        return
    if plan.cells is None:
        layer_map.add_empty(PLAN, note="This plan has no squares.")
        return
    cells = squares_to_show(plan, plan.cells.head(MOST_MAPPED))
    if "small" in cells:
        cells["small_per_km2"] = cells.small / cells.area_km2
    of_the_ground = _details_of_the_ground(plan, cells)
    details = {"outcome": "In the plan"} | of_the_ground | _details_of_the_fishing(plan, cells)
    add = partial(
        layer_map.add_shapes,
        heading="name",
        formats={"earlier_exploitation": ".0%"},
        blank="withheld or not observed" if cells.withheld.any() else "no value",
        note=_remark(plan, cells),
    )
    planned_first = sorted(set(cells.outcome), key=lambda name: (not name.startswith(_PLANNED), name))
    add(PLAN, cells, colour_by="outcome", scale=_outcome_scale("Squares", planned_first), details=details)
    if what_if:
        # A square that some quota would plan is either planned or spare. The page's script takes these two to be the
        # first two classes, and moves squares between them.
        cells["what_if"] = np.select(
            [cells.planned, cells.planned_from_quota.notna()], [_PLANNED, _SPARE], cells.outcome
        )
        scale = _outcome_scale("At the quota below", [_PLANNED, _SPARE, *sorted(set(cells.what_if))])
        add(WHAT_IF, cells, colour_by="what_if", scale=scale, details=of_the_ground)
    add("Expected catch rate", cells, colour_by="rate_shown", scale=details["rate_shown"], details=details)
    if "small" in cells:
        add(
            "Small animals", cells, colour_by="small_per_km2", scale=details["small_per_km2"], details=details
        )


def _outcome_scale(label: str, outcomes: list[str]) -> Scale:
    return Scale.categories(label, {outcome: _OUTCOME_COLOURS[outcome] for outcome in outcomes})


def _details_of_the_ground(plan: Plan, cells: gpd.GeoDataFrame) -> dict[str, str]:
    """The labels of those columns, among the ones that a click shows, that hold at any quota."""
    labels = {
        "stratum": "Stratum",
        "rate_shown": f"Expected catch rate ({QuotaUnit.of(plan).name}/min)",
        "density_per_km2": f"Density ({plan.unit}/km²)",
        "earlier_exploitation": "Already taken",
        "area_km2": "Area (km²)",
    }
    return {column: label for column, label in labels.items() if column in cells}


def _details_of_the_fishing(plan: Plan, cells: gpd.GeoDataFrame) -> dict[str, str]:
    """The labels of the other columns that a click shows."""
    unit = QuotaUnit.of(plan).name
    labels = {"planned_shown": f"Planned catch ({unit})", "planned_hours": "Planned bottom time (h)"}
    if plan.settings.min_catch_rate:
        labels["worthwhile_shown"] = f"Catch until it no longer pays ({unit})"
        labels["worthwhile_hours"] = "Bottom time until then (h)"
    if "small" in cells:
        labels["small_per_km2"] = f"Small animals ({plan.unit}/km²)"
    return labels


def _remark(plan: Plan, cells: gpd.GeoDataFrame) -> str:
    remark = "Click a square for its figures."
    if cells.withheld.any():
        remark += " Hatching shows only roughly where ground is withheld, as fished by too few vessels."
    if cells.beyond_data.any():
        remark += " A square beyond the data is too poorly known to be planned on."
    if plan.cells is not None and len(plan.cells) > MOST_MAPPED:
        remark += f" Only the best {MOST_MAPPED:,} squares are drawn."
    if plan.source == FROM_RUN:
        remark += " Blank does not mean empty or unfished."
    return remark
