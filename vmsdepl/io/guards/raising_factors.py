"""Subsampled catches that may not have been raised: their factor is in an unread column, or is blank.

``unread_columns.py`` finds a factor by its mark on the catch rate, which takes many rows. Here it is found by the
column's own values, which works on a few tows too.
"""

import re

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.io.guards.values import numbers_of, unread_labels
from vmsdepl.io.guards.wording import file_of, first_place, remedy_for, some_values
from vmsdepl.io.records import Records

_FRACTION, _FACTOR = "subsample_fraction", "raising_factor"  # the fields
_PERCENTAGE = "percentage counted"  # which no field can read
_FACTOR_WORDS = re.compile(r"fa[ck]?t+(o|eu)r|fra[ck][cçst]|subsam|rais", re.IGNORECASE)
_OFTEN_WHOLE = 0.2  # the least share of rows that were not subsampled, for values alone to suggest a factor
_CLEAR_SUBSAMPLE = 0.5  # some catch must have been cut to this share or less
_LARGEST_FACTOR = 1000  # no subsample is a smaller part of its catch
_LEAST_DISTINCT = 3  # values, for their pattern to mean anything
_LEAST_ROWS = 3  # of whole catches, and of subsampled ones, for the two to be compared
_CAPPED_SPREAD = 0.3  # the log SD of counts that lie between a cap and half of it is about 0.2
_LOW_QUANTILE, _HIGH_QUANTILE = 0.1, 0.9  # by which one set of catches is judged to lie above another


def check_unread_factors(records: Records, catches: pd.Series, *, can_map: bool = True) -> list[Caution]:
    """A caution if an unread column holds what looks like raising factors, or the fractions that were counted.

    ``catches`` has a value for each row of the frame. ``can_map`` says that the table has fields for such a column.
    """
    if not catches.sum() > 0:
        return []
    for header, labels in unread_labels(records, records.frame).items():
        numbers = numbers_of(labels)
        if numbers is None or not (meaning := _meaning(header, numbers, catches)):
            continue
        factors = {_FACTOR: numbers, _FRACTION: 1 / numbers, _PERCENTAGE: 100 / numbers}[meaning].fillna(1)
        effect = (catches * factors).sum() / catches.sum() - 1
        remedy = "Raise the catches by it, and remove it"
        if can_map and meaning != _PERCENTAGE:
            remedy = remedy_for(records, "columns", f"{meaning}={header}", remedy)
        return [
            Caution(
                "unread-column-matters",
                Basis.INPUT,
                f"The column {header!r} of {file_of(records.frame)} was not read, and its values "
                f"({some_values(labels)}) look like a {meaning.replace('_', ' ')}. That would raise the catch by "
                f"{effect:.0%}.",
                f"Is it one? {remedy}. If it is not, or the catches have been raised already, give "
                "--accept unread-columns.",
                effect=effect,
            )
        ]
    return []


def _meaning(header: str, numbers: pd.Series, catches: pd.Series) -> str | None:
    """Whether a column looks like fractions, percentages or factors; None if like none of them.

    Its range must fit. Then either its header must suggest it, or many rows must have the value for a whole catch.
    """
    smallest, largest = numbers.min(), numbers.max()
    if not smallest > 0:
        return None
    is_named = bool(_FACTOR_WORDS.search(header))
    is_often_one = (numbers.fillna(1) == 1).mean() >= _OFTEN_WHOLE and smallest < largest
    if smallest <= _CLEAR_SUBSAMPLE and largest <= 1:
        return _FRACTION if is_named or (is_often_one and largest == 1) else None
    is_often_100 = (numbers == 100).mean() >= _OFTEN_WHOLE
    if smallest <= 100 * _CLEAR_SUBSAMPLE and largest == 100 and (is_named or is_often_100):
        return _PERCENTAGE
    if smallest >= 1 and 1 / _CLEAR_SUBSAMPLE <= largest <= _LARGEST_FACTOR:
        return _FACTOR if is_named or (is_often_one and _are_more_than_codes(numbers, catches)) else None
    return None


def _are_more_than_codes(factors: pd.Series, catches: pd.Series) -> bool:
    """Whether numbers from 1 up behave as factors do, which a code such as 1, 2, 3 does not."""
    values = np.unique(factors.dropna())
    are_powers_of_two = not (np.log2(values) % 1).any()  # from halving a catch again and again
    are_ratios = values[0] == 1 and (values % 1).any()  # of the weights of a catch and its subsample
    if len(values) >= _LEAST_DISTINCT and (are_powers_of_two or are_ratios):
        return True
    return _caps_the_count(factors, catches)


def _caps_the_count(factors: pd.Series, catches: pd.Series) -> bool:
    """Whether the rows with a factor over 1 are the large catches, each cut down to about one size.

    Their counts then vary less than the others' do, and once raised they lie above nearly all of the others.
    """
    whole = catches[(factors.fillna(1) == 1) & (catches > 0)]
    cut = catches[(factors > 1) & (catches > 0)]
    if min(len(whole), len(cut)) < _LEAST_ROWS:
        return False
    lies_above = (cut * factors[cut.index]).quantile(_LOW_QUANTILE) > whole.quantile(_HIGH_QUANTILE)
    varies_little = np.std(np.log(cut)) < min(_CAPPED_SPREAD, np.std(np.log(whole)))
    return bool(lies_above and varies_little)


def check_blank_factors(records: Records, catches: pd.Series, factors: pd.Series) -> list[Caution]:
    """A caution if blank ``factors``, which are taken as 1, may not mean that the whole catch was counted.

    Every blank is in doubt if other rows write 1. Otherwise only those are whose catch is larger than the typical
    subsampled one. The effect is what the total would gain if they had the typical factor.
    """
    is_subsampled, raised = factors > 1, catches * factors.fillna(1)
    if not is_subsampled.any():
        return []
    as_written = records.every_row.filter([_FRACTION, _FACTOR])
    least_in_doubt = 0 if (as_written == 1).any(axis=None) else raised[is_subsampled].median()
    in_doubt = factors.isna() & (raised > least_in_doubt)
    if not in_doubt.any():
        return []
    header = records.columns[as_written.columns[0]]
    return [
        Caution(
            "catch-in-doubt",
            Basis.INPUT,
            f"The column {header!r} is blank in {counted(in_doubt.sum(), 'row')} with a catch (the first is "
            f"{first_place(records.frame[in_doubt])}), and was taken as 1 there.",
            "Fill it in. If a blank means that the whole catch was counted, give --accept whole-tows.",
            effect=raised[in_doubt].sum() * (factors[is_subsampled].median() - 1) / raised.sum(),
        )
    ]
