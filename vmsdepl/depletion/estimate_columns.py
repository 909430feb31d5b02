"""An estimate as four columns of a table, and back as one object of JSON."""

from typing import Any

import pandas as pd

from vmsdepl.estimate import Estimate


def as_columns(name: str, value: Estimate) -> dict[str, Any]:
    """``name`` with its error and limits.

    >>> list(as_columns("q", Estimate()))
    ['q', 'q_se', 'q_lower', 'q_upper']
    """
    return {name if key == "estimate" else f"{name}_{key}": part for key, part in vars(value).items()}


def as_records(table: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    """The rows, with the four columns of ``name`` gathered into an estimate."""
    columns, rows = list(as_columns(name, Estimate())), table.to_dict("records")
    for row in rows:
        row[name] = Estimate(*[row.pop(column) for column in columns])
    return rows
