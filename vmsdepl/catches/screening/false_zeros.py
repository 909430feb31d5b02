"""Records of no catch that cannot be believed beside other vessels' catches."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches.screening.expected_catch import expected_catch, thirds_of_season
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.tracks.faults.kinds import list_vessels

_LEAST_RECORDS = 5  # with a catch, to compare with
_LEAST_SHARE = 0.01  # of the towing: fewer zeros do no harm
_POOR = 0.2  # of the expected catch
_POOR_ARE_RARE = 0.05  # if more of the other catches are poor, some will be nothing
_LEAST_EMPTY_TOWS = 20  # fewer may gather by chance
_UNEVEN = 3  # times: a share of empty tows that varies less may do so by chance
_SAME_GROUND = 2  # times the distance within which nearly every catch has several others
_NEARLY_EVERY = 0.95  # as a quantile of those distances


def false_zeros(catches: pd.DataFrame) -> pd.Series:
    """Whether each record has no catch though it towed where others caught plenty, and hardly any did poorly."""
    towed = catches["minutes"] > 0
    zeros, caught = catches[towed & (catches["catch"] == 0)], catches[towed & (catches["catch"] > 0)]
    if len(caught) < _LEAST_RECORDS or zeros["minutes"].sum() < _LEAST_SHARE * catches["minutes"].sum():
        return pd.Series(False, catches.index)
    ground = KDTree(caught[["x", "y"]])
    apart_m = ground.query(caught[["x", "y"]], [_LEAST_RECORDS])[0]
    is_near = ground.query(zeros[["x", "y"]])[0] <= _SAME_GROUND * np.quantile(apart_m, _NEARLY_EVERY)
    is_unlikely = _cannot_be_zero(catches["catch"], expected_catch(catches))
    return (is_near & is_unlikely[zeros.index]).reindex(catches.index, fill_value=False)


def zeros_caution(zeros: pd.DataFrame, share: float, *, whole_fleet: bool) -> list[Caution]:
    """A caution, if there are any false ``zeros``, which hold a ``share`` of the towing.

    That towing is in doubt as effort only if the records are of the ``whole_fleet``.
    """
    if zeros.empty:
        return []
    vessels = vessels_of(zeros)
    finding = (
        f"{counted(len(zeros), 'record')} of {zeros['file'].iloc[0]}, with {share:.0%} of its towing, give no catch "
        f"where other vessels caught plenty ({list_vessels(vessels)}). They were not fitted, and their towing counts "
        "as effort."
    )
    remedy = (
        "That is right if they caught as the others did: give --accept catches-fit-towing. If they fished for "
        "something else, leave them out of every file."
    )
    if not whole_fleet:
        return [Caution("zero-reports", Basis.ONE_VESSEL, finding, vessels=vessels, effect=0)]
    return [Caution("zero-reports", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)]


def empty_tows_caution(tows: pd.DataFrame) -> list[Caution]:
    """A caution if many tows are empty in one part of the season, though hardly any others of their trips are poor.

    A tow that fouls is truly empty, so these stay in the fit. But if their share changes through the season, that
    passes for a change in the stock. The effect is the range of that share among thirds of the tows.
    """
    caught = tows[tows["catch"] > 0]
    usual_rate = (caught["catch"] / caught["minutes"]).groupby(caught["trip"]).median()
    empty = _cannot_be_zero(tows["catch"], tows["minutes"] * tows["trip"].map(usual_rate))
    shares = empty.groupby(thirds_of_season(tows)).mean()
    if empty.sum() < _LEAST_EMPTY_TOWS or shares.max() < _UNEVEN * shares.min():
        return []
    vessels, first = vessels_of(tows[empty]), tows[empty].iloc[0]
    finding = (
        f"{counted(empty.sum(), 'tow')} caught nothing, though hardly any others of their trips were poor "
        f"({list_vessels(vessels)}; the first is row {first['row']} of {first['file']}). They are {shares.max():.0%} "
        f"of the tows in one third of the season, and {shares.min():.0%} in another."
    )
    remedy = "If their catch was not recorded, give --tows-missing HEADER=0, with the header of the catch."
    effect = shares.max() - shares.min()
    return [Caution("zero-reports", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=effect)]


def _cannot_be_zero(catch: pd.Series, expected: pd.Series) -> pd.Series:
    """Zeros that neither luck nor rounding explains: a poor catch could have been written, and seldom was."""
    poor_catch = _POOR * expected
    # The least step between the catches that were written
    rounding = np.diff(np.union1d(catch, 0.0)).min(initial=np.inf)
    could_be_written = poor_catch > rounding
    poor_are_rare = (catch < poor_catch)[(catch > 0) & could_be_written].mean() <= _POOR_ARE_RARE
    return (catch == 0) & could_be_written & poor_are_rare
