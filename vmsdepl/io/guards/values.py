"""What the values of an unread column show it to be, and how a caution names them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.text import NO_VALUE, plain_label
from vmsdepl.io.records import Records

_RESTATING_CORRELATION = 0.8  # of ranks; a catch's value or weight is well above it, even as prices vary
_LEAST_DISTINCT = 3  # values in a column, for it to restate the catch
_NEAR = 1.5  # a catch within this factor of a class's range is near it
_MANY_NEAR = 0.15  # of the rows in the class or outside it, whichever are fewer
LONGEST_QUOTED = 30  # characters of a value in a finding
_MOST_SPELLINGS = 1000  # a column with more values is not labels, and need not be tidied
_NUMBER = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_MOSTLY = 0.9  # a column of numbers may hold a few remarks


def labels_of(cells: pd.Series) -> pd.Series:
    """Each value in the first of its spellings, and "" for a blank."""
    labels = cells.astype("str").fillna("")
    labels = labels.mask(labels.str.lower().isin(NO_VALUE), "")
    if len(distinct := labels.unique()) > _MOST_SPELLINGS:
        return labels
    first: dict[str, str] = {}
    return labels.map({cell: first.setdefault(plain_label(cell), cell) for cell in distinct}).astype("str")


def numbers_of(labels: pd.Series) -> pd.Series | None:
    """The column as numbers, with either decimal mark; None if it is text."""
    numbers = labels.str.replace(",", ".").where(labels.str.fullmatch(_NUMBER)).astype(float)
    numbers = numbers.where(np.isfinite(numbers))
    return numbers if numbers.count() > _MOSTLY * (labels != "").sum() else None


def restates(numbers: pd.Series | None, catch: pd.Series) -> bool:
    """Whether a column only says the catch again, as its value or its weight does.

    A column with two values may be a code, however well it sorts the catches.
    """
    if (
        numbers is None
        or numbers.nunique() < _LEAST_DISTINCT
        or catch[numbers.notna()].nunique() < _LEAST_DISTINCT
    ):
        return False
    return bool(numbers.corr(catch, method="spearman") > _RESTATING_CORRELATION)


def is_class_of_catch(has_value: np.ndarray, catch: pd.Series) -> bool:
    """Whether a value just names a class of catch, such as none, small or large.

    The other catches then all lie outside its range, and many come right up to it. Catches that a fault has made
    small may lie below all the others too, but few of the others are near them.
    """
    is_counted = (catch.dropna() % 1 == 0).all()
    sizes = catch + max(catch.mean() / 10, 2 if is_counted else 0)  # so that 0 and 1 are neighbours
    low, high, others = sizes[has_value].min(), sizes[has_value].max(), sizes[~has_value]
    near = others.between(low / _NEAR, high * _NEAR).sum()
    return bool(
        not others.between(low, high).any() and near >= max(2, _MANY_NEAR * min(has_value.sum(), len(others)))
    )


def quoted(label: str) -> str:
    """A value as a finding gives it."""
    return repr(label[:LONGEST_QUOTED]) if label else "blank"


def some_values(labels: pd.Series, most: int = 4) -> str:
    """The commonest values, for a finding."""
    common = [quoted(label) for label in labels.value_counts().index]
    return ", ".join(common[:most]) + (" ..." if len(common) > most else "")


def remedy_for(records: Records, setting: str, value: str, otherwise: str) -> str:
    """The words that name a setting of this table, or ``otherwise`` if the table has no settings."""
    return Reading(prefix=records.prefix).remedy(setting, value) if records.prefix is not None else otherwise


def remedy_to_map(records: Records, header: str, fields: Sequence[str]) -> str:
    """A sentence, with its space after it, on how to read a column as one of the ``fields``."""
    if not fields:
        return "Multiply the catches by it in the file. "
    name = "FIELD" if len(fields) > 1 else fields[0]
    setting = remedy_for(records, "columns", f"{name}={header}", f"Rename it {name}")
    return f"{setting}, where FIELD is one of {', '.join(fields)}. " if len(fields) > 1 else f"{setting}. "


def file_of(rows: pd.DataFrame) -> str:
    """The file that a finding names."""
    return str(rows["file"].iloc[0])
