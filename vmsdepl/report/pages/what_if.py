"""The controls under a plan's map, and the tables that they read."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import readable_unit
from vmsdepl.planning.result import Plan
from vmsdepl.planning.what_if import what_if_tables
from vmsdepl.report.assets import template_text
from vmsdepl.report.maps.content import compact
from vmsdepl.report.pages.plan_layers import MOST_MAPPED, PLAN, WHAT_IF
from vmsdepl.report.pages.plan_units import catch, shown_unit

_MOST_DRAGGED = 60  # corners


def what_if_panel(plan: Plan) -> Markup:
    """It must follow, in one section, a map that has the what-if layer."""
    if plan.cells is None:
        return Markup()
    tables, unit = what_if_tables(plan, plan.cells), shown_unit(plan)[1]
    drawable = len(plan.cells) <= MOST_MAPPED
    kept = tables["cells"] if drawable else ("planned_from", "area_km2")
    size, name = readable_unit(tables["quota"], unit)
    data = tables | {
        "cells": {column: _short(tables["cells"][column]) for column in kept},
        "layer": WHAT_IF,
        "plan_layer": PLAN,
        "caveat": _caveat(plan),
        "unit": {"size": size, "name": name, "flag": unit if plan.in_weight else ""},
        "quota_follows": not plan.settings.quota,
        "areas": _editable(plan),
    }
    text = compact(jsonable(data)).replace("<", "\\u003c")
    scripts = template_text("area_drawing.js") + template_text("what_if.js")
    return Markup(
        f"<style>{template_text('what_if.css')}</style>"
        f'<div class="what-if">{template_text("what_if.html")}<script type="application/json">{text}</script></div>'
        f"<script>{scripts}whatIf(document.currentScript.previousSibling);</script>"
    )


def _caveat(plan: Plan) -> str:
    """What a scenario's headline must repeat of the plan's."""
    text = f" That is on top of the {catch(plan, plan.caught)} already caught." if plan.target.caught else ""
    if plan.unit_assumed:
        text += f" The run's catches are assumed to be {plan.assumed_unit}."
    return text


def _short(values: pd.Series) -> list[Any]:
    return [0 if value == 0 else float(f"{value:.6g}") for value in values]


def _editable(plan: Plan) -> list[dict[str, Any]]:
    """The areas that are one ring of few enough corners to drag."""
    return [
        {"name": area.name, "corners": np.array(area.geometry.exterior.coords)[:-1, :2].round(9)}
        for areas in (plan.proposed_areas, plan.compared_areas)
        for area in (() if areas is None else areas.to_crs(4326).itertuples())
        if area.geometry.geom_type == "Polygon" and not area.geometry.interiors
        if len(area.geometry.exterior.coords) - 1 <= _MOST_DRAGGED
    ]
