"""The plots and the map of a monitor's page."""

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.dates import AutoDateLocator, DateFormatter

from vmsdepl.monitoring.plan_map import open_areas_of
from vmsdepl.monitoring.progress import QuotaProgress
from vmsdepl.monitoring.publication import Shown
from vmsdepl.monitoring.result import Monitoring, SeasonSoFar
from vmsdepl.monitoring.stock_update import FROM_PLAN, planned_stock
from vmsdepl.planning.result import Plan
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE, RED, Scale
from vmsdepl.report.confidentiality import ANALYST_VIEW, rough, too_few
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import interval_rows, new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.plan.units import QuotaUnit

_SWEPT_BREAKS = (0.1, 0.25, 0.5, 1, 2, 4)  # fixed, so that one week's map can be compared with the next
_LEFT_BREAKS = (20, 40, 60, 80, 90)  # percent of the stock that is left
_LEFT_STEP = 5  # the percent of its stock that is left in a square is rounded to this
_HEADROOM = 1.15  # the axis of catch runs this far above the quota
_LONGEST_INTERVAL = 3  # an upper limit is cut off at this many times its estimate


def cumulative_plot(plan: Plan, progress: QuotaProgress) -> Markup:
    """The catch so far, the forecast with its interval, and the quota."""
    scale, name = _axis_unit(plan)
    curve = progress.curve.set_index(pd.to_datetime(progress.curve["date"])).drop(columns="date") * scale
    today, quota = pd.Timestamp(progress.through), plan.quota * scale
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


def quota_plot(plan: Plan, shown: Shown) -> Markup:
    """The allowable catch as planned and as now estimated, against the quota."""
    scale, name = _axis_unit(plan)
    catches = {"As planned": plan.target.allowable_from(planned_stock(plan))}
    if shown.stock_from != FROM_PLAN:
        catches["Now"] = shown.verdict.allowable_catch
    rows = pd.DataFrame([vars(catch.scaled(scale)) for catch in catches.values()])
    upper = np.minimum(rows["upper"], _LONGEST_INTERVAL * rows["estimate"])
    axes = interval_rows(
        f"Allowable catch ({name})", "", list(catches), rows["estimate"], rows["lower"], upper
    )
    axes.axvline(plan.quota * scale, color=RED, linewidth=1.2)
    axes.set_xlim(left=0)
    return plot(
        axes, "The catch that meets the target, with its 95% interval. The upright line is the quota."
    )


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
    if plan.cells is None or shown.squares.empty:
        layers.add_empty("Towing so far", note="No square has towing that may be shown.")
    else:
        _add_squares(layers, plan.cells.iloc[shown.squares.index], shown.squares["km2"], season, min_vessels)
    if isinstance(areas, gpd.GeoDataFrame):
        layers.add_outline("Open areas", areas, heading="name", colour=RED, bold=True)
    add_context(layers, context)
    return layers


def _add_squares(
    layers: LayerMap, cells: gpd.GeoDataFrame, swept_km2: pd.Series, season: SeasonSoFar, min_vessels: int
) -> None:
    """How often each square was swept, and the share of its stock that is left: ``exp(−decline × times swept)``."""
    remark = "Click a square for its figures."
    if min_vessels != ANALYST_VIEW:
        remark += f" Towing by {too_few(min_vessels)}, is left out, so blank does not mean unfished."
    swept = rough(swept_km2.to_numpy() / cells["area_km2"].to_numpy())
    left = _LEFT_STEP * np.round(100 * np.exp(-season.decline * swept) / _LEFT_STEP)
    squares = gpd.GeoDataFrame(
        {"swept": swept, "left": left}, geometry=cells.geometry.to_numpy(), crs=cells.crs
    )
    details = {"swept": "Times swept"}
    # The two figures together would give the decline.
    may_show_left = min_vessels == ANALYST_VIEW or not season.decline_is_confidential
    if may_show_left:
        details["left"] = "Share of its stock left (%)"
    scale = Scale.between(_SWEPT_BREAKS, details["swept"])
    layers.add_shapes("Towing so far", squares, colour_by="swept", scale=scale, details=details, note=remark)
    if may_show_left:
        scale = Scale.between(_LEFT_BREAKS, details["left"], palette="YlOrRd_r")
        layers.add_shapes(
            "What is left", squares, colour_by="left", scale=scale, details=details, note=remark
        )


def _axis_unit(plan: Plan) -> tuple[float, str]:
    """The factor from the plan's unit to that of an axis, and its name."""
    unit = QuotaUnit.of(plan)
    size, name = unit.multiple_for(plan.quota)
    return unit.factor / size, name
