"""The plots and the map of a monitor's page."""

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, DateFormatter

from vmsdepl.core.formatting import readable_unit
from vmsdepl.monitoring.plan_map import open_areas_of
from vmsdepl.monitoring.progress import Progress
from vmsdepl.monitoring.result import FROM_PLAN, Monitoring, Wording
from vmsdepl.monitoring.shown import Shown
from vmsdepl.monitoring.stock_update import planned_stock
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE, RED, Scale
from vmsdepl.report.confidentiality import rough, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap

_SWEPT_BREAKS = (0.1, 0.25, 0.5, 1, 2, 4)  # fixed, so that one week's map can be compared with the next
_LEFT_BREAKS = (20, 40, 60, 80, 90)
_HEADROOM = 1.15


def cumulative_plot(words: Wording, progress: Progress) -> Markup:
    """The catch so far, the forecast with its interval, and the quota."""
    scale, name = _scale(words)
    curve = progress.curve.set_index(pd.to_datetime(progress.curve["date"])).drop(columns="date") * scale
    today, quota = pd.Timestamp(progress.through), words.plan.quota * scale
    past, ahead = curve[:today], curve[today:]
    axes = new_axes("", f"Catch ({name})")
    axes.axhline(quota, color=RED, linewidth=1.2, label="quota")
    if progress.unreported.estimate > 0:
        axes.fill_between(
            past.index, past["reported"], past["estimate"], color=ORANGE, label="not yet reported"
        )
    axes.plot(past.index, past["reported"], color=BLUE, marker="o", markevery=[-1], label="reported")
    if len(ahead) > 1:
        axes.fill_between(ahead.index, ahead["lower"], ahead["upper"], color=GREY, alpha=0.3, linewidth=0)
        axes.plot(ahead.index, ahead["estimate"], color=BLACK, linestyle="--", label="forecast")
    if day := progress.closing_date.estimate:
        axes.plot(pd.Timestamp(day), quota, "o", color=RED)
    axes.set_ylim(0, _HEADROOM * max(quota, past["estimate"].max()))
    axes.xaxis.set_major_locator(AutoDateLocator(minticks=2, maxticks=6))
    axes.xaxis.set_major_formatter(DateFormatter("%d %b"))
    axes.legend(loc="lower right")
    return plot(axes, "The catch by the end of each day. Grey shading is the forecast's 95% interval.")


def quota_plot(words: Wording, shown: Shown) -> Markup:
    """The allowable catch as planned and as now estimated, against the quota."""
    (scale, name), plan = _scale(words), words.plan
    catches = {"As planned": plan.target.allowable_from(planned_stock(plan))}
    if shown.stock_from != FROM_PLAN:
        catches["Now"] = shown.verdict.allowable_catch
    axes = new_axes(f"Allowable catch ({name})", "", height=1.9)
    for place, catch in enumerate(one.scaled(scale) for one in catches.values()):
        axes.plot(
            [catch.lower, min(catch.upper, 3 * catch.estimate)], [place, place], color=BLUE, linewidth=2
        )
        axes.plot(catch.estimate, place, "o", color=BLUE)
    axes.axvline(plan.quota * scale, color=RED, linewidth=1.2, label="quota")
    axes.set_yticks(range(len(catches)), list(catches))
    axes.set(xlim=(0, None), ylim=(len(catches) - 0.4, -0.6))
    axes.legend(loc="best")
    return plot(axes, "The catch that meets the target, with its 95% interval.")


def fishing_map(
    result: Monitoring, shown: Shown, context: ReportContext, min_vessels: int
) -> LayerMap | None:
    """The plan's squares that may be shown, and its open areas. It draws on no vessel's catch."""
    plan, season = result.plan, result.season
    assert plan is not None and season is not None
    areas = open_areas_of(plan)
    if plan.cells is None and not isinstance(areas, gpd.GeoDataFrame):
        return None
    layers = new_map(context, min_vessels)
    remark = "Click a square for its figures."
    if min_vessels > 1:
        remark += f" Towing by {too_few(min_vessels)}, is left out, so blank ground need not be unfished."
    if plan.cells is None or shown.squares.empty:
        layers.add_empty("Towing so far", note="No square has towing that may be shown.")
    else:
        cells = plan.cells.iloc[shown.squares.index]
        swept = shown.squares["km2"].to_numpy() / cells["area_km2"].to_numpy()
        figures = {"swept": rough(swept), "left": 5 * np.round(20 * np.exp(-season.decline * rough(swept)))}
        squares = gpd.GeoDataFrame(figures, geometry=cells.geometry.to_numpy(), crs=cells.crs)
        details = {"swept": "Times swept", "left": "Share of its stock left (%)"}
        scales = {
            "Towing so far": ("swept", Scale.between(_SWEPT_BREAKS, details["swept"])),
            "What is left": ("left", Scale.between(_LEFT_BREAKS, details["left"], palette="YlOrRd_r")),
        }
        if season.decline_is_confidential and min_vessels > 1:  # the two figures together would give it
            del scales["What is left"], details["left"]
        for name, (column, scale) in scales.items():
            layers.add_shapes(name, squares, colour_by=column, scale=scale, details=details, note=remark)
    if isinstance(areas, gpd.GeoDataFrame):
        layers.add_outline("Open areas", areas, heading="name", colour=RED, bold=True)
    add_context(layers, context)
    return layers


def _scale(words: Wording) -> tuple[float, str]:
    """The factor from the plan's unit to that of an axis, and its name."""
    factor, unit = words.unit
    size, name = readable_unit(words.plan.quota * factor, unit)
    return factor / size, name
