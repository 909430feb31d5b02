"""Phrases that the guards' cautions share: how they quote a column's values, and how they name a setting."""

from collections.abc import Sequence

import pandas as pd

from vmsdepl.io.options import Reading
from vmsdepl.io.records import Records

LONGEST_QUOTED = 30  # characters of a value
MOST_OTHER_HEADERS = 3  # that are named beside the main one
_MOST_VALUES_QUOTED = 4


def quoted(label: str) -> str:
    """A value in quotes and cut short, or the word blank."""
    return repr(label[:LONGEST_QUOTED]) if label else "blank"


def some_values(labels: pd.Series) -> str:
    """The commonest values, in quotes.

    >>> some_values(pd.Series(["dead", "live", "live", ""]))
    "'live', 'dead', blank"
    """
    values = labels.value_counts().index
    shown = ", ".join(map(quoted, values[:_MOST_VALUES_QUOTED]))
    return f"{shown} ..." if len(values) > _MOST_VALUES_QUOTED else shown


def file_of(rows: pd.DataFrame) -> str:
    """The file of the first of some rows."""
    return str(rows["file"].iloc[0])


def first_place(rows: pd.DataFrame) -> str:
    """Where the first of some rows is, as in ``row 7 of tows.csv``."""
    return f"row {rows['row'].iloc[0]} of {file_of(rows)}"


def remedy_for(records: Records, setting: str, value: str, otherwise: str) -> str:
    """The words that tell how to give a setting of this table, or ``otherwise`` if the table has no settings."""
    return Reading(prefix=records.prefix).remedy(setting, value) if records.prefix is not None else otherwise


def remedy_to_map(records: Records, header: str, fields: Sequence[str]) -> str:
    """A sentence that tells how to read a column as one of the ``fields``, of which there must be at least one."""
    if len(fields) == 1:
        return f"{remedy_for(records, 'columns', f'{fields[0]}={header}', f'Rename it {fields[0]}')}."
    setting = remedy_for(records, "columns", f"FIELD={header}", "Rename it FIELD")
    return f"{setting}, where FIELD is one of {', '.join(fields)}."
