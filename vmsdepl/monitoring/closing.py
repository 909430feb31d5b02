"""The day on which the quota is reached, and the effort that the fleet is expected to make until then."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from vmsdepl.core.estimate import jsonable
from vmsdepl.core.times import date_of_day
from vmsdepl.stats.constants import INTERVAL_QUANTILES

MEDIAN_AND_LIMITS = (0.5, *INTERVAL_QUANTILES)  # the quantiles that give an estimate and its 95% interval
ARRIVAL_DAYS = 7  # at the start of a season, in which the fleet is still arriving
RECENT_DAYS = 14  # two weeks, so that every weekday counts alike and one gale counts for little
_HORIZON_DAYS = 365  # a quota that takes longer is said not to be reached
_WEEK = 7
_FEWEST_DAYS = 2  # from which the recent effort is taken
_ONE_HOUR = 1 / 24  # the shortest time, in days, over which effort is averaged
# The log SD of one week's effort about the last: a guess that counts for so many weeks, beside those observed.
_USUAL_WEEKLY_SD, _PRIOR_WEEKS = 0.1, 2
_ARRIVING_SD = 0.6  # of the log effort to come, while the fleet is arriving
# A week in port has a tiny effort, so that it has a logarithm, and the change to or from it is cut to this.
_TINY_EFFORT, _MOST_WEEKLY_CHANGE = 1e-12, 1.5


@dataclass(frozen=True)
class ClosingDate:
    """A day with its 95% interval. A day is None if it is over a year away, or if nobody is fishing."""

    estimate: date | None = None
    lower: date | None = None
    upper: date | None = None

    @classmethod
    def of(cls, cumulative: np.ndarray, first_day: int, quota: float) -> Self:
        """From draws of the catch by the end of each day, (draws, days). Days count from 1970.

        Here 100 draws reach the quota on days 1 to 100, so the limits are the 3rd and the 98th:

        >>> closing = ClosingDate.of(np.triu(np.ones((100, 100))), first_day=0, quota=1)
        >>> print(closing.lower, closing.estimate, closing.upper)
        1970-01-03 1970-02-19 1970-04-08
        """
        reached = cumulative >= quota
        days = np.where(reached.any(axis=1), first_day + reached.argmax(axis=1), np.inf)
        limits = np.quantile(days, MEDIAN_AND_LIMITS, method="inverted_cdf")
        return cls(*(date_of_day(day) if math.isfinite(day) else None for day in limits))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))


def effort_ahead(
    effort: np.ndarray, rest_of_today: float, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws of the effort in the rest of today and on each day of the next year, (draws, 366).

    ``effort`` is that of each day so far, of which the last lacks the share ``rest_of_today``. The coming effort
    is the mean of the recent days, times a random walk whose weekly steps are as large as the season's have been.
    """
    days_since_arrival = len(effort) - ARRIVAL_DAYS
    window = min(max(days_since_arrival, _FEWEST_DAYS), RECENT_DAYS, len(effort))
    recent_effort = effort[-window:].sum() / max(window - rest_of_today, _ONE_HOUR)
    whole_days = effort[:-1] if rest_of_today > 0 else effort
    step_sd = _weekly_sd(whole_days[ARRIVAL_DAYS:]) / math.sqrt(_WEEK)
    # The mean of a random walk's last n days differs from its end with a third of the variance of n steps.
    level_sd = step_sd * math.sqrt(window / 3) if days_since_arrival >= _FEWEST_DAYS else _ARRIVING_SD
    walk = step_sd * rng.standard_normal((draws, 1 + _HORIZON_DAYS)).cumsum(axis=1)
    level = level_sd * rng.standard_normal((draws, 1))
    day_length = np.append(rest_of_today, np.ones(_HORIZON_DAYS))
    return recent_effort * day_length * np.exp(level + walk)


def _weekly_sd(effort: np.ndarray) -> float:
    """The SD of the change in log effort from one whole week to the next, shrunk towards the usual."""
    weeks = effort[len(effort) % _WEEK :].reshape(-1, _WEEK).sum(axis=1)
    changes = np.diff(np.log(weeks + _TINY_EFFORT)).clip(-_MOST_WEEKLY_CHANGE, _MOST_WEEKLY_CHANGE)
    return math.sqrt((changes @ changes + _PRIOR_WEEKS * _USUAL_WEEKLY_SD**2) / (len(changes) + _PRIOR_WEEKS))
