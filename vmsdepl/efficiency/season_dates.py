"""When each season ran, and whether the tracks and tows cover it. Times are seconds since 1970."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import DAY_S, midnight
from vmsdepl.efficiency.track_model.constants import SEASON_GAP_DAYS
from vmsdepl.effort.bottom_time import FleetEffort

# A --start or --end further than this outside the data is not taken as the season's date.
_FARTHEST_S = 366 * DAY_S
_BULK_OF_FISHING = (0.001, 0.999)  # quantiles of the times of fishing, which a few misdated pings cannot move
# A tow or ping is a stray if it lies outside those quantiles by this share of the time between them.
_MARGIN = 0.1
_LONGEST_SEASON_DAYS = 300  # a longer one must hold a year's growth and recruitment
_LEAST_COVERED = 0.4  # catches that span a smaller share of the season get a caution
# A day with no more than this share of a usual day's towing counts as a day without fishing.
_QUIET_SHARE = 0.1
# This share of the catches may be misdated without ending a pause or making a season of their own.
_STRAY_SHARE = 0.001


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


def find_seasons(
    fishing: np.ndarray,
    catches: np.ndarray,
    effort: FleetEffort,
    tows: pd.DataFrame,
    settings: EffortSettings,
) -> tuple[Season, ...]:
    """The seasons in samples of the times of ``fishing`` and of ``catches``. A long pause in both starts a new one."""
    opened, closed = _opening_times(fishing, effort, tows, settings)
    pauses = _pauses(fishing, catches)
    if not pauses:
        return (Season(opened, closed),)
    dividers = [(first + last) / 2 for first, last in pauses]
    periods = [
        _season_between(*bounds, fishing, catches) for bounds in pairwise([-np.inf, *dividers, np.inf])
    ]
    # Catches long before or after all the fishing, as of a mistyped year, belong to no season.
    seasons = [season for season in periods if season.opened < closed and season.closed > opened]
    if not seasons:
        return (Season(opened, closed),)
    seasons[0] = replace(seasons[0], opened=opened)
    seasons[-1] = replace(seasons[-1], closed=closed)
    return tuple(seasons)


def _season_between(start: float, stop: float, fishing: np.ndarray, catches: np.ndarray) -> Season:
    """The whole days that hold the fishing and the catches of that period."""
    period = Season(start, stop, start, stop)
    towed = fishing[period.holds(fishing)]
    bulk = np.quantile(towed, _BULK_OF_FISHING) if towed.size else np.empty(0)
    opened, closed = _whole_days(np.append(bulk, catches[period.holds(catches)]))
    return Season(opened, closed, start, stop)


def _whole_days(times: ArrayLike) -> tuple[float, float]:
    """The midnights before and after some times."""
    return np.min(times) // DAY_S * DAY_S, (np.max(times) // DAY_S + 1) * DAY_S


def _pauses(fishing: np.ndarray, catches: np.ndarray) -> list[tuple[float, float]]:
    """The first and last moment of each long pause. Observers may be absent for months, so towing must pause too."""
    strays = int(_STRAY_SHARE * len(catches))
    # Drop that many catches at each end, and keep one in every ``strays + 1``, so that a few inside a pause are mostly
    # skipped.
    times = np.sort(catches)[strays : len(catches) - strays : strays + 1]
    is_long = np.diff(times) >= SEASON_GAP_DAYS * DAY_S
    towing_by_day = np.unique(fishing // DAY_S, return_counts=True)[1]
    # The mean count in a day, with each day weighted by its count, so that many quiet days do not lower it.
    usual = towing_by_day @ towing_by_day / max(towing_by_day.sum(), 1)
    pauses = []
    for first, last in zip(times[:-1][is_long], times[1:][is_long], strict=True):
        midnights = np.arange(first // DAY_S + 1, last // DAY_S + 1) * DAY_S
        is_busy = np.histogram(fishing, midnights)[0] > _QUIET_SHARE * usual
        busy = np.concatenate([[first], midnights[:-1][is_busy], [last]])
        longest = np.argmax(np.diff(busy))
        if busy[longest + 1] - busy[longest] >= SEASON_GAP_DAYS * DAY_S:
            pauses.append((float(busy[longest]), float(busy[longest + 1])))
    return pauses


def _opening_times(
    fishing: np.ndarray, effort: FleetEffort, tows: pd.DataFrame, settings: EffortSettings
) -> tuple[float, float]:
    """The study's own dates, or else the whole UTC days that hold the ``fishing``, a sample of its times.

    The midpoint divides the cell method's halves, so a few stray pings or tows are not allowed to move it.
    """
    times = [*tows["start"], *tows["time"]]
    if effort.grid is not None and fishing.size:
        low, high = np.quantile(fishing, _BULK_OF_FISHING)
        margin = _MARGIN * (high - low)
        others = [*times, effort.first_time.timestamp(), effort.last_time.timestamp()]
        times = [low, high, *(moment for moment in others if low - margin <= moment <= high + margin)]
    if not times:
        any_day = settings.start or settings.end or settings.as_of
        times = [midnight(any_day) if any_day else 0]
    opened, closed = _whole_days(times)
    if settings.start and midnight(settings.start) > opened - _FARTHEST_S:
        opened = midnight(settings.start)
    if settings.end and midnight(settings.end) < closed + _FARTHEST_S:
        closed = midnight(settings.last_day or settings.end) + DAY_S
    return float(opened), float(max(closed, opened + DAY_S))


def coverage_warnings(
    tows: pd.DataFrame, reports: pd.DataFrame, tracked: pd.Index, season: Season
) -> tuple[str, ...]:
    """Signs that the data hold less than the whole fleet, or do not fit the last ``season``."""
    cautions = []
    if len(tracked) and tracked.isin(tows["vessel_id"]).all():
        finding = (
            "The tracks hold only the vessels of the tow log. If others fished, efficiency is overstated in "
            "proportion."
        )
        cautions.append(Caution("only-observed-vessels", Basis.PUBLIC, finding))
    times = np.concatenate([tows["time"], reports.get("start", [])])
    in_season = times[season.holds(times)]
    if not len(in_season):
        return tuple(cautions)
    logged_days, season_days = np.ptp(in_season) / DAY_S, (season.closed - season.opened) / DAY_S
    if logged_days > _LONGEST_SEASON_DAYS:
        finding = (
            f"The catches run over {logged_days:.0f} days without a pause. Growth and recruitment differ from place to "
            "place, and can hide depletion over so long a time."
        )
        remedy = "Analyse one opening at a time with --start and --end."
        cautions.append(Caution("long-season", Basis.TOWS, finding, remedy))
    elif logged_days < _LEAST_COVERED * season_days:
        finding = f"The catches cover {logged_days:.0f} of the study's {season_days:.0f} days."
        remedy = "If the tracks run beyond the opening, give --start and --end."
        cautions.append(Caution("tows-cover-part-of-season", Basis.TOWS, finding, remedy))
    return tuple(cautions)
