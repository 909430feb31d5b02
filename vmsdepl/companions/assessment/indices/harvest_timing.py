"""How much of a season's harvest had been taken by the date of each trip."""

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import SeasonOptions
from vmsdepl.core.cautions import Basis, Caution

_MONTHS = np.arange(12)


def harvest_taken(trips: pd.DataFrame, options: SeasonOptions) -> tuple[pd.Series, list[Caution]]:
    """The share for each of ``trips``, which have ``date``, ``bushels``, the season's ``year`` and ``[region]``.

    It comes from the first of these that there is: the setting ``harvest_by_month``; the season's own
    tickets, if they span it; the region's seasons whose tickets do; an even harvest through the season.
    """
    date = trips["date"].dt
    month = (date.month - options.start_month) % 12
    trips = trips.assign(
        month=month,
        time=month + (date.day - 0.5) / date.days_in_month,
        bushels=trips["bushels"].fillna(0),
        region=trips.get("region", ""),
    )
    if options.harvest_by_month:
        shares = [options.harvest_by_month.get((options.start_month + i - 1) % 12 + 1, 0) for i in range(12)]
        return _by_month(trips["time"], np.array(shares)), []
    last, parts, assumed = (options.end_month - options.start_month) % 12, [], []
    for region, own in trips.groupby("region", observed=True):
        monthly = own.pivot_table("bushels", "year", "month", "sum").reindex(columns=_MONTHS).fillna(0)
        whole = monthly[_spans_season(monthly, last)]
        usual = whole.div(whole.sum(axis=1), axis=0).mean().to_numpy() if len(whole) else last >= _MONTHS
        parts.append(_by_day(own).where(own["year"].isin(whole.index), _by_month(own["time"], usual)))
        assumed += [] if len(whole) else [str(region)]
    where = f" in {', '.join(assumed)}" if len(parts) > 1 else ""
    caution = Caution(
        "even-harvest-assumed",
        Basis.PUBLIC,
        f"The tickets{where} do not span the season, so its harvest is taken as even from month to month.",
        "Give the other months' tickets, or each month's share as --harvest-by-month 10=25%.",
    )
    return pd.concat(parts).reindex(trips.index), [caution] if assumed else []


def _spans_season(monthly: pd.DataFrame, last: int) -> pd.Series:
    """A few strays between two well-sampled months would pass for a lull in the fishing."""
    ends = monthly[[0, last]].min(axis=1)
    return (ends > 0) & ~(monthly.iloc[:, 1:last].median(axis=1) < ends / 2)


def _by_month(time: pd.Series, amounts: np.ndarray) -> pd.Series:
    return pd.Series(np.interp(time, np.arange(13), np.r_[0, np.cumsum(amounts)] / amounts.sum()), time.index)


def _by_day(trips: pd.DataFrame) -> pd.Series:
    """The bushels of earlier days and half of the day's own, over the season's."""
    daily = trips.groupby(["year", "time"])["bushels"].sum()
    share = (daily.groupby("year").cumsum() - daily / 2) / daily.groupby("year").transform("sum")
    return trips.join(share.rename("share"), on=["year", "time"])["share"]
