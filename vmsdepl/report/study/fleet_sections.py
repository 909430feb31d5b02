"""The parts that the effort page and the study page share: towing time, data quality and settings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.options import Options
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import place_name
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import beside, note, table
from vmsdepl.report.settings_section import settings_section
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.tracks.dropped_rows import Ledger

_CALENDAR = (("D", "{0.day} {0:%b %Y}"), ("M", "{0:%b %Y}"), ("Y", "{0:%Y}"))
_LEAST_BUSY_SHARE = (
    0.25  # of the days or months fished; fewer busy ones would misstate a small fleet's season
)
_PERCENT_PLOTTED = 99.7  # of the time; the speed axis leaves out the fastest remainder
_EMPTY_BIN_PERCENT = 0.05
# Speeds were coarsely rounded if at least this many bins are used, and those are typically up to this far apart.
_LEAST_BINS_USED, _WIDEST_ROUNDING_BINS = 4, 6


def vessels_fishing(effort: FleetEffort, min_vessels: int) -> int:
    """Without the boats that only passed, except in the analyst's view."""
    days = _days_worked(effort)
    return effort.vessels if days is None or min_vessels == 1 else days["vessel"].nunique()


def fleet_is_withheld(effort: FleetEffort, min_vessels: int) -> bool:
    """Whether even figures for the whole fleet rest on too few vessels, or mostly on one."""
    if min_vessels == 1:
        return False
    days = _days_worked(effort)
    if days is None or not effort.vessels:
        return (effort.vessels or len(effort.vessel_ids)) < min_vessels
    return not may_pool(days["vessel"], min_vessels, days["minutes"])


def totals_are_shown(effort: FleetEffort, min_vessels: int) -> bool:
    """Whether the fleet's count of pings and its total catch may stand beside the map, which leaves some out."""
    return effort.grid is None or not ShownEffort.of(effort.grid, min_vessels).total_would_reveal


def dates_shown(effort: FleetEffort, min_vessels: int) -> tuple[str, pd.Timestamp | None]:
    """The first and last day on which enough vessels fished, or else month or year; and when that ends.

    The data's own first and last day would usually be one vessel's.
    """
    days = _days_worked(effort)
    if days is None or min_vessels == 1:
        ends = pd.Series([effort.first_time, effort.last_time], dtype="datetime64[s, UTC]").dropna()
        dates, vessel = ends.dt.tz_localize(None), pd.Series(0, ends.index)
    else:
        dates, vessel = pd.to_datetime(days["day"], unit="D"), days["vessel"]
    for frequency, label in _CALENDAR:
        counts = vessel.groupby(dates.dt.to_period(frequency)).nunique()
        busy = counts.index[counts >= min_vessels]
        if len(busy) and (frequency == "Y" or len(busy) >= _LEAST_BUSY_SHARE * len(counts)):
            text = " to ".join(dict.fromkeys(label.format(one.start_time) for one in busy[[0, -1]]))
            return text, busy[-1].end_time.floor("D")
    return "", None


def subtitle(effort: FleetEffort, layer_map: LayerMap, context: ReportContext) -> str:
    """Where and when: the study area's names, or else the middle of the map, and the dates."""
    place, min_vessels = place_name(layer_map, context), context.options.min_vessels
    dates = "" if fleet_is_withheld(effort, min_vessels) else dates_shown(effort, min_vessels)[0]
    return " · ".join(filter(None, (place, dates)))


def _days_worked(effort: FleetEffort) -> pd.DataFrame | None:
    days = effort.grid.days if effort.grid else None
    return None if days is None else days[days["minutes"] > 0]


def speed_plot(activity: Activity) -> Markup | None:
    """The histogram of speeds, with the fit or the rule that picks out towing."""
    bins = activity.histogram
    if not bins["share"].sum() > 0:
        return None
    speed, share = bins["speed_kn"].to_numpy(), 100 * bins["share"].to_numpy()
    width = speed[1] - speed[0]
    axes = new_axes("Speed (kn)", f"Share of time (% in each {width:.1f} kn)")
    heights, edges = _steps(speed, share)
    axes.stairs(heights, edges, fill=True, color=GREY, alpha=0.6, label="Pings")
    if activity.method in ("tow log", "labels"):
        limit = 0.0
        source = (
            "is learnt from the logged tows" if activity.method == "tow log" else "is as the file marks it"
        )
        caption = f"Time spent towing {source}, and not read from these speeds."
    elif activity.mixture is None:
        limit = float(activity.max_fishing_speed_kn)
        axes.axvline(limit, color=BLACK, linestyle="--", label="Fastest fishing")
        caption = (
            f"Bottom time follows a fixed rule: {activity.bottom_minutes_per_hour:g} minutes of each hour "
            f"spent at up to {limit:g} kn."
        )
    else:
        axes.plot(speed, 100 * bins["towing"], color=BLUE, label="Fit: towing")
        axes.plot(speed, 100 * bins["other"], color=ORANGE, linestyle="--", label="Fit: not towing")
        limit = activity.towing_speed_kn
        caption = (
            f"Vessels tow near {limit:.1f} kn. Each ping counts by its chance of belonging to its own vessel's "
            "peak; the two lines together should follow the grey."
        )
    fastest = speed[min(np.searchsorted(share.cumsum(), _PERCENT_PLOTTED), len(speed) - 1)]
    axes.set(xlim=(-width, max(fastest, limit) + 1), ylim=(0, None))
    axes.legend(loc="upper right")
    return plot(axes, caption)


def _steps(speed: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heights and edges. Coarsely rounded speeds leave bins empty, and are spread over the gaps."""
    width, used = speed[1] - speed[0], np.flatnonzero(share > _EMPTY_BIN_PERCENT)
    if len(used) >= _LEAST_BINS_USED and 1 < np.median(np.diff(used)) <= _WIDEST_ROUNDING_BINS:
        middles = (speed[used][1:] + speed[used][:-1]) / 2
        edges = np.r_[2 * speed[used[0]] - middles[0], middles, 2 * speed[used[-1]] - middles[-1]].clip(
            -width / 2
        )
        return np.histogram(speed, edges, weights=share)[0] * width / np.diff(edges), edges
    return share, np.r_[speed - width / 2, speed[-1] + width / 2]


def rows_table(ledgers: Mapping[str, Ledger], *, with_counts: bool = True) -> Markup:
    """What became of the rows of each input, named in the plural: as counts and shares, or else only as shares."""
    blocks = []
    for name, ledger in ledgers.items():
        counts = {"Read": ledger.read, "Kept": ledger.kept}
        counts |= {f"Dropped: {reason}": count for reason, count in ledger.dropped.items()}
        frame = pd.DataFrame({"what": list(counts), "rows": list(counts.values())})
        frame["share"] = frame["rows"] / max(ledger.read, 1)
        headings = {"what": name, "rows": "Rows", "share": "Share"}
        if not with_counts:
            del headings["rows"]
        blocks.append(table(frame, headings, formats={"rows": ",", "share": ".1%" if with_counts else ".0%"}))
    return beside(
        *blocks,
        note("A dropped ping adds no bottom time. The analyst's dropped.csv lists rows with their reasons."),
    )


def rerun_section(settings: Options, min_vessels: int) -> Markup:
    """The settings, and how to repeat the study."""
    analyst = "" if min_vessels == 1 else "; 1 gives the analyst's view"
    return settings_section(
        settings, f"Made with --min-vessels {min_vessels}{analyst}. settings.toml reruns the study."
    )
