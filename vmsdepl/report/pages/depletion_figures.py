"""Plots of a depletion fit, of several seasons, and of the simulation study of Mace and Wilberg (2020)."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from vmsdepl.companions.depletion.daily_records import AT_THE_LIMIT, BELOW_THE_LIMIT, OVER_THE_LIMIT
from vmsdepl.companions.depletion.options import UNDER_A_LIMIT
from vmsdepl.companions.depletion.result import Depletion, Depletions
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import number
from vmsdepl.report.colours import BLACK, BLUE, GREEN, GREY, ORANGE, RED
from vmsdepl.report.figures import house_style, new_axes, notebook_figure, percent_ticks, whole_number_ticks
from vmsdepl.stats.constants import RELATIVE_TOLERANCE

MAX_SEASONS = 60  # more could not be told apart on one axis
_VAGUE = 3  # a season whose upper limit is this many times its estimate does not set the height of the axis
_LONGEST_NAME = 16  # characters
_HIGHEST_RECORD = 1.5  # a catch rate is drawn no higher than this many times the highest within the limit
_MOST_SEASON_TICKS, _MOST_PERIOD_TICKS = 24, 6
_AXIS_CHARACTERS = 45  # labels that together are longer than this are turned upright
# The parts of a box as matplotlib names them, and the study's statistic for each.
_BOX = {"whislo": "min", "q1": "q1", "med": "bias", "q3": "q3", "whishi": "max"}


class _Style(NamedTuple):
    """How an estimator is drawn. Its boxes stand ``shift`` to the right of their tick."""

    label: str
    colour: str
    marker: str
    shift: float


_ESTIMATORS = {
    "censored": _Style("censored", BLUE, "o", -0.18),
    "ols": _Style("least squares", ORANGE, "s", 0.18),
}


def plot_seasons(result: Depletions) -> Figure:
    """Harvest, abundance and exploitation of each season, as in Figure 4 of Mace and Wilberg (2020).

    Parameters
    ----------
    result : Depletions
        From :func:`deplete` with ``by`` or ``season_start``.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels with 95% intervals. A season without an estimate has its harvest alone.
    """
    if not isinstance(result, Depletions):
        raise InputError(f"a {type(result).__name__} has no seasons", "Give the result of deplete with --by")
    rows = result.table()
    if rows[result.by].dtype.kind in "iufM":
        rows = rows.sort_values(result.by)
    rows = rows.head(MAX_SEASONS).reset_index(drop=True)
    harvest, stock, share = _panels(3, 1, (5, 6))
    harvest.bar(rows.index, rows["total_catch"], color=GREY, width=0.6)
    estimated = rows[rows["status"].isin(WITH_FIGURES)]
    _draw_intervals(stock, estimated, "n0", _abundance_axis_top(estimated))
    _draw_intervals(share, estimated, "exploitation", 1)
    percent_ticks(share.yaxis)
    names = [str(name).removesuffix(" 00:00:00")[:_LONGEST_NAME] for name in rows[result.by]]
    ticks = rows.index[:: math.ceil(len(rows) / _MOST_SEASON_TICKS)]
    for axes, label in {harvest: "Harvest", stock: "Abundance, N0", share: "Exploitation"}.items():
        axes.set(ylabel=label, xlim=(-0.6, len(rows) - 0.4))
        axes.set_xticks(ticks, [names[tick] if axes is share else "" for tick in ticks], parse_math=False)
    crowded = len(ticks) * (max(map(len, names)) + 1) > _AXIS_CHARACTERS
    share.tick_params("x", labelrotation=90 if crowded else 0)
    share.set_xlabel(result.by, parse_math=False)
    return notebook_figure(share)


def _draw_intervals(axes: Axes, seasons: pd.DataFrame, column: str, top: float) -> None:
    """Each season's estimate and interval, with an arrow where the interval passes the ``top`` of the axis."""
    estimate, lower, upper = seasons[column], seasons[f"{column}_lower"], seasons[f"{column}_upper"]
    highest = top * (1 + RELATIVE_TOLERANCE)
    # The layout would make room for an unclipped line that has no points, at the figure's corner.
    style: dict[str, Any] = {"color": BLUE, "ms": 5, "clip_on": False, "in_layout": False}
    axes.vlines(seasons.index, lower, upper.clip(upper=top), color=BLUE)
    axes.plot(seasons.index, estimate.where(estimate <= highest), "o", **style)
    cut_off = seasons.index[upper > highest]
    axes.plot(cut_off, [top] * len(cut_off), "^", **style)
    axes.set_ylim(0, top)


