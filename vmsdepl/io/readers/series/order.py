"""The order in time of the rows of each series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.readers.series.undated import elapsed_steps, step_named, with_undated_ordered
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers


def series_numbers(frame: pd.DataFrame, groups: Sequence[str]) -> pd.Series:
    """A number for each row's series. The rows of a series agree in the ``groups`` and in any ``experiment``."""
    return group_numbers(frame, [*groups, "experiment"])


def series_rows(frame: pd.DataFrame, groups: Sequence[str]) -> list[np.ndarray]:
    """The positions of the rows of each series."""
    numbers = series_numbers(frame, groups)
    return list(numbers.groupby(numbers).indices.values())


def in_order(records: Records, groups: Sequence[str], date_format: str | None) -> Records:
    """With what a fit sorts the rows by: periods that are numbers, or else dates, or else nothing.

    With nothing, the rows are taken in the order given. Where periods or dates would sort wrongly, as across
    New Year, there is also a column ``elapsed``.
    """
    frame, series = records.frame, series_rows(records.frame, groups)
    periods = frame.get("period", pd.Series(dtype="str"))
    numbers = pd.to_numeric(periods.str.normalize("NFKC"), errors="coerce")  # full-width digits are digits
    if numbers.count() == periods.count() > 0:
        return _with_numbered_periods(records, numbers, series)
    unnumbered = replace(records, frame=frame.drop(columns="period", errors="ignore"))
    if "date" in frame:
        return with_undated_ordered(unnumbered, series, date_format, days_may_repeat=False)
    if periods.count():
        finding = "The periods are not all numbers, so the rows are taken in the order given."
        unnumbered = unnumbered.noting(_in_given_order(finding))
    return unnumbered.noting(*_on_falling_steps(frame, groups, series))


def _with_numbered_periods(records: Records, numbers: pd.Series, series: list[np.ndarray]) -> Records:
    header, remedy = records.columns["period"], "Fill it in, or delete the row"
    refuse(records.frame, ~np.isfinite(numbers), header, "the value is missing or infinite", remedy)
    frame, elapsed = records.frame.assign(period=numbers), elapsed_steps(numbers, header, series)
    return replace(records, frame=frame if elapsed is None else frame.assign(elapsed=elapsed))


def _on_falling_steps(frame: pd.DataFrame, groups: Sequence[str], series: list[np.ndarray]) -> list[Caution]:
    """A caution if an unread column of days, weeks or months falls, other than at New Year."""
    for name in frame.columns:
        if not step_named(name) or name in groups:
            continue
        steps = pd.to_numeric(frame[name], errors="coerce")
        falls = any((steps.iloc[rows].diff() <= 0).any() for rows in series)
        if falls and elapsed_steps(steps, name, series) is None:
            finding = f"The rows are taken in the order given, although {name} does not always rise."
            return [_in_given_order(finding, f"To sort by it, give --columns period={name}.")]
    return []


def _in_given_order(finding: str, remedy: str = "") -> Caution:
    plain = "The rows of the file were taken to be in order of time."
    return Caution("rows-in-given-order", Basis.PUBLIC, finding, remedy, plain=plain)
