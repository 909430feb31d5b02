"""The parts that the effort page and the study page share: towing time, data quality and settings."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.disclosure import may_pool
from vmsdepl.core.options import Options
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.report.blocks import beside, note, table
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE
from vmsdepl.report.confidentiality import ANALYST_VIEW
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import place_name
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.settings_section import settings_section
from vmsdepl.report.study.effort_layers import ShownEffort
from vmsdepl.report.wording import dotted
from vmsdepl.tracks.dropped_rows import Ledger

# Pandas' names for a day, a month and a year, with how each is written.
_CALENDAR = {"D": "{0.day} {0:%b %Y}", "M": "{0:%b %Y}", "Y": "{0:%Y}"}
# Of the days or months fished, this share must have had enough vessels, or they would misstate the season.
_LEAST_BUSY_SHARE = 0.25
_PERCENT_PLOTTED = 99.7  # of the time; the speed axis leaves out the fastest remainder
_EMPTY_BIN_PERCENT = 0.05  # of the time; a bin of speeds with less is taken as empty
# Speeds were coarsely rounded if at least this many bins are used, and those are typically up to this far apart.
_LEAST_BINS_USED, _WIDEST_ROUNDING_BINS = 4, 6


class SeasonDates(NamedTuple):
    """The span of the fishing as a page may give it: in words, and as its last day, if any may be given."""

    words: str
    last_day: pd.Timestamp | None


def vessels_fishing(effort: FleetEffort, min_vessels: int) -> int:
    """The number of vessels, without those that only passed through. The analyst's view counts those too."""
    days = _days_worked(effort)
    return effort.vessels if days is None or min_vessels == ANALYST_VIEW else days["vessel"].nunique()


def fleet_is_withheld(effort: FleetEffort, min_vessels: int) -> bool:
    """Whether even figures for the whole fleet rest on too few vessels, or mostly on one."""
    if min_vessels == ANALYST_VIEW:
        return False
    days = _days_worked(effort)
    if days is None or not effort.vessels:
        return (effort.vessels or len(effort.vessel_ids)) < min_vessels
    return not may_pool(days["vessel"], min_vessels, days["minutes"])


def totals_are_shown(effort: FleetEffort, min_vessels: int) -> bool:
    """Whether the fleet's count of pings and its total catch may stand beside the map, which leaves some out."""
    return effort.grid is None or not ShownEffort.of(effort.grid, min_vessels).total_would_reveal


def dates_shown(effort: FleetEffort, min_vessels: int) -> SeasonDates:
    """The first and last day on which enough vessels fished, or else the first and last such month or year.

    The data's own first and last day would usually be one vessel's.
    """
    days = _days_worked(effort)
    if days is None or min_vessels == ANALYST_VIEW:
        ends = pd.Series([effort.first_time, effort.last_time], dtype="datetime64[s, UTC]").dropna()
        dates, vessel = ends.dt.tz_localize(None), pd.Series(0, ends.index)
    else:
        dates, vessel = pd.to_datetime(days["day"], unit="D"), days["vessel"]
    for frequency, label in _CALENDAR.items():
        counts = vessel.groupby(dates.dt.to_period(frequency)).nunique()
        busy = counts.index[counts >= min_vessels]
        if len(busy) and (frequency == "Y" or len(busy) >= _LEAST_BUSY_SHARE * len(counts)):
            first, last = label.format(busy[0].start_time), label.format(busy[-1].start_time)
            return SeasonDates(first if first == last else f"{first} to {last}", busy[-1].end_time.floor("D"))
    return SeasonDates("", None)


def subtitle(effort: FleetEffort, layer_map: LayerMap, context: ReportContext) -> str:
    """Where and when: the study area's names, or else the middle of the map, and the dates."""
    place, min_vessels = place_name(layer_map, context), context.options.min_vessels
    dates = "" if fleet_is_withheld(effort, min_vessels) else dates_shown(effort, min_vessels).words
    return dotted(place, dates)


def _days_worked(effort: FleetEffort) -> pd.DataFrame | None:
    """A row for each vessel and day with bottom time; None if that is not known."""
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
        marked_kn = 0.0
        source = "learnt from the logged tows" if activity.method == "tow log" else "as the file marks it"
        caption = f"Time spent towing is {source}, and not read from these speeds."
    elif activity.mixture is None:
        marked_kn = float(activity.max_fishing_speed_kn)
        axes.axvline(marked_kn, color=BLACK, linestyle="--", label="Fastest fishing")
        caption = (
            f"Bottom time follows a fixed rule: {activity.bottom_minutes_per_hour:g} minutes of each hour "
            f"spent at up to {marked_kn:g} kn."
        )
    else:
        axes.plot(speed, 100 * bins["towing"], color=BLUE, label="Fit: towing")
        axes.plot(speed, 100 * bins["other"], color=ORANGE, linestyle="--", label="Fit: not towing")
        marked_kn = activity.towing_speed_kn
        caption = (
            f"Vessels tow near {marked_kn:.1f} kn. A ping counts as towing by how well its speed fits its own "
            "vessel's towing speed. The two lines, added together, should follow the grey bars."
        )
    fastest = speed[min(np.searchsorted(share.cumsum(), _PERCENT_PLOTTED), len(speed) - 1)]
    axes.set(xlim=(-width, max(fastest, marked_kn) + 1), ylim=(0, None))
    axes.legend(loc="upper right")
    return plot(axes, caption)


def _steps(speed: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The heights and edges of the histogram's bars. Coarsely rounded speeds are spread over the bins between."""
    width, used = speed[1] - speed[0], np.flatnonzero(share > _EMPTY_BIN_PERCENT)
    if len(used) >= _LEAST_BINS_USED and 1 < np.median(np.diff(used)) <= _WIDEST_ROUNDING_BINS:
        middles = (speed[used][1:] + speed[used][:-1]) / 2
        first, last = 2 * speed[used[0]] - middles[0], 2 * speed[used[-1]] - middles[-1]
        edges = np.maximum(np.r_[first, middles, last], -width / 2)
        return np.histogram(speed, edges, weights=share)[0] * width / np.diff(edges), edges
    return share, np.r_[speed - width / 2, speed[-1] + width / 2]


def rows_table(ledgers: Mapping[str, Ledger], *, with_counts: bool) -> Markup:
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
    analyst = "" if min_vessels == ANALYST_VIEW else "; 1 gives the analyst's view"
    remark = (
        f"Made with --min-vessels {min_vessels}{analyst}. To repeat the study, give --config settings.toml."
    )
    # The fleet's catch may be mostly one vessel's. Where it may be shown, the catch balance shows it.
    return settings_section(settings, remark, without=["total_catch"])
