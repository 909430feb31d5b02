"""The columns of tow logs, logbooks and landings, and the headers that each may have.

Headers that start with LE_, FT_ or VE_ are EFLALO's. The Norwegian ones are from that country's catch reports.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import CatchReadOptions, Reading
from vmsdepl.io.parsing.columns import Column, Field, Kind, header_key
from vmsdepl.io.parsing.layouts import EFLALO
from vmsdepl.io.readers.vessels import GEAR_WIDTH, VESSEL
from vmsdepl.io.records import Records

EFLALO_CATCH = "lekg"  # how the key of a header of catch starts, as in LE_KG_SCE
MAX_TOW_HOURS = 24  # a longer one has a mistyped date
MOST_OFFERED = 12  # values of a setting, in a remedy


def _both_ways(words: Sequence[str], *nouns: str) -> tuple[str, ...]:
    """Each word before and after each noun, as start_time and time_start."""
    return tuple(name for word in words for noun in nouns for name in (f"{word}_{noun}", f"{noun}_{word}"))


# fmt: off
_STARTS = ("start", "begin", "beg", "set", "shoot", "tow_start", "haul_start", "haul_begin", "from")
_ENDS = ("end", "stop", "finish", "haul", "tow_end", "haul_end", "to")
_DEPARTURES = ("departure", "depart", "dep", "departed", "sail", "sailed", "sailing", "trip_start")
_LANDINGS = ("landing", "land", "lnd", "landed", "return", "arrival", "trip_end")

# The other headers of each field, best first.
_ALIASES: dict[str, tuple[str, ...]] = {
    "trip_id": ("FT_REF", "trip", "trip_no", "trip_number", "cruise_id", "cruise"),
    "tow_id": ("haul_id", "LE_ID", "tow", "haul", "tow_no", "haul_no", "tow_number", "haul_number", "haulnum"),
    "start_time": (
        *_both_ways(_STARTS, "time", "date_time"), "LE_STIME", "Starttidspunkt", "Startklokkeslett",
        "start", "time", "date_time", "timestamp", "local_time",
    ),
    "start_date": (*_both_ways(_STARTS, "date"), "LE_CDAT", "Startdato", "date", "tow_date"),
    "end_time": (
        *_both_ways(_ENDS, "time", "date_time"), "LE_ETIME", "Stopptidspunkt", "Stoppklokkeslett", "end", "stop",
    ),
    "end_date": (*_both_ways(_ENDS, "date"), "Stoppdato"),
    "duration_min": (
        "duration", "tow_duration", "haul_duration", "tow_minutes", "minutes", "hours", "tow_hours", "Varighet",
    ),
    "start_lon": (
        *_both_ways(_STARTS, "lon", "long", "longitude"), "LE_SLON", "slon", "lon1", "Startposisjon lengde",
        "START_LG", "lon", "longitude", "long",
    ),
    "start_lat": (
        *_both_ways(_STARTS, "lat", "latitude"), "LE_SLAT", "slat", "lat1", "Startposisjon bredde",
        "START_LT", "lat", "latitude",
    ),
    "end_lon": (
        *_both_ways(_ENDS, "lon", "long", "longitude"), "LE_ELON", "elon", "lon2", "Stopposisjon lengde", "STOPP_LG",
    ),
    "end_lat": (*_both_ways(_ENDS, "lat", "latitude"), "LE_ELAT", "elat", "lat2", "Stopposisjon bredde", "STOPP_LT"),
    "valid": (
        "is_valid", "valid_tow", "tow_valid",
        "FOvalidity", "fishing_validity", "HaulVal", "haul_validity", "validity",  # V or I, as in ICES's formats
    ),
    "dredge": ("dredge_id", "dredge_side", "dredge_no", "side"),
    "date": ("LE_CDAT", "catch_date", "fishing_date", "date_fished", "activity_date", "log_date", "day"),
    "rectangle": ("LE_RECT", "ices_rectangle", "ices_rect", "rect", "stat_rect"),
    "species": (
        "species_code", "species_name", "spp", "LE_SPE", "common_name",
        "Art FAO (kode)", "Art FAO", "FANGSTART_FAO", "Art",
    ),
    "gear": (
        "LE_GEAR", "gear_code", "gear_type", "gear_name", "fishing_gear", "negear",
        "Redskap FAO (kode)", "Redskap FAO", "Redskap",
    ),
    "activity": ("activity_code", "Aktivitet (kode)", "AKTIVITET_KODE", "Aktivitet"),
    "catch": ("total_catch",),
    "catch_unit": ("catch_units", "unit", "units"),
    "conversion_factor": ("conv_factor", "live_weight_factor", "Omregningsfaktor", "facteur_de_conversion"),
    "raising_factor": ("raise_factor",),
    "message_id": ("report_id", "ers_id", "Melding ID"),
    "message_number": ("message_no", "Meldingsnummer"),
    "message_version": ("report_version", "Meldingsversjon"),
    "referenced_message_id": ("referenced_report_id", "referenced_ers_id"),
}
# fmt: on

# The keys of headers that name a catch by its unit. One is taken only where no column is called catch.
_CATCH_UNITS = ("kg", "lb", "lbs", "t", "bu", "bushels", "baskets", "n", "number", "count", "weight")
_TOW_CATCH_KEYS = frozenset(
    map(header_key, (*_both_ways(["catch"], *_CATCH_UNITS), "bushels", "baskets", "Rundvekt"))
)
_WEIGHTS = ("kg", "lb", "lbs", "weight", "weightkg", "weightlb")
LOGBOOK_CATCH_KEYS = _TOW_CATCH_KEYS.union(
    (noun + unit for noun in ("landings", "landed", "live", "meat", "kept") for unit in (*_WEIGHTS, "t")),
    _WEIGHTS,
    ("landings", "quantity", "pounds"),
)

_IN_MINUTES = {
    **dict.fromkeys(("min", "mins", "minutes"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 60.0),
    **dict.fromkeys(("s", "sec", "seconds"), 1 / 60),
    "days": 1440.0,
}


def _essential(name: str, kind: Kind) -> Field:
    """A field without which a row is dropped."""
    return Field(name, kind, _ALIASES[name], on_missing="drop", on_bad="drop")


def _optional(name: str, kind: Kind = "text") -> Field:
    """A field whose column may be absent, and whose bad values are taken as missing."""
    return Field(name, kind, _ALIASES.get(name, ()), required=False, on_bad="keep")


def _end_of_trip(name: str, words: Sequence[str], eflalo: str, bare_date: Literal["start", "end"]) -> Field:
    """A departure or landing. A row can do without it, since the trip's other rows may have it."""
    return replace(
        _optional(name, "time"),
        aliases=(f"{eflalo}TIME", *_both_ways(words, "time", "date_time"), words[0]),
        date_aliases=(f"{eflalo}DAT", *_both_ways(words, "date")),
        bare_date=bare_date,
    )


