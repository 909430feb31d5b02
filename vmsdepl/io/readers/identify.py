"""What a file holds, judged by its header, for a user who has not said."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.formats.parquet import frame_sheet
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key, header_score, supplied
from vmsdepl.io.parsing.layouts import EFLALO, recognise
from vmsdepl.io.readers.pings import PING_FIELDS
from vmsdepl.io.readers.polygons import is_polygon_source
from vmsdepl.io.readers.tow_fields import TOW_FIELDS

PINGS, TOWS, VESSELS, POLYGONS, OTHER = "pings", "tow log", "vessel table", "polygons", "other table"


def kind_of(path: Path | pd.DataFrame, pings: ReadOptions, tows: ReadOptions) -> str:
    """One of the kinds above. A file that cannot be opened with the settings for either kind is refused."""
    try:
        return _kind(path, pings, tows, Reading(pings, "pings"))
    except ValueError:  # as an InputError is
        if tows.model_dump(exclude_defaults=True).keys() & {"sheet", "encoding", "separator"}:
            return _kind(path, pings, tows, Reading(tows, "tows"))
        raise


def _kind(path: Path | pd.DataFrame, pings: ReadOptions, tows: ReadOptions, reading: Reading) -> str:
    def score(cells: Sequence[str]) -> int:
        return max(
            header_score(cells, PING_FIELDS, pings.columns), header_score(cells, TOW_FIELDS, tows.columns)
        )

    sheet = frame_sheet(path) if isinstance(path, pd.DataFrame) else next(open_sheets([path], score, reading))
    if not sheet.geometry and is_polygon_source(path):
        return POLYGONS
    as_pings = _found(sheet.header, PING_FIELDS, pings) | set(sheet.geometry)
    as_tows = _found(sheet.header, TOW_FIELDS, tows) | set(sheet.geometry)
    tracked = {"vessel_id", "lon", "lat"} & as_pings | ({"time"} if {"time", "date"} & as_pings else set())
    lasting = bool({"end_time", "end_date", "duration_min", "end_lon"} & as_tows)
    if recognise(sheet.header, [EFLALO]) is EFLALO:
        return TOWS
    if (
        lasting
        and "start_lon" in as_tows
        and (len(tracked) < 4 or "catch" in as_tows or "speed_kn" not in as_pings)
    ):
        return TOWS
    if len(tracked) == 4 or (len(tracked) == 3 and "catch" not in as_tows and "speed_kn" in as_pings):
        return PINGS
    return VESSELS if {"vessel_id", "gear_width_m"} <= as_tows else OTHER


def _found(header: Sequence[str], fields: Sequence[Field], options: ReadOptions) -> set[str]:
    """The fields that a header supplies, by their own names or through the user's column map."""
    keys = {header_key(cell) for cell in header}
    mapped = [name for name, wanted in options.columns.items() if wanted and header_key(wanted) in keys]
    return supplied([*header, *mapped], fields)
