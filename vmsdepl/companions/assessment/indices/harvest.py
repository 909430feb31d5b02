"""Harvest from reported bushels to numbers of smalls and markets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import HarvestOptions
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import amount
from vmsdepl.core.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Harvest(Result):
    """``years`` has the numbers of smalls and markets taken, as ``vmsdepl index`` stores them."""

    years: pd.DataFrame

    def in_words(self) -> str:
        """The whole harvest."""
        first, last = self.years["year"].agg(["min", "max"])
        markets, smalls = (amount(self.years[stage].sum(), f"{stage}s") for stage in ("market", "small"))
        return f"From {first} to {last}, {markets} and {smalls} were taken."

    def table(self) -> pd.DataFrame:
        """One row per year and region."""
        return self.years

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return {**super().to_dict(), "years": jsonable(self.years)}

    def outputs(self) -> dict[str, Any]:
        """The table that an assessment reads."""
        return {"harvest.csv": self.years}


def in_numbers(harvest: pd.DataFrame, options: HarvestOptions) -> pd.DataFrame:
    """The table with the numbers of ``small`` and ``market`` animals taken. Numbers that were given are kept.

    Otherwise the true volume is bushels / (1 - unreported), and ``small_share`` of it is undersized.
    """
    if "bushels" not in harvest:
        return harvest.assign(small=harvest.get("small", 0.0))
    early = harvest["year"] < options.reporting_change_year
    unreported = pd.Series(np.where(early, options.early_unreported, options.late_unreported), harvest.index)
    if "unreported" in harvest:
        unreported = harvest["unreported"].fillna(unreported)
    volume = harvest["bushels"] / (1 - unreported)
    return harvest.assign(
        unreported=unreported,
        small=volume * options.small_share * options.smalls_per_bushel,
        market=volume * (1 - options.small_share) * options.markets_per_bushel,
    )
