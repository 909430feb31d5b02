"""What depletion series and removal experiments share: a row for each period, in groups and in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.groups import in_words
from vmsdepl.io.frame_checks import group_names, refuse
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.pass_columns import PassColumns, find_passes, lengthened, names_passes
from vmsdepl.io.readers.row_meanings import without_dead, without_void
from vmsdepl.io.readers.sample_guards import codes_as_catches, unread_factors
from vmsdepl.io.readers.selection import grouping_columns, noting_lookalikes
from vmsdepl.io.readers.series_order import lacks_years, past_new_year, step_named, without_years
from vmsdepl.io.readers.survey_catches import blank_factors, raising_factors
from vmsdepl.io.readers.survey_fields import SUBSAMPLING, VALIDITY
from vmsdepl.io.records import places_of
from vmsdepl.io.sources import Source


def amount_field(name: str, *aliases: str) -> Field:
    """An optional column of numbers that are not negative."""
    return Field(name, aliases=aliases, required=False, minimum=0)


CATCH = amount_field(
    "catch",
    "harvest",
    "bushels",
    "landings",
    "obscat",
    *(f"catch_{unit}" for unit in ("n", "numbers", "kg", "t", "lb")),
)
_EFFORT = amount_field("effort", "obseff", "effort_days", "effort_hours")
DATE = Field("date", "time", required=False)
PASS_FIELDS = (
    CATCH,
    _EFFORT,
    amount_field("other_removals"),
    Field("period", "text", ("pass", "coverage", "sweep"), required=False),
    *SUBSAMPLING,
    *VALIDITY,
)
_DERIVED = ("elapsed", "unit_weight")  # a file's own columns of these names are not read


def read_grouped(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions | None
) -> Records:
    """The fields, and the columns that name ``groups``. Dates that have no years stay as text.

    A group may be named by several columns, as in ``"year,site"``. That then becomes a column, of ``2024 / A``.
    """
    parts = {name: grouping_columns(name, source, options) for name in groups}
    groups = list(dict.fromkeys(column for columns in parts.values() for column in columns))
    taken = {"file", "row", "elapsed", *(header_key(field.name) for field in fields)}
    for name in groups:
        if header_key(name) in taken:
            raise InputError(
                f"the rows cannot be grouped by {name!r}", "Choose another column, or rename this one"
            )
    fields = [*(Field(name, "text") for name in groups), *fields]
    try:
        records = read_table(source, fields, options, others=True)
    except InputError as error:
        if error.column is None or DATE not in fields:
            raise
        as_text = [replace(field, kind="text") if field == DATE else field for field in fields]
        records = read_table(source, as_text, options, others=True)
        if "date" not in records.frame or not lacks_years(records.frame["date"]):
            raise
    own = {name: group_names(records.frame[name]) for name in groups}
    for name, columns in parts.items():
        if len(columns) > 1:
            own[name] = records.frame[columns].agg(lambda row: in_words(tuple(row)), axis=1)
    frame = records.frame.drop(columns=[name for name in _DERIVED if name not in groups], errors="ignore")
    return noting_lookalikes(replace(records, frame=frame.assign(**own)), groups)


def with_dates_ordered(
    records: Records, series: list[np.ndarray], options: ReadOptions | None, *, repeats: bool
) -> Records:
    """Dates that were left as text, for want of their years, get an order."""
    if "date" not in records.frame or records.frame["date"].dtype.kind == "M":
        return records
    return without_years(records, series, options.date_format if options else None, repeats=repeats)


def read_passes(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions | None
) -> Records:
    """A row for each pass, whether the table has a row or a column for each."""
    options = options or ReadOptions()
    single = {key: header for key, header in options.columns.items() if not names_passes(key)}
    mapped = {key: header for key, header in single.items() if header_key(key) not in ("catch", "effort")}
    unmapped = None
    try:
        records = read_grouped(source, fields, groups, options.replace(columns=single))
    except InputError as error:  # the catch or effort that was named may be a set of columns
        if "which the columns setting gives" not in error.problem or mapped == single:
            raise
        unmapped = error
        records = read_grouped(source, fields, groups, options.replace(columns=mapped | {"catch": ""}))
    if isinstance(source, pd.DataFrame):  # a blank line in a file is no row, but in a frame it is a lost pass
        refuse(
            source,
            source.isna().all(axis=1),
            "catch",
            "the value is missing",
            "Fill it in, or delete the row",
        )
    frame = records.frame
    if "catch" not in frame or single != options.columns:
        unread = [name for name in frame.columns if name not in groups]
        if passes := find_passes(unread, options.columns, frame["file"].iloc[0]):
            named = {
                key: header
                for key, header in single.items()
                if header_key(key) == "effort" and not passes.effort
            }
            return _side_by_side(source, fields, groups, options.replace(columns=mapped | named), passes)
    if unmapped:
        raise unmapped
    if "catch" not in frame:
        remedy = "Name a column catch, or map one as in --columns catch=HEADER"
        remedy += ", or passes as in --columns catch=A,B,C"
        remedy += "; for cpue and cum_catch, use --method censored" if "cum_catch" in frame else ""
        raise InputError("has no column for catch", remedy, file=frame["file"].iloc[0])
    return _guarded(_in_order(_live_and_raised(records), groups, options), groups)


def _side_by_side(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions, passes: PassColumns
) -> Records:
    catch = {f"pass_catch_{n}": header for n, header in enumerate(passes.catch)}
    effort = {f"pass_effort_{n}": header for n, header in enumerate(passes.effort)}
    options = options.replace(columns=options.columns | catch | effort | {"catch": ""})
    wide = read_grouped(source, [*fields, *map(amount_field, catch | effort)], groups, options)
    valid = without_void(wide)  # here a row is a whole series
    return replace(valid, frame=lengthened(valid.frame, [*catch], [*effort], passes.catch)).noting(
        *passes.notes()
    )


def _live_and_raised(records: Records) -> Records:
    """Live animals only, raised from any subsample. A void period gives no catch rate, but its catch was removed."""
    live = without_dead(records)
    frame = live.frame.assign(catch=live.frame["catch"] * raising_factors(live.frame).fillna(1))
    void = ~places_of(frame).isin(places_of(without_void(live).frame))
    if void.any():
        effort = (
            frame["effort"]
            if "effort" in frame and frame["effort"].notna().any()
            else pd.Series(1.0, frame.index)
        )
        frame = frame.assign(
            effort=effort.mask(void, 0), catch=frame["catch"].mask(void & frame["catch"].isna(), 0)
        )
    return replace(live, frame=frame).noting(*blank_factors(live, "catch"))


def _guarded(records: Records, groups: Sequence[str]) -> Records:
    """With cautions on the unread columns. One that shows a period's rows to be parts of its catch is refused."""
    frame = records.frame
    keys = [name for name in dict.fromkeys((*groups, "experiment")) if name in frame]
    series = frame.groupby([np.zeros(len(frame)), *keys], dropna=False).ngroup()
    if clock := next((name for name in ("period", "date") if name in frame), None):
        _refuse_divided_periods(records, series, clock)
    if "q" in records.columns and frame["q"].dtype.kind == "f":  # each row is a whole experiment
        return records.noting(*check_unread_columns(records, frame, rate=frame["q"].clip(lower=0)))
    place = frame[clock].groupby(series).rank() if clock else series.groupby(series).cumcount()
    effort = frame["effort"].replace(0, np.nan) if "effort" in frame else 1
    times = [
        header for header in records.unread_headers if step_named(header) or header_key(header) == "year"
    ]
    return records.noting(
        *check_unread_columns(
            records,
            frame,
            rate=frame["catch"] / effort,
            groups=[series],
            covariates=[place],
            ignore=times,
            fields=("effort", "valid", "raising_factor"),
        ),
        *(unread_factors(records, frame["catch"]) if raising_factors(frame).isna().all() else ()),
        *codes_as_catches(records, "catch"),
    )


