"""Fishery catch rates at the start and end of each season, and how much of its harvest had been taken by then."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import SeasonOptions
from vmsdepl.companions.assessment.region_data import END, START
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
    """The fishery's catch rates.

    ``rates`` has a row for each year, gear and period; ``unused`` counts the other tickets by reason.
    """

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
    late_starts = {header_key(gear): start for gear, start in options.gear_start_month.items()}
    in_first_month = month == tickets["gear"].map(header_key).map(late_starts).fillna(options.start_month)
    before_new_year = (month >= options.start_month) & (options.start_month > 1)
    effort = tickets["hours"] * tickets.get("crew", 1)
    trips = tickets.assign(
        year=tickets["date"].dt.year + before_new_year,  # a season is named for the year in which it ends
        period=pd.Categorical.from_codes(np.where(in_first_month, START, END), pd.Index(PERIODS)),
        rate=tickets["bushels"] / effort,
    )
    taken, about_timing = (~in_first_month).astype(float), list[Caution]()
    if options.cpue_timing == "dated":
        taken, about_timing = _harvest_taken(trips, options)
    unusable = {
        "not in the first or last month": ~in_first_month & (month != options.end_month),
        "no effort recorded": ~(effort > 0),
        "no catch recorded": ~(tickets["bushels"] > 0),
    }
    reasons = pd.Series(np.select(list(unusable.values()), list(unusable), ""), tickets.index)
    rates = _geometric_means(trips.assign(taken=taken)[reasons == ""])
    unused = {str(reason): int(count) for reason, count in reasons[reasons != ""].value_counts().items()}
    return CatchRateIndex(
        status=OK if len(rates) else NOT_ESTIMABLE,
        warnings=(*about_timing, *_cautions(rates, unused, len(tickets))),
        rates=rates,
        unused=unused,
    )


def _geometric_means(trips: pd.DataFrame) -> pd.DataFrame:
    """A row for each region, year, gear and period, from the ``rate`` and the share ``taken`` of each trip."""
    keys = [name for name in ("region", "year", "gear", "period") if name in trips]
    groups = trips.assign(log_rate=np.log(trips["rate"])).groupby(keys)
    means = groups.agg(
        cpue=("log_rate", "mean"),
        log_se=("log_rate", "sem"),
        tickets=("log_rate", "size"),
        harvest_taken=("taken", "mean"),
    )
    return means.assign(cpue=np.exp(means["cpue"])).reset_index().astype({"period": str})


def _cautions(rates: pd.DataFrame, unused: dict[str, int], tickets: int) -> list[Caution]:
    """On the tickets that give no catch rate, and the gears that have one at only one end of the season."""
    cautions = [
        Caution(
            "tickets-unused", Basis.PUBLIC, f"{count:,} of {tickets:,} tickets give no catch rate: {reason}."
        )
        for reason, count in unused.items()
    ]
    if lacking := [gear for gear, rows in rates.groupby("gear") if rows["period"].nunique() == 1]:
        cautions.append(
            Caution(
                "one-end-of-season",
                Basis.PUBLIC,
                f"Only one end of the season has catch rates for {', '.join(map(str, lacking))}, so they "
                "cannot show depletion.",
                "Check --start-month, --end-month and --gear-start-month.",
            )
        )
    return cautions


def _harvest_taken(trips: pd.DataFrame, options: SeasonOptions) -> tuple[pd.Series, list[Caution]]:
    """The share of its season's harvest that had been taken by the date of each trip, and cautions.

    ``trips`` has ``date``, ``bushels``, the season's ``year`` and ``[region]``. The share comes from the first of
    these that there is: the setting ``harvest_by_month``; the season's own tickets, if they span it; the region's
    seasons whose tickets do; an even harvest through the season.
    """
    date = trips["date"].dt
    month = (date.month - options.start_month) % _MONTHS_PER_YEAR
    timed = trips.assign(
        month=month,
        time=month + (date.day - 0.5) / date.days_in_month,  # in months, to the middle of the day
        bushels=trips["bushels"].fillna(0),
        region=trips.get("region", ""),
    )
    if options.harvest_by_month:
        calendar_months = np.roll(_MONTHS + 1, 1 - options.start_month).tolist()
        stated = [options.harvest_by_month.get(calendar_month, 0) for calendar_month in calendar_months]
        return _by_month(timed["time"], np.array(stated)), []
    last_month = (options.end_month - options.start_month) % _MONTHS_PER_YEAR
    shares, assumed_even = [], []
    for region, rows in timed.groupby("region", observed=True):
        monthly = rows.pivot_table("bushels", "year", "month", "sum").reindex(columns=_MONTHS).fillna(0)
        spanned = monthly[_spans_season(monthly, last_month)]
        if spanned.empty:
            assumed_even.append(str(region))
            usual_pattern = np.where(last_month >= _MONTHS, 1.0, 0.0)
        else:
            usual_pattern = spanned.div(spanned.sum(axis=1), axis=0).mean().to_numpy()
        by_usual_pattern = _by_month(rows["time"], usual_pattern)
        shares.append(_by_day(rows).where(rows["year"].isin(spanned.index), by_usual_pattern))
    where = f" in {', '.join(assumed_even)}" if len(shares) > 1 else ""
    caution = Caution(
        "even-harvest-assumed",
        Basis.PUBLIC,
        f"The tickets{where} do not span the season, so its harvest is taken as even from month to month.",
        "Give the other months' tickets, or each month's share as --harvest-by-month 10=25%.",
    )
    return pd.concat(shares).reindex(trips.index), [caution] if assumed_even else []


def _spans_season(monthly: pd.DataFrame, last: int) -> pd.Series:
    """Whether each season's tickets cover it, from its bushels by month, with ``last`` the place of its last month.

    Both ends need a catch, and the median month between them at least half that of the lesser end. Otherwise a few
    stray tickets between two well-sampled months would pass for a lull in the fishing.
    """
    ends = monthly[[0, last]].min(axis=1)
    return (ends > 0) & ~(monthly.iloc[:, 1:last].median(axis=1) < ends / 2)


def _by_month(time: pd.Series, amounts: np.ndarray) -> pd.Series:
    """The share taken by each ``time``, in months into the season, if each month's amount is spread evenly."""
    by_start_of_month = np.r_[0, np.cumsum(amounts)] / amounts.sum()
    return pd.Series(np.interp(time, np.arange(_MONTHS_PER_YEAR + 1), by_start_of_month), time.index)


def _by_day(trips: pd.DataFrame) -> pd.Series:
    """The share taken by each trip's day: the bushels of earlier days and half of that day's, over the season's."""
    daily = trips.groupby(["year", "time"])["bushels"].sum()
    share = (daily.groupby("year").cumsum() - daily / 2) / daily.groupby("year").transform("sum")
    return trips.join(share.rename("share"), on=["year", "time"])["share"]
