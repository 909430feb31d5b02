"""Harvest from reported bushels to numbers of smalls and markets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import HarvestOptions
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.formatting import number
from vmsdepl.core.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Harvest(Result):
    """``years`` has the numbers of smalls and markets taken, as ``vmsdepl index`` stores them."""

    years: pd.DataFrame

    def in_words(self) -> str:
        """The whole harvest."""
        first, last = self.years["year"].agg(["min", "max"])
        markets, smalls = (number(self.years[stage].sum()) for stage in ("market", "small"))
        return f"From {first} to {last}, {markets} markets and {smalls} smalls were taken."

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
    """A checked table with ``small`` and ``market``. Numbers that were given are taken as true."""
    if "bushels" not in harvest:
        return harvest.assign(small=harvest.get("small", 0.0))
    early = harvest["year"] < options.reporting_change_year
    missed = pd.Series(np.where(early, options.early_unreported, options.late_unreported), harvest.index)
    if "unreported" in harvest:
        missed = harvest["unreported"].fillna(missed)
    volume = harvest["bushels"] / (1 - missed)
    return harvest.assign(
        unreported=missed,
        small=volume * options.small_share * options.smalls_per_bushel,
        market=volume * (1 - options.small_share) * options.markets_per_bushel,
    )
