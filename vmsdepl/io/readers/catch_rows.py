"""What tow logs and logbooks share: finding the catch, and choosing a species and a gear."""

from collections.abc import Sequence

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import CatchReadOptions, Reading
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.io.records import Records

EFLALO_CATCH = "lekg"

TRIP = Field("trip_id", "text", ("FT_REF", "trip", "trip_no", "trip_number", "cruise_id", "cruise"), False)
SPECIES = Field(
    "species",
    "text",
    (
        "species_code",
        "species_name",
        "spp",
        "LE_SPE",
        "common_name",
        "Art FAO (kode)",
        "Art FAO",
        "FANGSTART_FAO",
        "Art",
    ),
    False,
)
GEAR = Field(
    "gear",
    "text",
    (
        *("LE_GEAR", "gear_code", "gear_type", "gear_name", "fishing_gear", "negear"),
        *("Redskap FAO (kode)", "Redskap FAO", "Redskap"),
    ),
    False,
)

_COUNTS = ("n", "number", "count")
_UNITS = ("kg", "lb", "lbs", "t", "bu", "bushels", "baskets", *_COUNTS, "weight")
CATCH_KEYS = frozenset(
    map(
        header_key,
        (
            *(name for unit in _UNITS for name in (f"catch_{unit}", f"{unit}_catch")),
            "bushels",
            "baskets",
            "Rundvekt",
        ),
    )
)
_MOST_OFFERED = 12  # values in a remedy


def find_catch(sheet: Sheet, columns: dict[str, Column], reading: Reading, known: frozenset[str]) -> None:
    """The one column that names a catch by its unit (as in ``known``) or, in EFLALO, by its species."""
    keys, species = [header_key(cell) for cell in sheet.header], CatchReadOptions.of(reading.options).species
    by_species = {
        key.removeprefix(EFLALO_CATCH).upper(): n for n, key in enumerate(keys) if _is_of_a_species(key)
    }
    if by_species:
        only_species = next(iter(by_species)) if len(by_species) == 1 else None
        chosen = species.upper() if species else only_species
        if chosen not in by_species:
            problem = f"has no catch of {species}" if species else f"has catches of {len(by_species)} species"
            raise InputError(
                problem, reading.remedy("species", *list(by_species)[:_MOST_OFFERED]), file=sheet.name
            )
        found = [by_species[str(chosen)]]
    else:
        found = [n for n, key in enumerate(keys) if key in known or key == EFLALO_CATCH]
    if len(found) > 1:
        remedy = reading.remedy("columns", *(f"catch={sheet.header[n]}" for n in found))
        raise InputError("has several columns that could be the catch", remedy, file=sheet.name)
    if found:
        columns["catch"] = Column(found[0], sheet.header[found[0]])


def is_by_species(records: Records) -> bool:
    """Whether the catch is from EFLALO's column for one species, which is blank where none was caught."""
    return _is_of_a_species(header_key(records.columns["catch"]))


def eflalo_details(records: Records) -> list[str]:
    """The unread headers that EFLALO defines as the event's id, other species' weights, and values."""
    details = ("leid", EFLALO_CATCH, "leeuro", "levalue")
    return [header for header in records.unread_headers if header_key(header).startswith(details)]


def _is_of_a_species(key: str) -> bool:
    """In the long form of EFLALO the header is a bare LE_KG, and LE_SPE names the species."""
    return key.startswith(EFLALO_CATCH) and key.removeprefix(EFLALO_CATCH) not in ("", "tot")


def chosen_rows(records: Records, name: str, wanted: str | None, reading: Reading) -> pd.Series:
    """Whether each row is of the ``wanted`` species or gear; NA where it is blank among several.

    ``wanted`` may list several names for one thing, between commas. With none, the rows must all agree.
    """
    frame = records.frame
    if name not in frame or frame[name].isna().all():
        if wanted and len(frame) and not (name == "species" and is_by_species(records)):
            raise no_column_to_choose(name, wanted, reading, frame["file"].iloc[0])
        return pd.Series(True, frame.index, "boolean")
    written = frame[name].astype("str").where(frame[name].notna())
    names = written.map({name: choice_key(name) for name in written.dropna().unique()})
    common, place = (
        list(written.value_counts().index),
        {"file": frame["file"].iloc[0], "column": records.columns[name]},
    )
    if wanted is None and names.nunique() > 1:
        several = f"holds {names.nunique()} {name.removesuffix('s')}s"
        raise InputError(several, reading.remedy(name, *common[:_MOST_OFFERED]), **place)
    choices = names_chosen(name, wanted or common[0], common, reading, **place)
    if len(choices) == names.nunique() and name != "species":
        return pd.Series(True, frame.index, "boolean")
    return names.isin(choices).astype("boolean").mask(names.isna())


def names_chosen(
    setting: str, wanted: str, present: Sequence[str], reading: Reading, *, file: str, column: str
) -> set[str]:
    """The names that a setting lists, in lower case. One that is not ``present`` is refused."""
    known, whole = {choice_key(name) for name in present}, wanted.strip()
    choices = [whole] if choice_key(whole) in known else [part.strip() for part in whole.split(",")]
    for choice in choices:
        if choice_key(choice) not in known:
            problem = f"has no rows of {setting.replace('_', ' ')} {choice!r}"
            raise InputError(
                problem, reading.remedy(setting, *present[:_MOST_OFFERED]), file=file, column=column
            )
    return {choice_key(choice) for choice in choices}


def no_column_to_choose(name: str, wanted: str, reading: Reading, file: str, setting: str = "") -> InputError:
    """The refusal of a setting that selects by a column which the table lacks."""
    remedy = reading.remedy("columns", f"{name}=HEADER", otherwise=f"Leave {setting or name} out")
    return InputError(f"has no column of {name}, so {wanted!r} cannot be chosen", remedy, file=file)
