"""The guards that a series must pass, once its rows are in order."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.missing_codes import check_missing_codes
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.series.order import series_numbers, series_rows
from vmsdepl.io.readers.series.undated import elapsed_steps, step_named
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers, present, varying_within

_NOISY_RISE = 0.5  # chance alone can raise a catch rate by this share from one period to the next


def guard_series(records: Records, groups: Sequence[str]) -> list[Caution]:
    """Cautions on unread columns and on codes for no value. A period that is divided into several rows is refused."""
    frame = records.frame
    series, clock = series_numbers(frame, groups), next(iter(present(frame, ["period", "date"])), None)
    if clock:
        _refuse_divided_periods(records, group_numbers(frame, [*groups, "experiment", clock]), clock)
    if "q" in records.columns and frame["q"].dtype.kind == "f":  # each row is a whole experiment
        return check_unread_columns(records, frame, rate=frame["q"].clip(lower=0))
    turn = frame[clock].groupby(series).rank() if clock else series.groupby(series).cumcount()
    effort = frame["effort"].replace(0, np.nan) if "effort" in frame else 1
    times = [name for name in records.unread_headers if step_named(name) or header_key(name) == "year"]
    on_unread = check_unread_columns(
        records,
        frame,
        rate=frame["catch"] / effort,
        groups=[series],
        covariates=[turn],
        ignore=times,
        fields=("effort", "valid", "raising_factor"),
    )
    return [*on_unread, *check_missing_codes(records, "catch")]


def _refuse_divided_periods(records: Records, periods: pd.Series, clock: str) -> None:
    """Refuse a period with several rows that differ in an unread column, and name that column."""
    frame = records.frame
    is_second = periods.duplicated() & frame[clock].notna()
    if not is_second.any():
        return
    unread = records.unread_in(frame)
    if differing := varying_within(unread, periods):
        header = min(differing, key=lambda name: unread[name].nunique())
        remedy = (
            f"If that names several series, give it to --by. If only one kind counts, give --where "
            f"'{header}={unread[header].fillna('').iloc[0]}'. Otherwise add the rows up"
        )
        refuse(
            frame, is_second, clock, f"this {clock} occurs twice, in rows that differ in {header!r}", remedy
        )


def guard_assumptions(frame: pd.DataFrame, by: str | None, used: Collection[str]) -> list[Caution]:
    """Cautions where a column that was not ``used`` may be the effort, or may name several series.

    These go by the column's layout, since a series is usually too short for its catch rates to show anything.
    """
    series, cautions = group_numbers(frame, [by] if by else []), []
    for name in frame.columns:
        if name in used or step_named(name):
            continue
        if "effort" not in frame and _holds_varying_numbers(frame[name], series):
            finding = "There is no effort column, so effort is taken as equal."
            remedy = f"If {name!r} is the effort, give --columns effort={name}."
            cautions.append(Caution("equal-effort-assumed", Basis.PUBLIC, finding, remedy))
            break
        if by is None and _comes_in_blocks(frame[name]) and not _is_year_of_one_season(frame, name):
            finding, remedy = (
                "The rows are fitted as one series.",
                f"If {name!r} names several, give --by {name}.",
            )
            rise = _least_rebound(frame, frame[name])
            cautions.append(Caution("one-series-assumed", Basis.PUBLIC, finding, remedy, effect=rise))
    if "effort" in frame and frame["effort"].isna().all():
        finding = "The effort column is blank, so effort is taken as equal."
        cautions.append(Caution("equal-effort-assumed", Basis.PUBLIC, finding))
    return cautions


def _holds_varying_numbers(texts: pd.Series, series: pd.Series) -> bool:
    numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
    return numbers.count() == texts.count() and texts.groupby(series).nunique().max() > 1


def _comes_in_blocks(labels: pd.Series) -> bool:
    """Whether each of several labels has one unbroken block of rows, with two or more rows on average."""
    blocks = labels.ne(labels.shift()).sum()
    return 1 < labels.nunique() == blocks <= len(labels) / 2


def _is_year_of_one_season(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column holds two years only because numbered weeks or the like pass the new year."""
    if header_key(name) != "year" or frame[name].nunique() != 2:
        return False
    header = next(filter(step_named, frame.columns), None)
    if header is None:
        return "elapsed" in frame
    steps = pd.to_numeric(frame[header], errors="coerce")
    return steps.is_unique and elapsed_steps(steps, header, series_rows(frame, [])) is not None


def _least_rebound(frame: pd.DataFrame, labels: pd.Series) -> float:
    """The least rise in catch rate from one block of ``labels`` to the next, as a share; 0 if noise could give it.

    Where a new series begins, the catch rate starts high again.
    """
    rate = frame["catch"] / frame.get("effort", 1)
    rise = (rate / rate.shift())[labels.ne(labels.shift())].min() - 1
    return float(min(rise, 1)) if rise > _NOISY_RISE else 0.0