GEAR = _optional("gear")
_CATCH = replace(_optional("catch", "number"), required=True, on_missing="keep", minimum=0, any_unit=True)
_AMOUNT_FIELDS = (  # see catch_amounts.py
    _optional("catch_unit"),
    replace(_optional("conversion_factor", "number"), minimum=0.01, maximum=1000),
    replace(_optional("raising_factor", "number"), minimum=1),
)
_MESSAGE_FIELDS = (  # see messages.py
    _optional("message_id"),
    _optional("message_number"),
    _optional("message_version", "number"),
    _optional("operation_type"),
    _optional("referenced_message_id"),
)
TOW_FIELDS = (
    _optional("tow_id"),
    replace(VESSEL, on_missing="drop"),
    _optional("trip_id"),
    replace(_essential("start_time", "time"), date_aliases=_ALIASES["start_date"]),
    replace(_optional("end_time", "time"), date_aliases=_ALIASES["end_date"], follows="start_time"),
    replace(_optional("duration_min", "number"), units=_IN_MINUTES),
    _essential("start_lon", "lon"),
    _essential("start_lat", "lat"),
    _optional("end_lon", "lon"),
    _optional("end_lat", "lat"),
    _CATCH,
    replace(_optional("valid", "flag"), on_bad="drop"),
    replace(GEAR_WIDTH, on_bad="keep"),
    _optional("dredge"),
    _optional("species"),
    GEAR,
    _optional("activity"),
    *_AMOUNT_FIELDS,
    *_MESSAGE_FIELDS,
)
LOGBOOK_FIELDS = (
    replace(VESSEL, on_missing="drop"),
    _optional("trip_id"),
    replace(_optional("date", "time"), on_bad="drop", bare_date="start"),
    _end_of_trip("departure_time", _DEPARTURES, "FT_D", bare_date="start"),
    _end_of_trip("landing_time", _LANDINGS, "FT_L", bare_date="end"),
    _CATCH,
    _optional("species"),
    GEAR,
    replace(GEAR_WIDTH, name="le_width", aliases=(), on_bad="keep"),  # EFLALO's, in metres
    _optional("activity"),
    *_AMOUNT_FIELDS,
    *_MESSAGE_FIELDS,
    _optional("rectangle"),
)


def find_tow_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """For ``Schema.adapt``: complete the ``columns`` of a tow log, and refuse a table that cannot be one."""
    if EFLALO.fits(sheet.header) and not {"start_time", "start_lon", "start_lat"} <= columns.keys():
        problem = "is an EFLALO logbook without times and positions, so it is not a tow log"
        remedy = "Give it as --logbook instead. A tow log needs LE_STIME, LE_ETIME, LE_SLAT and LE_SLON"
        raise InputError(problem, remedy, file=sheet.name)
    _find_catch(sheet, columns, reading, _TOW_CATCH_KEYS)
    if "catch" in columns and is_of_one_species(columns["catch"].header):
        finding = f"Blanks in {columns['catch'].header!r} count as zero catches."
        note = Caution("blank-catch-as-zero", Basis.INPUT, finding)
        columns["catch"] = columns["catch"]._replace(blank_is_zero=True, note_if_blank=note)
    _refuse_doubtful(sheet, columns, reading)
    _place_lone_end_date(columns)
    has_start = "start_time" in columns or "start_date" in columns
    if has_start and "catch" in columns and "end_time" not in columns and "duration_min" not in columns:
        remedy = reading.remedy("columns", "end_time=HEADER", "duration=HEADER")
        raise InputError("has no column for end_time or duration, so no catch rate", remedy, file=sheet.name)
    if ("end_lon" in columns) != ("end_lat" in columns):
        absent = "end_lat" if "end_lon" in columns else "end_lon"
        remedy = reading.remedy("columns", f"{absent}=HEADER")
        raise InputError(f"has no column for {absent}", remedy, file=sheet.name)


