"""What tow logs and logbooks share: finding the catch, choosing a species and a gear, and one unit."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import ANIMALS, catch_unit_named, kg_per_unit
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import CatchReadOptions, Reading
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.io.parsing.unit_words import unit_in, words_of
from vmsdepl.io.records import Records, repeated

EFLALO_CATCH = "lekg"

TRIP = Field("trip_id", "text", ("FT_REF", "trip", "trip_no", "trip_number", "cruise_id", "cruise"), False)
SPECIES = Field(
    "species",
    "text",
    (
        "species_code",
        "species_name",
        "spp",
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
CATCH_UNIT = Field("catch_unit", "text", ("catch_units", "unit", "units"), False)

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


def find_catch(sheet: Sheet, columns: dict[str, Column], reading: Reading, known: frozenset[str]) -> None:
    """The one column that names a catch by its unit (as in ``known``) or, in EFLALO, by its species."""
    keys, species = [header_key(cell) for cell in sheet.header], CatchReadOptions.of(reading.options).species
    by_species = {
        key.removeprefix(EFLALO_CATCH).upper(): n
        for n, key in enumerate(keys)
        if key.startswith(EFLALO_CATCH) and key != f"{EFLALO_CATCH}tot"
    }
    if by_species:
        chosen = species.upper() if species else next(iter(by_species)) if len(by_species) == 1 else None
        if chosen not in by_species:
            problem = f"has no catch of {species}" if species else f"has catches of {len(by_species)} species"
            raise InputError(problem, reading.remedy("species", *list(by_species)[:12]), file=sheet.name)
        found = [by_species[str(chosen)]]
    else:
        found = [n for n, key in enumerate(keys) if key in known]
    if len(found) > 1:
        remedy = reading.remedy("columns", *(f"catch={sheet.header[n]}" for n in found))
        raise InputError("has several columns that could be the catch", remedy, file=sheet.name)
    if found:
        columns["catch"] = Column(found[0], sheet.header[found[0]])


def is_by_species(records: Records) -> bool:
    """Whether the catch is from EFLALO's column for one species, which is blank where none was caught."""
    return header_key(records.columns["catch"]).startswith(EFLALO_CATCH)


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
        raise InputError(several, reading.remedy(name, *common[:12]), **place)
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
            raise InputError(problem, reading.remedy(setting, *present[:12]), file=file, column=column)
    return {choice_key(choice) for choice in choices}


def no_column_to_choose(name: str, wanted: str, reading: Reading, file: str, setting: str = "") -> InputError:
    """The refusal of a setting that selects by a column which the table lacks."""
    remedy = reading.remedy("columns", f"{name}=HEADER", otherwise=f"Leave {setting or name} out")
    return InputError(f"has no column of {name}, so {wanted!r} cannot be chosen", remedy, file=file)


def with_catch_unit(batch: Records, reading: Reading) -> Records:
    """With the catch's unit on each row, so that files in different units are seen.

    A column of units comes first, then the ``units`` setting, then the catch's header.
    """
    typed = (
        unit for name, unit in reading.options.units.items() if header_key(name) in ("catch", "totalcatch")
    )
    unit = catch_unit_named(next(typed, "")) or unit_of_catch(batch.columns["catch"])
    if "catch_unit" in batch.frame or not unit:
        return batch
    return replace(batch, frame=batch.frame.assign(catch_unit=repeated(unit, len(batch.frame))))


def unit_of_catch(header: str) -> str:
    """The unit that the header of a catch names; ``weight`` for a weight in no stated unit.

    >>> [unit_of_catch(one) for one in ("LE_KG_SCE", "Fangst (kg)", "lbs_kept", "catch_n", "live_weight", "catch")]
    ['kg', 'kg', 'lb', 'animals', 'weight', '']
    """
    if header_key(header).startswith((EFLALO_CATCH, "rundvekt")):
        return "kg"

    def is_catch_unit(word: str) -> bool:
        return bool(kg_per_unit(word)) or catch_unit_named(word) in (ANIMALS, "bushels", "baskets", "bags")

    unit = catch_unit_named(unit_in(header, is_catch_unit))
    return unit or ("weight" if {"weight", "wt"} & set(words_of(header)) else "")


def in_one_unit(records: Records, reading: Reading) -> Records:
    """Catches times the factors that the settings give. Mixed units with no factors are refused."""
    frame, options = records.frame, CatchReadOptions.of(reading.options)
    factor = pd.Series(options.catch_factor, frame.index)
    if options.catch_units and "catch_unit" not in frame and len(frame):
        remedy = reading.remedy(
            "columns", "catch_unit=HEADER", otherwise="Use catch_factor for a single unit"
        )
        raise InputError(
            "names no unit of catch for catch_units to convert", remedy, file=frame["file"].iloc[0]
        )
    unit = ""
    if "catch_unit" in frame:
        written = frame["catch_unit"].astype("str").fillna("")
        units = written.map({one: catch_unit_named(one) for one in written.unique()}).where(
            frame["catch"] > 0
        )
        if "catch_unit" not in records.columns and not options.catch_units:
            units = units.where(units != "")  # a header that names no unit contradicts none
        worth = {catch_unit_named(name): value for name, value in options.catch_units.items()}
        unknown = units.notna() & ~units.isin(list(worth))
        if unknown.any() and (worth or units.nunique() > 1):
            row = frame[unknown].iloc[0]
            remedy = (
                reading.remedy("catch_units", f"{written[unknown].iloc[0]}=NUMBER")
                + ", and likewise for each unit"
            )
            problem = f"catches are in different units ({', '.join(map(repr, units.dropna().unique()[:8]))})"
            raise InputError(
                problem, remedy, file=row["file"], row=row["row"], column=records.columns.get("catch_unit")
            )
        factor *= units.map(worth).astype(float).fillna(1.0)
        if options.catch_factor == 1 and not worth:
            unit = next(iter(units.dropna()), "")
    converted = frame.assign(catch=frame["catch"] * factor).drop(columns="catch_unit", errors="ignore")
    return replace(records, frame=converted, catch_unit=unit)
