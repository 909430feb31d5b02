"""Fishery catch rates at the start and end of each season."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.indices.harvest_timing import harvest_taken
from vmsdepl.companions.assessment.options import SeasonOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, jsonable
from vmsdepl.core.formatting import counted
from vmsdepl.core.result import Result
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.assessment_tables import PERIODS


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
        taken, warnings = harvest_taken(trips, options)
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
