"""Checks on a frame that an estimator is handed, whether a reader or the user made it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vmsdepl.core.errors import InputError


def column(frame: pd.DataFrame, name: str) -> pd.Series:
    """A column that must be there."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a DataFrame, not {type(frame).__name__}", "Read the file first")
    if name not in frame:
        present = ", ".join(str(other) for other in frame.columns if other not in ("file", "row"))
        raise InputError(f"there is no column '{name}'", f"The columns are {present}")
    return frame[name]


def refuse(frame: pd.DataFrame, faulty: ArrayLike, name: str, problem: str, remedy: str) -> None:
    """Raise for the first faulty row, at its place in the file if the frame remembers one."""
    positions = np.flatnonzero(faulty)
    if len(positions):
        record = frame.iloc[positions[0]]
        more = f" (and in {len(positions) - 1:,} more rows)" if len(positions) > 1 else ""
        row = int(record["row"]) if {"file", "row"} <= set(frame.columns) else int(positions[0]) + 1
        raise InputError(problem + more, remedy, file=record.get("file"), row=row, column=name)


def amounts(
    frame: pd.DataFrame,
    name: str,
    *,
    default: float | None = None,
    positive: bool = False,
    signed: bool = False,
) -> pd.Series:
    """A column as finite numbers, which must be above zero if ``positive``, and may be below it only if ``signed``.

    A ``default`` fills blanks, and stands in for a column that is absent.

    >>> amounts(pd.DataFrame({"catch": [3, None]}), "catch", default=0).tolist()
    [3.0, 0.0]
    """
    if default is not None and name not in frame:
        return pd.Series(float(default), index=frame.index)
    cells = column(frame, name)
    numeric = cells if cells.dtype.kind in "iuf" else pd.to_numeric(cells, errors="coerce")
    values = numeric.to_numpy(float, na_value=np.nan)
    blank = cells.isna().to_numpy()
    refuse(frame, ~blank & ~np.isfinite(values), name, "the value is not a number", "Correct it")
    if default is None:
        refuse(frame, blank, name, "the value is missing", "Fill it in, or delete the row")
    if positive:
        refuse(frame, values <= 0, name, "the value must be above zero", "Correct it, or delete the row")
    if not signed:
        refuse(frame, values < 0, name, "the value is negative", "Correct it; leave unknown values blank")
    return pd.Series(values if default is None else np.where(blank, default, values), frame.index, name=name)


def labels(frame: pd.DataFrame, name: str) -> pd.Series:
    """A column that groups the rows, and so may have no blank."""
    values = column(frame, name)
    refuse(frame, values.isna(), name, "the value is missing", "Fill it in, or delete the row")
    return values


def group_names(names: pd.Series) -> pd.Series:
    """Text labels such as years as whole numbers, unless one of them, such as 007, would change.

    >>> group_names(pd.Series(["9", "10"])).tolist(), group_names(pd.Series(["007", "10"])).tolist()
    ([9, 10], ['007', '10'])
    """
    return names.astype(int) if names.str.fullmatch(r"0|-?[1-9]\d{0,14}", na=False).all() else names
