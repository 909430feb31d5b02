"""What the values of an unread column show it to be, and how a caution names them."""

import numpy as np
import pandas as pd

from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.text import NO_VALUE, plain_label
from vmsdepl.io.records import Records

_RESTATING_CORRELATION = 0.8  # of ranks; a catch's value or weight is well above it, even as prices vary
_MOSTLY = 0.9  # a column of numbers may hold a few remarks


def labels_of(cells: pd.Series) -> pd.Series:
    """Each value in the first of its spellings, and "" for a blank."""
    first: dict[str, str] = {}
    spelt = {
        cell: "" if cell.lower() in NO_VALUE else first.setdefault(plain_label(cell), cell)
        for cell in cells.dropna().unique()
    }
    return cells.map(spelt).astype("str").fillna("")


def numbers_of(labels: pd.Series) -> pd.Series | None:
    """The column as numbers, with either decimal mark; None if it is text."""
    numbers = pd.to_numeric(labels.str.replace(",", "."), errors="coerce").astype(float)
    numbers = numbers.where(np.isfinite(numbers))
    return numbers if numbers.count() > _MOSTLY * (labels != "").sum() else None


def restates(numbers: pd.Series | None, catch: pd.Series) -> bool:
    """Whether a column only says the catch again, as its value or its weight does.

    A column with two values may be a code, however well it sorts the catches.
    """
    if numbers is None or numbers.nunique() < 3 or catch[numbers.notna()].nunique() < 3:
        return False
    return bool(numbers.corr(catch, method="spearman") > _RESTATING_CORRELATION)


def some_values(labels: pd.Series, most: int = 4) -> str:
    """The commonest values, for a finding."""
    common = [repr(label[:30]) if label else "blank" for label in labels.value_counts().index]
    return ", ".join(common[:most]) + (" ..." if len(common) > most else "")


def remedy_for(records: Records, setting: str, value: str, otherwise: str) -> str:
    """The words that name a setting of this table, or ``otherwise`` if the table has no settings."""
    return Reading(prefix=records.prefix).remedy(setting, value) if records.prefix is not None else otherwise


def file_of(rows: pd.DataFrame) -> str:
    """The file that a finding names."""
    return str(rows["file"].iloc[0])
