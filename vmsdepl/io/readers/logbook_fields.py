"""The columns of a logbook or of landings."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.readers.catch_amounts import AMOUNT_FIELDS
from vmsdepl.io.readers.catch_rows import (
    CATCH_KEYS,
    EFLALO_CATCH,
    GEAR,
    SPECIES,
    TRIP,
    find_catch,
)
from vmsdepl.io.readers.messages import ACTIVITY, MESSAGE_FIELDS
from vmsdepl.io.readers.vessels import GEAR_WIDTH, VESSEL

_LEAVING = ("departure", "depart", "dep", "departed", "sail", "sailed", "sailing", "trip_start")
_LANDING = ("landing", "land", "lnd", "landed", "return", "arrival", "trip_end")
_WEIGHTS = ("", "kg", "lb", "lbs", "t", "weight", "weight_kg", "weight_lb")
LOGBOOK_CATCH_KEYS = (
    CATCH_KEYS
    | {
        header_key(f"{noun} {unit}")
        for noun in ("landings", "landed", "live", "meat", "kept", "")
        for unit in _WEIGHTS[1:]
    }
    - {"t"}
    | {"landings", "quantity", "pounds"}
)


def _moment(name: str, sides: tuple[str, ...], eflalo: str, bare_date: Literal["start", "end"]) -> Field:
    def spelt(*nouns: str) -> list[str]:
        return [way for side in sides for noun in nouns for way in (f"{side}_{noun}", f"{noun}_{side}")]

    return Field(
        name,
        "time",
        (f"FT_{eflalo}TIME", *spelt("time", "date_time"), sides[0]),
        required=False,
        on_bad="keep",  # the trip's other rows may have it
        date_aliases=(f"FT_{eflalo}DAT", *spelt("date")),
        bare_date=bare_date,
    )


_CATCH = Field("catch", aliases=("total_catch",), on_missing="keep", on_bad="keep", minimum=0, any_unit=True)
LOGBOOK_FIELDS = (
    replace(VESSEL, on_missing="drop"),
    TRIP,
    Field(
        "date",
        "time",
        ("LE_CDAT", "catch_date", "fishing_date", "date_fished", "activity_date", "log_date", "day"),
        required=False,
        on_bad="drop",
        bare_date="start",
    ),
    _moment("departure_time", _LEAVING, "D", "start"),
    _moment("landing_time", _LANDING, "L", "end"),
    _CATCH,
    SPECIES,
    GEAR,
    replace(GEAR_WIDTH, name="le_width", aliases=(), on_bad="keep"),  # EFLALO's, in metres
    ACTIVITY,
    *AMOUNT_FIELDS,
    *MESSAGE_FIELDS,
    Field("rectangle", "text", ("LE_RECT", "ices_rectangle", "ices_rect", "rect", "stat_rect"), False),
)
# Those of a table that is already one row a report.
REPORT_FIELDS = (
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


def find_logbook_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Find a catch under another name, and refuse a table that does not say when it was caught."""
    if "catch" not in columns:
        find_catch(sheet, columns, reading, LOGBOOK_CATCH_KEYS)
    if "catch" in columns and header_key(columns["catch"].header).startswith(EFLALO_CATCH):
        columns["catch"] = columns["catch"]._replace(blank_is_zero=True)
    if {"vessel_id", "catch"} <= set(columns) and not {"date", "landing_time", "landing_date"} & set(columns):
        remedy = reading.remedy("columns", "date=HEADER", "landing_time=HEADER")
        raise InputError("has no column for the date of fishing, or of landing", remedy, file=sheet.name)


def rectangle_centre(code: str) -> tuple[float, float]:
    """Longitude and latitude of the middle of an ICES statistical rectangle; NaN for any other text.

    A spreadsheet takes 37E5 for a number, and that is undone.

    >>> rectangle_centre("37F4"), rectangle_centre("3.70E+06"), rectangle_centre("01A0")
    ((4.5, 54.25), (-4.5, 54.25), (-43.5, 36.25))
    """
    if re.fullmatch(r"[1-9]\d0{1,9}|[1-9]([.,]\d0*)?[eE]\+(0\d|10)", code):
        digits = f"{float(code.replace(',', '.')):.0f}"
        code = f"{digits[:2]}E{len(digits) - 2}"
    found = re.fullmatch(r"(0[1-9]|[1-9]\d) ?(A[0-3]|[B-HJ-M]\d)", code.upper())
    if not found:
        return np.nan, np.nan
    letter, step = found[2][0], found[2][1]
    # The letter names a band of longitude, and the digit a degree in it. Rows are half a degree, from 01 at 36°N.
    west = -44 if letter == "A" else 10 * "BCDEFGHJKLM".index(letter) - 40
    return west + int(step) + 0.5, 35.75 + int(found[1]) / 2
