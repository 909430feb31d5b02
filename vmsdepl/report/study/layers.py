"""The map of the main job."""

from typing import TYPE_CHECKING

import numpy as np

from vmsdepl.core.disclosure import from_survey_alone, may_show
from vmsdepl.core.errors import InputError
from vmsdepl.efficiency.study import Study
from vmsdepl.geo.raster import Raster
from vmsdepl.report.colours import Scale
from vmsdepl.report.confidentiality import rough_share, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.study.cell_layers import ShownCells, add_cells
from vmsdepl.report.study.effort_layers import add_catch_and_swept_area, add_effort

if TYPE_CHECKING:
    from vmsdepl.planning.result import Plan


def draw_study(study: Study, cells: ShownCells, context: ReportContext, plan: "Plan | None") -> LayerMap:
    """Every layer, from the cells that the rest of a page also uses."""
    min_vessels = context.options.min_vessels
    layer_map = new_map(context, min_vessels)
    add_effort(layer_map, study.effort.grid, min_vessels)
    if plan is not None:
        _add_plan(layer_map, plan, min_vessels)
    if study.density is not None:
        add_density(layer_map, study.density, min_vessels, study.to_dict().get("catch_unit"))
    add_cells(layer_map, cells, study, exploitation=study.density is None and not cells.fitted.empty)
    add_catch_and_swept_area(layer_map, study.effort, min_vessels)
    add_context(layer_map, context)
    return layer_map


def _add_plan(layer_map: LayerMap, plan: "Plan", min_vessels: int) -> None:
    from vmsdepl.report.pages.plan import add_plan_layers

    if (plan.disclosure.min_vessels or min_vessels) < min_vessels:
        raise InputError(
            f"the plan was made with min_vessels={plan.settings.min_vessels}, so it shows what this map "
            "withholds",
            f"Make the plan with min_vessels={min_vessels}",
        )
    add_plan_layers(layer_map, plan)


def add_density(layer_map: LayerMap, density: Raster, min_vessels: int, unit: str | None = None) -> None:
    """The track model's rasters, on ground where enough vessels' catches are known, or only a survey's."""
    surveyed, per_km2 = from_survey_alone(density.bands), f"{unit or 'catch units'} per km²"
    allowed = surveyed | may_show(density["vessels"], density.bands.get("largest_share"), min_vessels)
    estimated = surveyed | (density["vessels"] > 0)
    initial, remaining, exploitation, error = (
        np.where(allowed, density[band], np.nan)
        for band in ("initial_per_km2", "remaining_per_km2", "exploitation", "remaining_se_per_km2")
    )
    note, withheld = "From the track model, on ground near recorded catches.", ""
    if surveyed.any():
        note += " Ground that nobody fished is from the survey."
    if (estimated & ~allowed).any():
        note += f" Withheld: {rough_share(1 - allowed.sum() / estimated.sum())} of that ground."
        withheld = f"Withheld: catches from {too_few(min_vessels)}"
    note += " Blank does not mean empty or unfished."
    own_scale = "The two density layers each have their own scale."
    layers = {
        "Remaining density": (
            remaining,
            Scale.shared([remaining], f"Density after the fishing ({per_km2})", palette="YlGn"),
            own_scale,
        ),
        "Exploitation": (
            100 * exploitation,
            Scale.of(100 * exploitation, "Share of the stock caught (%)", palette="YlOrRd"),
            "",
        ),
        "Initial density": (
            initial,
            Scale.shared([initial], f"Density before the fishing ({per_km2})", palette="YlGn"),
            own_scale,
        ),
        "Density error": (
            100 * error / remaining,
            Scale.of(100 * error / remaining, "Standard error of a square's density (%)", palette="Purples"),
            "It takes the efficiency as exact.",
        ),
    }
    for name, (values, scale, remark) in layers.items():
        layer_map.add_raster(
            name,
            values,
            transform=density.pixels.transform,
            crs=density.crs,
            scale=scale,
            note=f"{remark} {note}".strip() if allowed.any() else note,
            withheld=withheld,
        )
