"""The plots behind the headline: the decline, its residuals, and how the estimate settled."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from vmsdepl.core.disclosure import may_pool
from vmsdepl.efficiency.study import Study
from vmsdepl.report.colours import BLACK, BLUE, GREY, RED
from vmsdepl.report.confidentiality import ANALYST_VIEW, NO_GROUP, pooled_groups, showable_steps
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.study.fleet_sections import dates_shown
from vmsdepl.report.wording import sentences

_HEADROOM = 1.1  # an axis or a line runs this far beyond what it must show
# The weekly plot spans no more than this range of percents, or than this many points each side of the last estimate.
_WEEKLY_RANGE, _WEEKLY_REACH = (-20, 120), 50


class _Decline(NamedTuple):
    """The catches behind the answer, by either method.

    Catch rates follow ``exp(−efficiency × rate × effort)``. ``catches`` has the columns ``vessel``, ``effort``,
    ``share_left`` (of the catch on unfished ground), ``expected`` and ``residual``.
    """

    catches: pd.DataFrame
    effort_label: str
    rate: float

    @property
    def is_on_logs(self) -> bool:
        """Whether the fit averaged the logs of catches, as it does unless some are zero."""
        return bool((self.catches["share_left"] > 0).all())


def decline_plot(study: Study, min_vessels: int) -> Markup | None:
    """Each catch as a share of what unfished ground would have given, with the fitted decline."""
    decline = _decline(study, min_vessels)
    if decline is None:
        return None
    efficiency, catches = study.headline.share_killed, decline.catches
    effort, percent_left = catches["effort"], 100 * catches["share_left"]
    if decline.is_on_logs:
        dots = _pooled(effort, np.log(percent_left), catches["vessel"], min_vessels)
        dots["y"] = np.exp(dots["y"])
    else:
        dots = _pooled(effort, percent_left, catches["vessel"], min_vessels)
    axes = new_axes(decline.effort_label, "Catch rate (% of unfished)")
    # The extremes of single catches are for the analyst only.
    most_effort, highest = _HEADROOM * dots["x"].max(), dots["y"].max()
    if min_vessels == ANALYST_VIEW:
        _single_catches(axes, effort, percent_left)
        most_effort, highest = effort.max(), max(highest, percent_left.quantile(0.99))
    x = np.linspace(0, most_effort, 40)
    low, curve, high = (
        100 * np.exp(-value * decline.rate * x)
        for value in (efficiency.upper, efficiency.estimate, efficiency.lower)
    )
    axes.fill_between(x, low, high, color=RED, alpha=0.18, linewidth=0)
    axes.plot(x, curve, color=RED, label="Fit, with 95% interval")
    axes.plot(dots["x"], dots["y"], "o", color=BLUE, label="Average of catches")
    axes.set(xlim=(0, None), ylim=(0, _HEADROOM * max(curve.max(), highest)))
    axes.legend(loc="upper right" if efficiency.estimate > 0 else "upper left")
    caption = "The faster catches fall as the fleet works the ground, the more efficient the gear."
    return plot(axes, sentences(caption, _about_the_dots(min_vessels)))


def residual_plots(study: Study, min_vessels: int) -> list[Markup]:
    """Residuals against effort and against fitted catch; for the analyst, against date too."""
    decline = _decline(study, min_vessels)
    if decline is None:
        return []
    dots = sentences("Bars span one standard deviation.", _about_the_dots(min_vessels))
    by_effort = _residual_axes(decline, "effort", decline.effort_label, min_vessels)
    fitted = "Fitted catch" if study.method == "track" else "Fitted catch per minute"
    by_fitted = _residual_axes(
        decline, "expected", f"{fitted} ({study.catch_unit or 'catch units'})", min_vessels
    )
    by_fitted.set_xscale("log")
    readings = [
        (by_effort, f"A curve would mean that the decline is not exponential. {dots}"),
        (by_fitted, f"A slope would mean that rich and poor ground are not fitted alike. {dots}"),
    ]
    if min_vessels == ANALYST_VIEW and "time" in decline.catches:
        by_date = _residual_axes(decline, "time", "Date", min_vessels)
        _label_dates(by_date)
        readings.append((by_date, "A step would point to a trip that differs from the rest."))
    return [plot(axes, f"Residuals should scatter about zero. {reading}") for axes, reading in readings]


def whole_area_plot(study: Study, min_vessels: int) -> Markup | None:
    """Figure 4 of Gedamke et al. (2004): every tow's catch rate against the whole fleet's bottom time."""
    tows, efficiency = study.whole_area_declines, study.whole_area.estimate
    if not np.isfinite(efficiency):
        return None
    tows = tows[tows["catch_per_minute"] > 0]
    if not may_pool(tows["vessel"], min_vessels):
        return None
    hours, log_rate = tows["effort_minutes"] / 60, np.log(tows["catch_per_minute"])
    dots = _pooled(hours, log_rate, tows["vessel"], min_vessels)
    axes = new_axes("Fleet bottom time in the whole area (hours)", "Catch per minute")
    most_hours = _HEADROOM * dots["x"].max()
    if min_vessels == ANALYST_VIEW:
        _single_catches(axes, hours, tows["catch_per_minute"])
        most_hours = hours.max()
    fall_per_hour = 60 * efficiency * study.tow_log.fleet_km2_per_minute / study.whole_area_km2
    ends = np.array([0, most_hours])
    line = log_rate.mean() - fall_per_hour * (ends - hours.mean())  # least squares passes through the means
    axes.plot(ends, np.exp(line), color=RED, label="One line for the whole area")
    middle, spread = np.exp(dots["y"]), np.exp(dots["sd"].fillna(0))
    bars = [middle - middle / spread, middle * spread - middle]
    axes.errorbar(dots["x"], middle, bars, fmt="o", color=BLUE, linewidth=1, label="Average of catches")
    axes.set(yscale="log", xlim=(0, None))
    axes.legend(loc="lower left")
    caption = (
        f"For comparison only: one line through the whole area gives an efficiency of {efficiency:.0%}. It "
        "ignores that the fleet moves on to fresh ground. Bars span one standard deviation."
    )
    return plot(axes, sentences(caption, _about_the_dots(min_vessels)))


def weeks_shown(study: Study, min_vessels: int) -> pd.DataFrame:
    """The weekly estimates that may be shown, each with the ``day`` at which to draw it.

    The step from one to the next must rest on enough vessels, and no day may be a lone vessel's.
    """
    weeks = study.weekly[study.weekly["estimate"].notna()]
    day = pd.to_datetime(weeks["as_of"])
    catches = study.track_fit.residuals if study.method == "track" else study.tow_log.frame
    if min_vessels == ANALYST_VIEW or weeks.empty or catches is None:
        return weeks.assign(day=day)
    time = catches["time"] if catches["time"].dtype.kind == "M" else pd.to_datetime(catches["time"], unit="s")
    cutoffs = (day + pd.Timedelta(days=1)).to_numpy()
    shown = showable_steps(
        time.dt.tz_localize(None).to_numpy(), catches["vessel"].to_numpy(), cutoffs, min_vessels
    )
    # Weeks are counted from the first vessel's first day, so each is moved on to its Sunday.
    sunday = day.dt.to_period("W-SUN").dt.end_time.dt.floor("D")
    return weeks.assign(day=sunday.clip(upper=dates_shown(study.effort, min_vessels).last_day))[shown]


def weekly_plot(study: Study, min_vessels: int) -> Markup | None:
    """The estimate and its interval as the opening went on."""
    weeks = weeks_shown(study, min_vessels).drop_duplicates("day", keep="last")
    if len(weeks) < 2:
        return None
    estimate, lower, upper = (100 * weeks[name].to_numpy(float) for name in ("estimate", "lower", "upper"))
    final = estimate[-1]
    axes = new_axes("Data up to this week", "Efficiency (%)")
    axes.fill_between(weeks["day"], lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
    axes.plot(weeks["day"], estimate, "o-", color=BLUE, markersize=4, label="Estimate")
    axes.axhline(final, color=BLACK, linewidth=1, linestyle=":")
    caption = "How the estimate settled as the opening went on."
    bottom, top = axes.get_ylim()
    floor, ceiling = (
        min(_WEEKLY_RANGE[0], final - _WEEKLY_REACH),
        max(_WEEKLY_RANGE[1], final + _WEEKLY_REACH),
    )
    if bottom < floor or top > ceiling:
        axes.set_ylim(max(bottom, floor), min(top, ceiling))
        caption += " Early values run off the scale."
    if min_vessels != ANALYST_VIEW:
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
    season_gone = np.linspace(0, 100, len(curve))
    axes = new_axes("Season gone (%)", "Change since the start (%)")
    axes.axhline(0, color=BLACK, linewidth=1)
    axes.fill_between(
        season_gone, 100 * curve["lower"], 100 * curve["upper"], color=BLUE, alpha=0.18, linewidth=0
    )
    axes.plot(season_gone, 100 * curve["estimate"], color=BLUE)
    axes.set_xlim(0, 100)
    caption = (
        "The change in catch rate that depletion does not explain, as when meats grow or shrink, "
        "with its 95% interval."
    )
    if model.data.trend_is_measured:
        return plot(axes, f"{caption} It follows the meat weights that were given.")
    return plot(
        axes, f"{caption} It is found by comparing lightly and heavily fished ground on the same days."
    )


def _decline(study: Study, min_vessels: int) -> _Decline | None:
    """None if there is no fit, or its catches are those of too few vessels."""
    decline = _track_decline(study) if study.method == "track" else _cell_decline(study)
    if decline is None or decline.catches.empty or not may_pool(decline.catches["vessel"], min_vessels):
        return None
    return decline


def _track_decline(study: Study) -> _Decline | None:
    residuals = study.track_fit.residuals
    if residuals is None:
        return None
    catches = residuals.assign(effort=residuals["swept_ratio"]).dropna()
    return _Decline(catches, "Times the ground had been swept before the catch", rate=1.0)


def _cell_decline(study: Study) -> _Decline | None:
    fit = study.cell_fit
    if fit.multicell is None or not fit.efficiency.estimate:
        return None
    q_per_minute, tows = fit.multicell.q.estimate, fit.declines
    catches = tows.assign(
        effort=tows["effort_minutes"] / 60,
        share_left=np.exp(tows["residual"] - q_per_minute * tows["effort_minutes"]),
        expected=tows["catch_per_minute"] / np.exp(tows["residual"]),
    )
    label = "Fleet bottom time in the cell before the tow (hours)"
    return _Decline(catches, label, rate=60 * q_per_minute / fit.share_killed.estimate)


def _residual_axes(decline: _Decline, column: str, label: str, min_vessels: int) -> Axes:
    """The residuals against a column of the catches. Against ``time`` they are not averaged."""
    catches = decline.catches
    kind = "log caught/fitted" if decline.is_on_logs else "caught/fitted − 1"
    axes = new_axes(label, f"Residual ({kind})", height=3)
    axes.axhline(0, color=BLACK, linewidth=1)
    if min_vessels == ANALYST_VIEW:
        _single_catches(axes, catches[column], catches["residual"])
    if column != "time":
        dots = _pooled(catches[column], catches["residual"], catches["vessel"], min_vessels)
        axes.errorbar(dots["x"], dots["y"], dots["sd"], fmt="o", color=BLUE, linewidth=1)
    return axes


def _single_catches(axes: Axes, x: pd.Series, y: pd.Series) -> None:
    """Each is one vessel's, and so is for the analyst's view only."""
    axes.scatter(x, y, s=5, color=GREY, alpha=0.5, linewidths=0, label="Catches")


def _pooled(x: pd.Series, y: pd.Series, vessel: pd.Series, min_vessels: int) -> pd.DataFrame:
    """The means ``x`` and ``y``, and the ``sd`` of y, in groups along x that each hold enough vessels."""
    group = pooled_groups(x.to_numpy(), vessel.to_numpy(), min_vessels)
    groups = pd.DataFrame({"x": x, "y": y, "group": group})[group != NO_GROUP].groupby("group")
    return groups.mean().assign(sd=groups["y"].std())


def _about_the_dots(min_vessels: int) -> str:
    return (
        ""
        if min_vessels == ANALYST_VIEW
        else f"Each dot averages catches from {min_vessels} or more vessels."
    )


def _label_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
