"""The catch so far, the catch that has no report yet, and the course of the season from here."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.monitoring.catch_rates import DRAWS, RateDraws
from vmsdepl.monitoring.closing import ClosingDate, date_of, effort_ahead
from vmsdepl.monitoring.fishing import NOT_REPORTED
from vmsdepl.tracks.study_area import DAY_S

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
        awaited_km2 = ledger["km2"].where(ledger["reported_day"] == NOT_REPORTED, 0)
        days = ledger.assign(awaited_km2=awaited_km2).drop(columns="vessel").groupby("day").sum()
        days = days.reindex(range(first, today + 1), fill_value=0.0)
        vessels = ledger.loc[ledger["rated_catch"] > 0, "vessel"].nunique()
        rates = RateDraws.of(days, vessels, outlook.plan_rate, outlook.stock, rng)

        reported = days["catch"].cumsum().to_numpy()
        if rates is None:
            unreported = Estimate() if awaited_km2.any() else none
            closing = ClosingDate.of(reported[None], first, outlook.quota)
            curve = _curve(reported[None], reported, first)
            return cls(date_of(today), ledger.assign(estimated=0.0), unreported, closing, curve)
        awaited = rates.past * days["awaited_km2"].to_numpy()
        level = _level(awaited.sum(axis=1), reported[-1], outlook.whole_catch, rng)
        past = reported + level * awaited.cumsum(axis=1)
        rest_of_today = float(np.clip(today + 1 - now / DAY_S, 0, 1))
        swept = effort_ahead(days["km2"].to_numpy(), rest_of_today, DRAWS, rng)
        ahead = past[:, -1:] + level * rates.ahead(swept, rng).cumsum(axis=1)
        cumulative = np.column_stack([past[:, :-1], ahead])

        closing = ClosingDate.of(cumulative, first, outlook.quota)
        unreported = _estimate(past[:, -1] - reported[-1])
        weights = awaited_km2 * np.median(rates.past, axis=0)[ledger["day"] - first]
        estimated = weights * unreported.estimate / (weights.sum() or 1)
        last = closing.upper or closing.estimate
        days_ahead = max((last - date_of(today)).days, 0) if last else len(days)
        curve = _curve(np.column_stack([past, ahead[:, 1 : days_ahead + 1]]), reported, first)
        return cls(date_of(today), ledger.assign(estimated=estimated), unreported, closing, curve)

    @property
    def caught(self) -> float:
        """As reported."""
        return float(self.ledger["catch"].sum())

    @property
    def in_all(self) -> Estimate:
        """The reported catch and the estimated rest."""
        rest = np.nan_to_num(list(vars(self.unreported).values()))
        return Estimate(*(rest + self.caught * np.array([1, 0, 1, 1])))


def _level(
    awaited: np.ndarray, reported: float, whole: Estimate | None, rng: np.random.Generator
) -> np.ndarray:
    """A factor for each draw, (draws, 1), by which its catch rates give the fleet's ``whole`` catch."""
    if whole is None or not (awaited.all() and whole.estimate > reported):
        return np.ones((len(awaited), 1))
    totals = whole.estimate * np.exp(whole.se / whole.estimate * rng.standard_normal(len(awaited)))
    return (np.maximum(totals - reported, 0) / awaited)[:, None]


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
