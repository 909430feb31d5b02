"""Whether an autumn survey was labelled with its calendar year, one before the season that it opens."""

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.stats.constants import ROUNDING

_MIN_YEARS = 6  # of one region, for a test
# The test's null is that both years fit equally. Right labels fit better than that unless the stock never
# changes, so false alarms are far rarer than these levels.
_LEVEL, _LEVEL_FOR_ONE_REGION = 0.1, 0.01


def year_slip(index: pd.DataFrame, cpue: pd.DataFrame) -> list[Caution]:
    """A caution if opening catch rates follow the market index of the year before better than that of their own.

    Both measure the markets on the ground in one autumn. With log rate c and log indices a (same year) and b
    (year before), c - b varies less than c - a exactly when c - (a + b) / 2 rises with b - a (Pitman's test).
    Regions are tested together, since they usually share one survey, and then each alone.
    """
    yearly = _yearly_contrasts(index, cpue)
    where, p_value = "", _p_value(yearly)
    if p_value >= _LEVEL:
        by_region = {region: _p_value(rows) for region, rows in yearly.groupby("region")}
        slipped = {region: p for region, p in by_region.items() if p < _LEVEL_FOR_ONE_REGION / len(by_region)}
        if not slipped:
            return []
        where, p_value = f" in {', '.join(map(str, slipped))}", min(slipped.values())
    return [
        Caution(
            "survey-year-slipped",
            Basis.PUBLIC,
            f"Opening catch rates{where} follow the market index of the year before better than that of their "
            f"own year (p = {p_value:.2g}). The survey seems to be labelled with its calendar year, which "
            "inflates abundance.",
            "If so, add 1 to its years: an autumn survey takes the year in which the next season ends.",
        )
    ]


def _yearly_contrasts(index: pd.DataFrame, cpue: pd.DataFrame) -> pd.DataFrame:
    """For each region and year, ``change`` = b - a and ``excess`` = c - (a + b) / 2, as means over the gears.

    Each gear's values are first centred, since each has its own catchability.
    """
    markets = index[index["stage"] == "market"].set_index(["region", "year"])["log_index"]
    rates = cpue[cpue["period"] == "start"]
    same, before = (
        markets.reindex(pd.MultiIndex.from_arrays([rates["region"], rates["year"] - lag])).to_numpy(float)
        for lag in (0, 1)
    )
    keys = ["region", "gear", "year"]
    contrasts = rates[keys].assign(change=before - same, excess=np.log(rates["cpue"]) - (same + before) / 2)
    contrasts = contrasts.dropna().set_index(keys)
    by_gear = contrasts.groupby(["region", "gear"])
    centred = (contrasts - by_gear.transform("mean"))[by_gear["change"].transform("size") > 1]
    return centred.groupby(["region", "year"]).mean()


def _p_value(yearly: pd.DataFrame) -> float:
    """The p-value of the one-sided t test that ``change`` and ``excess`` are positively correlated."""
    change, excess = yearly["change"].to_numpy(), yearly["excess"].to_numpy()
    spread = np.linalg.norm(change) * np.linalg.norm(excess)
    df = len(yearly) - len(yearly.index.unique("region")) - 1
    if df < _MIN_YEARS - 2 or spread < ROUNDING:
        return 1.0
    r = change @ excess / spread
    return float(special.stdtr(df, -r * np.sqrt(df / max(1 - r**2, ROUNDING))))
