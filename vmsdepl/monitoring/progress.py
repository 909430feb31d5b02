"""The catch so far, the catch that has no report yet, and the course of the season from here."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from vmsdepl.core.estimate import Estimate
from vmsdepl.monitoring.catch_rates import DRAWS, RateDraws
from vmsdepl.monitoring.closing import RAMP_DAYS, ClosingDate, date_of, effort_ahead
from vmsdepl.monitoring.fishing import LEAST_HOURS, NOT_REPORTED
from vmsdepl.tracks.study_area import DAY_S

_LEAST_VESSEL_SD = 0.1  # of a vessel's log catch rate; a few vessels may be alike by chance
_RATE_DAYS = 14  # about as far back as the present catch rate draws
_CURVE = ("date", "reported", "estimate", "lower", "upper")


@dataclass(frozen=True)
class Outlook:
    """What a forecast needs besides the ledger.

    ``plan_rate`` is the catch on a km² that the plan expects where the fleet towed, and ``stock`` is what the fleet is
    fishing down. ``whole_catch`` is the track model's estimate of it, where only some tows are logged.
    """

    quota: float
    plan_rate: float
    stock: float
    whole_catch: Estimate | None = None


@dataclass(frozen=True, eq=False)
class Progress:
    """Catches are in the plan's unit.

    ``ledger`` also has each row's ``estimated`` catch, which is zero unless the row awaits a report. ``curve`` has the
    catch by the end of each ``date``: as ``reported``, and in all, with its interval. It runs on to the closing date.
    """

    through: date | None
    ledger: pd.DataFrame
    unreported: Estimate
    closing_date: ClosingDate
    curve: pd.DataFrame

    @classmethod
    def of(cls, ledger: pd.DataFrame, now: float, outlook: Outlook) -> Self:
        """``now`` is the end of the records, in seconds since 1970."""
        none = Estimate(0, 0, 0, 0)
        if ledger.empty:
            return cls(None, ledger.assign(estimated=0.0), none, ClosingDate(), pd.DataFrame(columns=_CURVE))
        rng = np.random.default_rng(1999)
        first, today = int(ledger["day"].min()), max(int((now - 1) // DAY_S), int(ledger["day"].max()))
        rest_of_today = float(np.clip(today + 1 - now / DAY_S, 0, 1))
        days = _by_day(ledger, range(first, today + 1), rest_of_today)
        reported = days["catch"].cumsum().to_numpy()
        awaited = _awaited_catch(ledger, days, outlook, rng)
        if awaited is None:
            closing, curve = (
                ClosingDate.of(reported[None], first, outlook.quota),
                _curve(reported[None], reported, first),
            )
            return cls(date_of(today), ledger.assign(estimated=0.0), Estimate(), closing, curve)
        past = reported + awaited.cumsum(axis=1)
        ahead = past[:, -1:] + _catch_ahead(days, awaited, rest_of_today, outlook, rng).cumsum(axis=1)
        closing = ClosingDate.of(np.column_stack([past[:, :-1], ahead]), first, outlook.quota)

        unreported = _estimate(awaited.sum(axis=1))
        by_day = np.median(awaited, axis=0)
        rates = by_day * unreported.estimate / (by_day.sum() or 1) / days["awaited_km2"].replace(0, 1)
        estimated = _awaited_km2(ledger) * ledger["day"].map(rates)
        last = closing.upper or closing.estimate
        days_ahead = max((last - date_of(today)).days, 0) if last else len(days)
        curve = _curve(np.column_stack([past, ahead[:, 1 : days_ahead + 1]]), reported, first)
        return cls(date_of(today), ledger.assign(estimated=estimated), unreported, closing, curve)

    @property
    def caught(self) -> float:
        """As reported. Sharing a report among its pings leaves an error in the last digits, which is rounded off."""
        return float(f"{self.ledger['catch'].sum():.13g}")

    @property
    def is_early(self) -> bool:
        """Whether the fleet may still be arriving."""
        return self.ledger["day"].nunique() <= RAMP_DAYS

    @property
    def in_all(self) -> Estimate:
        """The reported catch and the estimated rest."""
        rest = np.nan_to_num(list(vars(self.unreported).values()))
        return Estimate(*(rest + self.caught * np.array([1, 0, 1, 1])))


def _awaited_km2(ledger: pd.DataFrame) -> pd.Series:
    return ledger["km2"].where(ledger["reported_day"] == NOT_REPORTED, 0)


def _by_day(ledger: pd.DataFrame, calendar: range, rest_of_today: float) -> pd.DataFrame:
    """The ledger's sums on each day, with the ``awaited_km2`` and the ``vessel_days`` of fishing."""
    rows = ledger.assign(
        awaited_km2=_awaited_km2(ledger), unplaced=ledger["catch"].where(ledger["hours"] == 0, 0)
    )
    sums = ["hours", "km2", "awaited_km2", "catch", "unplaced", "rated_km2", "rated_catch", "reports"]
    of_vessels = rows.groupby(["day", "vessel"])[sums].sum()
    of_vessels["vessel_days"] = (
        (of_vessels["hours"] / LEAST_HOURS).clip(upper=1).mask(of_vessels["unplaced"] > 0, 1)
    )
    days = of_vessels.groupby("day").sum().reindex(calendar, fill_value=0.0)
    days.loc[calendar[-1], "vessel_days"] *= 1 - rest_of_today
    return days


