"""When the opening ran, and whether the tracks and tows cover it."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.tracks.study_area import DAY_S, midnight

_FARTHEST_S = 366 * DAY_S


def opening_times(
    fishing: np.ndarray, effort: FleetEffort, tows: pd.DataFrame, settings: EffortSettings
) -> tuple[float, float]:
    """The study's own dates, or else the whole UTC days that hold the ``fishing``, a sample of its times.

    A few pings or tows long before or after the rest are not allowed to move the midpoint, and nor is a date
    over a year from the data, which only stands for "no limit".
    """
    times = [*tows["start"], *tows["time"]]
    if effort.grid is not None and fishing.size:
        low, high = np.quantile(fishing, [0.001, 0.999])
        margin = 0.1 * (high - low)
        others = [*times, effort.first_time.timestamp(), effort.last_time.timestamp()]
        times = [low, high, *(moment for moment in others if low - margin <= moment <= high + margin)]
    days = (settings.start, settings.end, settings.as_of)
    times = times or [midnight(day) for day in days if day][:1] or [0]
    opened, closed = min(times) // DAY_S * DAY_S, (max(times) // DAY_S + 1) * DAY_S
    if settings.start and midnight(settings.start) > opened - _FARTHEST_S:
        opened = midnight(settings.start)
    if settings.end and midnight(settings.end) < closed + _FARTHEST_S:
        closed = midnight(settings.last_day or settings.end) + DAY_S
    return float(opened), float(max(closed, opened + DAY_S))


def coverage_warnings(
    tows: pd.DataFrame, reports: pd.DataFrame, tracked: pd.Index, opened: float, closed: float
) -> tuple[str, ...]:
    """Signs that the data hold less than the whole fleet, or more than one opening."""
    warnings = []
    if len(tracked) and tracked.isin(tows["vessel_id"]).all():
        warnings.append(
            Caution(
                "only-observed-vessels",
                Basis.PUBLIC,
                "The tracks hold only the vessels of the tow log. If others fished, efficiency is "
                "overstated in proportion.",
            )
        )
    times = np.concatenate([tows["time"], reports.get("start", [])])
    logged = float(np.ptp(times)) if len(times) else 0.0
    if logged > 300 * DAY_S:
        warnings.append(
            Caution(
                "long-season",
                Basis.TOWS,
                f"The catches run over {logged / DAY_S:.0f} days. Both methods assume no growth or "
                "recruitment, which hide depletion over so long a time.",
                "Analyse one opening at a time with --start and --end.",
            )
        )
    elif len(times) and logged < 0.4 * (closed - opened):
        warnings.append(
            Caution(
                "tows-cover-part-of-season",
                Basis.TOWS,
                f"The catches cover {logged / DAY_S:.0f} of the study's "
                f"{(closed - opened) / DAY_S:.0f} days.",
                "If the tracks run beyond the opening, give --start and --end.",
            )
        )
    return tuple(warnings)
