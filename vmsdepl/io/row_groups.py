"""Groups of a table's rows, such as tows or series, as numbers."""

from collections.abc import Iterable

import pandas as pd


def present(frame: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the ``names`` that are columns of the frame, each once."""
    return [name for name in dict.fromkeys(names) if name in frame]


def group_numbers(frame: pd.DataFrame, names: Iterable[str]) -> pd.Series:
    """A number for each row, shared by the rows that agree in those of the ``names`` that the frame has.

    A blank is a value like any other.

    >>> group_numbers(pd.DataFrame({"site": ["b", None, "b"]}), ["site", "year"]).tolist()
    [0, 1, 0]
    """
    columns = present(frame, names)
    return frame.groupby(columns, dropna=False).ngroup() if columns else pd.Series(0, frame.index)


def varying_within(table: pd.DataFrame, groups: pd.Series) -> list[str]:
    """The columns of a table that have more than one value in some group. A blank is a value like any other."""
    return [str(name) for name in table if table[name].groupby(groups).nunique(dropna=False).max() > 1]
