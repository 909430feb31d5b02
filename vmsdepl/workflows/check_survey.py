"""What ``check`` says of a survey's tables: which of them a file is, and what must be chosen or named."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import counted
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Column, Field, find_columns, header_key, supplied
from vmsdepl.io.parsing.table import first_header
from vmsdepl.io.readers import catch_fields, identify
from vmsdepl.io.readers.selection import chosen
from vmsdepl.io.readers.survey import read_survey
from vmsdepl.io.readers.survey.fields import (
    AMOUNTS,
    CATCH_FIELDS,
    CLASSES,
    MEASUREMENT_FIELDS,
    NUMBERS,
    SWEPT,
    TOW_FIELDS,
    WEIGHTS,
)
from vmsdepl.io.readers.survey.raw_table import read_raw_table, without_repeated_catches
from vmsdepl.io.readers.survey.tow_keys import dividing_columns, id_columns
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present
from vmsdepl.io.selection_options import ALL, SelectionOptions


@dataclass(frozen=True, eq=False)
class _TableKind:
    """One kind of survey table. ``prefix`` is that of the flags that say how to read it."""

    description: str
    fields: Sequence[Field]
    prefix: str = ""


_WHOLE_SURVEY = _TableKind("survey, for expand", TOW_FIELDS)
_TOWS = _TableKind("survey tows, for expand with --catches", TOW_FIELDS)
_CATCHES = _TableKind("survey catches, for --catches", CATCH_FIELDS, "catches")
_MEASUREMENTS = _TableKind("survey measurements, for --measurements", MEASUREMENT_FIELDS, "measurements")
_EVERY_FIELD = list({field.name: field for field in (*MEASUREMENT_FIELDS, *TOW_FIELDS)}.values())
_STATE_THE_AREA = {SWEPT, NUMBERS, WEIGHTS}  # a density has the swept area in it
_MOST_COLUMNS_OF_BARE_CATCHES = 3  # a wider table of tow_id and catch is more likely a fleet's tow log


def survey_table(path: Path, taken_for: str) -> tuple[str, Records] | None:
    """The kind of table and its rows, with notes on what ``expand`` will need; None if it is no survey's.

    ``taken_for`` is what ``identify`` made of the file.
    """
    if taken_for not in (identify.OTHER, identify.TOWS):
        return None
    try:
        header = first_header(path, _EVERY_FIELD, Reading())
        columns = find_columns(header, _EVERY_FIELD, {}, Reading(), path.name)
    except ValueError:  # of which InputError is one
        return None
    names_vessels = taken_for == identify.TOWS and "vessel_id" in supplied(header, catch_fields.TOW_FIELDS)
    is_tow_log = names_vessels and "stratum" not in columns
    kind = None if is_tow_log else _kind(set(columns), header)
    return None if kind is None else (kind.description, _described(path, kind, columns))


def _kind(fields: set[str], header: Sequence[str]) -> _TableKind | None:
    """The kind of table that has these fields."""
    has_catch, has_classes = bool(fields & set(AMOUNTS)), bool(fields & set(CLASSES))
    has_ground, has_place = (
        bool(fields & {*_STATE_THE_AREA, "tow_length_m"}),
        bool(fields & {"stratum", "lon"}),
    )
    if (has_catch and has_ground) or (has_classes and {"station", "lon"} <= fields):
        return _WHOLE_SURVEY if has_place or SWEPT in fields or "tow_id" not in fields else _CATCHES
    if "tow_id" not in fields:
        return None
    if has_ground:
        return _TOWS
    if has_place:
        return None
    if "size_mm" in fields and not has_catch:
        return _MEASUREMENTS
    is_bare = "towid" in map(header_key, header) and len(header) <= _MOST_COLUMNS_OF_BARE_CATCHES
    return _CATCHES if has_classes or (has_catch and is_bare) else None


def _described(path: Path, kind: _TableKind, columns: Mapping[str, Column]) -> Records:
    """The table's rows, with its notes and its layout. A survey that lacks nothing is read as ``expand`` would."""
    without_label = {name for name, column in columns.items() if not column.label}
    unitless = [one for one in kind.fields if one.needs_unit and one.name in without_label]
    fields = [replace(one, needs_unit=False, units=None) if one in unitless else one for one in kind.fields]
    raw = read_raw_table(path, fields, ReadOptions(), kind.prefix)
    records = raw if kind is _MEASUREMENTS else without_repeated_catches(raw)
    frame = records.frame
    needs = [_unit_needed(one, columns[one.name], kind) for one in unitless if one.name in frame]
    needs += _columns_needed(kind, set(columns))
    records, tows = records.noting(*_choices_needed(records), *needs), _count_tows(frame)
    if kind is _WHOLE_SURVEY and not needs:
        can_be_pooled = id_columns(frame) or not dividing_columns(frame)
        survey = read_survey(path, options=SelectionOptions(species=ALL, gear=ALL) if can_be_pooled else None)
        kept, tows = frame[~frame["row"].isin(survey.dropped["row"])], len(survey.frame)
        records = replace(records.noting(*survey.notes), frame=kept, dropped=survey.dropped)
    divisions = [] if kind is _MEASUREMENTS else [f"rows by {name}" for name in dividing_columns(frame)]
    return replace(records, layout=", ".join([counted(tows, "tow"), *divisions]))


def _count_tows(frame: pd.DataFrame) -> int:
    ids = id_columns(frame)
    return len(frame.drop_duplicates(present(frame, [*ids, "year", "cruise", "stratum"])) if ids else frame)


def _choices_needed(records: Records) -> list[Caution]:
    """The refusals that several species or gears would draw, as cautions."""
    cautions = []
    for name in ("species", "gear"):
        try:
            chosen(records, name, SelectionOptions(), ())
        except InputError as error:
            cautions.append(
                Caution("choice-needed", Basis.PUBLIC, f"It {error.problem}.", f"{error.remedy}.")
            )
    return cautions


def _unit_needed(field: Field, column: Column, kind: _TableKind) -> Caution:
    name_without_unit = field.name.rpartition("_")[0]
    remedy = Reading(prefix=kind.prefix).remedy("units", f"{name_without_unit}=UNIT")
    finding = f"Column {column.header!r} does not say its unit ({', '.join(field.units or ())})."
    return Caution("unit-needed", Basis.PUBLIC, finding, f"{remedy}.")


def _columns_needed(kind: _TableKind, fields: set[str]) -> list[Caution]:
    flag = f"--{kind.prefix}-columns" if kind.prefix else "--columns"
    remedies = {}
    if kind in (_WHOLE_SURVEY, _CATCHES) and not fields & set(AMOUNTS):
        remedies["catch"] = f"Map it as {flag} catch=HEADER."
    if kind in (_WHOLE_SURVEY, _TOWS) and not fields & _STATE_THE_AREA:
        if "tow_length_m" not in fields:
            remedies["swept area"] = f"Map it as {flag} swept_area_m2=HEADER."
        elif "gear_width_m" not in fields:
            remedies["gear width"] = "Give it as --survey-gear-width 8ft."
    return [
        Caution("column-needed", Basis.PUBLIC, f"No {name} was found.", remedy)
        for name, remedy in remedies.items()
    ]
