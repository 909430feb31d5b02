"""The fleet's catch rate by day, for the towing that has no report yet and for the days to come.

With S the effort so far, the log of the catch for each unit of effort on day t is

    y(t) = a − b S(t) + w(t) + e(t)

That is DeLury's line for the whole fleet. It bends as vessels move and meats change, so w is a random walk. e is
the day's weather, and the error of its few reports. a and b have normal priors from the plan, so there is an answer
before the first report. It describes the fleet's catches only: the stock is judged by the track model.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

DRAWS = 1000
_WALK_SD = 0.015  # of the log rate in a day, and so 0.08 in a month
_LEAST_DAY_SD, _USUAL_DAY_SD = 0.03, 0.1  # of the log rate of the whole fleet on one day
_REPORT_SD = 0.3  # of the log rate in one report
_PLAN_RATE_SD = 0.6  # of the prior on a while it is the plan's rate
_FLAT_SD = 100.0  # of the same once there are reports, which then decide a alone
_SLOPE_CV = 0.6  # of the prior on b
_DAYS_TO_MEASURE = 10  # with fewer, the scatter between days is taken as usual
_MAD_TO_SD = 1.4826  # the SD of a normal variable over its median absolute deviation


class DailyFishing(NamedTuple):
    """Arrays of (days,): all the ``effort``, and the ``rated_effort``, ``catch`` and number of the ``reports``."""

    effort: np.ndarray
    rated_effort: np.ndarray
    catch: np.ndarray
    reports: np.ndarray


@dataclass(frozen=True, eq=False)
class RateDraws:
    """Draws of the catch for each unit of effort.

    ``past`` is (draws, days). ``now``, the rate on an average day at the end of the records, and ``slope``, which is b,
    are (draws,).
    """

    past: np.ndarray
    now: np.ndarray
    slope: np.ndarray

    def catch_ahead(self, effort: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The catch on each coming day, (draws, days), for that day's ``effort``, of the same shape.

        The rate falls as 1 / (1 + b S). That starts at the line's pace, and slows as the fleet spreads out.
        """
        effort_by_noon = effort.cumsum(axis=1) - effort / 2
        walk = _WALK_SD * rng.standard_normal(effort.shape).cumsum(axis=1)
        # Half the variance is taken off, so that the weather's mean factor is 1.
        weather = _USUAL_DAY_SD * rng.standard_normal(effort.shape) - _USUAL_DAY_SD**2 / 2
        return (
            effort * self.now[:, None] * np.exp(walk + weather) / (1 + self.slope[:, None] * effort_by_noon)
        )


def draw_rates(
    days: DailyFishing, plan_rate: float, stock: float, rng: np.random.Generator
) -> RateDraws | None:
    """Draws from the posterior of the catch rates; None if neither the reports nor the plan give a rate.

    ``plan_rate`` is the rate that the plan expects, or NaN, and ``stock`` is what the fleet is fishing down. Each unit
    of effort that catches r from a stock N lowers the rate by the share r / N, which is b's prior mean.
    """
    seen = np.flatnonzero((days.catch > 0) & (days.rated_effort > 0))  # the days that show a rate
    if len(seen):
        rate, level_sd = days.catch.sum() / days.rated_effort.sum(), _FLAT_SD
    elif plan_rate > 0:
        rate, level_sd = plan_rate, _PLAN_RATE_SD
    else:
        return None
    log_rates = np.log(days.catch[seen] / days.rated_effort[seen])
    report_variance = _REPORT_SD**2 / days.reports[seen]
    day_sd = _day_sd(log_rates, report_variance)
    prior = _prior(days.effort, rate, level_sd, slope=rate / stock)
    posterior = _conditioned(prior, seen, log_rates, day_sd**2 + report_variance)
    draws = rng.multivariate_normal(*posterior, DRAWS, check_valid="ignore", method="eigh")
    smooth, smooth_now, slope = draws[:, :-2], draws[:, -2], draws[:, -1]

    # A day's reports differ from the smooth line by its weather and by their own errors. This share is the weather's.
    of_weather = np.zeros(len(days.effort))
    of_weather[seen] = day_sd**2 / (day_sd**2 + report_variance)
    weather = day_sd * np.sqrt(1 - of_weather) * rng.standard_normal(smooth.shape)
    weather[:, seen] += of_weather[seen] * (log_rates - smooth[:, seen])
    return RateDraws(np.exp(smooth + weather), np.exp(smooth_now + day_sd**2 / 2), np.maximum(slope, 0))


class _Normal(NamedTuple):
    """A distribution of days + 2 unknowns: ``a − b S + w`` in the middle of each day and now, and lastly b."""

    mean: np.ndarray
    covariance: np.ndarray


def _prior(effort: np.ndarray, rate: float, level_sd: float, slope: float) -> _Normal:
    effort_so_far = np.append(effort.cumsum() - effort / 2, effort.sum())
    change_with_slope = np.append(-effort_so_far, 1)
    mean = np.append(np.full(len(effort_so_far), math.log(rate)), 0) + slope * change_with_slope
    covariance = (_SLOPE_CV * slope) ** 2 * np.outer(change_with_slope, change_with_slope)
    day = np.arange(len(effort_so_far))
    covariance[:-1, :-1] += level_sd**2 + _WALK_SD**2 * np.minimum.outer(day, day)
    return _Normal(mean, covariance)


def _conditioned(prior: _Normal, seen: np.ndarray, values: np.ndarray, error_variance: np.ndarray) -> _Normal:
    """The distribution once the unknowns at the indices ``seen`` have been measured, with independent errors."""
    mean, covariance = prior
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(error_variance), covariance[seen]).T
    return _Normal(mean + gain @ (values - mean[seen]), covariance - gain @ covariance[seen])


def _day_sd(log_rates: np.ndarray, report_variance: np.ndarray) -> float:
    """The SD of the weather, from the differences between successive days, less what their reports' errors explain."""
    if len(log_rates) < _DAYS_TO_MEASURE:
        return _USUAL_DAY_SD
    difference_sd = _MAD_TO_SD * np.median(np.abs(np.diff(log_rates)))
    variance = difference_sd**2 / 2 - np.median(report_variance)
    return math.sqrt(max(variance, _LEAST_DAY_SD**2))
