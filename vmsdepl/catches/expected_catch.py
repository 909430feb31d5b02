"""What a tow or a report should have caught, judging by its towing and by what other vessels caught nearby.

No depletion model is used, so faulty records can be found before they spoil its fit. ``catches`` is a frame with a row
for each tow or report: ``vessel_id``, ``trip``, ``start`` and ``stop`` (seconds since 1970), ``catch``, ``minutes`` of
towing in standard gear (0 where that is unknown), and the middle of that towing, ``x`` and ``y`` (metres).
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

_NEIGHBOURS = 15  # enough for their median to ignore a third of them
_FOLDS = 10  # vessels are judged in so many groups, each against the rest
_MOST_COMPARED = 5_000  # more records would only slow the search
_BRIEF = 1 / 3  # of the usual towing; the rate over a shorter time is too erratic to compare with
_WORST_MISFIT = np.log(10)  # a catch that is further out, such as none at all, counts as ten times out
_CLEAR_T = 3.5  # Student's t at which one reading of the records is clearly the better


def expected_catch(catches: pd.DataFrame) -> pd.Series:
    """``minutes`` × the median catch a minute in the records of other vessels that are nearest in place and time.

    Place and time are each measured in their own standard deviations. It is NaN where there is nothing to compare.
    """
    towed = catches[catches["minutes"] > 0]
    known = towed[(towed["catch"] > 0) & (towed["minutes"] >= _BRIEF * towed["minutes"].median())]
    known = known.iloc[:: len(known) // _MOST_COMPARED + 1]
    spread_m, spread_s = np.hypot(known["x"].std(), known["y"].std()), known["start"].std()
    scales = np.fmax([spread_m, spread_m, spread_s], 1)
    places = towed[["x", "y"]].assign(time=(towed["start"] + towed["stop"]) / 2) / scales
    fold = pd.Series(pd.factorize(towed["vessel_id"], sort=True)[0] % _FOLDS, towed.index)
    rates = pd.Series(np.nan, catches.index)
    for number, judged in places.groupby(fold):
        others = known[fold[known.index] != number]
        if len(others):
            ranks = range(1, min(_NEIGHBOURS, len(others)) + 1)
            _, nearest = KDTree(places.loc[others.index]).query(judged, list(ranks))
            rates[judged.index] = np.median((others["catch"] / others["minutes"]).to_numpy()[nearest], axis=1)
    return rates * catches["minutes"]


def added_up(catches: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    """One record for each value of ``by``, such as each trip."""
    weighted = catches.assign(x=catches["x"] * catches["minutes"], y=catches["y"] * catches["minutes"])
    sums = weighted.groupby(by.rename(None)).agg(
        {"vessel_id": "first", "trip": "first", "start": "min", "stop": "max"}
        | dict.fromkeys(("catch", "minutes", "x", "y"), "sum")
    )
    return sums.assign(x=sums["x"] / sums["minutes"], y=sums["y"] / sums["minutes"])


def thirds_of_season(catches: pd.DataFrame) -> pd.Series:
    """0, 1 or 2: whether each record is among the first, the middle or the last third of them."""
    return (catches["start"].rank(method="first") * 3 // (len(catches) + 1)).astype(int)


def vessels_of(records: pd.DataFrame) -> list[str]:
    """Their vessels, from the one that has most of them."""
    return list(records["vessel_id"].value_counts().index)


def misfit(catch: pd.Series, expected: pd.Series) -> pd.Series:
    """|log(catch / expected)|, up to a limit."""
    with np.errstate(divide="ignore"):
        return np.log(catch / expected).abs().clip(upper=_WORST_MISFIT)


def is_clear(improvement: pd.Series) -> bool:
    """Whether another reading of some records lowers their :func:`misfit`, by these amounts, beyond doubt.

    >>> is_clear(pd.Series([0.5, 0.7, 0.4, 0.6])), is_clear(pd.Series([0.5, -0.7, 0.4, 0.6]))
    (True, False)
    """
    return bool(improvement.mean() > _CLEAR_T * improvement.sem())
