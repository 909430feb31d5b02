"""The map of a loaded result whose page is gone, or is to be drawn with other settings."""

import numpy as np

from vmsdepl.effort.grid import EffortGrid
from vmsdepl.geo.raster import Raster
from vmsdepl.planning.result import Plan
from vmsdepl.report.colours import BLUE, PALE_BLUE, RED, WITHHELD, Scale
from vmsdepl.report.confidentiality import withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.study.density_layers import add_density
from vmsdepl.report.study.effort_layers import add_effort

_SQUARES = {"planned": BLUE, "not planned": PALE_BLUE, "withheld": WITHHELD}


def rasters_map(effort: Raster, density: Raster | None, context: ReportContext) -> LayerMap:
    """The season's effort and a run's density, withheld by the same rule as on its page."""
    min_vessels = context.options.min_vessels
    layers = new_map(context, min_vessels)
    add_effort(layers, EffortGrid.of_season(effort), min_vessels)
    if density is not None:
        add_density(layers, density, min_vessels)
    add_context(layers, context)
    return layers


def squares_map(plan: Plan, context: ReportContext) -> LayerMap | None:
    """Which squares are planned, and the proposed areas. Every release has stored that much of a plan."""
    if plan.cells is None:
        return None
    layers = new_map(context, plan.disclosure.min_vessels)
    if plan.disclosure.withheld:
        return layers.add_empty("Opening plan", note=withheld_answer("The plan", plan.disclosure.min_vessels))
    planned = np.where(plan.cells["planned"], "planned", "not planned")
    outcome = np.where(plan.cells.get("withheld", False), "withheld", planned)
    scale = Scale.categories("Squares", {name: _SQUARES[name] for name in _SQUARES if name in outcome})
    layers.add_shapes("Opening plan", plan.cells.assign(outcome=outcome), colour_by="outcome", scale=scale)
    if plan.proposed_areas is not None:
        layers.add_outline("Proposed areas", plan.proposed_areas, heading="name", colour=RED, bold=True)
    add_context(layers, context)
    return layers
