"""Logbooks and landings: what each vessel reported for a day, or for a trip."""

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
from vmsdepl.io.parsing.layouts import LOGBOOK_LAYOUTS
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import Schema, first_header, iter_table, read_table, with_plain_types
from vmsdepl.io.readers.catch_amounts import FACTORS, catch_as_read, in_one_unit, with_catch_unit
from vmsdepl.io.readers.catch_rows import chosen_rows, eflalo_details
from vmsdepl.io.readers.logbook_fields import (
    LOGBOOK_FIELDS,
    REPORT_FIELDS,
    find_logbook_columns,
    rectangle_centre,
)
from vmsdepl.io.readers.logbook_periods import with_periods
from vmsdepl.io.readers.messages import latest_messages, not_fishing
from vmsdepl.io.records import Records, join_records, places_of
from vmsdepl.io.sources import Source

COLUMNS = [*(field.name for field in REPORT_FIELDS), "file", "row"]
_WORDS = {"period": ("day", "trip"), "gear_use": ("only", "mixed", "other")}
_ADDED_OVER = ("trip", "sale", "date", "rectangle", "gear", "species", *FACTORS)  # within one report
_MAY_TELL_ROWS_APART = ("species", "gear", "rectangle", "operation_type", "message_version")
_TIME = "datetime64[us, UTC]"


def load_logbook(source: Source, options: ReadOptions | None = None) -> Records:
    """One row a report, in order of vessel and time, with the :data:`COLUMNS`."""
    reading = Reading(LogbookReadOptions.of(options), "logbook")
    if not {"period", "gear_use"} <= set(first_header(source, LOGBOOK_FIELDS, reading)):
        return _from_rows(source, reading)
    records = _as_reports(source)  # already converted, so the settings do not apply again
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
    options = LogbookReadOptions.of(reading.options)
    schema = Schema(
        LOGBOOK_FIELDS,
        LOGBOOK_LAYOUTS,
        adapt=find_logbook_columns,
        unwanted=not_fishing,
        defers_bad_cells=True,
    )
    records = join_records(with_catch_unit(batch, reading) for batch in iter_table(source, schema, reading))
    records = latest_messages(records, ["date", "landing_time"]).not_understanding("activity")
    records = _without_repeats(replace(records, frame=with_plain_types(records.frame, LOGBOOK_FIELDS)))
    species, gear = (
        chosen_rows(records, name, getattr(options, name), reading) for name in ("species", "gear")
    )
    frame = records.frame[
        [name for name in records.frame if name in (*records.columns, "catch_unit", "file", "row")]
    ]
    catch = frame["catch"]
    unnamed = (species.isna() | gear.isna()) & species.fillna(True) & gear.fillna(True) & (catch > 0)
    counted = (species & gear).fillna(False).astype(bool)
    frame = _with_absent(
        frame, trip_id="str", rectangle="str", date=_TIME, departure_time=_TIME, landing_time=_TIME
    )
    frame = frame.assign(
        catch=catch.where(counted, 0.0).mask(unnamed.astype(bool)),
        counted=counted,
        with_gear=gear.fillna(False).astype(bool),
    )
    # No cell matters in a row of another species or gear, and a report needs only some of its times.
    wanted = replace(records, frame=frame[(species & gear).fillna(True).astype(bool)])
    notes = settle_bad_cells(wanted, optional=[field.name for field in LOGBOOK_FIELDS]).notes
    records = in_one_unit(replace(records, frame=frame).noting(*notes), reading)
    records = with_periods(replace(records, bad_cells=None), zone_named(options.time_zone))
    _refuse_catch_told_twice(records.frame)
    # Part of a day's catch would pass for all of it, so one row that cannot be used takes its report along.
    records = records.drop(records.frame["catch"].isna(), "missing catch, species or gear", along="report")
    if records.frame.empty:
        first = records.dropped.iloc[-1]
        problem = f"no report can be used; this row is dropped for: {first['reason']}"
        remedy = next(
            (note for note in map(Caution.of, records.notes) if note.code == "bad-values-as-missing"),
            "Correct the file",
        )
        raise InputError(problem, remedy, file=first["file"], row=int(first["row"]))
    added = check_added_rows(
        records, ["report"], over=_ADDED_OVER, ignore=eflalo_details(records), fields=_MAY_TELL_ROWS_APART
    )
    return with_ledger(_one_row_a_report(records.noting(*added)), {"catch": catch_as_read(records, options)})