def _abundance_axis_top(seasons: pd.DataFrame) -> float:
    """High enough for every lower limit, and for the upper limits of the seasons that are not vague."""
    if seasons.empty:
        return 1
    precise = seasons["n0_upper"][seasons["n0_upper"] < _VAGUE * seasons["n0"]]
    highest = precise.max() if len(precise) else seasons["n0"].max()
    return 1.2 * max(highest, seasons["n0_lower"].fillna(seasons["n0"]).max())


def plot_censoring_study(study: pd.DataFrame) -> Figure:
    """Errors of censored regression and least squares, as in Figure 3 of Mace and Wilberg (2020).

    Parameters
    ----------
    study : DataFrame
        From :func:`censoring_study`.

    Returns
    -------
    matplotlib.figure.Figure
        Percent errors and their root mean square, for abundance and exploitation. A box has the mean, the
        quartiles and the extremes. Scales are logarithmic beyond 1%.
    """
    if not isinstance(study, pd.DataFrame) or "n0_q1_pct" not in study:
        raise InputError("this is not a censoring study", "Give the table that censoring_study returns")
    panels, rates = _panels(2, 2, (7.5, 6)), sorted(study["exploitation"].unique())
    for column, (name, title) in enumerate({"n0": "Abundance", "exploitation": "Exploitation"}.items()):
        errors, rmse = panels[column], panels[2 + column]
        errors.axhline(0, color=GREY)
        for estimator, style in _ESTIMATORS.items():
            rows = (
                study[study["estimator"] == estimator]
                .dropna(subset="n0_bias_pct")
                .sort_values("exploitation")
            )
            places = np.searchsorted(rates, rows["exploitation"])
            _draw_boxes(errors, rows, name, places + style.shift, style.colour)
            rmse.plot(places, rows[f"{name}_rmse_pct"], marker=style.marker, color=style.colour)
        errors.set_yscale("symlog", linthresh=1)
        errors.set(title=title, ylabel="Relative error (%)")
        rmse.set(yscale="log", xlabel="True exploitation", ylabel="RMSE (%)")
        for axes in (errors, rmse):
            axes.set_xticks(range(len(rates)), [f"{rate:g}" for rate in rates])
            axes.set_xlim(-0.5, len(rates) - 0.5)
            axes.yaxis.set_major_formatter(lambda value, _: number(value))
            axes.yaxis.set_minor_formatter("")
    keys = [Patch(color=style.colour, label=style.label) for style in _ESTIMATORS.values()]
    panels[0].legend(handles=keys, fontsize=8)
    return notebook_figure(panels[0])


def _draw_boxes(axes: Axes, rows: pd.DataFrame, quantity: str, places: np.ndarray, colour: str) -> None:
    """A box of the percent errors in ``quantity`` for each row of a censoring study."""
    if rows.empty:
        return
    boxes = [
        {part: row[f"{quantity}_{name}_pct"] for part, name in _BOX.items()} for _, row in rows.iterrows()
    ]
    line = {"color": colour, "linewidth": 1.5}
    axes.bxp(
        boxes,
        places,
        widths=0.3,
        patch_artist=True,
        showfliers=False,
        boxprops={"facecolor": "white", "edgecolor": colour},
        medianprops=line,
        whiskerprops=line,
        capprops=line,
    )


