"""The catch so far, the catch that has no report yet, and the course of the season from here."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.times import DAY_S, date_of_day, day_number
from vmsdepl.monitoring.catch_rates import DRAWS, DailyFishing, draw_rates
from vmsdepl.monitoring.closing import ARRIVAL_DAYS, MEDIAN_AND_LIMITS, RECENT_DAYS, ClosingDate, effort_ahead
from vmsdepl.monitoring.fishing import LEAST_HOURS, awaited_km2
from vmsdepl.stats.constants import FIXED_SEED

_LEAST_VESSEL_SD = 0.1  # of a vessel's log catch rate; a few vessels may be alike by chance
_CURVE_COLUMNS = ("date", "reported", "estimate", "lower", "upper")


@dataclass(frozen=True)
class ForecastBasis:
    """What a forecast needs besides the fishing table.

    ``records_end`` is in seconds since 1970. ``plan_rate`` is the catch on a km² swept that the plan expects where the
    fleet towed, and ``stock`` is what the fleet is fishing down. ``whole_catch`` is the fleet's, where only some tows
    are logged and something else tells of the rest.
    """

    quota: float
    records_end: float
    plan_rate: float
    stock: float
    whole_catch: Estimate | None = None


@dataclass(frozen=True, eq=False)
class QuotaProgress:
    """How much of the quota is taken ``through`` the last day of the records, and when all of it will be.

    Catches are in the plan's unit. ``fishing`` is the fishing table, with each row's ``estimated`` catch, which is zero
    unless the row awaits a report. ``unreported`` is the sum of those, and is undefined if there is no rate to estimate
    it by. ``curve`` has the catch by the end of each ``date``: as ``reported``, and in all, with its interval. It runs
    on to the closing date.
    """

    basis: ForecastBasis
    through: date | None
    fishing: pd.DataFrame
    unreported: Estimate
    closing_date: ClosingDate
    curve: pd.DataFrame

    @classmethod
    def of(cls, fishing: pd.DataFrame, basis: ForecastBasis) -> Self:
        """Estimate the catch that awaits its reports, and then carry the season forward."""
        as_reported = fishing.assign(estimated=0.0)
        if fishing.empty:
            nothing = Estimate(0, 0, 0, 0)
            return cls(basis, None, as_reported, nothing, ClosingDate(), pd.DataFrame(columns=_CURVE_COLUMNS))
        rng = np.random.default_rng(FIXED_SEED)
        first_day = int(fishing["day"].min())
        today = max(int((basis.records_end - 1) // DAY_S), int(fishing["day"].max()))
        rest_of_today = float(np.clip(today + 1 - basis.records_end / DAY_S, 0, 1))
        days = _by_day(fishing, range(first_day, today + 1), rest_of_today)
        reported = days["catch"].cumsum().to_numpy()

        awaited = _awaited_catch(fishing, days, basis, rng)
        if awaited is None:
            closing = ClosingDate.of(reported[None], first_day, basis.quota)
            curve = _curve(reported[None], reported, first_day)
            return cls(basis, date_of_day(today), as_reported, Estimate(), closing, curve)
        unreported = _estimate_from(awaited.sum(axis=1))
        with_estimates = fishing.assign(
            estimated=_estimated_by_row(fishing, days, awaited, unreported.estimate)
        )

        # These are draws of the cumulative catch. The first day ahead is the end of today, and the last past is now.
        past = reported + awaited.cumsum(axis=1)
        ahead = past[:, -1:] + _catch_ahead(days, awaited, rest_of_today, basis.stock, rng).cumsum(axis=1)
        closing = ClosingDate.of(np.column_stack([past[:, :-1], ahead]), first_day, basis.quota)
        last_date = closing.upper or closing.estimate
        days_drawn = max(day_number(last_date) - today, 0) if last_date else len(days)
        curve = _curve(np.column_stack([past, ahead[:, 1 : days_drawn + 1]]), reported, first_day)
        return cls(basis, date_of_day(today), with_estimates, unreported, closing, curve)

    @classmethod
    def with_total_catch(cls, fishing: pd.DataFrame, basis: ForecastBasis, total: float) -> Self:
        """The same when the fleet's ``total`` catch is known, so that all of it counts as reported.

        What the logged tows do not hold is shared among the rest of the towing, by its expected catch or else its area.
        """
        expected = cls.of(fishing, replace(basis, whole_catch=Estimate(total, 0))).fishing["estimated"]
        weights = expected if expected.any() else fishing["km2"]
        rest = max(total - fishing["catch"].sum(), 0) * weights / (weights.sum() or 1)
        return cls.of(fishing.assign(catch=fishing["catch"] + rest, reported_day=fishing["day"]), basis)

    @property
    def caught(self) -> float:
        """The catch as reported, without the error in the last digits from sharing each report among its pings."""
        return float(f"{self.fishing['catch'].sum():.13g}")

    @property
    def in_all(self) -> Estimate:
        """The reported catch and the estimated rest."""
        rest, caught = self.unreported, self.caught
        if math.isnan(rest.estimate):
            return Estimate(caught, 0, caught, caught)
        return Estimate(caught + rest.estimate, rest.se, caught + rest.lower, caught + rest.upper)

    @property
    def is_early(self) -> bool:
        """Whether the fleet may still be arriving."""
        return self.fishing["day"].nunique() <= ARRIVAL_DAYS


def _by_day(fishing: pd.DataFrame, calendar: range, rest_of_today: float) -> pd.DataFrame:
    """The table's sums on each day, with the ``awaited_km2`` and the ``vessel_days`` of fishing.

    A vessel has fished for a day if it towed for ``LEAST_HOURS``, or reported a catch that has no towing.
    """
    rows = fishing.assign(
        awaited_km2=awaited_km2(fishing), unplaced=fishing["catch"].where(fishing["hours"] == 0, 0)
    )
    sums = ["hours", "km2", "awaited_km2", "catch", "unplaced", "rated_km2", "rated_catch", "reports"]
    by_vessel = rows.groupby(["day", "vessel"])[sums].sum()
    by_vessel["vessel_days"] = (
        (by_vessel["hours"] / LEAST_HOURS).clip(upper=1).mask(by_vessel["unplaced"] > 0, 1)
    )
    days = by_vessel.groupby("day").sum().reindex(calendar, fill_value=0.0)
    days.loc[calendar[-1], "vessel_days"] *= 1 - rest_of_today
    return days


def _awaited_catch(
    fishing: pd.DataFrame, days: pd.DataFrame, basis: ForecastBasis, rng: np.random.Generator
) -> np.ndarray | None:
    """Draws of the unreported catch of each day, (draws, days), from its area swept. None if there is no rate."""
    if not days["awaited_km2"].any():
        return np.zeros((DRAWS, len(days)))
    by_km2 = DailyFishing(*(days[name].to_numpy() for name in ("km2", "rated_km2", "rated_catch", "reports")))
    rates = draw_rates(by_km2, basis.plan_rate, basis.stock, rng)
    if rates is None:
        return None
    awaited = rates.past * days["awaited_km2"].to_numpy()
    whole, reported = basis.whole_catch, days["catch"].sum()
    if whole and whole.estimate > reported:  # the rates then only share the rest among the days
        totals = whole.estimate * rng.lognormal(0, whole.se / whole.estimate, DRAWS)
        return awaited * (np.maximum(totals - reported, 0) / awaited.sum(axis=1))[:, None]
    return awaited * rng.lognormal(0, _between_vessels_sd(fishing), (DRAWS, 1))


def _between_vessels_sd(fishing: pd.DataFrame) -> float:
    """The log SD of the catch rate of the vessels that await a report, over that of those which have made one.

    Vessels differ in skill and ground, and in how well their towing is seen. Each group's mean has the variance of one
    vessel times Σ share², by area swept.
    """
    rows = fishing.assign(awaited_km2=awaited_km2(fishing))
    vessels = rows.groupby("vessel")[["rated_catch", "rated_km2", "awaited_km2"]].sum()
    rated = vessels[(vessels["rated_catch"] > 0) & (vessels["rated_km2"] > 0)]
    log_rates = np.log(rated["rated_catch"] / rated["rated_km2"])
    observed_sd = stats.median_abs_deviation(log_rates, scale="normal") if len(rated) else 0
    shares = pd.concat([km2 / km2.sum() for km2 in (rated["rated_km2"], vessels["awaited_km2"])])
    return float(max(observed_sd, _LEAST_VESSEL_SD) * np.sqrt(shares @ shares))


def _estimated_by_row(
    fishing: pd.DataFrame, days: pd.DataFrame, awaited: np.ndarray, total: float
) -> pd.Series:
    """The ``total`` unreported catch, shared among the days by their medians, and within a day by area swept."""
    medians = np.median(awaited, axis=0)
    by_day = total * medians / (medians.sum() or 1)
    per_km2 = by_day / days["awaited_km2"].replace(0, 1)
    return awaited_km2(fishing) * fishing["day"].map(per_km2)


def _catch_ahead(
    days: pd.DataFrame, awaited: np.ndarray, rest_of_today: float, stock: float, rng: np.random.Generator
) -> np.ndarray:
    """Draws of the catch in the rest of today and on each later day, (draws, days).

    Effort here is days of fishing, not area swept. Crews that wait for the deck to clear tow more as the catch rate
    falls, so it is the number of vessels that stays as it was.
    """
    vessel_days, reported = days["vessel_days"].to_numpy(), days["catch"].to_numpy()
    by_vessel_day = DailyFishing(
        effort=vessel_days,
        rated_effort=vessel_days,
        catch=reported + np.median(awaited, axis=0),
        reports=vessel_days,
    )
    rates = draw_rates(by_vessel_day, math.nan, stock, rng)
    effort = effort_ahead(vessel_days, rest_of_today, DRAWS, rng)
    if rates is None:
        return np.zeros_like(effort)
    # The present rate is as doubtful as the recent catch, part of which is only estimated.
    recent = reported[-RECENT_DAYS:].sum() + awaited[:, -RECENT_DAYS:].sum(axis=1)
    return rates.catch_ahead(effort, rng) * (recent / (np.median(recent) or 1))[:, None]


def _estimate_from(draws: np.ndarray) -> Estimate:
    median, lower, upper = np.quantile(draws, MEDIAN_AND_LIMITS)
    return Estimate(median, draws.std(), lower, upper)


def _curve(cumulative: np.ndarray, reported: np.ndarray, first_day: int) -> pd.DataFrame:
    """A row for each day of the ``cumulative`` draws. The ``reported`` catch is NaN on the days to come."""
    days = cumulative.shape[1]
    dates = [date_of_day(first_day + day) for day in range(days)]
    padded = np.pad(reported, (0, days - len(reported)), constant_values=np.nan)
    columns = (dates, padded, *np.quantile(cumulative, MEDIAN_AND_LIMITS, axis=0))
    return pd.DataFrame(dict(zip(_CURVE_COLUMNS, columns, strict=True)))