def _awaited_catch(
    ledger: pd.DataFrame, days: pd.DataFrame, outlook: Outlook, rng: np.random.Generator
) -> np.ndarray | None:
    """Draws of the unreported catch of each day, (draws, days), from its area swept. None if there is no rate."""
    if not days["awaited_km2"].any():
        return np.zeros((DRAWS, len(days)))
    by_km2 = days[["reports"]].assign(effort=days["km2"], rated=days["rated_km2"], catch=days["rated_catch"])
    rates = RateDraws.of(by_km2, outlook.plan_rate, outlook.stock, rng)
    if rates is None:
        return None
    awaited = rates.past * days["awaited_km2"].to_numpy()
    whole, reported = outlook.whole_catch, days["catch"].sum()
    if whole and whole.estimate > reported:
        totals = whole.estimate * rng.lognormal(0, whole.se / whole.estimate, DRAWS)
        return awaited * (np.maximum(totals - reported, 0) / awaited.sum(axis=1))[:, None]
    return awaited * rng.lognormal(0, _between_vessels_sd(ledger), (DRAWS, 1))


def _between_vessels_sd(ledger: pd.DataFrame) -> float:
    """The log SD of the catch rate of the vessels that await a report, over that of those which have made one.

    Vessels differ in skill and ground, and in how well their towing is seen. Each group's mean has the variance of one
    vessel times Σ share², by area swept.
    """
    vessels = (
        ledger.assign(awaited=_awaited_km2(ledger))
        .groupby("vessel")[["rated_catch", "rated_km2", "awaited"]]
        .sum()
    )
    rated = vessels[(vessels["rated_catch"] > 0) & (vessels["rated_km2"] > 0)]
    logs = np.log(rated["rated_catch"] / rated["rated_km2"])
    sd = np.fmax(stats.median_abs_deviation(logs, scale="normal") if len(logs) else 0, _LEAST_VESSEL_SD)
    shares = pd.concat([km2 / km2.sum() for km2 in (rated["rated_km2"], vessels["awaited"])])
    return float(sd * np.sqrt(shares @ shares))


def _catch_ahead(
    days: pd.DataFrame, awaited: np.ndarray, rest_of_today: float, outlook: Outlook, rng: np.random.Generator
) -> np.ndarray:
    """Draws of the catch in the rest of today and on each later day.

    Effort here is days of fishing, not area swept. Crews that wait for the deck to clear tow more as the catch rate
    falls, so it is the number of vessels that stays as it was.
    """
    effort, catch = days["vessel_days"], days["catch"] + np.median(awaited, axis=0)
    by_vessel_day = pd.DataFrame({"effort": effort, "rated": effort, "catch": catch, "reports": effort})
    rates = RateDraws.of(by_vessel_day, math.nan, outlook.stock, rng)
    coming = effort_ahead(effort.to_numpy(), rest_of_today, DRAWS, rng)
    if rates is None:
        return 0 * coming
    # The recent rate is as doubtful as the estimated catch that is part of it.
    recent = days["catch"].iloc[-_RATE_DAYS:].sum() + awaited[:, -_RATE_DAYS:].sum(axis=1)
    return rates.ahead(coming, rng) * (recent / (np.median(recent) or 1))[:, None]


def _estimate(draws: np.ndarray) -> Estimate:
    median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975])
    return Estimate(median, draws.std(), lower, upper)


def _curve(cumulative: np.ndarray, reported: np.ndarray, first_day: int) -> pd.DataFrame:
    dates = [date_of(first_day + day) for day in range(cumulative.shape[1])]
    columns = [
        pd.Series(dates),
        pd.Series(reported),
        *map(pd.Series, np.quantile(cumulative, [0.5, 0.025, 0.975], 0)),
    ]
    return pd.concat(columns, axis=1, keys=_CURVE)
