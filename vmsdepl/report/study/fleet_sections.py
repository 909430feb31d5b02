"""The parts that the effort page and the study page share: towing time, data quality and settings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.options import Options
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.towing import Activity
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import beside, note, table
from vmsdepl.report.settings_section import settings_section
from vmsdepl.tracks.dropped_rows import Ledger


def fleet_is_withheld(effort: FleetEffort, min_vessels: int) -> bool:
    """Whether even figures for the whole fleet rest on too few vessels."""
    return min_vessels > 1 and (effort.vessels or len(effort.vessel_ids)) < min_vessels


def dates_fished(effort: FleetEffort) -> str:
    """The first and last day; empty when there was no fishing."""
    if pd.isna(effort.first_time):
        return ""
    days = (f"{time.day} {time:%b %Y}" for time in (effort.first_time, effort.last_time))
    return " to ".join(dict.fromkeys(days))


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
    if activity.mixture is None:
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
            f"Towing is the peak at {limit:.1f} kn. Each ping counts by its chance of belonging to that "
            "peak, so the blue line should follow the grey there."
        )
    fastest = speed[min(np.searchsorted(share.cumsum(), 99.7), len(speed) - 1)]
    axes.set(xlim=(-width, max(fastest, limit) + 1), ylim=(0, None))
    axes.legend(loc="upper right")
    return plot(axes, caption)


def _steps(speed: np.ndarray, share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Heights and edges. Coarsely rounded speeds leave bins empty, and are spread over the gaps."""
    width, used = speed[1] - speed[0], np.flatnonzero(share > 0.05)
    if len(used) > 3 and 1 < np.median(np.diff(used)) <= 6:
        middles = (speed[used][1:] + speed[used][:-1]) / 2
        edges = np.r_[2 * speed[used[0]] - middles[0], middles, 2 * speed[used[-1]] - middles[-1]].clip(
            -width / 2
        )
        return np.histogram(speed, edges, weights=share)[0] * width / np.diff(edges), edges
    return share, np.r_[speed - width / 2, speed[-1] + width / 2]


def rows_table(ledgers: Mapping[str, Ledger]) -> Markup:
    """What became of the rows of each input, named in the plural."""
    blocks = []
    for name, ledger in ledgers.items():
        counts = {"Read": ledger.read, "Kept": ledger.kept}
        counts |= {f"Dropped: {reason}": count for reason, count in ledger.dropped.items()}
        frame = pd.DataFrame({"what": list(counts), "rows": list(counts.values())})
        frame["share"] = frame["rows"] / max(ledger.read, 1)
        headings = {"what": name, "rows": "Rows", "share": "Share"}
        blocks.append(table(frame, headings, formats={"rows": ",", "share": ".1%"}))
    return beside(
        *blocks,
        note("A dropped ping adds no bottom time. The analyst's dropped.csv lists each row with its reason."),
    )


def rerun_section(settings: Options, min_vessels: int) -> Markup:
    """The settings, and how to repeat the study."""
    return settings_section(
        settings, f"Made with --min-vessels {min_vessels}. settings.toml reruns the study."
    )
