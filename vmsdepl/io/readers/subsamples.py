"""Catches of which only a part was counted, and the factors that raise them to the whole."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.raising_factors import check_blank_factors, check_unread_factors
from vmsdepl.io.records import Records

_FACTOR_TOLERANCE = 0.05  # by which a rounded raising factor may differ from the inverse of its fraction


def raising_factors(rows: pd.DataFrame) -> pd.Series:
    """What each row's catch is multiplied by: its ``raising_factor``, or ``1 / subsample_fraction``, or else NaN.

    >>> raising_factors(pd.DataFrame({"subsample_fraction": [0.25, None]})).tolist()
    [4.0, nan]
    """
    blank = pd.Series(np.nan, rows.index)
    if "subsample_fraction" not in rows:
        return rows.get("raising_factor", blank)
    fraction, factor = rows["subsample_fraction"], rows.get("raising_factor", blank)
    is_empty = (fraction == 0) & (rows.get("catch", 1) != 0)
    refuse(rows, is_empty, "subsample_fraction", "a subsample must be above zero", "Correct it")
    clashes = (factor * fraction - 1).abs() > _FACTOR_TOLERANCE
    refuse(rows, clashes, "raising_factor", "this is not 1 / subsample_fraction", "Give one of the two")
    return factor.fillna(1 / fraction.where(fraction > 0))


def has_unreadable_factor(records: Records) -> np.ndarray:
    """Which rows have a factor or fraction that could not be read, so that their whole catch is unknown."""
    return records.has_bad_cell("subsample_fraction") | records.has_bad_cell("raising_factor")


def check_subsamples(records: Records, catches: pd.Series) -> list[Caution]:
    """A caution on blank factors or, if the table gives no factor at all, on an unread column that may hold them.

    ``catches`` are as they were counted, before raising.
    """
    factors = raising_factors(records.frame)
    if factors.isna().all():
        return check_unread_factors(records, catches)
    return check_blank_factors(records, catches, factors)