def depletion_plot(fit: Depletion) -> Axes:
    """The catch rate with its fit: against the catch so far, for DeLury the effort, and for an open season the time."""
    points = fit.points
    if fit.method == "generalised" and len(points):
        return _open_season_plot(fit)
    if "cum_effort" in points:
        axes, x = new_axes("Effort so far", "Catch per unit of effort"), points["cum_effort"]
        axes.set_yscale("log")
    else:
        axes, x = new_axes("Catch so far", "Catch per unit of effort"), points.get("cum_catch")
    if points.empty:
        return axes
    if fit.method in UNDER_A_LIMIT:
        _draw_records(axes, fit)
    else:
        axes.scatter(x, points["cpue"], s=18, color=BLUE, zorder=3)
        if "fitted" in points:
            axes.plot(x, points["fitted"], color=BLACK)
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)
    return axes


def _draw_records(axes: Axes, fit: Depletion) -> None:
    """Daily records under a catch limit, with the lines that do and do not allow for the limit."""
    points = fit.points.copy()
    within_limit = points["use"].isin([BELOW_THE_LIMIT, AT_THE_LIMIT])
    if (top := _HIGHEST_RECORD * points["cpue"][within_limit].max()) > 0:
        points["cpue"] = points["cpue"].clip(upper=top)  # so that one mistyped catch cannot flatten the rest
    for use, colour, marker in (
        (BELOW_THE_LIMIT, BLUE, "o"),
        (AT_THE_LIMIT, ORANGE, "^"),
        (OVER_THE_LIMIT, RED, "x"),
    ):
        chosen = points[points["use"] == use]
        if len(chosen):
            axes.scatter(
                chosen["cum_catch"], chosen["cpue"], s=9, alpha=0.5, color=colour, marker=marker, label=use
            )
    if "intercept" in fit.statistics:
        ends = np.array([0, points["cum_catch"].max()])
        censored = fit.statistics["intercept"] - fit.q.estimate * ends
        least_squares = fit.statistics["ols_intercept"] - fit.statistics["ols_q"] * ends
        axes.plot(ends, censored, color=BLACK, label="censored fit")
        axes.plot(ends, least_squares, "--", color=BLACK, label="least squares")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8, ncols=2, loc="lower left")


def _open_season_plot(fit: Depletion) -> Axes:
    """The catch rate through the season, with the fit and its pulses."""
    axes = _season_axes(fit, "Catch per unit of effort")
    axes.scatter(fit.points["elapsed"], fit.points["cpue"], s=18, color=BLUE, zorder=3)
    if "fitted" in fit.points:
        axes.plot(fit.points["elapsed"], fit.points["fitted"], color=BLACK)
    axes.set_ylim(bottom=0)
    return axes


def abundance_plot(fit: Depletion) -> Axes:
    """The fitted stock at the start of each period."""
    axes = _season_axes(fit, "Abundance")
    axes.plot(fit.points["elapsed"], fit.points["abundance"], color=BLACK)
    axes.set_ylim(bottom=0)
    return axes


def residuals_plot(fit: Depletion) -> Axes:
    """How far each period's catch rate lies from the fit."""
    axes = new_axes("Period, in order", "Catch rate less the fit")
    axes.axhline(0, color=GREY)
    axes.plot(fit.points.index + 1, fit.points["cpue"] - fit.points["fitted"], "o-", ms=3, lw=0.7, color=BLUE)
    whole_number_ticks(axes.xaxis)
    return axes


def _season_axes(fit: Depletion, label: str) -> Axes:
    """Axes in time, labelled as the periods are, with a line at each pulse."""
    axes = new_axes("Period", label)
    ticks = fit.points.iloc[:: math.ceil(len(fit.points) / _MOST_PERIOD_TICKS)]
    period = ticks["period"]
    names = (
        period.dt.strftime("%d %b\n%Y")
        if period.dtype.kind == "M"
        else period.astype(str).str.removesuffix(".0")
    )
    axes.set_xticks(ticks["elapsed"], names.str[:12], parse_math=False)
    for elapsed in fit.pulses.get("elapsed", ()):
        axes.axvline(elapsed, color=GREEN, ls="--", lw=1)
    return axes


def _panels(rows: int, columns: int, size: tuple[float, float]) -> list[Axes]:
    """A grid of axes in the house style."""
    with house_style():
        return list(Figure(figsize=size, layout="constrained").subplots(rows, columns).flat)
