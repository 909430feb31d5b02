"""What a file holds, judged by its header, for a user who has not said."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.formats.frames import frame_sheet
from vmsdepl.io.formats.sheet import Request, Sheet
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key, header_score, supplied
from vmsdepl.io.parsing.layouts import EFLALO
from vmsdepl.io.parsing.text import as_text, has_no_value
from vmsdepl.io.readers.catch_fields import EFLALO_CATCH, LOGBOOK_CATCH_KEYS, LOGBOOK_FIELDS, TOW_FIELDS
from vmsdepl.io.readers.pings import PING_FIELDS
from vmsdepl.io.readers.polygons import is_polygon_source

# The kinds of file.
PINGS, TOWS, LOGBOOK, LANDINGS = OF_A_RUN = ("pings", "tow log", "logbook", "landings")
VESSELS, POLYGONS, OTHER = "vessel table", "polygons", "other table"

_FIELDS = {"pings": PING_FIELDS, "tows": TOW_FIELDS, "logbook": LOGBOOK_FIELDS}  # by the name of each reader
_OPENING_SETTINGS = {"sheet", "encoding", "separator"}
_SURVEY_KEYS = ("strat", "station", "sweptarea", "areaswept")  # how headers start that only a survey has
_LIKE_A_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d|^1\d{9}(\d{3})?$")
_SAMPLE_ROWS = 50  # among which times are sought


def kinds_of(table: Path | pd.DataFrame, **options: ReadOptions) -> list[str]:
    """The kinds above that a file holds: one, unless R saved several tables in it.

    ``options`` are those for ``pings``, ``tows`` and ``logbook``. A file that none of them opens is refused.
    """
    settings = {reader: options.get(reader, ReadOptions()) for reader in _FIELDS}
    sheet = _opened_by_any(table, settings)
    if not sheet.geometry and is_polygon_source(table):
        return [POLYGONS]
    of_siblings = {_kind(sibling, settings) for sibling in sheet.siblings}
    return [kind for kind in OF_A_RUN if kind in of_siblings] or [_kind(sheet, settings)]


def holds_times(path: Path) -> bool:
    """Whether some column of a table looks like dates or times, whatever its header."""
    sheet = _first_sheet(path, dict.fromkeys(_FIELDS, ReadOptions()), Reading(prefix=None))
    positions = [n for n, header in enumerate(sheet.header) if header not in sheet.geometry.values()]
    columns = [as_text(values[:_SAMPLE_ROWS]).to_pylist() for values in _first_batch(sheet, positions)]
    return any(len(list(filter(_LIKE_A_TIME.search, cells))) > len(cells) / 2 for cells in columns)


def _opened_by_any(table: Path | pd.DataFrame, settings: Mapping[str, ReadOptions]) -> Sheet:
    """The first table, opened as pings; or failing that, by each other reader that has settings for opening it."""
    others = [
        reader for reader in ("tows", "logbook") if settings[reader].model_fields_set & _OPENING_SETTINGS
    ]
    *earlier, last = ["pings", *others]
    for reader in earlier:
        with suppress(ValueError):  # as an InputError is
            return _first_sheet(table, settings, Reading(settings[reader], reader))
    return _first_sheet(table, settings, Reading(settings[last], last))


def _first_sheet(table: Path | pd.DataFrame, settings: Mapping[str, ReadOptions], reading: Reading) -> Sheet:
    def score(cells: Sequence[str]) -> int:
        return max(
            header_score(cells, fields, settings[reader].columns) for reader, fields in _FIELDS.items()
        )

    if isinstance(table, pd.DataFrame):
        return frame_sheet(table)
    return next(open_sheets([table], score, reading))


def _kind(sheet: Sheet, settings: Mapping[str, ReadOptions]) -> str:
    """The kind of one table, from the fields that each reader would find in it."""
    if EFLALO.fits(sheet.header):
        return TOWS if _has_eflalo_hauls(sheet) else LOGBOOK
    as_pings, as_tows, as_logbook = (
        _fields_found(sheet, fields, settings[reader]) for reader, fields in _FIELDS.items()
    )
    has_vessel = "vessel_id" in as_pings or bool(getattr(settings["pings"], "vessel", None))
    has_time, has_speed = "time" in as_pings or "date" in as_pings, "speed_kn" in as_pings
    ping_fields_missing = [has_vessel, has_time, "lon" in as_pings, "lat" in as_pings].count(False)
    is_plainly_pings = ping_fields_missing == 0 and has_speed
    has_end = not as_tows.isdisjoint({"end_time", "end_date", "duration_min", "end_lon"})
    if has_end and "start_lon" in as_tows and ("catch" in as_tows or not is_plainly_pings):
        return TOWS
    if not is_plainly_pings and (kind := _kind_of_reports(sheet, as_logbook)):
        return kind
    if ping_fields_missing == 0 or (ping_fields_missing == 1 and has_speed and "catch" not in as_tows):
        return PINGS
    return VESSELS if {"vessel_id", "gear_width_m"} <= as_tows else OTHER


def _kind_of_reports(sheet: Sheet, fields: set[str]) -> str | None:
    """``LOGBOOK`` or ``LANDINGS`` for a table of vessels' catches with these logbook ``fields``; else None."""
    keys = {header_key(header) for header in sheet.header}
    has_catch = "catch" in fields or any(
        key in LOGBOOK_CATCH_KEYS or key.startswith(EFLALO_CATCH) for key in keys
    )
    is_survey = any(key.startswith(_SURVEY_KEYS) for key in keys)
    if not has_catch or is_survey or "vessel_id" not in fields:
        return None
    # The table that read_logbook returns has no date, but has period and gear_use.
    if "date" in fields or {"period", "gearuse"} <= keys:
        return LOGBOOK
    return LANDINGS if "landing_time" in fields or "landing_date" in fields else None


def _has_eflalo_hauls(sheet: Sheet) -> bool:
    """Whether most rows have a start time and a position. Many EFLALO files have those columns, all blank."""
    keys = [header_key(header) for header in sheet.header]
    if "lestime" not in keys or "leslat" not in keys:
        return False
    columns = _first_batch(sheet, [keys.index("lestime"), keys.index("leslat")])
    return bool(columns) and all(len(values) and has_no_value(values).mean() <= 0.5 for values in columns)


def _first_batch(sheet: Sheet, positions: Sequence[int]) -> list[pa.Array]:
    """The first cells of some columns."""
    batch = next(sheet.batches(Request(dict.fromkeys(positions, pa.string()))), None) if positions else None
    return list(batch.columns.values()) if batch else []


def _fields_found(sheet: Sheet, fields: Sequence[Field], options: ReadOptions) -> set[str]:
    """The fields that a sheet supplies: by its headers, through the user's column map, or by its geometry."""
    keys = {header_key(header) for header in sheet.header}
    mapped = [name for name, wanted in options.columns.items() if wanted and header_key(wanted) in keys]
    return supplied([*sheet.header, *mapped], fields) | set(sheet.geometry)
