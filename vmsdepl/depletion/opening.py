"""When the opening ran, and whether the tracks and tows cover it."""

import math

import numpy as np
import pandas as pd

from vmsdepl.spatial.bounds import DAY_S, Bounds
from vmsdepl.spatial.effort import FleetEffort
from vmsdepl.spatial.fleet import Fleet


def opening_times(
    fleet: Fleet, effort: FleetEffort, tows: pd.DataFrame, bounds: Bounds
) -> tuple[float, float]:
    """The study's own dates, or else the whole UTC days that hold the fishing.

    A few pings long before or after the rest are not allowed to move the midpoint.
    """
    times = [*tows["start"].nsmallest(1), *tows["time"].nlargest(1)]
    fishing = fleet.sample["time"][effort.activity.chance(fleet.sample) > 0.5]
    if effort.grid is not None and fishing.size:
        low, high = np.quantile(fishing, [0.001, 0.999])
        ends = np.array([effort.first_time.timestamp(), effort.last_time.timestamp()])
        times += [low, high, *ends[np.abs(ends - [low, high]) <= 0.1 * (high - low)]]
    known = times or [moment for moment in (bounds.start, bounds.stop - 1) if math.isfinite(moment)] or [0]
    opened = bounds.start if math.isfinite(bounds.start) else min(known) // DAY_S * DAY_S
    closed = bounds.stop if math.isfinite(bounds.stop) else (max(known) // DAY_S + 1) * DAY_S
    return float(opened), float(closed)


def coverage_warnings(tows: pd.DataFrame, tracked: pd.Index, opened: float, closed: float) -> tuple[str, ...]:
    """Signs that the data hold less than the whole fleet, or more than one opening."""
    warnings = []
    if len(tracked) and tracked.isin(tows["vessel_id"]).all():
        warnings.append(
            "The tracks hold only the vessels of the tow log. If others fished, efficiency is overstated in proportion."
        )
    logged = float(np.ptp(tows["time"])) if len(tows) else 0.0
    if logged > 300 * DAY_S:
        warnings.append(
            f"The logged tows run over {logged / DAY_S:.0f} days. Both methods assume no growth or recruitment, "
            "which hide depletion over so long a time; analyse one opening at a time with --start and --end."
        )
    elif len(tows) and logged < 0.4 * (closed - opened):
        warnings.append(
            f"The logged tows cover {logged / DAY_S:.0f} of the study's {(closed - opened) / DAY_S:.0f} days. "
            "If the tracks run beyond the opening, give --start and --end."
        )
    return tuple(warnings)
