"""Logbooks and landings: what each vessel reported for a day, or for a trip."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_provenance import hand_over, ledger_of, resume
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.options import LogbookReadOptions, Reading, ReadOptions, zone_named
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.layouts import LOGBOOK_LAYOUTS
from vmsdepl.io.parsing.row_checks import BAD_VALUES, settle_bad_cells
from vmsdepl.io.parsing.table import Schema, first_header, iter_table, read_table, with_plain_types
from vmsdepl.io.readers.catch_amounts import FACTORS, catch_as_read, in_one_unit, with_catch_unit
from vmsdepl.io.readers.catch_choice import chosen_rows
from vmsdepl.io.readers.catch_fields import LOGBOOK_FIELDS, eflalo_details, find_logbook_columns
from vmsdepl.io.readers.logbook_periods import with_periods
from vmsdepl.io.readers.messages import latest_messages, not_fishing
from vmsdepl.io.records import Records, join_records, places_of, with_blank_columns
from vmsdepl.io.sources import Source

# The fields of a table that is already one row a report, as this module writes it.
_REPORT_FIELDS = (
    Field("vessel_id", "text"),
    Field("trip_id", "text", required=False),
    Field("start_time", "time"),
    Field("end_time", "time"),
    Field("period", "text"),
    Field("catch", minimum=0),
    Field("gear_use", "text"),
    Field("rectangle_lon", required=False, minimum=-180, maximum=180),
    Field("rectangle_lat", required=False, minimum=-90, maximum=90),
)
COLUMNS = [*(field.name for field in _REPORT_FIELDS), "file", "row"]
_ALLOWED_WORDS = {"period": ("day", "trip"), "gear_use": ("only", "mixed", "other")}
_ADDED_OVER = ("trip", "sale", "date", "rectangle", "gear", "species", *FACTORS)  # within one report
_MAY_TELL_ROWS_APART = ("species", "gear", "rectangle", "operation_type", "message_version")
_TIME = "datetime64[us, UTC]"


def load_logbook(source: Source, options: ReadOptions | None = None) -> Records:
    """One row a report, in order of vessel and time, with the :data:`COLUMNS`."""
    reading = Reading(LogbookReadOptions.of(options), "logbook")
    if not {"period", "gear_use"} <= set(first_header(source, LOGBOOK_FIELDS, reading)):
        return _from_rows(source, reading)
    records = _from_reports(source)  # already converted, so the settings do not apply again
    ledger = ledger_of(source)
    if ledger and isinstance(source, pd.DataFrame):
        return join_records(resume(source, ledger, [records]))
    return records


def read_logbook(source: Source, *, read_options: ReadOptions | None = None, **options: Any) -> pd.DataFrame:
    """Read a logbook by day, landings by trip, or EFLALO, as one row for each report.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        Files, patterns, folders, or a frame, such as one that this function returned.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **options
        Those of :class:`LogbookReadOptions`, such as ``species="SCE"``, ``gear="DRB"`` or ``time_zone``.

    Returns
    -------
    DataFrame
        ``vessel_id``, ``trip_id``; ``start_time`` and ``end_time`` in UTC; ``period`` (day or trip);
        ``catch`` of the chosen species by the chosen gear; ``gear_use`` (whether that gear was the ``only``
        one, ``mixed`` with another, or just ``other`` gears were used); ``rectangle_lon`` and
        ``rectangle_lat``, the middle of the ICES rectangle with most catch; ``file`` and ``row``; and then
        the columns that were not read, as text, from that row.

    Notes
    -----
    Rows of one vessel and day, or trip, are added up. A day is a local one, cut to the trip's departure and
    landing. Rows that are dropped, or added to another, are counted in a :class:`VmsdeplWarning`.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"vessel_id": ["A"], "date": ["2024-03-31"], "catch": [120]})
    >>> report = read_logbook(log, time_zone="Europe/Oslo").iloc[0]
    >>> str(report.start_time), str(report.end_time - report.start_time)
    ('2024-03-30 23:00:00+00:00', '0 days 23:00:00')
    """
    reading = LogbookReadOptions.take(options, read_options, "logbook")
    records = load_logbook(source, reading.replace(**options))
    unread = records.unread_in(records.frame).drop(columns=COLUMNS, errors="ignore")
    return hand_over(records.frame.join(unread), records)


def widths_in(logbook: Records) -> pd.Series | None:
    """Each vessel's usual gear width in metres, by its id, if the logbook has EFLALO's ``LE_WIDTH``."""
    if "le_width" not in logbook.columns:
        return None
    with_gear = logbook.frame[logbook.frame["gear_use"] != "other"]
    widths = logbook.every_row["le_width"].reindex(places_of(with_gear)).set_axis(with_gear["vessel_id"])
    usual = widths.groupby(level=0).median().dropna().rename("gear_width_m")
    return usual if len(usual) else None


def _from_rows(source: Source, reading: Reading) -> Records:
    """Reports from a logbook as an agency keeps it, with a row for each species, gear, area or sale."""
    options = LogbookReadOptions.of(reading.options)
    rows = _with_chosen_catch(_without_repeats(_read_rows(source, reading)), reading)
    rows = with_periods(replace(in_one_unit(rows, reading), bad_cells=None), zone_named(options.time_zone))
    _refuse_catch_told_twice(rows.frame)
    # Part of a day's catch would pass for all of it, so one row that cannot be used takes its report along.
    is_incomplete = rows.frame["catch"].isna().groupby(rows.frame["report"]).transform("any")
    rows = rows.drop(is_incomplete, "missing catch, species or gear")
    _require_a_report(rows)
    doubts = check_added_rows(
        rows, ["report"], over=_ADDED_OVER, ignore=eflalo_details(rows), fields=_MAY_TELL_ROWS_APART
    )
    return with_ledger(_one_row_a_report(rows.noting(*doubts)), {"catch": catch_as_read(rows, options)})


def _read_rows(source: Source, reading: Reading) -> Records:
    """The rows that report fishing and that no later message replaces."""
    schema = Schema(
        LOGBOOK_FIELDS,
        LOGBOOK_LAYOUTS,
        adapt=find_logbook_columns,
        unwanted=not_fishing,
        defers_bad_cells=True,
    )
    rows = join_records(with_catch_unit(batch, reading) for batch in iter_table(source, schema, reading))
    rows = latest_messages(rows, ["date", "landing_time"]).not_understanding("activity")
    return replace(rows, frame=with_plain_types(rows.frame, LOGBOOK_FIELDS))


def _without_repeats(rows: Records) -> Records:
    """Leave out rows that are the same as an earlier one in every column, read or not.

    Some logbooks have a row for each haul, and nothing but the catch to tell a day's rows apart. Equal rows are then
    to be expected, and only one that repeats a row of another file is left out.
    """
    frame = rows.frame.join(rows.unread_in(rows.frame).add_prefix("unread "))
    cells = [name for name in frame if name not in ("file", "row")]
    is_repeat = frame.duplicated(cells)
    if not is_repeat.any():
        return rows
    differs_only_in_catch = frame[~is_repeat].duplicated([name for name in cells if name != "catch"])
    if differs_only_in_catch.sum() <= max(1, is_repeat.sum() / 2):
        return rows.leave_out(is_repeat, "repeated row")
    nth_in_file = frame.groupby([*cells, "file"], dropna=False, observed=True).cumcount()
    repeats_another_file = frame[cells].assign(_nth=nth_in_file).duplicated()
    kept = rows.leave_out(repeats_another_file, "repeated row")
    alike = (is_repeat & ~repeats_another_file).sum()
    if not alike:
        return kept
    finding = (
        f"{alike:,} rows are the same as another, and were added up, since many reports have several "
        "rows that differ only in their catch."
    )
    remedy = "If they were entered twice, remove them."
    return kept.noting(Caution("logbook-rows-alike", Basis.INPUT, finding, remedy))


def _with_chosen_catch(rows: Records, reading: Reading) -> Records:
    """Rows whose ``catch`` is that of the chosen species by the chosen gear, and so 0 in the others.

    A catch whose species or gear is blank becomes unknown. ``with_gear`` says whether a row is of the chosen gear,
    and ``counted`` whether it is of the chosen species too.
    """
    of_species, of_gear = chosen_rows(rows, "species", reading), chosen_rows(rows, "gear", reading)
    chosen = of_species & of_gear  # NA where a blank leaves it open
    is_counted, may_count = chosen.fillna(False).astype(bool), chosen.fillna(True).astype(bool)
    is_unnamed = chosen.isna() & (rows.frame["catch"] > 0)
    frame = with_blank_columns(
        rows.frame, trip_id="str", rectangle="str", date=_TIME, departure_time=_TIME, landing_time=_TIME
    )
    frame = frame.assign(
        catch=frame["catch"].where(is_counted, 0.0).mask(is_unnamed),
        counted=is_counted,
        with_gear=of_gear.fillna(False).astype(bool),
    )
    # No cell matters in a row of another species or gear, and a report needs only some of its times.
    every_field = [field.name for field in LOGBOOK_FIELDS]
    notes = settle_bad_cells(replace(rows, frame=frame[may_count]), optional=every_field).notes
    return replace(rows, frame=frame).noting(*notes)


def _refuse_catch_told_twice(frame: pd.DataFrame) -> None:
    """A logbook by day and the landings of the same trips would add up to twice the catch."""
    if frame["file"].nunique() < 2:
        return
    file_has_days = frame["date"].notna().groupby(frame["file"], observed=True).transform("any")
    in_both = frame[file_has_days.groupby(frame["report"]).transform("nunique") > 1]
    if len(in_both):
        files = " and ".join(in_both["file"].unique()[:2])
        raise InputError(
            "a logbook by day and landings report the same trips", "Give one of them", file=files
        )


def _require_a_report(rows: Records) -> None:
    """Refuse a logbook with no row left. The note on a bad value, if there is one, says best what to correct."""
    if rows.frame.empty:
        last = rows.dropped.iloc[-1]
        problem = f"no report can be used; this row is dropped for: {last['reason']}"
        bad_values = [note for note in map(Caution.of, rows.notes) if note.code == BAD_VALUES]
        remedy = bad_values[0] if bad_values else "Correct the file"
        raise InputError(problem, remedy, file=last["file"], row=int(last["row"]))


def _one_row_a_report(rows: Records) -> Records:
    """Add up the rows of each report into one of them: a counted one if there is one, else one of the gear."""
    frame = rows.frame.sort_values(
        ["report", "counted", "with_gear"], ascending=[True, False, False], kind="stable", ignore_index=True
    )
    reports = frame.groupby("report")
    share_with_gear = reports["with_gear"].transform("mean")
    frame = frame.join(_main_rectangles(frame), on="report").assign(
        trip_id=reports["trip_id"].transform("min"),
        start_time=reports["start_time"].transform("min"),
        end_time=reports["end_time"].transform("max"),
        period=reports["period"].transform("max"),  # "trip" if any row's is
        catch=reports["catch"].transform("sum"),
        gear_use=np.select([share_with_gear == 1, share_with_gear > 0], ["only", "mixed"], "other"),
    )
    is_extra = frame.duplicated("report")
    of_others = {
        "another gear": is_extra & ~frame["with_gear"],
        "another species": is_extra & ~frame["counted"],
    }
    summed = replace(rows, frame=frame[COLUMNS], on_purpose=rows.on_purpose.union(of_others))
    summed = summed.drop_each({**of_others, "added to another row of its report": is_extra})
    return replace(summed, dropped=summed.dropped.sort_values(["file", "row"], ignore_index=True))


def _main_rectangles(rows: pd.DataFrame) -> pd.DataFrame:
    """By report, ``rectangle_lon`` and ``rectangle_lat`` of the ICES rectangle where the gear caught most."""
    columns = ["rectangle_lon", "rectangle_lat"]
    located = rows["with_gear"] & rows["rectangle"].notna()
    if not located.any():
        return pd.DataFrame(np.empty((0, 2)), pd.Index([], np.int64), columns)
    catches = rows[located].groupby(["report", "rectangle"], as_index=False)["catch"].sum()
    codes = catches["rectangle"].unique()
    centres = pd.DataFrame(map(_rectangle_centre, codes), codes, columns)
    catches = catches.join(centres, on="rectangle").dropna()
    return catches.sort_values("catch", kind="stable").groupby("report")[columns].last()


def _rectangle_centre(code: str) -> tuple[float, float]:
    """Longitude and latitude of the middle of an ICES statistical rectangle; NaN for any other text.

    A spreadsheet takes 37E5 for a number, and that is undone.

    >>> _rectangle_centre("37F4"), _rectangle_centre("3.70E+06"), _rectangle_centre("01A0")
    ((4.5, 54.25), (-4.5, 54.25), (-43.5, 36.25))
    """
    if re.fullmatch(r"[1-9]\d0{1,9}|[1-9]([.,]\d0*)?[eE]\+(0\d|10)", code):
        digits = f"{float(code.replace(',', '.')):.0f}"
        code = f"{digits[:2]}E{len(digits) - 2}"
    parts = re.fullmatch(r"(0[1-9]|[1-9]\d) ?(A[0-3]|[B-HJ-M]\d)", code.upper())
    if not parts:
        return np.nan, np.nan
    row, letter, degree = parts[1], parts[2][0], parts[2][1]
    # The letter names a band of longitude, and the digit a degree in it. Rows are half a degree, from 01 at 36°N.
    west = -44 if letter == "A" else 10 * "BCDEFGHJKLM".index(letter) - 40
    return west + int(degree) + 0.5, 35.75 + int(row) / 2


def _from_reports(source: Source) -> Records:
    """A table that :func:`read_logbook` gave. Its user may have edited it, so it is checked again."""
    records = read_table(source, _REPORT_FIELDS, prefix=None)
    frame = with_blank_columns(records.frame, trip_id="str", rectangle_lon=float, rectangle_lat=float)
    frame = frame.sort_values(["vessel_id", "start_time"], ignore_index=True)
    faults = {
        f"{name} is not {' or '.join(words)}": ~frame[name].isin(words)
        for name, words in _ALLOWED_WORDS.items()
    }
    faults["does not end after it starts"] = frame["end_time"] <= frame["start_time"]
    previous_end = frame.groupby("vessel_id")["end_time"].shift()
    faults["overlaps another report of its vessel"] = frame["start_time"] < previous_end
    for problem, is_faulty in faults.items():
        if is_faulty.any():
            first = frame[is_faulty].iloc[0]
            raise InputError(problem, "Correct it", file=first["file"], row=first["row"])
    return replace(records, frame=frame[COLUMNS])
