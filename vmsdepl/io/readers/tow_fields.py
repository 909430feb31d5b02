"""The columns of a tow log."""

import re
from dataclasses import replace
from typing import Any

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.layouts import EFLALO, recognise
from vmsdepl.io.readers.catch_amounts import AMOUNT_FIELDS
from vmsdepl.io.readers.catch_rows import CATCH_KEYS, GEAR, SPECIES, TRIP, find_catch
from vmsdepl.io.readers.messages import ACTIVITY, MESSAGE_FIELDS
from vmsdepl.io.readers.vessels import GEAR_WIDTH, VESSEL

MAX_TOW_HOURS = 24

_STARTS = ("start", "begin", "beg", "set", "shoot", "tow_start", "haul_start", "haul_begin", "from")
_ENDS = ("end", "stop", "finish", "haul", "tow_end", "haul_end", "to")
_MINUTES = {
    **dict.fromkeys(("min", "mins", "minutes"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 60.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 60),
    "days": 1440.0,
}
_VALIDITY = ("FOvalidity", "fishing_validity", "HaulVal", "haul_validity", "validity")  # V or I, as in ICES
_DROP: dict[str, Any] = {"on_missing": "drop", "on_bad": "drop"}


def _both_ways(sides: tuple[str, ...], *nouns: str) -> tuple[str, ...]:
    return tuple(name for side in sides for noun in nouns for name in (f"{side}_{noun}", f"{noun}_{side}"))


TOW_FIELDS = (
    Field(
        "tow_id",
        "text",
        ("haul_id", "LE_ID", "tow", "haul", "tow_no", "haul_no", "tow_number", "haul_number", "haulnum"),
        False,
    ),
    replace(VESSEL, **_DROP),
    TRIP,
    Field(
        "start_time",
        "time",
        (
            *_both_ways(_STARTS, "time", "date_time"),
            *(
                "LE_STIME",
                "Starttidspunkt",
                "Startklokkeslett",
                "start",
                "time",
                "date_time",
                "timestamp",
                "local_time",
            ),
        ),
        date_aliases=(*_both_ways(_STARTS, "date"), "LE_CDAT", "Startdato", "date", "tow_date"),
        **_DROP,
    ),
    Field(
        "end_time",
        "time",
        (
            *_both_ways(_ENDS, "time", "date_time"),
            "LE_ETIME",
            "Stopptidspunkt",
            "Stoppklokkeslett",
            "end",
            "stop",
        ),
        required=False,
        on_bad="keep",
        date_aliases=(*_both_ways(_ENDS, "date"), "Stoppdato"),
        follows="start_time",
    ),
    Field(
        "duration_min",
        aliases=(
            "duration",
            "tow_duration",
            "haul_duration",
            "tow_minutes",
            "minutes",
            "hours",
            "tow_hours",
            "Varighet",
        ),
        required=False,
        on_bad="keep",
        units=_MINUTES,
    ),
    Field(
        "start_lon",
        "lon",
        (
            *_both_ways(_STARTS, "lon", "long", "longitude"),
            "LE_SLON",
            "slon",
            "lon1",
            "Startposisjon lengde",
            "START_LG",
            "lon",
            "longitude",
            "long",
        ),
        **_DROP,
    ),
    Field(
        "start_lat",
        "lat",
        (
            *_both_ways(_STARTS, "lat", "latitude"),
            "LE_SLAT",
            "slat",
            "lat1",
            "Startposisjon bredde",
            "START_LT",
            "lat",
            "latitude",
        ),
        **_DROP,
    ),
    Field(
        "end_lon",
        "lon",
        (
            *_both_ways(_ENDS, "lon", "long", "longitude"),
            "LE_ELON",
            "elon",
            "lon2",
            "Stopposisjon lengde",
            "STOPP_LG",
        ),
        False,
        on_bad="keep",
    ),
    Field(
        "end_lat",
        "lat",
        (*_both_ways(_ENDS, "lat", "latitude"), "LE_ELAT", "elat", "lat2", "Stopposisjon bredde", "STOPP_LT"),
        False,
        on_bad="keep",
    ),
    Field("catch", aliases=("total_catch",), on_missing="keep", on_bad="keep", minimum=0, any_unit=True),
    Field("valid", "flag", ("is_valid", "valid_tow", "tow_valid", *_VALIDITY), False, on_bad="drop"),
    replace(GEAR_WIDTH, on_bad="keep"),
    Field("dredge", "text", ("dredge_id", "dredge_side", "dredge_no", "side"), False),
    SPECIES,
    GEAR,
    ACTIVITY,
    *AMOUNT_FIELDS,
    *MESSAGE_FIELDS,
)


def find_tow_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Find a catch under another name, and refuse a table that cannot be a tow log."""
    if recognise(sheet.header, [EFLALO]) is EFLALO and not {"start_time", "start_lon", "start_lat"} <= set(
        columns
    ):
        raise not_a_tow_log(sheet.name)
    if "catch" not in columns:
        find_catch(sheet, columns, reading, CATCH_KEYS)
    _refuse_doubtful(sheet, columns, reading)
    lasting = {"end_time", "duration_min"} & set(columns)
    if (
        lasting
        and "start_date" not in columns
        and "haul" in columns.get("end_date", Column(0, "")).header.lower()
    ):
        columns["start_date"] = columns.pop("end_date")  # the date of the haul, not of hauling back
    timed = "start_time" in columns or "start_date" in columns
    if timed and "end_time" not in columns and "end_date" in columns:
        columns["end_time"] = columns.pop("end_date")
    if timed and "catch" in columns and not {"end_time", "duration_min"} & set(columns):
        remedy = reading.remedy("columns", "end_time=HEADER", "duration=HEADER")
        raise InputError("has no column for end_time or duration, so no catch rate", remedy, file=sheet.name)
    if ("end_lon" in columns) != ("end_lat" in columns):
        absent = "end_lat" if "end_lon" in columns else "end_lon"
        raise InputError(
            f"has no column for {absent}", reading.remedy("columns", f"{absent}=HEADER"), file=sheet.name
        )


def not_a_tow_log(file: str) -> InputError:
    """The refusal of a logbook that has only daily catches."""
    problem = "is an EFLALO logbook without times and positions, so it is not a tow log"
    remedy = "Give it as --logbook instead. A tow log needs LE_STIME, LE_ETIME, LE_SLAT and LE_SLON"
    return InputError(problem, remedy, file=file)


def _refuse_doubtful(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Columns whose names fit, and whose meaning may not. One that the user has named is trusted."""
    named = {header_key(header) for header in reading.options.columns.values()}
    headers = {
        name: column.header for name, column in columns.items() if header_key(column.header) not in named
    }
    if re.search(r"(/|\bper\b) ?(h|min|nm|k?m)", headers.get("catch", "").lower()):
        problem = "is a catch rate, and the whole catch of each tow is needed"
        raise InputError(
            problem, reading.remedy("columns", "catch=HEADER"), file=sheet.name, column=headers["catch"]
        )
    split = {"hours", "minutes"}
    if "end_time" not in columns and header_key(headers.get("duration_min", "")) in split <= set(
        map(header_key, sheet.header)
    ):
        remedy = reading.remedy("columns", "duration=HEADER", otherwise="Add them up in one column")
        raise InputError(
            "has both hours and minutes, which may be parts of one duration", remedy, file=sheet.name
        )
