"""The page of ``vmsdepl effort``: where and when the fleet fished."""

import numpy as np
from markupsafe import Markup

from vmsdepl.core.cautions import Basis
from vmsdepl.core.formatting import counted, number
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.report.blocks import note, section
from vmsdepl.report.cautions import publishable
from vmsdepl.report.colours import BLUE
from vmsdepl.report.confidentiality import ANALYST_VIEW, analyst_banner, rough, sharing_statement, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.study.effort_layers import (
    ShownEffort,
    add_catch_and_swept_area,
    add_effort,
    side_of_square,
)
from vmsdepl.report.study.fleet_sections import (
    fleet_is_withheld,
    rerun_section,
    rows_table,
    speed_plot,
    subtitle,
    totals_are_shown,
    vessels_fishing,
)

_FEW_PERIODS = 14  # the names of more than this are written smaller


def effort_map(effort: FleetEffort, context: ReportContext) -> LayerMap:
    """Bottom time by square and period, less what rests on too few vessels."""
    layer_map = new_map(context, context.options.min_vessels)
    add_effort(layer_map, effort.grid, context.options.min_vessels)
    add_catch_and_swept_area(layer_map, effort, context.options.min_vessels)
    add_context(layer_map, context)
    return layer_map


def effort_page(effort: FleetEffort, context: ReportContext) -> str:
    """The whole report, as one HTML file."""
    min_vessels = context.options.min_vessels
    may_show_fleet = not fleet_is_withheld(effort, min_vessels)
    shown = ShownEffort.of(effort.grid, min_vessels) if effort.grid else None
    layer_map = effort_map(effort, context)
    bases = [Basis.FLEET] if may_show_fleet else []
    return render_page(
        context.options.title or "Fishing effort",
        _answer(effort, shown, min_vessels),
        section("Map", layer_map, note(sharing_statement(min_vessels))),
        *(_fleet_sections(effort, shown, min_vessels) if may_show_fleet else []),
        rerun_section(effort.settings, min_vessels),
        subtitle=subtitle(effort, layer_map, context),
        key_figures=_key_figures(effort, shown, min_vessels) if may_show_fleet else None,
        checks=effort.checks,
        cautions=publishable(effort.warnings, min_vessels, bases, effort.vessel_ids, effort.pings.files),
        banner=analyst_banner(min_vessels),
    )


def _fleet_sections(effort: FleetEffort, shown: ShownEffort | None, min_vessels: int) -> list[Markup]:
    pings = rows_table({"Pings": effort.pings}, with_counts=totals_are_shown(effort, min_vessels))
    return [
        section("Evidence", speed_plot(effort.activity), _period_plot(shown, min_vessels)),
        section("Data quality", pings),
    ]


def _answer(effort: FleetEffort, shown: ShownEffort | None, min_vessels: int) -> str:
    if shown is None:
        return "No fishing was found in these tracks."
    vessels = counted(vessels_fishing(effort, min_vessels), "vessel")
    if min_vessels == ANALYST_VIEW:
        return f"{vessels} had gear on the bottom for about {_hours(effort.bottom_minutes / 60, min_vessels)} hours."
    if shown.is_all_withheld:
        if fleet_is_withheld(effort, min_vessels):
            return f"Everything is withheld, because the fishing was done by {too_few(min_vessels)}."
        return f"{vessels} fished, but the whole map is withheld: each square had {too_few(min_vessels)}."
    rest = "" if shown.is_whole else f"; {shown.withheld} of all their bottom time is withheld"
    return (
        f"{vessels} fished. The map shows about {_hours(shown.hours, min_vessels)} hours on the bottom{rest}."
    )


def _key_figures(effort: FleetEffort, shown: ShownEffort | None, min_vessels: int) -> dict[str, str]:
    figures = {"Vessels fishing": f"{vessels_fishing(effort, min_vessels):,}"}
    if totals_are_shown(effort, min_vessels):
        figures["Positions (pings) read"] = f"{effort.pings.read:,}"
    if shown and shown.hours:
        area = np.isfinite(shown.season).sum() * shown.pixels.area_km2
        figures[f"Area of the {side_of_square(shown.pixels)} squares shown"] = f"{number(area)} km²"
    if effort.activity.mixture:
        figures["Towing speed"] = f"{effort.activity.towing_speed_kn:.1f} kn"
    return figures


def _digits(min_vessels: int) -> int:
    """Significant figures of bottom time. The analyst sees one more."""
    return 3 if min_vessels == ANALYST_VIEW else 2


def _hours(hours: float, min_vessels: int) -> str:
    return number(float(rough(hours, _digits(min_vessels))))


def _period_plot(shown: ShownEffort | None, min_vessels: int) -> Markup | None:
    if shown is None or len(shown.periods) < 2:
        return None
    axes = new_axes("Bottom time (hours)", "")
    hours = rough(np.array([np.nansum(frame) for frame in shown.periods.values()]), _digits(min_vessels))
    axes.barh(list(shown.periods), hours, color=BLUE)
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", labelsize=10 if len(hours) <= _FEW_PERIODS else 8)
    caption = "Bottom time on the map of each period."
    if min_vessels != ANALYST_VIEW:
        caption += f" It leaves out what is withheld: {shown.withheld_by_period} of the total."
    return plot(axes, caption)
