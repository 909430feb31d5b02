"""What ``check`` says of a survey's tables: which of them a file is, and what must be chosen or named."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import counted
from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Column, Field, find_columns, header_key, header_score, supplied
from vmsdepl.io.readers import identify, tow_fields
from vmsdepl.io.readers.selection import chosen
from vmsdepl.io.readers.survey import read_survey
from vmsdepl.io.readers.survey_catches import AMOUNTS
from vmsdepl.io.readers.survey_fields import (
    CATCH_FIELDS,
    MEASUREMENT_FIELDS,
    NUMBERS,
    TOW_FIELDS,
    WEIGHTS,
    read_rows,
)
from vmsdepl.io.readers.survey_keys import dividing, identifier
from vmsdepl.io.readers.survey_tables import less_repeats
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SelectionOptions

SURVEY, TOWS = "survey, for expand", "survey tows, for expand with --catches"
CATCHES, MEASUREMENTS = "survey catches, for --catches", "survey measurements, for --measurements"
_FIELDS = {SURVEY: TOW_FIELDS, TOWS: TOW_FIELDS, CATCHES: CATCH_FIELDS, MEASUREMENTS: MEASUREMENT_FIELDS}
_PREFIXES = {CATCHES: "catches", MEASUREMENTS: "measurements"}
_GROUND = {"swept_area_km2", "tow_length_m", NUMBERS, WEIGHTS}
_PLACE = {"stratum", "lon"}


def survey_table(path: Path, taken_for: str) -> tuple[str, Records] | None:
    """The kind of table and its rows, with notes on what ``expand`` will need; None if it is no survey's."""
    if taken_for not in (identify.OTHER, identify.TOWS):
        return None
    every = list({field.name: field for field in (*MEASUREMENT_FIELDS, *TOW_FIELDS)}.values())
    try:
        header = next(open_sheets([path], lambda cells: header_score(cells, every, {}), Reading())).header
        found = find_columns(header, every, {}, Reading(), path.name)
    except ValueError:  # as an InputError is
        return None
    if (
        taken_for == identify.TOWS
        and "vessel_id" in supplied(header, tow_fields.TOW_FIELDS)
        and "stratum" not in found
    ):
        return None  # a fleet's tow log
    if (kind := _kind(set(found), header)) is None:
        return None
    prefix = _PREFIXES.get(kind, "")
    vague = [
        one for one in _FIELDS[kind] if one.needs_unit and one.name in found and not found[one.name].label
    ]
    fields = [replace(one, needs_unit=False, units=None) if one in vague else one for one in _FIELDS[kind]]
    records = read_rows(path, fields, ReadOptions(), prefix)
    if kind != MEASUREMENTS:
        records = less_repeats(records)
    units = [_unit_note(one, found[one.name], prefix) for one in vague if one.name in records.frame]
    records = records.noting(*_choices(records), *units, *_lacking(kind, set(found)))
    frame, names = records.frame, identifier(records.frame)
    tows = (
        len(frame.drop_duplicates([*names, *frame.filter(["year", "cruise", "stratum"])]))
        if names
        else len(frame)
    )
    if kind == SURVEY and not units and not _lacking(kind, set(found)):
        whole = read_survey(
            path, options=SelectionOptions(species=ALL, gear=ALL) if names or not dividing(frame) else None
        )
        tows, records = len(whole.frame), replace(records.noting(*whole.notes), dropped=whole.dropped)
        kept = ~frame.row.isin(whole.dropped.row)
        records = replace(records, frame=frame[kept])
    layout = counted(tows, "tow") + "".join(
        f", rows by {name}" for name in dividing(frame) if kind != MEASUREMENTS
    )
    return kind, replace(records, layout=layout)


def _kind(found: set[str], header: Sequence[str]) -> str | None:
    caught, divided = bool(found & set(AMOUNTS)), bool(found & {"species", "size_class", "size_mm"})
    if (caught and found & _GROUND) or (divided and {"station", "lon"} <= found):
        return SURVEY if found & {*_PLACE, "swept_area_km2"} or "tow_id" not in found else CATCHES
    if "tow_id" not in found:
        return None
    if found & _GROUND:
        return TOWS
    if found & _PLACE:
        return None
    if "size_mm" in found and not caught:
        return MEASUREMENTS
    return (
        CATCHES if divided or (caught and "towid" in map(header_key, header) and len(header) <= 3) else None
    )


def _choices(records: Records) -> list[Caution]:
    notes = []
    for kind in ("species", "gear"):
        try:
            chosen(records, kind, SelectionOptions(), ())
        except InputError as error:
            notes.append(Caution("choice-needed", Basis.PUBLIC, f"It {error.problem}.", f"{error.remedy}."))
    return notes


def _unit_note(field: Field, column: Column, prefix: str) -> Caution:
    remedy = Reading(prefix=prefix).remedy("units", f"{field.name.rsplit('_', 1)[0]}=UNIT")
    finding = f"Column {column.header!r} does not say its unit ({', '.join(field.units or ())})."
    return Caution("unit-needed", Basis.PUBLIC, finding, f"{remedy}.")


def _lacking(kind: str, found: set[str]) -> list[Caution]:
    flag = f"--{_PREFIXES[kind]}-columns" if kind in _PREFIXES else "--columns"
    remedies = {}
    if kind in (SURVEY, CATCHES) and not found & set(AMOUNTS):
        remedies["catch"] = f"Map it as {flag} catch=HEADER."
    if kind in (SURVEY, TOWS) and not found & {"swept_area_km2", NUMBERS, WEIGHTS}:
        if "tow_length_m" not in found:
            remedies["swept area"] = f"Map it as {flag} swept_area_m2=HEADER."
        elif "gear_width_m" not in found:
            remedies["gear width"] = "Give it as --survey-gear-width 8ft."
    return [
        Caution("column-needed", Basis.PUBLIC, f"No {name} was found.", remedy)
        for name, remedy in remedies.items()
    ]
