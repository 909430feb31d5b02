"""The day on which the quota is reached, if the fleet's recent effort goes on at a falling catch rate."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

import numpy as np

from vmsdepl.core.estimate import jsonable

HORIZON_DAYS = 365  # a quota that takes longer is said not to be reached
_RECENT_DAYS = 14  # two weeks, so that every weekday counts alike and one gale counts for little
RAMP_DAYS = 7  # in which a fleet is still arriving
# The log SD of one week's effort about the last: a guess that counts for so many weeks, beside those observed.
_USUAL_WEEKLY_SD, _PRIOR_WEEKS = 0.1, 2
_ARRIVING_SD = 0.6  # of the log effort to come, while the fleet is arriving
_MOST_WEEKLY_CHANGE = 1.5  # in log effort; a week in port would otherwise count as infinite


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

        >>> found = ClosingDate.of(np.triu(np.ones((100, 100))), first_day=0, quota=1)
        >>> print(found.lower, found.estimate, found.upper)
        1970-01-03 1970-02-19 1970-04-08
        """
        reached = cumulative >= quota
        days = np.where(reached.any(axis=1), first_day + reached.argmax(axis=1), np.inf)
        limits = np.quantile(days, [0.5, 0.025, 0.975], method="inverted_cdf")
        return cls(*(date_of(day) if math.isfinite(day) else None for day in limits))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(vars(self))


def date_of(day: float) -> date:
    """Of a day that counts from 1970."""
    return date(1970, 1, 1) + timedelta(days=int(day))


def effort_ahead(
    effort: np.ndarray, rest_of_today: float, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws of the effort in the rest of today and on each later day, (draws, 1 + HORIZON_DAYS).

    ``effort`` is that of each day so far, of which the last lacks the share ``rest_of_today``. The coming effort
    is the mean of the recent days, times a random walk whose weekly steps are as large as the season's have been.
    """
    settled = len(effort) - RAMP_DAYS
    window = min(max(settled, 2), _RECENT_DAYS, len(effort))
    recent = effort[-window:].sum() / max(window - rest_of_today, 1 / 24)
    step_sd = _weekly_sd(effort[RAMP_DAYS : len(effort) - (rest_of_today > 0)]) / math.sqrt(7)
    # The mean of a random walk's last n days differs from its end with a third of the variance of n steps.
    level_sd = step_sd * math.sqrt(window / 3) if settled >= 2 else _ARRIVING_SD
    walk = step_sd * rng.standard_normal((draws, 1 + HORIZON_DAYS)).cumsum(axis=1)
    length = np.append(rest_of_today, np.ones(HORIZON_DAYS))
    return recent * length * np.exp(level_sd * rng.standard_normal((draws, 1)) + walk)


def _weekly_sd(effort: np.ndarray) -> float:
    """Of the change in log effort from one whole week to the next."""
    weeks = effort[len(effort) % 7 :].reshape(-1, 7).sum(axis=1)
    changes = np.diff(np.log(weeks + 1e-12)).clip(-_MOST_WEEKLY_CHANGE, _MOST_WEEKLY_CHANGE)
    return math.sqrt((changes @ changes + _PRIOR_WEEKS * _USUAL_WEEKLY_SD**2) / (len(changes) + _PRIOR_WEEKS))
