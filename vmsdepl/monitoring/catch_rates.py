"""The fleet's catch rate by day, for the towing that has no report yet and for the days to come.

With S the effort so far, the log of the catch for each unit of effort on day t is

    y(t) = a − b S(t) + w(t) + e(t)

That is DeLury's line for the whole fleet. It bends as vessels move and meats change, so w is a random walk. e is
the day's weather, and the error of its few reports. a and b have normal priors from the plan, so there is an answer
before the first report. It describes the fleet's catches only: the stock is judged by the track model.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

DRAWS = 1000
_WALK_SD = 0.015  # of the log rate in a day, and so 0.08 in a month
_LEAST_DAY_SD, _USUAL_DAY_SD = 0.03, 0.1  # of the log rate of the whole fleet on one day
_REPORT_SD = 0.3  # of the log rate in one report
_PLAN_RATE_SD = 0.6  # of the log rate that the plan expects
_FLAT_SD = 100.0
_SLOPE_CV = 0.6  # of the prior on b
_DAYS_TO_MEASURE = 10  # with fewer, the scatter between days is taken as usual
_MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class RateDraws:
    """Draws of the catch rate: ``past`` is (draws, days), and ``now`` and ``slope`` (b) are (draws,).

    ``now`` is the rate at the end of the records, on an average day.
    """

    past: np.ndarray
    now: np.ndarray
    slope: np.ndarray

    @classmethod
    def of(cls, days: pd.DataFrame, plan_rate: float, stock: float, rng: np.random.Generator) -> Self | None:
        """None if neither the reports nor the plan give a rate.

        ``days`` has every day's ``effort``, the part of it that is ``rated`` by reports, their ``catch`` and the number
        of those ``reports``. ``plan_rate`` is what the plan expects, and ``stock`` is what the fleet is fishing down.
        Each unit of effort that catches r from a stock N lowers the rate by the share r / N, which is b's prior mean.
        """
        seen = ((days["catch"] > 0) & (days["rated"] > 0)).to_numpy()
        if not (seen.any() or plan_rate > 0):
            return None
        rate = days["catch"].sum() / days["rated"].sum() if seen.any() else plan_rate
        slope = rate / stock
        spent = np.append(
            days["effort"].cumsum() - days["effort"] / 2, days["effort"].sum()
        )  # each day, and then now
        time = np.arange(len(spent))
        level_sd = _FLAT_SD if seen.any() else _PLAN_RATE_SD
        # The unknowns are the smooth log rate at each of those times, and last b.
        on_slope = np.append(-spent, 1)
        mean = np.append(np.full(len(spent), math.log(rate)), 0) + slope * on_slope
        covariance = (_SLOPE_CV * slope) ** 2 * np.outer(on_slope, on_slope)
        covariance[:-1, :-1] += level_sd**2 + _WALK_SD**2 * np.minimum.outer(time, time)

        rows = np.flatnonzero(seen)
        logs = np.log(days["catch"][seen] / days["rated"][seen]).to_numpy()
        of_reports = _REPORT_SD**2 / days["reports"][seen].to_numpy()
        day_sd = _day_sd(logs, of_reports)
        gain = np.linalg.solve(
            covariance[np.ix_(rows, rows)] + np.diag(day_sd**2 + of_reports), covariance[rows]
        ).T
        draws = rng.multivariate_normal(
            mean + gain @ (logs - mean[rows]),
            covariance - gain @ covariance[rows],
            DRAWS,
            check_valid="ignore",
            method="eigh",
        )
        smooth = draws[:, :-1]

        # A day with reports shows its own weather, as far as they can tell it from their errors.
        shown = np.zeros(len(days))
        shown[rows] = day_sd**2 / (day_sd**2 + of_reports)
        weather = day_sd * np.sqrt(1 - shown) * rng.standard_normal((DRAWS, len(days)))
        weather[:, rows] += shown[rows] * (logs - draws[:, rows])
        now = np.exp(smooth[:, -1] + day_sd**2 / 2)
        return cls(np.exp(smooth[:, :-1] + weather), now, np.maximum(draws[:, -1], 0))

    def ahead(self, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The catch on each coming day, (draws, days), for that day's ``effort``, of the same shape.

        The rate falls as 1 / (1 + b S). That starts at the line's pace, and slows as the fleet spreads out.
        """
        before = effort.cumsum(axis=1) - effort / 2
        walk = _WALK_SD * rng.standard_normal(effort.shape).cumsum(axis=1)
        weather = _USUAL_DAY_SD * rng.standard_normal(effort.shape) - _USUAL_DAY_SD**2 / 2
        return effort * self.now[:, None] * np.exp(walk + weather) / (1 + self.slope[:, None] * before)


def _day_sd(logs: np.ndarray, of_reports: np.ndarray) -> float:
    """From the differences between successive days, less what the errors of their reports explain."""
    if len(logs) < _DAYS_TO_MEASURE:
        return _USUAL_DAY_SD
    variance = (_MAD_TO_SD * np.median(np.abs(np.diff(logs)))) ** 2 / 2 - np.median(of_reports)
    return math.sqrt(max(variance, _LEAST_DAY_SD**2))
