"""Depletion series, removal experiments and records of catch under a limit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names, refuse
from vmsdepl.io.options import ReadOptions, zone_named
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.mean_weights import with_unit_weight
from vmsdepl.io.readers.pass_columns import PassColumns, find_passes, lengthened, names_passes
from vmsdepl.io.readers.series_order import lacks_years, past_new_year, step_named, without_years
from vmsdepl.io.sources import Source


def _amount(name: str, *aliases: str) -> Field:
    return Field(name, aliases=aliases, required=False, minimum=0)


_CATCH = _amount(
    "catch",
    "harvest",
    "bushels",
    "landings",
    "obscat",
    *(f"catch_{unit}" for unit in ("n", "numbers", "kg", "t", "lb")),
)
_EFFORT = _amount("effort", "obseff", "effort_days", "effort_hours")
_MEAN_WEIGHT = _amount(
    "mean_weight",
    "obsmbm",
    *(stem + unit for stem in ("mean_weight", "mbw") for unit in ("", "_g", "_kg", "_lb")),
)
_DATE = Field("date", "time", required=False)
_PASSES = (
    _CATCH,
    _EFFORT,
    _amount("other_removals"),
    Field("period", "text", ("pass", "coverage", "sweep"), required=False),
)
_SERIES = (*_PASSES, _DATE, _amount("total_catch"), _MEAN_WEIGHT)
_EXPERIMENTS = (
    *_PASSES,
    _amount("mean_size", "mean_length", "mean_width"),
    Field("q", aliases=("efficiency",), required=False),
)
_PLACES = (
    Field("stratum", "text", required=False),
    Field("lon", "lon", required=False, on_bad="keep"),
    Field("lat", "lat", required=False, on_bad="keep"),
)
_DERIVED = ("elapsed", "unit_weight")  # a file's own columns of these names are not read
_LIMITED = (
    Field("cpue", required=False),
    _amount("cum_catch", "cumulative_catch"),
    _amount("day_harvest"),
    _amount("limit", "catch_limit", "daily_limit"),
    _amount("total_catch"),
    _DATE,
    _CATCH,
    _amount("effort", "licences", "licenses"),
    Field("gear", "text", required=False),
)


def read_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A row a period: ``catch, [effort], [other_removals], [period]``. Columns pass1, pass2... also serve."""
    records = _read_passes(source, _SERIES, [by] if by else [], options)
    frame = records.frame
    if by is None and frame.duplicated(["file", "row"]).any() and frame["row"].nunique() > 1:
        remedy = "Give each row a name, and that column to --by; or pool the rows with removals"
        raise InputError("each row of passes is a series of its own", remedy, file=frame["file"].iloc[0])
    return records.noting(*_overlooked(frame, by))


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
            elapsed = past_new_year(steps, step_named(name) or "", _series_rows(frame, [by] if by else []))
            if elapsed is not None:
                records = replace(records, frame=frame.assign(period=steps, elapsed=elapsed))
    return with_unit_weight(records, units)


def _overlooked(frame: pd.DataFrame, by: str | None) -> list[Caution]:
    """Unread columns that look like the effort, or like the names of several series."""
    known = {"file", "row", "experiment", "elapsed", by, *(field.name for field in _SERIES)}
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
                    plain="The same amount of fishing was assumed in every period.",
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
                    plain="The records may mix several places or seasons, but were treated as one.",
                )
            )
    if "effort" in frame and frame["effort"].isna().all():
        notes.append(
            Caution(
                "equal-effort-assumed",
                Basis.PUBLIC,
                "The effort column is blank, so effort is taken as equal.",
                plain="The same amount of fishing was assumed in every period.",
            )
        )
    return notes


def _runs_on(frame: pd.DataFrame) -> bool:
    """Whether numbered weeks or the like make one season that passes the new year."""
    name = next(filter(step_named, frame.columns), None)
    if name is None:
        return "elapsed" in frame
    steps = pd.to_numeric(frame[name], errors="coerce")
    return (
        steps.is_unique and past_new_year(steps, step_named(name) or "", _series_rows(frame, [])) is not None
    )


def read_experiments(
    source: Source, *, by: str | None = None, compare: Sequence[str] = (), options: ReadOptions | None = None
) -> Records:
    """A row a pass, or a row an experiment with its own ``q`` or with columns pass1, pass2..."""
    named = [] if by else [Field("experiment", "text", ("experiment_id", "id", "plot"), required=False)]
    grouping = {header_key(name) for name in (by or "", *compare)}
    places = [field for field in _PLACES if grouping.isdisjoint((field.name, *field.aliases))]
    fields = [*_EXPERIMENTS, *places, *(field for field in named if field.name not in compare)]
    return _read_passes(source, fields, [*([by] if by else []), *compare], options)


def read_pass_sizes(source: Source, *, by: str | None = None) -> Records:
    """``experiment, pass, size_mm, [count]``: the animals measured in each pass of a removal experiment."""
    units = {"mm": 1.0, "cm": 10.0, "in": 25.4}
    names = [f"{name}_{unit}" for name in ("size", "length", "width", "height") for unit in units]
    fields = [
        Field("experiment", "text", (*filter(None, [by]), "experiment_id", "plot")),
        Field("period", aliases=("pass", "coverage", "sweep"), minimum=0),
        Field(
            "size_mm", aliases=(*names, "size"), minimum=0, on_missing="drop", units=units, needs_unit=True
        ),
        replace(_amount("count", "frequency", "number"), on_missing="refuse"),
    ]
    return read_table(source, fields, prefix=None)


