"""What a tow or a report should have caught, judging by its towing and by what other vessels caught nearby.

No depletion model is used, so faulty records can be found before they spoil its fit. Of two ways to read some records,
the better is the one whose catches lie closer to those expected.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches.logbooks.logbook import LINKED, OUTSIDE
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.tracks.faults.kinds import list_vessels

LEAST_SHARE_TO_REREAD = 0.02  # of the towing: a fault in less is not worth another reading
_NEIGHBOURS = 15  # enough for their median to ignore a third of them
_FOLDS = 10  # vessels are judged in so many groups, each against the rest
_MOST_COMPARED = 5_000  # more records would only slow the search
_BRIEF = 1 / 3  # of the usual towing; the rate over a shorter time is too erratic to compare with
_WORST_MISFIT = np.log(10)  # a catch that is further out, such as none at all, counts as ten times out
_CLEAR_T = 3.5  # Student's t at which one reading of the records is clearly the better


def catches_of(reports: pd.DataFrame) -> pd.DataFrame:
    """Matched reports as ``catches``: with no ``minutes`` where the tracks do not show all of their towing."""
    is_known = reports["link"].isin([LINKED, OUTSIDE]) & reports["x"].notna()
    return reports.assign(minutes=reports["minutes"].where(is_known, 0))


def expected_catch(catches: pd.DataFrame) -> pd.Series:
    """``minutes`` × the median catch a minute in the records of other vessels that are nearest in place and time.

    Place and time are each measured in their own standard deviations. It is NaN where there is nothing to compare.
    """
    rows = np.flatnonzero(catches["minutes"] > 0)
    towed = catches[["vessel_id", "start", "stop", "x", "y", "catch", "minutes"]].iloc[rows]
    known = np.flatnonzero((towed["catch"] > 0) & (towed["minutes"] >= _BRIEF * towed["minutes"].median()))
    known = known[:: len(known) // _MOST_COMPARED + 1]
    spread_m = np.hypot(towed["x"].iloc[known].std(), towed["y"].iloc[known].std())
    scales = np.fmax([spread_m, spread_m, towed["start"].iloc[known].std()], 1)
    places = np.column_stack([towed["x"], towed["y"], (towed["start"] + towed["stop"]) / 2]) / scales
    rate = (towed["catch"] / towed["minutes"]).to_numpy()

    fold = pd.factorize(towed["vessel_id"], sort=True)[0] % _FOLDS
    expected_rate = np.full(len(catches), np.nan)
    for number in np.unique(fold):
        if len(others := known[fold[known] != number]):
            ranks = list(range(1, min(_NEIGHBOURS, len(others)) + 1))
            _, nearest = KDTree(places[others]).query(places[fold == number], ranks)
            expected_rate[rows[fold == number]] = np.median(rate[others][nearest], axis=1)
    return expected_rate * catches["minutes"]


def added_up(catches: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """One record for each of some groups, such as trips."""
    weighted = catches.assign(x=catches["x"] * catches["minutes"], y=catches["y"] * catches["minutes"])
    sums = weighted.groupby(groups.rename(None)).agg(
        {"vessel_id": "first", "trip": "first", "start": "min", "stop": "max"}
        | dict.fromkeys(("catch", "minutes", "x", "y"), "sum")
    )
    return sums.assign(x=sums["x"] / sums["minutes"], y=sums["y"] / sums["minutes"])


def thirds_of_season(catches: pd.DataFrame) -> pd.Series:
    """0, 1 or 2: whether each record is among the first, the middle or the last third of them."""
    return (catches["start"].rank(method="first") * 3 // (len(catches) + 1)).astype(int)


def misfit(catch: pd.Series, expected: pd.Series) -> pd.Series:
    """|log(catch / expected)|, up to a limit."""
    with np.errstate(divide="ignore"):
        return np.log(catch / expected).abs().clip(upper=_WORST_MISFIT)


def worth_rereading(catches: pd.DataFrame, suspect: pd.Series) -> bool:
    """Whether the ``suspect`` records hold enough of the towing to matter."""
    return bool(catches["minutes"][suspect].sum() > LEAST_SHARE_TO_REREAD * catches["minutes"].sum())


def is_clear(improvement: pd.Series) -> bool:
    """Whether another reading of some records lowers their :func:`misfit`, by these amounts, beyond doubt.

    >>> is_clear(pd.Series([0.5, 0.7, 0.4, 0.6])), is_clear(pd.Series([0.5, -0.7, 0.4, 0.6]))
    (True, False)
    """
    return bool(improvement.mean() > _CLEAR_T * improvement.sem())


def reread_caution(changed: pd.DataFrame, how: str) -> Caution:
    """Says that some records were given another reading. ``how`` completes "The catches in these records ..."."""
    vessels = vessels_of(changed)
    finding = (
        f"The catches in {counted(len(changed), 'record')} of {changed['file'].iloc[0]} {how}. They then fit "
        f"their vessels' towing far better ({list_vessels(vessels)})."
    )
    return Caution("catches-reread", Basis.ONE_VESSEL, finding, vessels=vessels)
