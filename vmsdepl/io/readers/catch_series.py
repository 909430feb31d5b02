"""Depletion series, records of catch under a limit, and catch rates by cell."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions, zone_named
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.mean_weights import with_unit_weight
from vmsdepl.io.readers.period_rows import (
    CATCH,
    DATE,
    PASS_FIELDS,
    amount_field,
    read_grouped,
    read_passes,
    series_rows,
    with_dates_ordered,
)
from vmsdepl.io.readers.selection import grouping_columns
from vmsdepl.io.readers.series_order import past_new_year, step_named
from vmsdepl.io.sources import Source

_MEAN_WEIGHT = amount_field(
    "mean_weight",
    "obsmbm",
    *(stem + unit for stem in ("mean_weight", "mbw") for unit in ("", "_g", "_kg", "_lb")),
)
_NOISY_RISE = 0.5  # from one period to the next
_SERIES = (*PASS_FIELDS, DATE, amount_field("total_catch"), _MEAN_WEIGHT)
_LIMITED = (
    Field("cpue", required=False),
    amount_field("cum_catch", "cumulative_catch"),
    amount_field("day_harvest"),
    amount_field("limit", "catch_limit", "daily_limit"),
    amount_field("total_catch"),
    DATE,
    CATCH,
    amount_field("effort", "licences", "licenses"),
    Field("gear", "text", required=False),
)


def read_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A row a period: ``catch, [effort], [other_removals], [period]``. Columns pass1, pass2... also serve."""
    records = read_passes(source, _SERIES, [by] if by else [], options)
    frame = records.frame
    if by is None and frame.duplicated(["file", "row"]).any() and frame["row"].nunique() > 1:
        remedy = "Give each row a name, and that column to --by; or pool the rows with removals"
        raise InputError("each row of passes is a series of its own", remedy, file=frame["file"].iloc[0])
    used = [*(options or ReadOptions()).where, *grouping_columns(by, source, options)]
    return records.noting(*_overlooked(frame, by, used))


def read_open_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A series with what an open population needs too: its weeks as periods, and ``unit_weight``."""
    options = options or ReadOptions()
    own = {header_key(name): name for name in ("catch", "mean_weight")}
    units = {own[header_key(key)]: unit for key, unit in options.units.items() if header_key(key) in own}
    rest = {key: unit for key, unit in options.units.items() if header_key(key) not in own}
    records = read_series(source, by=by, options=options.replace(units=rest))
    frame = records.frame
    if "period" not in frame and "date" not in frame:
        for name in (name for name in frame.columns if step_named(name) and name != by):
            steps = pd.to_numeric(frame[name], errors="coerce")
            elapsed = past_new_year(steps, step_named(name) or "", series_rows(frame, [by] if by else []))
            if elapsed is not None:
                records = replace(records, frame=frame.assign(period=steps, elapsed=elapsed))
    return with_unit_weight(records, units)


def read_limited_records(
    source: Source, *, by: str | None = None, options: ReadOptions | None = None
) -> Records:
    """``cpue, cum_catch, [limit]``, or ``date, catch, [effort], [gear], [limit]``."""
    records = read_grouped(source, _LIMITED, [by] if by else [], options)
    records = with_dates_ordered(
        records, series_rows(records.frame, [by] if by else []), options, repeats=True
    )
    frame = records.frame
    if not ({"cpue", "cum_catch"} <= set(frame.columns) or {"date", "catch"} <= set(frame.columns)):
        remedy = "Name the columns so, or map them as in --columns catch=HEADER"
        raise InputError("needs cpue and cum_catch, or date and catch", remedy, file=frame["file"].iloc[0])
    if "date" in frame and "elapsed" not in frame:  # a day is the fishers' day
        frame = frame.assign(
            date=frame["date"].dt.tz_convert(zone_named(options.time_zone if options else None))
        )
    return replace(records, frame=frame).noting(*_unread_in_records(records, by))


def _unread_in_records(records: Records, by: str | None) -> list[Caution]:
    """Each record is compared with those of its own day and gear."""
    frame = records.frame
    has_rates = {"cpue", "cum_catch"} <= set(frame.columns)
    rate = frame["cpue"] if has_rates else frame["catch"] / frame.get("effort", 1)
    day = ["cum_catch" if has_rates else "date", *frame.filter([by or "", "gear"])]
    groups = [frame.groupby(day, dropna=False).ngroup()]
    return check_unread_columns(records, frame, rate=rate, groups=groups, fields=("gear", "effort", "limit"))


def read_cell_catch_rates(source: Source, options: ReadOptions | None = None) -> Records:
    """``cell, effort, cpue``: a row per tow, with the effort in its cell before it."""
    return read_table(
        source, [Field("cell", "text"), Field("effort", minimum=0), Field("cpue", minimum=0)], options
    )


def _overlooked(frame: pd.DataFrame, by: str | None, used: Iterable[str]) -> list[Caution]:
    """Unread columns that look like the effort, or like the names of several series."""
    known = {"file", "row", "experiment", "elapsed", by, *used, *(field.name for field in _SERIES)}
    series = frame[by] if by else pd.Series(0, index=frame.index)
    notes = []
    for name in (name for name in frame.columns if name not in known and not step_named(name)):
        values = frame[name]
        kinds = values.groupby(series).nunique().max()
        numbers = pd.to_numeric(values.str.replace(",", "."), errors="coerce")
        if numbers.count() == values.count() and kinds > 1 and "effort" not in frame:
            notes.append(
                Caution(
                    "equal-effort-assumed",
                    Basis.PUBLIC,
                    "There is no effort column, so effort is taken as equal.",
                    f"If {name!r} is the effort, give --columns effort={name}.",
                )
            )
            break
        if header_key(name) == "year" and kinds == 2 and _runs_on(frame):
            continue
        if by is None and 1 < kinds == values.ne(values.shift()).sum() <= len(values) / 2:
            notes.append(
                Caution(
                    "one-series-assumed",
                    Basis.PUBLIC,
                    "The rows are fitted as one series.",
                    f"If {name!r} names several, give --by {name}.",
                    effect=_least_rebound(frame, values),
                )
            )
    if "effort" in frame and frame["effort"].isna().all():
        notes.append(
            Caution(
                "equal-effort-assumed",
                Basis.PUBLIC,
                "The effort column is blank, so effort is taken as equal.",
            )
        )
    return notes


def _least_rebound(frame: pd.DataFrame, labels: pd.Series) -> float:
    """The least rise in catch rate from one run of ``labels`` to the next, as a share; 0 if noise could give it.

    Where a new series begins, the catch rate starts high again.
    """
    rate = frame["catch"] / frame.get("effort", 1)
    rise = (rate / rate.shift())[labels.ne(labels.shift())].min() - 1
    return float(min(rise, 1)) if rise > _NOISY_RISE else 0.0


def _runs_on(frame: pd.DataFrame) -> bool:
    """Whether numbered weeks or the like make one season that passes the new year."""
    name = next(filter(step_named, frame.columns), None)
    if name is None:
        return "elapsed" in frame
    steps = pd.to_numeric(frame[name], errors="coerce")
    return (
        steps.is_unique and past_new_year(steps, step_named(name) or "", series_rows(frame, [])) is not None
    )
