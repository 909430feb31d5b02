"""What depletion series and removal experiments share: a row for each period, in groups and in order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.groups import group_name
from vmsdepl.io.frame_checks import group_names, refuse
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, by_field, header_key, supplied
from vmsdepl.io.parsing.table import first_header, read_table
from vmsdepl.io.readers.labels import noting_lookalikes
from vmsdepl.io.readers.row_meanings import is_void, without_dead, without_void
from vmsdepl.io.readers.sample_fields import SUBSAMPLING, VALIDITY, amount_field, label_field
from vmsdepl.io.readers.selection import grouping_columns
from vmsdepl.io.readers.series.guarding import guard_series
from vmsdepl.io.readers.series.order import in_order
from vmsdepl.io.readers.series.pass_columns import PassColumns, find_passes, names_one_pass, one_row_a_pass
from vmsdepl.io.readers.series.undated import lacks_years
from vmsdepl.io.readers.subsamples import check_subsamples, raising_factors
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Source

# Unlike a tow of a survey, a period of a series cannot be dropped: the cumulative catch would be wrong.
CATCH_IS_NEEDED = (
    "Do not delete the row, because every later catch rate is set against the catch taken before it. "
    "If the catch is unknown, give your best guess and an effort of 0, which keeps its rate out of the fit"
)
_CATCH_WITH_UNIT = tuple(f"catch_{unit}" for unit in ("n", "numbers", "kg", "t", "lb"))
_CATCH_NAMES = ("harvest", "bushels", "landings", "obscat", *_CATCH_WITH_UNIT)
CATCH = replace(amount_field("catch", *_CATCH_NAMES), if_refused=CATCH_IS_NEEDED)
_EFFORT = replace(
    amount_field("effort", "obseff", "effort_days", "effort_hours"),
    if_refused="If the effort is unknown, give 0: the catch then counts as removed, but gives no catch rate",
)
DATE = Field("date", "time", required=False)
PERIOD_FIELDS = (
    CATCH,
    _EFFORT,
    amount_field("other_removals"),
    label_field("period", "pass", "coverage", "sweep"),
    *SUBSAMPLING,
    *VALIDITY,
)
# The fits give columns of these names a meaning, so a file's own must not reach them unless they were read.
_MEANINGFUL = ("elapsed", "unit_weight", "date")


def read_periods(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions
) -> Records:
    """A row for each period of each series, whether the table has a row or a column for each.

    ``groups`` name the columns that tell one series from another.
    """
    if isinstance(source, pd.DataFrame):
        # A blank line in a file is no row, but in a frame it is a lost period.
        is_blank = source.isna().all(axis=1)
        refuse(source, is_blank, "catch", "the value is missing", f"Fill it in. {CATCH_IS_NEEDED}")
    mapped = {key: header for key, header in options.columns.items() if not names_one_pass(key)}
    if passes := _passes_side_by_side(source, fields, groups, options):
        return _read_side_by_side(source, fields, groups, options.replace(columns=mapped), passes)
    records = read_grouped(source, fields, groups, options.replace(columns=mapped))
    if "catch" not in records.frame:
        remedy = "Name a column catch, or map one as in --columns catch=HEADER, or passes as in --columns catch=A,B,C"
        if "cum_catch" in records.frame:
            remedy += "; for cpue and cum_catch, use --method censored"
        raise InputError("has no column for catch", remedy, file=file_of(records.frame))
    live = without_dead(records)
    ordered = in_order(replace(live, frame=_raised(live.frame)), groups, options.date_format)
    return ordered.noting(*check_subsamples(live, live.frame["catch"]), *guard_series(ordered, groups))


def read_grouped(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions
) -> Records:
    """The fields, the columns that name the ``groups``, and the other columns as text.

    A group may be named by several columns, as in ``"year,site"``. That then becomes a column, of ``2024 / A``.
    """
    columns_of = {name: grouping_columns(name, source, options) for name in groups}
    columns = list(dict.fromkeys(column for names in columns_of.values() for column in names))
    reserved = {"file", "row", "elapsed", *(header_key(field.name) for field in fields)}
    for name in columns:
        if header_key(name) in reserved:
            raise InputError(
                f"the rows cannot be grouped by {name!r}", "Choose another column, or rename this one"
            )
    records = _read_with_any_dates(source, [*(Field(name, "text") for name in columns), *fields], options)
    labels = {name: group_names(records.frame[name]) for name in columns}
    for name, names in columns_of.items():
        if len(names) > 1:
            labels[name] = records.frame[names].agg(lambda row: group_name(tuple(row)), axis=1)
    not_read = [name for name in _MEANINGFUL if name not in records.columns]
    frame = records.frame.drop(columns=not_read, errors="ignore").assign(**labels)
    return noting_lookalikes(replace(records, frame=frame), columns)


def _read_with_any_dates(source: Source, fields: Sequence[Field], options: ReadOptions) -> Records:
    """The table, whose dates stay as text if they have no years."""
    try:
        return read_table(source, fields, options, others=True)
    except InputError as error:
        if error.column is None or DATE not in fields:
            raise
        as_text = [replace(field, kind="text") if field == DATE else field for field in fields]
        records = read_table(source, as_text, options, others=True)
        if "date" not in records.frame or not lacks_years(records.frame["date"]):
            raise
        return records


def _passes_side_by_side(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions
) -> PassColumns | None:
    """The table's columns of passes. They are sought if it has no column of catch, or if the user names some."""
    grouping = [column for name in groups for column in grouping_columns(name, source, options)]
    every_field = [*(Field(name, "text") for name in grouping), *fields]
    headers = first_header(source, every_field, Reading(options))
    keys = set(map(header_key, headers))
    of_fields = {key: header for key, header in options.columns.items() if not names_one_pass(key)}
    mapped = by_field(of_fields, every_field, "columns")
    # What the user gives for the catch or the effort may be a stem or a list, and so no header.
    for_amounts = [mapped[name] for name in ("catch", "effort") if mapped.get(name)]
    names_a_set = any(header_key(text) not in keys for text in for_amounts)
    has_catch = mapped.get("catch", "catch" in supplied(headers, [CATCH]))
    if has_catch and not names_a_set and of_fields == options.columns:
        return None
    taken = set(map(header_key, (*grouping, *mapped.values())))
    free = [header for header in headers if header_key(header) not in taken]
    return find_passes(free, options.columns, Path(source).name if isinstance(source, str | Path) else None)


def _read_side_by_side(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions, passes: PassColumns
) -> Records:
    """A table in which each row is a whole series, as a row for each pass."""
    replaced = ("catch", "effort") if passes.effort else ("catch",)
    mapped = {key: header for key, header in options.columns.items() if header_key(key) not in replaced}
    of_passes = passes.catch_fields | passes.effort_fields
    reading = options.replace(columns=mapped | of_passes | {"catch": ""})
    wide = without_void(read_grouped(source, [*fields, *map(amount_field, of_passes)], groups, reading))
    return replace(wide, frame=one_row_a_pass(wide.frame, passes)).noting(*passes.notes())


def _raised(frame: pd.DataFrame) -> pd.DataFrame:
    """With each catch raised from any subsample, and an effort of 0 in each void period.

    Such a period gives no catch rate, but its catch was still removed.
    """
    catch, void = frame["catch"] * raising_factors(frame).fillna(1), is_void(frame)
    if not void.any():
        return frame.assign(catch=catch)
    has_effort = "effort" in frame and frame["effort"].notna().any()
    effort = frame["effort"] if has_effort else pd.Series(1.0, frame.index)
    return frame.assign(effort=effort.mask(void, 0), catch=catch.mask(void & catch.isna(), 0))