def _refuse_divided_periods(records: Records, series: pd.Series, clock: str) -> None:
    frame = records.frame
    period = frame.groupby([series, frame[clock]], dropna=False).ngroup()
    repeated = period.duplicated() & frame[clock].notna()
    if not repeated.any():
        return
    unread = records.unread_in(frame)
    differing = [name for name in unread if unread[name].groupby(period).nunique(dropna=False).max() > 1]
    if differing:
        header = min(differing, key=lambda name: unread[name].nunique())
        remedy = (
            f"If that names several series, give it to --by. If only one kind counts, give --where "
            f"'{header}={unread[header].fillna('').iloc[0]}'. Otherwise add the rows up"
        )
        refuse(
            frame, repeated, clock, f"this {clock} occurs twice, in rows that differ in {header!r}", remedy
        )


def series_rows(frame: pd.DataFrame, groups: Sequence[str]) -> list[np.ndarray]:
    """The positions of the rows of each series."""
    keys = [name for name in dict.fromkeys((*groups, "experiment")) if name in frame]
    return list(frame.groupby(keys, dropna=False).indices.values()) if keys else [np.arange(len(frame))]


def _in_order(records: Records, groups: Sequence[str], options: ReadOptions) -> Records:
    """Periods that are numbers give the order; otherwise dates do, or else the rows."""
    frame, series = records.frame, series_rows(records.frame, groups)
    plain = "The rows of the file were taken to be in order of time."
    if "period" in frame:
        numbers = pd.to_numeric(frame["period"], errors="coerce")
        if numbers.notna().sum() == frame["period"].notna().sum() > 0:
            unplaced, header = ~np.isfinite(numbers), records.columns["period"]
            refuse(
                frame, unplaced, header, "the value is missing or infinite", "Fill it in, or delete the row"
            )
            step = step_named(records.columns["period"])
            elapsed = past_new_year(numbers, step, series) if step else None
            frame = frame.assign(period=numbers)
            return replace(records, frame=frame if elapsed is None else frame.assign(elapsed=elapsed))
        if frame["period"].notna().any() and "date" not in frame:
            finding = "The periods are not all numbers, so the rows are taken in the order given."
            records = records.noting(Caution("rows-in-given-order", Basis.PUBLIC, finding, plain=plain))
        frame = frame.drop(columns="period")
    records = replace(records, frame=frame)
    if "date" in frame:
        return with_dates_ordered(records, series, options, repeats=False)
    for name in frame.columns:
        if (step := step_named(name)) and name not in groups:
            steps = pd.to_numeric(frame[name], errors="coerce")
            falls = any((steps.iloc[rows].diff() <= 0).any() for rows in series)
            if falls and past_new_year(steps, step, series) is None:
                finding = f"The rows are taken in the order given, although {name} does not always rise."
                remedy = f"To sort by it, give --columns period={name}."
                return records.noting(
                    Caution("rows-in-given-order", Basis.PUBLIC, finding, remedy, plain=plain)
                )
    return records
