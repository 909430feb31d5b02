"""Catches that cannot be believed beside those of other vessels: none at all, or in another unit.

The frames are those of :mod:`vmsdepl.catches.expected_catch`.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches.expected_catch import added_up, expected_catch
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, number
from vmsdepl.tracks.faults import listing

_LEAST_RECORDS = 5  # with a catch, to compare with
_LEAST_SHARE = 0.01  # of the towing: fewer zeros do no harm
_POOR = 0.2  # of the expected catch
_POOR_ARE_RARE = 0.05  # if more of the other catches are poor, some will be nothing
_NOT_ROUNDING = (
    5  # times the least catch reported: an expected catch that cannot have been rounded to nothing
)
_SAME_GROUND = 2  # times the distance within which nearly every catch has another vessel's

_FEW_TRIPS = 30  # fewer lie too far apart in time to be compared closely
_LEAST_RATIO, _LEAST_RATIO_OF_FEW = (
    1.7,
    4.0,
)  # skill and luck move a trip's catch by less; pounds for kilograms, more
_ODD_SDS = 4.0
_FURTHEST_RATIO = 10.0  # a catch that is further out counts as this far
_PARTS = 3  # of the season


def false_zeros(catches: pd.DataFrame) -> pd.Series:
    """Whether each record has no catch though it towed where others caught plenty, and hardly any did poorly."""
    towed = catches["minutes"] > 0
    zeros, caught = catches[towed & (catches["catch"] == 0)], catches[towed & (catches["catch"] > 0)]
    none = pd.Series(False, catches.index)
    if len(caught) < _LEAST_RECORDS or zeros["minutes"].sum() < _LEAST_SHARE * catches["minutes"].sum():
        return none
    expected = expected_catch(catches)
    if (caught["catch"] < _POOR * expected[caught.index]).mean() > _POOR_ARE_RARE:
        return none
    ground = KDTree(caught[["x", "y"]])
    apart_m = ground.query(caught[["x", "y"]], [_LEAST_RECORDS])[0]
    is_near = ground.query(zeros[["x", "y"]])[0] <= _SAME_GROUND * np.quantile(apart_m, 0.95)
    least = min(_NOT_ROUNDING * caught["catch"].min(), _POOR * caught["catch"].median())
    return (is_near & (expected[zeros.index] > least)).reindex(catches.index, fill_value=False)


def zeros_caution(zeros: pd.DataFrame, share: float, *, whole_fleet: bool) -> list[Caution]:
    """``share`` is that of the towing. It is in doubt as effort only if the records are of the ``whole_fleet``."""
    if zeros.empty:
        return []
    vessels = list(zeros["vessel_id"].value_counts().index)
    finding = (
        f"{counted(len(zeros), 'record')} of {zeros['file'].iloc[0]}, with {share:.0%} of its towing, give no catch "
        f"where other vessels caught plenty ({listing(vessels)}). They were not fitted, and their towing counts "
        "as effort."
    )
    remedy = (
        "That is right if they caught as the others did: give --accept catches-fit-towing. If they fished for "
        "something else, leave them out of every file."
    )
    if not whole_fleet:
        return [Caution("zero-reports", Basis.ONE_VESSEL, finding, vessels=vessels, effect=0)]
    return [Caution("zero-reports", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)]


def out_of_line(catches: pd.DataFrame, prefix: str) -> list[Caution]:
    """A caution if whole trips caught a multiple, or a fraction, of what others did on the same ground.

    With r = log(catch / expected) for each trip, one is out of line if |r| is over four robust standard deviations.
    The effect is the sum of those trips' r over the number of all trips, in the third of the season where that is
    largest: roughly how far they move the fleet's catch rate then. ``prefix`` is that of the file's flags.
    """
    trips = added_up(catches[catches["minutes"] > 0], catches["trip"])
    trips = trips[trips["catch"] > 0]
    if len(trips) < _LEAST_RECORDS:
        return []
    log_ratio = np.log(trips["catch"] / expected_catch(trips)).dropna()
    least_ratio = _LEAST_RATIO if len(trips) >= _FEW_TRIPS else _LEAST_RATIO_OF_FEW
    # Three tenths of a normal sample lie within 0.385 SD. Unlike the median, that ignores many odd trips.
    sd = log_ratio.abs().quantile(0.3) / 0.385
    odd = log_ratio[log_ratio.abs() > max(np.log(least_ratio), _ODD_SDS * sd)]
    if odd.empty:
        return []
    shift = odd.clip(-np.log(_FURTHEST_RATIO), np.log(_FURTHEST_RATIO)).reindex(trips.index, fill_value=0)
    part = trips["start"].rank(method="first") * _PARTS // (len(trips) + 1)
    by_part = shift.groupby(part).mean()
    side = np.sign(by_part[by_part.abs().idxmax()])
    named = trips.loc[odd.index[np.sign(odd) == side]]
    effect = np.expm1(by_part.abs().max())
    if effect < 0.03:
        return []
    vessels = list(named["vessel_id"].value_counts().index)
    first, last = pd.to_datetime([named["start"].min(), named["stop"].max()], unit="s")
    finding = (
        f"{counted(len(named), 'trip')} of {len(trips):,} in {catches['file'].iloc[0]}, from {first:%Y-%m-%d} to "
        f"{last:%Y-%m-%d}, report about {number(np.exp(odd[named.index].median()), 2)} times what other vessels "
        f"caught for the same towing on the same ground ({listing(vessels)})."
    )
    remedy = (
        f"If they are in another unit or presentation, convert them, or add a column of units and give "
        f"--{prefix}-catch-units. If those vessels tow another width, give --vessels."
    )
    return [Caution("catches-out-of-line", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=effect)]