def find_logbook_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """For ``Schema.adapt``: complete the ``columns`` of a logbook, and refuse one that has no dates."""
    _find_catch(sheet, columns, reading, LOGBOOK_CATCH_KEYS)
    if "catch" in columns and header_key(columns["catch"].header).startswith(EFLALO_CATCH):
        columns["catch"] = columns["catch"]._replace(blank_is_zero=True)
    has_dates = any(name in columns for name in ("date", "landing_time", "landing_date"))
    if "vessel_id" in columns and "catch" in columns and not has_dates:
        remedy = reading.remedy("columns", "date=HEADER", "landing_time=HEADER")
        raise InputError("has no column for the date of fishing, or of landing", remedy, file=sheet.name)


def is_of_one_species(header: str) -> bool:
    """Whether a header is EFLALO's for the catch of one species, which is blank where none was caught.

    In the long form of EFLALO the header is a bare LE_KG, and LE_SPE names the species.
    """
    key = header_key(header)
    return key.startswith(EFLALO_CATCH) and key.removeprefix(EFLALO_CATCH) not in ("", "tot")


def eflalo_details(records: Records) -> list[str]:
    """The unread headers that EFLALO defines as the event's id, other species' weights, and values."""
    details = ("leid", EFLALO_CATCH, "leeuro", "levalue")
    return [header for header in records.unread_headers if header_key(header).startswith(details)]


def _find_catch(sheet: Sheet, columns: dict[str, Column], reading: Reading, keys: Collection[str]) -> None:
    """If no column is called catch, add the one whose header has one of the ``keys``, or EFLALO's for the species."""
    if "catch" in columns:
        return
    every = [Column(position, header) for position, header in enumerate(sheet.header)]
    by_species = {
        header_key(column.header).removeprefix(EFLALO_CATCH).upper(): column
        for column in every
        if is_of_one_species(column.header)
    }
    if by_species:
        columns["catch"] = _column_of_species(by_species, reading, sheet.name)
        return
    catches = [column for column in every if header_key(column.header) in (*keys, EFLALO_CATCH)]
    if len(catches) > 1:
        remedy = reading.remedy("columns", *(f"catch={column.header}" for column in catches))
        raise InputError("has several columns that could be the catch", remedy, file=sheet.name)
    if catches:
        columns["catch"] = catches[0]


def _column_of_species(by_species: dict[str, Column], reading: Reading, file: str) -> Column:
    """The column of the species that the settings choose, or of the only one."""
    species = CatchReadOptions.of(reading.options).species
    if species and species.upper() in by_species:
        return by_species[species.upper()]
    if not species and len(by_species) == 1:
        return next(iter(by_species.values()))
    problem = f"has no catch of {species}" if species else f"has catches of {len(by_species)} species"
    raise InputError(problem, reading.remedy("species", *list(by_species)[:MOST_OFFERED]), file=file)


def _place_lone_end_date(columns: dict[str, Column]) -> None:
    """A column that was taken for the date of a tow's end may be the tow's own date, or hold the end's time too."""
    if "end_date" not in columns:
        return
    has_end = "end_time" in columns or "duration_min" in columns
    if has_end and "start_date" not in columns and "haul" in columns["end_date"].header.lower():
        columns["start_date"] = columns.pop("end_date")  # the date of the haul, not of hauling back
    elif "end_time" not in columns and ("start_time" in columns or "start_date" in columns):
        columns["end_time"] = columns.pop("end_date")


def _refuse_doubtful(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Refuse columns whose names fit, and whose meaning may not. One that the user has named is trusted."""
    named = set(map(header_key, reading.options.columns.values()))
    guessed = {
        name: column.header for name, column in columns.items() if header_key(column.header) not in named
    }
    if re.search(r"(/|\bper\b) ?(h|min|nm|k?m)", guessed.get("catch", "").lower()):
        problem = "is a catch rate, and the whole catch of each tow is needed"
        remedy = reading.remedy("columns", "catch=HEADER")
        raise InputError(problem, remedy, file=sheet.name, column=guessed["catch"])
    parts = {"hours", "minutes"}
    has_both_parts = parts <= set(map(header_key, sheet.header))
    if has_both_parts and "end_time" not in columns and header_key(guessed.get("duration_min", "")) in parts:
        problem = "has both hours and minutes, which may be parts of one duration"
        remedy = reading.remedy("columns", "duration=HEADER", otherwise="Add them up in one column")
        raise InputError(problem, remedy, file=sheet.name)