def read_limited_records(
    source: Source, *, by: str | None = None, options: ReadOptions | None = None
) -> Records:
    """``cpue, cum_catch, [limit]``, or ``date, catch, [effort], [gear], [limit]``."""
    records = _read(source, _LIMITED, [by] if by else [], options)
    records = _dated(records, _series_rows(records.frame, [by] if by else []), options, repeats=True)
    frame = records.frame
    if not ({"cpue", "cum_catch"} <= set(frame.columns) or {"date", "catch"} <= set(frame.columns)):
        remedy = "Name the columns so, or map them as in --columns catch=HEADER"
        raise InputError("needs cpue and cum_catch, or date and catch", remedy, file=frame["file"].iloc[0])
    if "date" in frame and "elapsed" not in frame:  # a day is the fishers' day
        frame = frame.assign(
            date=frame["date"].dt.tz_convert(zone_named(options.time_zone if options else None))
        )
    return replace(records, frame=frame)


def read_paired_tows(source: Source, options: ReadOptions | None = None) -> Records:
    """``station, duration_minutes, catch``: a short and a long tow at each station."""
    units = {"minutes": 1.0, "min": 1.0, "seconds": 1 / 60, "s": 1 / 60, "hours": 60.0}
    aliases = ("duration", *(f"duration_{unit}" for unit in units))
    duration = Field("duration_minutes", aliases=aliases, minimum=0, units=units)
    fields = [Field("station", "text"), duration, Field("catch", minimum=0)]
    return read_table(source, fields, options, prefix=None)


def _read(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions | None
) -> Records:
    groups, taken = (
        list(dict.fromkeys(groups)),
        {"file", "row", "elapsed", *(header_key(field.name) for field in fields)},
    )
    for name in groups:
        if header_key(name) in taken:
            raise InputError(
                f"the rows cannot be grouped by {name!r}", "Choose another column, or rename this one"
            )
    fields = [*(Field(name, "text") for name in groups), *fields]
    try:
        records = read_table(source, fields, options, others=True)
    except InputError as error:
        if error.column is None or _DATE not in fields:
            raise
        as_text = [replace(field, kind="text") if field == _DATE else field for field in fields]
        records = read_table(source, as_text, options, others=True)
        if "date" not in records.frame or not lacks_years(records.frame["date"]):
            raise
    own = {name: group_names(records.frame[name]) for name in groups}
    frame = records.frame.drop(columns=[name for name in _DERIVED if name not in groups], errors="ignore")
    return replace(records, frame=frame.assign(**own))


def _dated(
    records: Records, series: list[np.ndarray], options: ReadOptions | None, *, repeats: bool
) -> Records:
    """Dates that were left as text, for want of their years, get an order."""
    if "date" not in records.frame or records.frame["date"].dtype.kind == "M":
        return records
    return without_years(records, series, options.date_format if options else None, repeats=repeats)


def _read_passes(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions | None
) -> Records:
    options = options or ReadOptions()
    single = {key: header for key, header in options.columns.items() if not names_passes(key)}
    mapped = {key: header for key, header in single.items() if header_key(key) not in ("catch", "effort")}
    unmapped = None
    try:
        records = _read(source, fields, groups, options.replace(columns=single))
    except InputError as error:  # the catch or effort that was named may be a set of columns
        if "which the columns setting gives" not in error.problem or mapped == single:
            raise
        unmapped, records = (
            error,
            _read(source, fields, groups, options.replace(columns=mapped | {"catch": ""})),
        )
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
    return _in_order(records, groups, options)


def _side_by_side(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions, passes: PassColumns
) -> Records:
    catch = {f"pass_catch_{n}": header for n, header in enumerate(passes.catch)}
    effort = {f"pass_effort_{n}": header for n, header in enumerate(passes.effort)}
    options = options.replace(columns=options.columns | catch | effort | {"catch": ""})
    wide = _read(source, [*fields, *map(_amount, catch | effort)], groups, options)
    return replace(wide, frame=lengthened(wide.frame, [*catch], [*effort], passes.catch)).noting(
        *passes.notes()
    )


def _series_rows(frame: pd.DataFrame, groups: Sequence[str]) -> list[np.ndarray]:
    keys = [name for name in dict.fromkeys((*groups, "experiment")) if name in frame]
    return list(frame.groupby(keys, dropna=False).indices.values()) if keys else [np.arange(len(frame))]


def _in_order(records: Records, groups: Sequence[str], options: ReadOptions) -> Records:
    """Periods that are numbers give the order; otherwise dates do, or else the rows."""
    frame, series = records.frame, _series_rows(records.frame, groups)
    plain = "The rows of the file were taken to be in order of time."
    if "period" in frame:
        numbers = pd.to_numeric(frame["period"], errors="coerce")
        if numbers.notna().sum() == frame["period"].notna().sum() > 0:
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
        return _dated(records, series, options, repeats=False)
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


def read_cell_catch_rates(source: Source, options: ReadOptions | None = None) -> Records:
    """``cell, effort, cpue``: a row per tow, with the effort in its cell before it."""
    return read_table(
        source, [Field("cell", "text"), Field("effort", minimum=0), Field("cpue", minimum=0)], options
    )
