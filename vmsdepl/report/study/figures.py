"""The plots behind the headline: the decline, its residuals, and how the estimate settled."""

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from vmsdepl.core.disclosure import may_pool
from vmsdepl.efficiency.study import Study
from vmsdepl.report.colours import BLACK, BLUE, GREY, RED
from vmsdepl.report.confidentiality import pooled_groups, showable_steps
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.study.fleet_sections import dates_shown

_SWEPT = "Times the ground had been swept before the catch"
_HOURS = "Fleet bottom time in the cell before the tow (hours)"


def decline_plot(study: Study, min_vessels: int) -> Markup | None:
    """Every tow's catch as a share of what unfished ground would have given, with the fitted decline."""
    tows, x_label, per_efficiency = _headline_tows(study)
    if tows.empty or not may_pool(tows["vessel"], min_vessels):
        return None
    efficiency = study.headline.share_killed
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
            tows["x"], 100 * tows["share_left"], s=5, color=GREY, alpha=0.5, linewidths=0, label="Catches"
        )
    axes.fill_between(x, low, high, color=RED, alpha=0.18, linewidth=0)
    axes.plot(x, curve, color=RED, label="Fit, with 95% interval")
    axes.plot(pooled["x"], means, "o", color=BLUE, label="Average of catches")
    top = max(curve.max(), means.max(), 100 * tows["share_left"].quantile(0.99) if min_vessels == 1 else 0)
    axes.set(xlim=(0, None), ylim=(0, 1.1 * top))
    axes.legend(loc="upper right" if efficiency.estimate > 0 else "upper left")
    caption = "The faster catches fall as the fleet works the ground, the more efficient the gear."
    return plot(axes, f"{caption}{_pooling(min_vessels)}")


