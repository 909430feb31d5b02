"""What the values of an unread column show it to be: labels, numbers, or only the catch said again."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from vmsdepl.io.parsing.text import NO_VALUE, plain_label
from vmsdepl.io.records import Records

_MOST_LABELS = 1000  # a column with more values holds ids or measurements, whose spellings need not be merged
_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_MOSTLY_NUMBERS = 0.9  # of the filled cells; a column of numbers may hold a few remarks
_RESTATING_CORRELATION = 0.8  # of ranks; a catch's value or weight is well above it, even as prices vary
_LEAST_DISTINCT = 3  # a column with two values may be a code, however well it sorts the catches

# A class of catch
_OFFSET_SHARE = 0.1  # of the mean catch, added to each so that ratios between small catches stay modest
_LEAST_OFFSET_OF_COUNTS = 2  # puts counts of 0 and 1 within _NEAR of each other
_NEAR = 1.5  # a catch within this factor of a class's range is near it
_MANY_NEAR = 0.15  # of the rows in the class or outside it, whichever are fewer
_LEAST_NEAR = 2  # one catch may be near by accident


def unread_labels(records: Records, rows: pd.DataFrame, ignore: Collection[str] = ()) -> dict[str, pd.Series]:
    """The :func:`labels_of` each unread column in some ``rows``, by header, less the headers to ``ignore``."""
    columns = records.unread_in(rows).items()
    return {str(header): labels_of(cells) for header, cells in columns if header not in ignore}


def labels_of(cells: pd.Series) -> pd.Series:
    """The cells as text, with each value in the first of its spellings, and "" for no value.

    >>> labels_of(pd.Series(["Live", "LIVE.", None, "n/a"])).tolist()
    ['Live', 'Live', '', '']
    """
    codes, distinct = pd.factorize(cells.astype("str"))
    labels = ["" if text.lower() in NO_VALUE else text for text in distinct.tolist()]
    if len(labels) <= _MOST_LABELS:
        first_spelling: dict[str, str] = {}
        labels = [first_spelling.setdefault(plain_label(label), label) for label in labels]
    return pd.Series(pd.array([*labels, ""], dtype="str")[codes], cells.index)  # a blank's code is -1


def numbers_of(labels: pd.Series) -> pd.Series | None:
    """The labels as numbers, with either decimal mark; None if the column is text.

    >>> numbers_of(pd.Series(["0,5", "", "2"])).tolist(), numbers_of(pd.Series(["a", "2"]))
    ([0.5, nan, 2.0], None)
    """
    codes, distinct = pd.factorize(labels)
    texts = distinct.tolist()
    parsed = [float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else np.nan for text in texts]
    numbers = np.array(parsed)[codes]
    is_number, is_filled = np.isfinite(numbers), np.array([text != "" for text in texts])[codes]
    if is_number.sum() <= _MOSTLY_NUMBERS * is_filled.sum():
        return None
    return pd.Series(np.where(is_number, numbers, np.nan), labels.index)


def restates(numbers: pd.Series | None, catch: np.ndarray) -> bool:
    """Whether a column only says the catch again, as its value or its weight does, by their rank correlation."""
    if numbers is None:
        return False
    pairs = np.column_stack([numbers, catch])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if min(len(np.unique(values)) for values in pairs.T) < _LEAST_DISTINCT:
        return False
    ranks = pd.DataFrame(pairs).rank().to_numpy()
    return bool(np.corrcoef(ranks.T)[0, 1] > _RESTATING_CORRELATION)


def is_class_of_catch(has_value: np.ndarray, catch: np.ndarray) -> bool:
    """Whether the rows that have some value are just a class of catch, such as none, small or large.

    The other catches then all lie outside the class's range, and many come right up to it. Catches that a fault
    has made small may lie below all the others too, but few of the others are near them. Both arrays are (rows,).
    """
    is_known = ~np.isnan(catch)
    if not (has_value & is_known).any():
        return False
    are_counts = (catch[is_known] % 1 == 0).all()
    sizes = catch + max(_OFFSET_SHARE * catch[is_known].mean(), _LEAST_OFFSET_OF_COUNTS if are_counts else 0)
    inside, others = sizes[has_value], sizes[~has_value]
    low, high = np.nanmin(inside), np.nanmax(inside)
    if ((others >= low) & (others <= high)).any():
        return False
    near = ((others >= low / _NEAR) & (others <= high * _NEAR)).sum()
    return bool(near >= max(_LEAST_NEAR, _MANY_NEAR * min(len(inside), len(others))))
