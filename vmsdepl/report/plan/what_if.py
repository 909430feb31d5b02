"""The controls under a plan's map, and the tables that they read."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import readable_unit
from vmsdepl.planning.result import Plan
from vmsdepl.planning.what_if import what_if_tables
from vmsdepl.report.assets import script_json, template_text
from vmsdepl.report.plan.layers import MOST_MAPPED, PLAN, WHAT_IF
from vmsdepl.report.plan.units import QuotaUnit

_SCRIPTS = ("area_geometry.js", "area_editor.js", "what_if_sums.js", "what_if.js")
_MOST_DRAGGED = 60  # an area with more corners than this is not offered for editing


def what_if_panel(plan: Plan) -> Markup:
    """The controls with their data and scripts. They must follow, in one section, a map with the what-if layer."""
    if plan.cells is None:
        return Markup()
    tables, unit = what_if_tables(plan, plan.cells), QuotaUnit.of(plan).name
    # An area can be drawn only if the map holds every square. Otherwise the sliders' columns are enough.
    columns = tables["cells"] if len(plan.cells) <= MOST_MAPPED else ("planned_from", "area_km2")
    size, name = readable_unit(tables["quota"], unit)
    data = tables | {
        "cells": {column: _six_figures(tables["cells"][column]) for column in columns},
        "layer": WHAT_IF,
        "plan_layer": PLAN,
        "caveat": _caveat(plan),
        "unit": {"size": size, "name": name, "flag": unit if plan.in_weight else ""},
        "quota_follows": not plan.settings.quota,
        "areas": _editable_areas(plan),
    }
    text = script_json(jsonable(data))
    scripts = "".join(map(template_text, _SCRIPTS))
    return Markup(
        f"<style>{template_text('what_if.css')}</style>"
        f'<div class="what-if">{template_text("what_if.html")}<script type="application/json">{text}</script></div>'
        f"<script>{scripts}whatIf(document.currentScript.previousSibling);</script>"
    )


def _caveat(plan: Plan) -> str:
    """What a scenario's headline must repeat of the plan's."""
    text = ""
    if plan.target.caught:
        text += f" That is on top of the {QuotaUnit.of(plan).amount(plan.caught)} already caught."
    if plan.unit_assumed:
        text += f" The run's catches are assumed to be {plan.assumed_unit}."
    return text


def _six_figures(values: pd.Series) -> list[Any]:
    return [0 if value == 0 else float(f"{value:.6g}") for value in values]


def _editable_areas(plan: Plan) -> list[dict[str, Any]]:
    """The name and corners, as [lon, lat], of each area that is one ring of few enough corners to drag."""
    editable = []
    for areas in (plan.proposed_areas, plan.compared_areas):
        for area in () if areas is None else areas.to_crs(4326).itertuples():
            if area.geometry.geom_type != "Polygon" or area.geometry.interiors:
                continue
            corners = np.array(area.geometry.exterior.coords)[:-1, :2].round(9)
            if len(corners) <= _MOST_DRAGGED:
                editable.append({"name": area.name, "corners": corners})
    return editable
