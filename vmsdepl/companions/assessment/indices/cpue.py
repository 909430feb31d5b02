"""Fishery catch rates at the start and end of each season, and how much of its harvest had been taken by then."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import SeasonOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, jsonable
from vmsdepl.core.formatting import counted
from vmsdepl.core.result import Result
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.assessment_tables import PERIODS

_MONTHS_PER_YEAR = 12
_MONTHS = np.arange(_MONTHS_PER_YEAR)  # counted from the season's first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatchRateIndex(Result):
    """``rates`` has a row for each year, gear and period; ``unused`` counts the other tickets by reason."""

    rates: pd.DataFrame
    unused: dict[str, int]

    def table(self) -> pd.DataFrame:
        """The catch rates."""
        return self.rates

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable({**super().to_dict(), "rates": self.rates, "unused": self.unused})

    def in_words(self) -> str:
        """How many catch rates there are."""
        return f"{counted(int(self.rates['tickets'].sum()), 'ticket')} give {counted(len(self.rates), 'catch rate')}."

    def outputs(self) -> dict[str, Any]:
        """The table that an assessment reads."""
        return {"cpue.csv": self.rates}


def mean_catch_rates(tickets: pd.DataFrame, options: SeasonOptions) -> CatchRateIndex:
    """:func:`vmsdepl.catch_rate_index` for a table that has been checked."""
    month = tickets["date"].dt.month
    late = {header_key(gear): start for gear, start in options.gear_start_month.items()}
    first_month = tickets["gear"].map(header_key).map(late).fillna(options.start_month)
    effort = tickets["hours"] * tickets.get("crew", 1)
    trips = tickets.assign(
        year=tickets["date"].dt.year + ((month >= options.start_month) & (options.start_month > 1)),
        period=pd.Categorical.from_codes(np.where(month == first_month, 0, 1), pd.Index(PERIODS)),
        rate=tickets["bushels"] / effort,
    )
    taken, warnings = (month != first_month).astype(float), list[Caution]()
    if options.cpue_timing == "dated":
        taken, warnings = _harvest_taken(trips, options)
    reasons = {
        "not in the first or last month": (month != first_month) & (month != options.end_month),
        "no effort recorded": ~(effort > 0),
        "no catch recorded": ~(tickets["bushels"] > 0),
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""), tickets.index)
    used = trips.assign(taken=taken)[reason == ""]
    keys = [name for name in ("region", "year", "gear", "period") if name in used]
    rates = (
        np.log(used["rate"])
        .groupby([used[key] for key in keys])
        .agg(cpue="mean", log_se="sem", tickets="size")
    )
    rates["harvest_taken"] = used.groupby(keys)["taken"].mean()
    rates = rates.assign(cpue=np.exp(rates["cpue"])).reset_index().astype({"period": str})
    unused = {str(name): int(count) for name, count in reason[reason != ""].value_counts().items()}
    warnings += [
        Caution(
            "tickets-unused",
            Basis.PUBLIC,
            f"{count:,} of {len(tickets):,} tickets give no catch rate: {name}.",
        )
        for name, count in unused.items()
    ]
    if lacking := [gear for gear, rows in rates.groupby("gear") if rows["period"].nunique() == 1]:
        warnings.append(
            Caution(
                "one-end-of-season",
                Basis.PUBLIC,
                f"Only one end of the season has catch rates for {', '.join(map(str, lacking))}, so they "
                "cannot show depletion.",
                "Check --start-month, --end-month and --gear-start-month.",
            )
        )
    status = OK if len(rates) else NOT_ESTIMABLE
    return CatchRateIndex(status=status, warnings=tuple(warnings), rates=rates, unused=unused)


def _harvest_taken(trips: pd.DataFrame, options: SeasonOptions) -> tuple[pd.Series, list[Caution]]:
    """The share for each of ``trips``, which have ``date``, ``bushels``, the season's ``year`` and ``[region]``.

    It comes from the first of these that there is: the setting ``harvest_by_month``; the season's own
    tickets, if they span it; the region's seasons whose tickets do; an even harvest through the season.
    """
    date = trips["date"].dt
    month = (date.month - options.start_month) % _MONTHS_PER_YEAR
    trips = trips.assign(
        month=month,
        time=month + (date.day - 0.5) / date.days_in_month,
        bushels=trips["bushels"].fillna(0),
        region=trips.get("region", ""),
    )
    if options.harvest_by_month:
        calendar_months = np.roll(_MONTHS + 1, 1 - options.start_month).tolist()
        shares = [options.harvest_by_month.get(one, 0) for one in calendar_months]
        return _by_month(trips["time"], np.array(shares)), []
    last, parts, assumed = (options.end_month - options.start_month) % _MONTHS_PER_YEAR, [], []
    for region, own in trips.groupby("region", observed=True):
        monthly = own.pivot_table("bushels", "year", "month", "sum").reindex(columns=_MONTHS).fillna(0)
        whole = monthly[_spans_season(monthly, last)]
        usual = whole.div(whole.sum(axis=1), axis=0).mean().to_numpy() if len(whole) else last >= _MONTHS
        parts.append(_by_day(own).where(own["year"].isin(whole.index), _by_month(own["time"], usual)))
        if whole.empty:
            assumed.append(str(region))
    where = f" in {', '.join(assumed)}" if len(parts) > 1 else ""
    caution = Caution(
        "even-harvest-assumed",
        Basis.PUBLIC,
        f"The tickets{where} do not span the season, so its harvest is taken as even from month to month.",
        "Give the other months' tickets, or each month's share as --harvest-by-month 10=25%.",
    )
    return pd.concat(parts).reindex(trips.index), [caution] if assumed else []


def _spans_season(monthly: pd.DataFrame, last: int) -> pd.Series:
    """Whether each season's tickets cover it, from its bushels by month, with ``last`` the place of its last month.

    Both ends need a catch, and the median month between them at least half that of the lesser end. Otherwise a few
    stray tickets between two well-sampled months would pass for a lull in the fishing.
    """
    ends = monthly[[0, last]].min(axis=1)
    return (ends > 0) & ~(monthly.iloc[:, 1:last].median(axis=1) < ends / 2)


def _by_month(time: pd.Series, amounts: np.ndarray) -> pd.Series:
    """The share taken by each ``time``, in months into the season, if each month's amount is spread evenly."""
    return pd.Series(
        np.interp(time, np.arange(_MONTHS_PER_YEAR + 1), np.r_[0, np.cumsum(amounts)] / amounts.sum()),
        time.index,
    )


def _by_day(trips: pd.DataFrame) -> pd.Series:
    """The bushels of earlier days and half of the day's own, over the season's."""
    daily = trips.groupby(["year", "time"])["bushels"].sum()
    share = (daily.groupby("year").cumsum() - daily / 2) / daily.groupby("year").transform("sum")
    return trips.join(share.rename("share"), on=["year", "time"])["share"]
