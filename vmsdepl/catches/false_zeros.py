"""Records of no catch that cannot be believed beside other vessels' catches.

The frames are those of :mod:`vmsdepl.catches.expected_catch`.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches.expected_catch import expected_catch
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.tracks.faults import listing

_LEAST_RECORDS = 5  # with a catch, to compare with
_LEAST_SHARE = 0.01  # of the towing: fewer zeros do no harm
_POOR = 0.2  # of the expected catch
_POOR_ARE_RARE = 0.05  # if more of the other catches are poor, some will be nothing
_NOT_ROUNDING = (
    5  # times the least catch reported: an expected catch that cannot have been rounded to nothing
)
_SAME_GROUND = 2  # times the distance within which nearly every catch has another vessel's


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
