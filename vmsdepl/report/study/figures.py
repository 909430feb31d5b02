"""The plots behind the headline: the decline, its residuals, and how the estimate settled."""

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from vmsdepl.efficiency.headline import Study
from vmsdepl.report.colours import BLACK, BLUE, GREY, RED
from vmsdepl.report.confidentiality import pooled_groups
from vmsdepl.report.figures import new_axes, plot

_SWEPT = "Times the ground had been swept before the tow"
_HOURS = "Fleet bottom time in the cell before the tow (hours)"


def decline_plot(study: Study, min_vessels: int) -> Markup | None:
    """Every tow's catch as a share of what unfished ground would have given, with the fitted decline."""
    tows, x_label, per_efficiency = _headline_tows(study)
    if tows.empty:
        return None
    efficiency = study.headline.efficiency
    axes = new_axes(x_label, "Catch rate (% of unfished)")
    geometric = bool((tows["share_left"] > 0).all())  # as the fit itself averages
    pooled = _pool(tows, "x", np.log(tows["share_left"]) if geometric else tows["share_left"], min_vessels)
    means = 100 * (np.exp(pooled["y"]) if geometric else pooled["y"])
    x = np.linspace(0, 1.1 * pooled["x"].max() if min_vessels > 1 else tows["x"].max(), 40)
    low, curve, high = (
        100 * np.exp(-value * per_efficiency * x)
        for value in (efficiency.upper, efficiency.estimate, efficiency.lower)
    )
    if min_vessels == 1:
        axes.scatter(
            tows["x"], 100 * tows["share_left"], s=5, color=GREY, alpha=0.5, linewidths=0, label="Tows"
        )
    axes.fill_between(x, low, high, color=RED, alpha=0.18, linewidth=0)
    axes.plot(x, curve, color=RED, label="Fit, with 95% interval")
    axes.plot(pooled["x"], means, "o", color=BLUE, label="Average of tows")
    top = max(curve.max(), means.max(), 100 * tows["share_left"].quantile(0.99) if min_vessels == 1 else 0)
    axes.set(xlim=(0, None), ylim=(0, 1.1 * top))
    axes.legend(loc="upper right" if efficiency.estimate > 0 else "upper left")
    caption = "The faster catches fall as the fleet works the ground, the more efficient the gear."
    return plot(axes, f"{caption}{_pooling(min_vessels)}")


def residual_plots(study: Study, min_vessels: int) -> list[Markup]:
    """Residuals against effort and against fitted catch; for the analyst, against date too."""
    tows, x_label, _ = _headline_tows(study)
    if tows.empty:
        return []
    fitted = "Fitted catch of the tow" if study.method == "track" else "Fitted catch per minute"
    views = [
        ("x", x_label, "A curve would mean that the decline is not exponential."),
        (
            "expected",
            f"{fitted} (catch units)",
            "A slope would mean that rich and poor ground are not fitted alike.",
        ),
    ]
    if min_vessels == 1 and "time" in tows:
        views.append(("time", "Date", "A step would point to a trip that differs from the rest."))
    kind = "log caught/fitted" if (tows["share_left"] > 0).all() else "caught/fitted − 1"
    plots = []
    for column, label, reading in views:
        axes = new_axes(label, f"Residual ({kind})", height=3)
        axes.axhline(0, color=BLACK, linewidth=1)
        if min_vessels == 1:
            axes.scatter(tows[column], tows["residual"], s=5, color=GREY, alpha=0.5, linewidths=0)
        if column == "time":
            _label_dates(axes)
        else:
            pooled = _pool(tows, column, tows["residual"], min_vessels)
            axes.errorbar(pooled["x"], pooled["y"], pooled["sd"], fmt="o", color=BLUE, linewidth=1)
            reading += f" Bars span one standard deviation.{_pooling(min_vessels)}"
        if column == "expected":
            axes.set_xscale("log")
        plots.append(plot(axes, f"Residuals should scatter about zero. {reading}"))
    return plots


def weekly_plot(weekly: pd.DataFrame, min_vessels: int) -> Markup | None:
    """The estimate and its interval as the opening went on."""
    weeks = weekly[(weekly["tow_vessels"] >= min_vessels) & weekly["estimate"].notna()]
    if len(weeks) < 2:
        return None
    day = pd.to_datetime(weeks["as_of"])
    estimate, lower, upper = (100 * weeks[name].to_numpy(float) for name in ("estimate", "lower", "upper"))
    axes = new_axes("Data up to this date", "Efficiency (%)")
    axes.fill_between(day, lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
    axes.plot(day, estimate, "o-", color=BLUE, markersize=4, label="Estimate")
    axes.axhline(estimate[-1], color=BLACK, linewidth=1, linestyle=":")
    caption = "How the estimate settled as the opening went on."
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, min(-20, estimate[-1] - 50)), min(top, max(120, estimate[-1] + 50)))
    if axes.get_ylim() != (bottom, top):
        caption += " Early values run off the scale."
    if (weekly["tow_vessels"] < min_vessels).any() and min_vessels > 1:
        caption += f" Weeks before {min_vessels} vessels had logged tows are withheld."
    _label_dates(axes)
    axes.legend(loc="upper right")
    return plot(axes, caption)


def _headline_tows(study: Study) -> tuple[pd.DataFrame, str, float]:
    """The headline's tows with their effort ``x``, its label, and the decline in a unit of it at 100%."""
    residuals, fit = study.track_fit.residuals, study.cell_fit
    if study.method == "track":
        return (
            pd.DataFrame() if residuals is None else residuals.assign(x=residuals["swept_ratio"]),
            _SWEPT,
            1.0,
        )
    if fit.multicell is None or not fit.efficiency.estimate:
        return pd.DataFrame(), _HOURS, np.nan
    q, tows = fit.multicell.q.estimate, fit.declines
    tows = tows.assign(
        x=tows["effort_minutes"] / 60,
        share_left=np.exp(tows["residual"] - q * tows["effort_minutes"]),
        expected=tows["catch_per_minute"] / np.exp(tows["residual"]),
    )
    return tows, _HOURS, 60 * q / fit.efficiency.estimate


def _pool(tows: pd.DataFrame, column: str, values: pd.Series, min_vessels: int) -> pd.DataFrame:
    group = pooled_groups(tows[column].to_numpy(), tows["vessel"].to_numpy(), min_vessels)
    frame = pd.DataFrame({"x": tows[column], "y": values, "group": group})[group >= 0]
    return frame.groupby("group").agg(x=("x", "mean"), y=("y", "mean"), sd=("y", "std"))


def _pooling(min_vessels: int) -> str:
    return "" if min_vessels == 1 else f" Each dot averages tows from {min_vessels} or more vessels."


def _label_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
