"""Depletion series, removal experiments and records of catch under a limit."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names, refuse
from vmsdepl.io.options import ReadOptions, zone_named
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.sources import Source


def _amount(name: str, *aliases: str) -> Field:
    return Field(name, aliases=aliases, required=False, minimum=0)


_CATCH = _amount("catch", "harvest", "bushels", "landings", "obscat")
_EFFORT = _amount("effort", "obseff")
_DATE = Field("date", "time", required=False)
_PASSES = (
    _CATCH,
    _EFFORT,
    _amount("other_removals"),
    Field("period", "text", ("pass", "coverage", "sweep"), required=False),
)
_SERIES = (*_PASSES, _DATE, _amount("total_catch"), _amount("mean_weight", "obsmbm"))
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
_STEPS = ("day", "week", "month")
_PASS_HEADER = re.compile(r"(?:pass|catch|removal|run)(\d+)")


def read_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A row a period: ``catch, [effort], [other_removals], [period]``. Columns pass1, pass2... also serve."""
    records = _read_passes(source, _SERIES, [by] if by else [], options)
    frame = records.frame
    if by is None and frame.duplicated(["file", "row"]).any() and frame["row"].nunique() > 1:
        remedy = "Give each row a name, and that column to --by; or pool the rows with removals"
        raise InputError("each row of passes is a series of its own", remedy, file=frame["file"].iloc[0])
    return records.noting(*_overlooked(frame, by))


def _overlooked(frame: pd.DataFrame, by: str | None) -> list[Caution]:
    """Unread columns that look like the effort, or like the names of several series."""
    known = {"file", "row", "experiment", by, *(field.name for field in _SERIES)}
    series = frame[by] if by else pd.Series(0, index=frame.index)
    notes = []
    for name in (name for name in frame.columns if name not in known and header_key(name) not in _STEPS):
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
        if by is None and 1 < kinds == values.ne(values.shift()).sum() <= len(values) / 2:
            notes.append(
                Caution(
                    "one-series-assumed",
                    Basis.PUBLIC,
                    "The rows are fitted as one series.",
                    f"If {name!r} names several, give --by {name}.",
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
    frame = records.frame
    if not ({"cpue", "cum_catch"} <= set(frame.columns) or {"date", "catch"} <= set(frame.columns)):
        remedy = "Name the columns so, or map them as in --columns catch=HEADER"
        raise InputError("needs cpue and cum_catch, or date and catch", remedy, file=frame["file"].iloc[0])
    if "date" in frame:  # a day is the fishers' day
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
        {"file", "row", *(header_key(field.name) for field in fields)},
    )
    for name in groups:
        if header_key(name) in taken:
            raise InputError(
                f"the rows cannot be grouped by {name!r}", "Choose another column, or rename this one"
            )
    records = read_table(source, [*(Field(name, "text") for name in groups), *fields], options, others=True)
    return replace(
        records, frame=records.frame.assign(**{name: group_names(records.frame[name]) for name in groups})
    )


def _read_passes(
    source: Source, fields: Sequence[Field], groups: Sequence[str], options: ReadOptions | None
) -> Records:
    records = _read(source, fields, groups, options)
    if isinstance(source, pd.DataFrame):  # a blank line in a file is no row, but in a frame it is a lost pass
        refuse(
            source,
            source.isna().all(axis=1),
            "catch",
            "the value is missing",
            "Fill it in, or delete the row",
        )
    frame = records.frame
    found = {name: _PASS_HEADER.fullmatch(header_key(name)) for name in frame.columns}
    passes = {name: int(match[1]) for name, match in found.items() if match}
    if len(passes) > 1 and "catch" not in frame:
        wide = _read(source, [*fields, *map(_amount, passes)], groups, options)
        return replace(wide, frame=_lengthened(wide.frame, sorted(passes, key=passes.__getitem__)))
    if "catch" not in frame:
        remedy = "Name a column catch, or map one as in --columns catch=HEADER"
        remedy += "; for cpue and cum_catch, use --method censored" if "cum_catch" in frame else ""
        raise InputError("has no column for catch", remedy, file=frame["file"].iloc[0])
    return _in_order(records, groups)


def _lengthened(wide: pd.DataFrame, passes: list[str]) -> pd.DataFrame:
    """A row for each pass. Blanks at the end of a row are passes that were not made."""
    made = wide[passes].notna()
    for name, after in zip(passes, [*passes[1:], None], strict=True):
        gap = ~made[name] & (name == passes[0] or (made[after] if after else False))
        refuse(wide, gap, name, "the pass is blank", "Write 0 if it caught nothing")
    if "experiment" not in wide:
        wide = wide.assign(experiment=range(1, len(wide) + 1))
    catch = wide[passes].set_axis(range(1, len(passes) + 1), axis=1).stack().dropna()
    long = wide.drop(columns=passes).loc[catch.index.get_level_values(0)].reset_index(drop=True)
    return long.assign(period=catch.index.get_level_values(1), catch=catch.to_numpy())


def _in_order(records: Records, groups: Sequence[str]) -> Records:
    """Periods that are numbers give the order; otherwise dates do, or else the rows."""
    frame = records.frame
    if "period" in frame:
        numbers = pd.to_numeric(frame["period"], errors="coerce")
        if numbers.notna().sum() == frame["period"].notna().sum() > 0:
            return replace(records, frame=frame.assign(period=numbers))
        if frame["period"].notna().any() and "date" not in frame:
            records = records.noting(
                Caution(
                    "rows-in-given-order",
                    Basis.PUBLIC,
                    "The periods are not all numbers, so the rows are taken in the order given.",
                )
            )
        frame = frame.drop(columns="period")
    records = replace(records, frame=frame)
    if "date" in frame:
        return records
    keys = [frame[name] for name in (*groups, "experiment") if name in frame] or [[0] * len(frame)]
    for name in frame.columns:
        if header_key(name) in _STEPS and name not in groups:
            steps = (
                pd.to_numeric(frame[name], errors="coerce").groupby([pd.Series(key) for key in keys]).diff()
            )
            if (steps <= 0).any():
                return records.noting(
                    Caution(
                        "rows-in-given-order",
                        Basis.PUBLIC,
                        f"The rows are taken as one sequence in the order given, although {name} does not always "
                        "rise.",
                        f"To sort by it, give --columns period={name}.",
                    )
                )
    return records


def read_cell_catch_rates(source: Source, options: ReadOptions | None = None) -> Records:
    """``cell, effort, cpue``: a row per tow, with the effort in its cell before it."""
    return read_table(
        source, [Field("cell", "text"), Field("effort", minimum=0), Field("cpue", minimum=0)], options
    )
