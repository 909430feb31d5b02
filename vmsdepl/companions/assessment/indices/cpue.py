"""Fishery catch rates at the start and end of each season."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import SeasonOptions
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Result, jsonable
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.assessment_tables import PERIODS, checked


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


def catch_rate_index(tickets: pd.DataFrame, **settings: Any) -> CatchRateIndex:
    """Geometric-mean bushels a person-hour, by gear, in the first and last month of each season.

    ``cpue`` = exp(mean(log(bushels / (hours × crew)))). Tickets have ``date, gear, bushels, hours`` and
    optionally ``crew`` and ``region``; settings are those of ``SeasonOptions``.

    >>> dates = ["2000-10-02", "2000-10-09", "2001-03-05"]
    >>> tickets = pd.DataFrame({"date": dates, "gear": "tong", "bushels": [8, 32, 4], "hours": 4})
    >>> catch_rate_index(tickets).rates[["year", "period", "cpue", "tickets"]]
       year period  cpue  tickets
    0  2001  start   4.0        2
    1  2001    end   1.0        1
    """
    return mean_catch_rates(checked(tickets, "tickets"), SeasonOptions(**settings))


def mean_catch_rates(tickets: pd.DataFrame, options: SeasonOptions) -> CatchRateIndex:
    """:func:`catch_rate_index` for a table that has been checked."""
    month = tickets["date"].dt.month
    late = {header_key(gear): start for gear, start in options.gear_start_month.items()}
    first_month = tickets["gear"].map(header_key).map(late).fillna(options.start_month)
    effort = tickets["hours"] * tickets.get("crew", 1)
    trips = tickets.assign(
        year=tickets["date"].dt.year + ((month >= options.start_month) & (options.start_month > 1)),
        period=pd.Categorical.from_codes(np.where(month == first_month, 0, 1), pd.Index(PERIODS)),
        rate=tickets["bushels"] / effort,
    )
    reasons = {
        "not in the first or last month": (month != first_month) & (month != options.end_month),
        "no effort recorded": ~(effort > 0),
        "no catch recorded": ~(tickets["bushels"] > 0),
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""), tickets.index)
    used = trips[reason == ""]
    keys = [name for name in ("region", "year", "gear", "period") if name in used]
    rates = (
        np.log(used["rate"])
        .groupby([used[key] for key in keys])
        .agg(cpue="mean", log_se="sem", tickets="size")
    )
    rates = rates.assign(cpue=np.exp(rates["cpue"])).reset_index().astype({"period": str})
    unused = {str(name): int(count) for name, count in reason[reason != ""].value_counts().items()}
    warnings = [
        f"{count:,} of {len(tickets):,} tickets are not used: {name}." for name, count in unused.items()
    ]
    if lacking := [gear for gear, rows in rates.groupby("gear") if rows["period"].nunique() == 1]:
        warnings.append(
            f"Only one end of the season has catch rates for {', '.join(map(str, lacking))}, so they cannot "
            "show depletion. Check start_month, end_month and gear_start_month."
        )
    status = OK if len(rates) else NOT_ESTIMABLE
    return CatchRateIndex(status=status, warnings=tuple(warnings), rates=rates, unused=unused)
