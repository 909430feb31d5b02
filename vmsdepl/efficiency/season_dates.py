"""When each season ran, and whether the tracks and tows cover it. Times are seconds since 1970."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.settings import EffortSettings
from vmsdepl.efficiency.track_model.constants import SEASON_GAP_DAYS
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.tracks.study_area import DAY_S, midnight

_FARTHEST_S = 366 * DAY_S
_LONGEST_SEASON_DAYS = 300
_LEAST_COVERED = 0.4  # of a season, by its catches
_QUIET_SHARE = 0.1  # of the usual rate of towing: with less, a pause in the catches is a pause in the fishing
_STRAY_SHARE = 0.001  # of the catches: so few cannot bridge a pause, or be a season of their own


@dataclass(frozen=True)
class Season:
    """Fishing ran from ``opened`` to ``closed``. All records from ``start`` to ``stop`` belong to the season."""

    opened: float
    closed: float
    start: float = -np.inf
    stop: float = np.inf

    def holds(self, times: np.ndarray | pd.Series) -> np.ndarray:
        """Which of the times belong to it."""
        return np.asarray((times >= self.start) & (times < self.stop))


def day_of(moment: float) -> date:
    """In UTC."""
    return pd.Timestamp(moment, unit="s").date()


def find_seasons(
    fishing: np.ndarray,
    catches: np.ndarray,
    effort: FleetEffort,
    tows: pd.DataFrame,
    settings: EffortSettings,
) -> tuple[Season, ...]:
    """From samples of the times of ``fishing`` and of ``catches``. A long pause in both starts a new season."""
    opened, closed = _opening_times(fishing, effort, tows, settings)
    pauses = _pauses(fishing, catches)
    if not pauses:
        return (Season(opened, closed),)
    seasons = []
    for start, stop in pairwise([-np.inf, *((first + last) / 2 for first, last in pauses), np.inf]):
        season = Season(opened, closed, start, stop)
        towed = fishing[season.holds(fishing)]
        times = np.append(
            np.quantile(towed, [0.001, 0.999]) if towed.size else [], catches[season.holds(catches)]
        )
        first, last = times.min() // DAY_S * DAY_S, (times.max() // DAY_S + 1) * DAY_S
        seasons.append(
            Season(opened if start == -np.inf else first, closed if stop == np.inf else last, start, stop)
        )
    return tuple(seasons)


def _pauses(fishing: np.ndarray, catches: np.ndarray) -> list[tuple[float, float]]:
    """The first and last moment of each. Observers may be absent for months, so the towing must have paused too."""
    times, strays = np.sort(catches), int(_STRAY_SHARE * len(catches))
    kept = times[strays : len(times) - strays : strays + 1]
    is_long = np.diff(kept) >= SEASON_GAP_DAYS * DAY_S
    gaps = list(zip(kept[:-1][is_long], kept[1:][is_long], strict=True))
    towing_by_day = np.unique(fishing // DAY_S, return_counts=True)[1]
    usual = towing_by_day @ towing_by_day / max(towing_by_day.sum(), 1)  # on the day of a typical ping
    pauses = []
    for first, last in gaps:
        days = np.arange(first // DAY_S + 1, last // DAY_S + 1) * DAY_S
        is_busy = np.histogram(fishing, days)[0] > _QUIET_SHARE * usual
        busy = np.concatenate([[first], days[:-1][is_busy], [last]])
        longest = np.argmax(np.diff(busy))
        if busy[longest + 1] - busy[longest] >= SEASON_GAP_DAYS * DAY_S:
            pauses.append((float(busy[longest]), float(busy[longest + 1])))
    return pauses


def _opening_times(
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
    tows: pd.DataFrame, reports: pd.DataFrame, tracked: pd.Index, season: Season
) -> tuple[str, ...]:
    """Signs that the data hold less than the whole fleet, or do not fit the last ``season``."""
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
    times, opened, closed = times[season.holds(times)], season.opened, season.closed
    logged = float(np.ptp(times)) if len(times) else 0.0
    if logged > _LONGEST_SEASON_DAYS * DAY_S:
        warnings.append(
            Caution(
                "long-season",
                Basis.TOWS,
                f"The catches run over {logged / DAY_S:.0f} days without a pause. Growth and "
                "recruitment differ from place to place, and can hide depletion over so long a time.",
                "Analyse one opening at a time with --start and --end.",
            )
        )
    elif len(times) and logged < _LEAST_COVERED * (closed - opened):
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