def _refuse_catch_told_twice(frame: pd.DataFrame) -> None:
    """A logbook by day and the landings of the same trips would add up to twice the catch."""
    dated = frame["date"].notna().groupby(frame["file"], observed=True).transform("any")
    both = frame[dated.groupby(frame["report"]).transform("nunique") > 1]
    if len(both):
        files = " and ".join(both["file"].unique()[:2])
        raise InputError(
            "a logbook by day and landings report the same trips", "Give one of them", file=files
        )


def _with_absent(frame: pd.DataFrame, **kinds: Any) -> pd.DataFrame:
    absent = {name: pd.Series(None, frame.index, kind) for name, kind in kinds.items() if name not in frame}
    return frame.assign(**absent)


def _without_repeats(records: Records) -> Records:
    """Rows alike in every column are one row twice, unless only the catch ever tells a day's rows apart."""
    frame = records.frame.join(records.unread_in(records.frame).add_prefix("unread "))
    cells = [name for name in frame if name not in ("file", "row")]
    repeats = frame.duplicated(cells)
    if not repeats.any():
        return records
    unmarked = frame[~repeats].duplicated([name for name in cells if name != "catch"])
    if unmarked.sum() <= max(1, repeats.sum() / 2):
        return records.leave_out(repeats, "repeated row")
    nth = frame.groupby([*cells, "file"], dropna=False, observed=True).cumcount()
    elsewhere = frame[cells].assign(_nth=nth).duplicated()
    if alike := (repeats & ~elsewhere).sum():
        records = records.noting(
            Caution(
                "logbook-rows-alike",
                Basis.INPUT,
                f"{alike:,} rows are the same as another, and were added up, since many reports have several "
                "rows that differ only in their catch.",
                "If they were entered twice, remove them.",
            )
        )
    return records.leave_out(elsewhere, "repeated row")


def _one_row_a_report(records: Records) -> Records:
    frame = records.frame.sort_values(
        ["report", "counted", "with_gear"], ascending=[True, False, False], kind="stable"
    )
    frame = frame.assign(trip_id=frame["trip_id"].groupby(frame["report"]).transform("min"))
    reports = frame.groupby("report")
    used = reports["with_gear"].transform("mean")
    by_area = frame[frame["with_gear"]].groupby(["report", "rectangle"], as_index=False)["catch"].sum()
    centres = {code: rectangle_centre(code) for code in by_area["rectangle"].unique()}
    places = np.reshape([centres[code] for code in by_area["rectangle"]], (-1, 2))
    by_area = by_area.assign(rectangle_lon=places[:, 0], rectangle_lat=places[:, 1]).dropna()
    main = (
        by_area.sort_values("catch", kind="stable")
        .groupby("report")[["rectangle_lon", "rectangle_lat"]]
        .last()
    )
    frame = frame.join(main, on="report").assign(
        start_time=reports["start_time"].transform("min"),
        end_time=reports["end_time"].transform("max"),
        period=reports["period"].transform("max"),
        catch=reports["catch"].transform("sum"),
        gear_use=np.select([used == 1, used > 0], ["only", "mixed"], "other"),
        extra=frame.duplicated("report"),
    )
    records = replace(records, frame=frame.reset_index(drop=True))
    records = records.leave_out(records.frame["extra"] & ~records.frame["with_gear"], "another gear")
    records = records.leave_out(records.frame["extra"] & ~records.frame["counted"], "another species")
    records = records.drop(records.frame["extra"], "added to another row of its report")
    dropped = records.dropped.sort_values(["file", "row"], ignore_index=True)
    return replace(records, frame=records.frame[COLUMNS], dropped=dropped)


def _as_reports(source: Source) -> Records:
    records = read_table(source, REPORT_FIELDS, prefix=None)
    frame = _with_absent(records.frame, trip_id="str", rectangle_lon=float, rectangle_lat=float)
    frame = frame.sort_values(["vessel_id", "start_time"], ignore_index=True)
    faults = {
        **{f"{name} is not {' or '.join(words)}": ~frame[name].isin(words) for name, words in _WORDS.items()},
        "does not end after it starts": frame["end_time"] <= frame["start_time"],
        "overlaps another report of its vessel": frame["start_time"]
        < frame.groupby("vessel_id")["end_time"].shift(),
    }
    for problem, wrong in faults.items():
        if wrong.any():
            first = frame[wrong].iloc[0]
            raise InputError(problem, "Correct it", file=first["file"], row=first["row"])
    return replace(records, frame=frame[COLUMNS])
