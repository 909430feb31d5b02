"""Sizes that were measured in one unit in some tows, and in another in the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.records import Records

MM_PER_CM = 10
_LEAST_RATIO = 5  # of typical sizes; centimetres give about 10, and inches about 25
_MOST_RATIO_FOR_CM = 16
_LEAST_GAP = (
    2.5  # between the typical sizes of the two kinds of tow; beds of young animals grade into the rest
)
_MOST_SHARED = 0.01  # if more of the other tows' animals are as small, the small ones are real
_LEAST_ROWS = 5


def in_one_unit(records: Records, column: str, tows: pd.Series) -> Records:
    """With a caution if the sizes of some ``tows`` are all far below those of the others.

    They are converted when the digits prove them to be centimetres: theirs have one decimal, and the rest none.
    """
    frame = records.frame
    if column not in frame:
        return records
    sizes = frame[column].where((frame[column] > 0) & (frame.get("catch", 1) != 0))
    typical = sizes.groupby(tows).transform("median")
    levels = np.unique(typical.dropna())
    gaps = levels[1:] / levels[:-1]
    if not len(gaps) or gaps.max() < _LEAST_GAP:
        return records
    in_small_tow = typical <= levels[gaps.argmax()]
    small, large = sizes[in_small_tow].dropna(), sizes[~in_small_tow].dropna()
    ratio = large.median() / small.median()
    overlap = (large <= small.max()).mean()
    if min(len(small), len(large)) < _LEAST_ROWS or ratio < _LEAST_RATIO or overlap > _MOST_SHARED:
        return records
    first = frame.loc[small.index[0]]
    found = (
        f"In {tows[in_small_tow].nunique():,} tows, {records.columns.get(column, column)!r} is about "
        f"{ratio:.0f} times smaller than in the others (first in row {first['row']} of {first['file']})."
    )
    has_decimals = _are_whole(small * MM_PER_CM).all() and _are_whole(small).mean() < 0.5
    if ratio < _MOST_RATIO_FOR_CM and has_decimals and _are_whole(large).all():
        converted = frame[column].mask(in_small_tow, (frame[column] * MM_PER_CM).round())
        finding = f"{found} Only those have a decimal, so they were taken as centimetres and converted."
        caution = Caution("sizes-in-two-units", Basis.INPUT, finding, effect=0)
        return replace(records, frame=frame.assign(**{column: converted})).noting(caution)
    remedy = (
        "If they are in another unit, convert them. If they are young animals, give --accept sizes-known."
    )
    share = min(len(small), len(large)) / sizes.count()
    return records.noting(Caution("sizes-in-two-units", Basis.INPUT, found, remedy, effect=share))


def _are_whole(values: pd.Series) -> np.ndarray:
    return np.isclose(values, values.round())
