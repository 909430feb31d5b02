"""Sizes that were measured in one unit in some tows, and in another in the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.wording import first_place
from vmsdepl.io.records import Records

_MM_PER_CM = 10
_LEAST_RATIO = 5  # of typical sizes; centimetres give about 10, and inches about 25
_MOST_RATIO_FOR_CM = 16  # midway between those two, on the log scale
_LEAST_GAP = 2.5  # between the two kinds of tow's median sizes; beds of young animals grade into the rest
_MOST_OVERLAP = 0.01  # if more of the other tows' animals are as small, the small ones are real
_LEAST_ROWS = 5  # of each kind; fewer may be a few odd animals


def in_one_unit(records: Records, column: str, tows: pd.Series) -> Records:
    """The records, with a caution if the sizes in some ``tows`` are all far below those in the others.

    Such sizes are converted when their digits prove them to be centimetres.
    """
    frame = records.frame
    if column not in frame:
        return records
    sizes = frame[column].where((frame[column] > 0) & (frame.get("catch", 1) != 0))
    in_small_tow = _below_widest_gap(sizes.groupby(tows).transform("median"))
    small, large = sizes[in_small_tow].dropna(), sizes[~in_small_tow].dropna()
    if min(len(small), len(large)) < _LEAST_ROWS:
        return records
    ratio = large.median() / small.median()
    if ratio < _LEAST_RATIO or (large <= small.max()).mean() > _MOST_OVERLAP:
        return records
    finding = (
        f"In {tows[in_small_tow].nunique():,} tows, {records.columns.get(column, column)!r} is about "
        f"{ratio:.0f} times smaller than in the others (first in {first_place(frame.loc[small.index])})."
    )
    if ratio < _MOST_RATIO_FOR_CM and _have_one_decimal(small) and _are_whole(large).all():
        in_mm = frame[column].mask(in_small_tow, (frame[column] * _MM_PER_CM).round())
        finding += " Only those have a decimal, so they were taken as centimetres and converted."
        caution = Caution("sizes-in-two-units", Basis.INPUT, finding, effect=0)
        return replace(records, frame=frame.assign(**{column: in_mm})).noting(caution)
    remedy = (
        "If they are in another unit, convert them. If they are young animals, give --accept sizes-known."
    )
    share = min(len(small), len(large)) / sizes.count()
    return records.noting(Caution("sizes-in-two-units", Basis.INPUT, finding, remedy, effect=share))


def _below_widest_gap(medians: pd.Series) -> pd.Series:
    """Which of the tows' median sizes lie below the widest gap among them; none, if no gap is wide."""
    levels = np.unique(medians.dropna())
    gaps = levels[1:] / levels[:-1]
    if not (gaps >= _LEAST_GAP).any():
        return pd.Series(False, medians.index)
    return medians <= levels[gaps.argmax()]


def _have_one_decimal(sizes: pd.Series) -> bool:
    return bool(_are_whole(sizes * _MM_PER_CM).all() and _are_whole(sizes).mean() < 0.5)


def _are_whole(values: pd.Series) -> np.ndarray:
    return np.isclose(values, values.round())