def residual_plots(study: Study, min_vessels: int) -> list[Markup]:
    """Residuals against effort and against fitted catch; for the analyst, against date too."""
    tows, x_label, _ = _headline_tows(study)
    if tows.empty or not may_pool(tows["vessel"], min_vessels):
        return []
    fitted = "Fitted catch" if study.method == "track" else "Fitted catch per minute"
    views = [
        ("x", x_label, "A curve would mean that the decline is not exponential."),
        (
            "expected",
            f"{fitted} ({study.catch_unit or 'catch units'})",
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


def whole_area_plot(study: Study, min_vessels: int) -> Markup | None:
    """Figure 4 of Gedamke et al. (2004): every tow's catch rate against the whole fleet's bottom time."""
    tows, efficiency = study.whole_area_declines, study.whole_area.estimate
    if not np.isfinite(efficiency):
        return None
    tows = tows[tows["catch_per_minute"] > 0]
    if not may_pool(tows["vessel"], min_vessels):
        return None
    tows, log_rate = tows.assign(x=tows["effort_minutes"] / 60), np.log(tows["catch_per_minute"])
    pooled = _pool(tows, "x", log_rate, min_vessels)
    axes = new_axes("Fleet bottom time in the whole area (hours)", "Catch per minute")
    if min_vessels == 1:
        axes.scatter(
            tows["x"], tows["catch_per_minute"], s=5, color=GREY, alpha=0.5, linewidths=0, label="Catches"
        )
    per_hour = 60 * efficiency * study.tow_log.fleet_km2_per_minute / study.whole_area_km2
    x = np.array([0, tows["x"].max() if min_vessels == 1 else 1.15 * pooled["x"].max()])
    line = log_rate.mean() - per_hour * (x - tows["x"].mean())  # least squares passes through the means
    axes.plot(x, np.exp(line), color=RED, label="One line for the whole area")
    middle, spread = np.exp(pooled["y"]), np.exp(pooled["sd"].fillna(0))
    bars = [middle - middle / spread, middle * spread - middle]
    axes.errorbar(pooled["x"], middle, bars, fmt="o", color=BLUE, linewidth=1, label="Average of catches")
    axes.set(yscale="log", xlim=(0, None))
    axes.legend(loc="lower left")
    return plot(
        axes,
        f"For comparison only: one line through the whole area gives an efficiency of {efficiency:.0%}. It "
        f"ignores that the fleet moves on to fresh ground. Bars span one standard deviation.{_pooling(min_vessels)}",
    )


def weeks_shown(study: Study, min_vessels: int) -> pd.DataFrame:
    """The weekly estimates whose steps, and whose ``day``, are no lone vessel's."""
    weeks = study.weekly[study.weekly["estimate"].notna()]
    day = pd.to_datetime(weeks["as_of"])
    rows = study.track_fit.residuals if study.method == "track" else study.tow_log.frame
    if min_vessels == 1 or weeks.empty or rows is None:
        return weeks.assign(day=day)
    time = rows["time"] if rows["time"].dtype.kind == "M" else pd.to_datetime(rows["time"], unit="s")
    cutoffs = (day + pd.Timedelta(days=1)).to_numpy()
    shown = showable_steps(
        time.dt.tz_localize(None).to_numpy(), rows["vessel"].to_numpy(), cutoffs, min_vessels
    )
    # Weeks are counted from the first vessel's first day, so each is moved on to its Sunday.
    sunday = day.dt.to_period("W-SUN").dt.end_time.dt.floor("D")
    return weeks.assign(day=sunday.clip(upper=dates_shown(study.effort, min_vessels)[1]))[shown]


def weekly_plot(study: Study, min_vessels: int) -> Markup | None:
    """The estimate and its interval as the opening went on."""
    weeks = weeks_shown(study, min_vessels).drop_duplicates("day", keep="last")
    if len(weeks) < 2:
        return None
    day = weeks["day"]
    estimate, lower, upper = (100 * weeks[name].to_numpy(float) for name in ("estimate", "lower", "upper"))
    axes = new_axes("Data up to this week", "Efficiency (%)")
    axes.fill_between(day, lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
    axes.plot(day, estimate, "o-", color=BLUE, markersize=4, label="Estimate")
    axes.axhline(estimate[-1], color=BLACK, linewidth=1, linestyle=":")
    caption = "How the estimate settled as the opening went on."
    bottom, top = axes.get_ylim()
    axes.set_ylim(max(bottom, min(-20, estimate[-1] - 50)), min(top, max(120, estimate[-1] + 50)))
    if axes.get_ylim() != (bottom, top):
        caption += " Early values run off the scale."
    if min_vessels > 1:
        caption += (
            f" Each dot adds catches from {min_vessels} or more vessels; the weeks between are withheld."
        )
    _label_dates(axes)
    axes.legend(loc="upper right")
    return plot(axes, caption)


def trend_plot(study: Study) -> Markup | None:
    """The change in catch rate through the season that depletion does not explain."""
    curve, model = study.track_fit.trend_curve, study.track_fit.model
    if curve is None or model is None:
        return None
    # The curve's own dates are those of single catches, so it is drawn over shares of the season.
    passed = np.linspace(0, 100, len(curve))
    axes = new_axes("Season gone (%)", "Change since the start (%)")
    axes.axhline(0, color=BLACK, linewidth=1)
    axes.fill_between(passed, 100 * curve["lower"], 100 * curve["upper"], color=BLUE, alpha=0.18, linewidth=0)
    axes.plot(passed, 100 * curve["estimate"], color=BLUE)
    axes.set_xlim(0, 100)
    source = (
        "It follows the meat weights that were given."
        if model.data.trend_is_measured
        else "It is found by comparing lightly and heavily fished ground on the same days."
    )
    caption = (
        f"What unfished ground would have yielded, as meats grew or shrank, with its 95% interval. {source}"
    )
    return plot(axes, caption)


def _headline_tows(study: Study) -> tuple[pd.DataFrame, str, float]:
    """The headline's tows with their effort ``x``, its label, and the decline in a unit of it at 100%."""
    residuals, fit = study.track_fit.residuals, study.cell_fit
    if study.method == "track":
        return (
            pd.DataFrame() if residuals is None else residuals.assign(x=residuals["swept_ratio"]).dropna(),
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
    return tows, _HOURS, 60 * q / fit.share_killed.estimate


def _pool(tows: pd.DataFrame, column: str, values: pd.Series, min_vessels: int) -> pd.DataFrame:
    group = pooled_groups(tows[column].to_numpy(), tows["vessel"].to_numpy(), min_vessels)
    frame = pd.DataFrame({"x": tows[column], "y": values, "group": group})[group >= 0]
    return frame.groupby("group").agg(x=("x", "mean"), y=("y", "mean"), sd=("y", "std"))


def _pooling(min_vessels: int) -> str:
    return "" if min_vessels == 1 else f" Each dot averages catches from {min_vessels} or more vessels."


def _label_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
