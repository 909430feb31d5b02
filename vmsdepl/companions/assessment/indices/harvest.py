"""Harvest from reported bushels to numbers of smalls and markets."""

from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.options import HarvestOptions
from vmsdepl.io.readers.assessment_tables import checked


def harvest_numbers(harvest: pd.DataFrame, **settings: Any) -> pd.DataFrame:
    """Numbers harvested, from ``year`` and reported ``bushels``; settings are those of ``HarvestOptions``.

    With V = bushels / (1 - unreported) and the undersized share p of that volume,
    ``small`` = V p smalls_per_bushel and ``market`` = V (1 - p) markets_per_bushel.
    A column ``unreported`` overrides the settings where it is filled in.

    >>> harvest_numbers(pd.DataFrame({"year": [2009, 2010], "bushels": [760, 860]}))
       year  bushels  unreported    small    market
    0  2009    760.0        0.24  18000.0  245100.0
    1  2010    860.0        0.14  18000.0  245100.0
    """
    table = in_numbers(checked(harvest, "harvest"), HarvestOptions(**settings))
    columns = ["region", "year", "bushels", "unreported", "small", "market"]
    return table[[name for name in columns if name in table]]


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
