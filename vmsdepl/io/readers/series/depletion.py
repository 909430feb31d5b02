"""What ``deplete`` reads: series of catch and effort, records of catch under a limit, and catch rates by cell."""

from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.options import ReadOptions, zone_named
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.readers.sample_fields import amount_field, label_field
from vmsdepl.io.readers.selection import grouping_columns
from vmsdepl.io.readers.series.guarding import guard_assumptions
from vmsdepl.io.readers.series.mean_weights import with_unit_weight
from vmsdepl.io.readers.series.order import series_rows
from vmsdepl.io.readers.series.periods import CATCH, DATE, PERIOD_FIELDS, read_grouped, read_periods
from vmsdepl.io.readers.series.undated import elapsed_steps, step_named, with_undated_ordered
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers
from vmsdepl.io.sources import Source

_MEAN_WEIGHT_NAMES = [stem + unit for stem in ("mean_weight", "mbw") for unit in ("", "_g", "_kg", "_lb")]
_SERIES_FIELDS = (
    *PERIOD_FIELDS,
    DATE,
    amount_field("total_catch"),
    amount_field("mean_weight", "obsmbm", *_MEAN_WEIGHT_NAMES),
)
_LIMITED_FIELDS = (
    Field("cpue", required=False),
    amount_field("cum_catch", "cumulative_catch"),
    amount_field("day_harvest"),
    amount_field("limit", "catch_limit", "daily_limit"),
    amount_field("total_catch"),
    DATE,
    CATCH,
    amount_field("effort", "licences", "licenses"),
    label_field("gear"),
)
_CELL_FIELDS = (Field("cell", "text"), Field("effort", minimum=0), Field("cpue", minimum=0))
_ADDED_IN_READING = ("file", "row", "experiment", "elapsed")


def read_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A row for each period: ``catch, [effort], [other_removals], [period]``. Columns pass1, pass2... also serve."""
    reading, groups = options or ReadOptions(), [by] if by else []
    records = read_periods(source, _SERIES_FIELDS, groups, reading)
    frame = records.frame
    was_side_by_side = frame.duplicated(["file", "row"]).any()
    if by is None and was_side_by_side and frame["row"].nunique() > 1:
        remedy = "Give each row a name, and that column to --by; or pool the rows with removals"
        raise InputError("each row of passes is a series of its own", remedy, file=file_of(frame))
    named = [*groups, *grouping_columns(by, source, reading), *reading.where]
    used = {*_ADDED_IN_READING, *named, *(field.name for field in _SERIES_FIELDS)}
    return records.noting(*guard_assumptions(frame, by, used))


def read_open_series(source: Source, *, by: str | None = None, options: ReadOptions | None = None) -> Records:
    """A series with what an open population needs too: any numbered weeks as its periods, and ``unit_weight``."""
    reading = options or ReadOptions()
    # The units of these two fields are not for converting them, but for relating one to the other.
    weighed = {header_key(name): name for name in ("catch", "mean_weight")}
    weight_units = {
        weighed[header_key(key)]: unit for key, unit in reading.units.items() if header_key(key) in weighed
    }
    other_units = {key: unit for key, unit in reading.units.items() if header_key(key) not in weighed}
    records = read_series(source, by=by, options=reading.replace(units=other_units))
    return with_unit_weight(_with_steps_as_periods(records, by), weight_units)


def _with_steps_as_periods(records: Records, by: str | None) -> Records:
    """A series with no periods or dates takes them from its last column of days, weeks or months that runs on."""
    frame = records.frame
    if "period" in frame or "date" in frame:
        return records
    for name in reversed([name for name in frame.columns if step_named(name) and name != by]):
        steps = pd.to_numeric(frame[name], errors="coerce")
        elapsed = elapsed_steps(steps, name, series_rows(frame, [by] if by else []))
        if elapsed is not None:
            return replace(records, frame=frame.assign(period=steps, elapsed=elapsed))
    return records


def read_limited_records(
    source: Source, *, by: str | None = None, options: ReadOptions | None = None
) -> Records:
    """Catches under a daily limit: ``cpue, cum_catch, [limit]``, or ``date, catch, [effort], [gear], [limit]``."""
    reading, groups = options or ReadOptions(), [by] if by else []
    table = read_grouped(source, _LIMITED_FIELDS, groups, reading)
    series = series_rows(table.frame, groups)
    records = with_undated_ordered(table, series, reading.date_format, days_may_repeat=True)
    frame = records.frame
    if not (states_rates(frame) or {"date", "catch"} <= set(frame.columns)):
        remedy = "Name the columns so, or map them as in --columns catch=HEADER"
        raise InputError("needs cpue and cum_catch, or date and catch", remedy, file=file_of(frame))
    if "date" in frame and "elapsed" not in frame:  # a day is the fishers' own, not that of UTC
        frame = frame.assign(date=frame["date"].dt.tz_convert(zone_named(reading.time_zone)))
    return replace(records, frame=frame).noting(*_on_unread_columns(records, groups))


def states_rates(frame: pd.DataFrame) -> bool:
    """Whether the records state their catch rates and the catch before them, and not their raw catches."""
    return {"cpue", "cum_catch"} <= set(frame.columns)


def _on_unread_columns(records: Records, groups: list[str]) -> list[Caution]:
    """Each record is compared with those of its own series, day and gear."""
    frame = records.frame
    if states_rates(frame):
        rate, day = frame["cpue"], "cum_catch"
    else:
        rate, day = frame["catch"] / frame.get("effort", 1), "date"
    alike = group_numbers(frame, [day, *groups, "gear"])
    return check_unread_columns(records, frame, rate=rate, groups=[alike], fields=("gear", "effort", "limit"))


def read_cell_catch_rates(source: Source, options: ReadOptions | None = None) -> Records:
    """``cell, effort, cpue``: a row for each tow, with the effort in its cell before it."""
    return read_table(source, _CELL_FIELDS, options)
