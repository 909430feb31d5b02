"""What a file holds, judged by its header, for a user who has not said."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.formats.frames import frame_sheet
from vmsdepl.io.formats.sheet import Request, Sheet
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key, header_score, supplied
from vmsdepl.io.parsing.layouts import EFLALO, recognise
from vmsdepl.io.parsing.text import as_text, has_no_value
from vmsdepl.io.readers.catch_rows import EFLALO_CATCH
from vmsdepl.io.readers.logbook_fields import LOGBOOK_CATCH_KEYS, LOGBOOK_FIELDS
from vmsdepl.io.readers.pings import PING_FIELDS
from vmsdepl.io.readers.polygons import is_polygon_source
from vmsdepl.io.readers.tow_fields import TOW_FIELDS

PINGS, TOWS, LOGBOOK, LANDINGS = OF_A_RUN = ("pings", "tow log", "logbook", "landings")
VESSELS, POLYGONS, OTHER = "vessel table", "polygons", "other table"

_FIELDS = {"pings": PING_FIELDS, "tows": TOW_FIELDS, "logbook": LOGBOOK_FIELDS}
_OPENING = {"sheet", "encoding", "separator"}
_A_TIME = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\d:\d\d|^1\d{9}(\d{3})?$")
_SAMPLE_ROWS = 50


def kinds_of(path: Path | pd.DataFrame, **options: ReadOptions) -> list[str]:
    """The kinds above that a file holds: one, unless R saved several tables in it.

    ``options`` are those for ``pings``, ``tows`` and ``logbook``. A file that none of them opens is refused.
    """
    settings = {name: options.get(name, ReadOptions()) for name in _FIELDS}
    ways = [name for name, one in settings.items() if name == "pings" or one.model_fields_set & _OPENING]
    for name in ways:
        try:
            sheet = _first_sheet(path, settings, Reading(settings[name], name))
            break
        except ValueError:  # as an InputError is
            if name == ways[-1]:
                raise
    if not sheet.geometry and is_polygon_source(path):
        return [POLYGONS]
    kinds = {_kind(one, settings) for one in sheet.siblings}
    return [kind for kind in OF_A_RUN if kind in kinds] or [_kind(sheet, settings)]


def holds_times(path: Path) -> bool:
    """Whether some column of a table looks like dates or times, whatever its header."""
    sheet = _first_sheet(path, {name: ReadOptions() for name in _FIELDS}, Reading(prefix=None))
    own = [position for position, cell in enumerate(sheet.header) if cell not in sheet.geometry.values()]
    columns = [as_text(values[:_SAMPLE_ROWS]).to_pylist() for values in _first_rows(sheet, own)]
    return any(2 * sum(bool(_A_TIME.search(cell)) for cell in cells) > len(cells) for cells in columns)


def _first_sheet(path: Path | pd.DataFrame, settings: dict[str, ReadOptions], reading: Reading) -> Sheet:
    def score(cells: Sequence[str]) -> int:
        return max(header_score(cells, fields, settings[name].columns) for name, fields in _FIELDS.items())

    return frame_sheet(path) if isinstance(path, pd.DataFrame) else next(open_sheets([path], score, reading))


def _kind(sheet: Sheet, settings: dict[str, ReadOptions]) -> str:
    as_pings, as_tows, as_logbook = (
        _found(sheet.header, fields, settings[name]) | set(sheet.geometry) for name, fields in _FIELDS.items()
    )
    as_pings |= {"vessel_id"} if getattr(settings["pings"], "vessel", None) else set()
    # Pings need a vessel, a longitude, a latitude, and a time or date.
    ping_fields_missing = len({"vessel_id", "lon", "lat"} - as_pings)
    if not {"time", "date"} & as_pings:
        ping_fields_missing += 1
    has_speed = "speed_kn" in as_pings
    plainly_pings = ping_fields_missing == 0 and has_speed
    has_end = bool({"end_time", "end_date", "duration_min", "end_lon"} & as_tows)
    keys = [header_key(cell) for cell in sheet.header]
    if recognise(sheet.header, [EFLALO]) is EFLALO:
        of_hauls = [keys.index(key) for key in ("lestime", "leslat") if key in keys]
        blank = [has_no_value(values).mean() for values in _first_rows(sheet, of_hauls) if len(values)]
        return TOWS if len(blank) == 2 and max(blank) <= 0.5 else LOGBOOK
    if has_end and "start_lon" in as_tows and ("catch" in as_tows or not plainly_pings):
        return TOWS
    caught = "catch" in as_logbook or any(
        key in LOGBOOK_CATCH_KEYS or key.startswith(EFLALO_CATCH) for key in keys
    )
    surveyed = any(key.startswith(("strat", "station", "sweptarea", "areaswept")) for key in keys)
    if caught and not surveyed and "vessel_id" in as_logbook and not plainly_pings:
        if "date" in as_logbook or {"period", "gearuse"} <= set(keys):
            return LOGBOOK
        if {"landing_time", "landing_date"} & as_logbook:
            return LANDINGS
    if ping_fields_missing == 0 or (ping_fields_missing == 1 and has_speed and "catch" not in as_tows):
        return PINGS
    return VESSELS if {"vessel_id", "gear_width_m"} <= as_tows else OTHER


def _first_rows(sheet: Sheet, positions: Sequence[int]) -> list[pa.Array]:
    batch = next(sheet.batches(Request(dict.fromkeys(positions, pa.string()))), None) if positions else None
    return list(batch.columns.values()) if batch else []


def _found(header: Sequence[str], fields: Sequence[Field], options: ReadOptions) -> set[str]:
    """The fields that a header supplies, by their own names or through the user's column map."""
    keys = {header_key(cell) for cell in header}
    mapped = [name for name, wanted in options.columns.items() if wanted and header_key(wanted) in keys]
    return supplied([*header, *mapped], fields)
