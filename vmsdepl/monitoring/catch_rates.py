"""The fleet's catch rate by day, for the towing that has no report yet and for the days to come.

With S the area swept so far, the log of the catch on each km² swept on day t is

    y(t) = a − b S(t) + w(t) + e(t)

That is DeLury's line for the whole fleet. It bends as vessels move and meats change, so w is a random walk. e is the
day's weather, and the error of its few reports. a and b have normal priors from the plan, and so the model has an answer
before the first report. It describes the fleet's catches only: the stock is judged by the track model.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

DRAWS = 2000
_WALK_SD = 0.015  # of the log rate in a day, and so 0.08 in a month
_LEAST_DAY_SD, _USUAL_DAY_SD = 0.03, 0.1  # of the log rate of the whole fleet on one day
_REPORT_SD = 0.3  # of the log rate in one report
_VESSEL_SD = 0.1  # of a vessel's log rate; it matters when few vessels report
_PLAN_RATE_SD = 0.6  # of the log rate that the plan expects
_FLAT_SD = 100.0
_SLOPE_CV = 0.6  # of the prior on b
_DAYS_TO_MEASURE = 10  # with fewer, the scatter between days is taken as usual
_MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class RateDraws:
    """Draws of the catch on a km²: ``past`` is (draws, days), and ``now`` and ``slope`` (b) are (draws,).

    ``now`` is the rate at the end of the records, on an average day.
    """

    past: np.ndarray
    now: np.ndarray
    slope: np.ndarray

    @classmethod
    def of(
        cls, days: pd.DataFrame, vessels: int, plan_rate: float, stock: float, rng: np.random.Generator
    ) -> Self | None:
        """None if neither the reports nor the plan give a rate.

        ``days`` has every day's ``km2``, ``rated_km2``, ``rated_catch`` and ``reports``, from so many ``vessels``.
        ``plan_rate`` is what the plan expects on the ground that was towed, and ``stock`` what that ground held.
        A fleet that catches r on each km² from a stock N lowers its rate by the share r / N, which is b's prior mean.
        """
        seen = (days["rated_catch"] > 0).to_numpy()
        if not (seen.any() or plan_rate > 0):
            return None
        rate = days["rated_catch"].sum() / days["rated_km2"].sum() if seen.any() else plan_rate
        slope = rate / stock
        swept = np.append(days["km2"].cumsum() - days["km2"] / 2, days["km2"].sum())  # each day, and then now
        time = np.arange(len(swept))
        level_sd = _FLAT_SD if seen.any() else _PLAN_RATE_SD
        # The unknowns are the smooth log rate at each of those times, and last b.
        on_slope = np.append(-swept, 1)
        mean = np.append(np.full(len(swept), math.log(rate)), 0) + slope * on_slope
        covariance = (_SLOPE_CV * slope) ** 2 * np.outer(on_slope, on_slope)
        covariance[:-1, :-1] += level_sd**2 + _WALK_SD**2 * np.minimum.outer(time, time)

        rows = np.flatnonzero(seen)
        logs = np.log(days["rated_catch"][seen] / days["rated_km2"][seen]).to_numpy()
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
        smooth = draws[:, :-1] + _VESSEL_SD / math.sqrt(max(vessels, 1)) * rng.standard_normal((DRAWS, 1))

        # A day with reports shows its own weather, as far as they can tell it from their errors.
        shown = np.zeros(len(days))
        shown[rows] = day_sd**2 / (day_sd**2 + of_reports)
        weather = day_sd * np.sqrt(1 - shown) * rng.standard_normal((DRAWS, len(days)))
        weather[:, rows] += shown[rows] * (logs - draws[:, rows])
        now = np.exp(smooth[:, -1] + day_sd**2 / 2)
        return cls(np.exp(smooth[:, :-1] + weather), now, np.maximum(draws[:, -1], 0))

    def ahead(self, swept_km2: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The catch on each coming day, (draws, days), for that day's ``swept_km2``, of the same shape."""
        before = swept_km2.cumsum(axis=1) - swept_km2 / 2
        walk = _WALK_SD * rng.standard_normal(swept_km2.shape).cumsum(axis=1)
        weather = _USUAL_DAY_SD * rng.standard_normal(swept_km2.shape) - _USUAL_DAY_SD**2 / 2
        return swept_km2 * self.now[:, None] * np.exp(walk + weather - self.slope[:, None] * before)


def _day_sd(logs: np.ndarray, of_reports: np.ndarray) -> float:
    """From the differences between successive days, less what the errors of their reports explain."""
    if len(logs) < _DAYS_TO_MEASURE:
        return _USUAL_DAY_SD
    variance = (_MAD_TO_SD * np.median(np.abs(np.diff(logs)))) ** 2 / 2 - np.median(of_reports)
    return math.sqrt(max(variance, _LEAST_DAY_SD**2))
