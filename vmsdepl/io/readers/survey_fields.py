"""The columns of a survey's tables of tows, catches and measurements, and each table read as it stands."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area, Length, Size, Weight, catch_unit_named
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.table import Schema, iter_table, read_table, with_plain_types
from vmsdepl.io.readers.selection import GEAR, SPECIES
from vmsdepl.io.records import Records, join_records
from vmsdepl.io.sources import Source

NUMBERS, WEIGHTS = "density_per_km2", "density_kg_per_km2"
STRATUM_NAMES = ("stratum", "stratum_id", "strata", "strat", "stratum_name")
AREA_UNITS = {**Area.factors, "sq_km": 1.0, "sq_m": Area.factors["m2"], "sq_nm": Area.factors["nm2"]}

_WEIGHT_WORDS = ("grams", "gram", "gr", "kgs", "kilos", "kilograms", "lbs", "pounds", "tonnes", "ounces")
_KG = {**Weight.factors, **{word: Weight.factors[catch_unit_named(word)] for word in _WEIGHT_WORDS}}
_PER_AREA = {f"per_{unit}": 1 / km2 for unit, km2 in {**Area.factors, "1000m2": 1e-3}.items()}
_WEIGHT_PER_AREA = {
    f"{weight}_{per}{area}": kg / km2
    for weight, kg in Weight.factors.items()
    for area, km2 in Area.factors.items()
    for per in ("per_", "")
}
_GRAMS = {"g": 1.0} | {unit: 1000 * kg for unit, kg in _KG.items()}
_VAGUE_SIZES = ("size", "sizegrp")  # a size if it has a unit, and else the name of a class
_LONGEST_SURVEY = pd.Timedelta(days=270)  # a winter's survey is one survey, though it runs into a new year


def _amount(name: str, stems: tuple[str, ...], units: dict[str, float] | None = None) -> Field:
    """A column that is recognised only with its unit in the header."""
    aliases = [f"{stem}_{unit}" for stem in stems for unit in units or ()]
    return Field(name, aliases=aliases, required=False, minimum=0, units=units)


def _measured(name: str, aliases: tuple[str, ...], units: dict[str, float]) -> Field:
    """A column that is refused until its unit is known."""
    return Field(name, aliases=aliases, required=False, minimum=0, units=units, needs_unit=True)


def _label(name: str, *aliases: str) -> Field:
    return Field(name, "text", aliases, required=False)


TOW_ID = _label("tow_id", "tow", "haul_id", "haul", "hauljoin", "tow_no", "tow_number", "haul_no")
# Beside its id, these tell one tow from another, since tows are often numbered afresh on each cruise.
SCOPE = (
    _label("year"),
    _label("cruise", "cruise_id", "cruise6"),
    _label("vessel_id", "vessel"),
    _label("station", "station_id", "site"),
    GEAR,
)
_CLASS = (
    SPECIES,
    _measured("size_mm", (*_VAGUE_SIZES, "shell_height", "length_mm", "length_cm"), Size.factors),
    _label("size_class", "size_group", "length_class", "size_category"),
)
SIZES = _CLASS[1:]
SUBSAMPLING = (
    Field(
        "subsample_fraction",
        aliases=("sampling_fraction", "sample_fraction"),
        required=False,
        minimum=0,
        maximum=1,
    ),
    Field(
        "raising_factor",
        aliases=(
            "subfactor",
            "expansion_factor",
            "sampling_factor",
            "subsample_factor",
            "subsampling_factor",
        ),
        required=False,
        minimum=1,
    ),
)
VALIDITY = (
    Field("valid", "flag", ("valid_tow", "is_valid"), required=False),
    Field("void", "flag", ("invalid",), required=False),
)
DREDGE = _label("dredge", "dredge_side", "dredge_no", "dredge_number")
_CATCH = (
    *_CLASS,
    _amount(NUMBERS, ("density", "cpue"), _PER_AREA),
    _amount(WEIGHTS, ("density", "cpue", "biomass"), _WEIGHT_PER_AREA),
    _amount("catch", ()),
    _amount("catch_kg", ("catch", "weight"), _KG),
    *SUBSAMPLING,
)
CATCH_COLUMNS = tuple(field.name for field in _CATCH)
TOW_FIELDS = (
    _label("stratum", *STRATUM_NAMES),
    Field("lon", "lon", ("mid_lon", "start_lon", "start_longitude"), required=False),
    Field("lat", "lat", ("mid_lat", "start_lat", "start_latitude"), required=False),
    *_CATCH,
    _amount("swept_area_km2", ("swept_area", "area_swept"), AREA_UNITS),
    _measured("tow_length_m", ("tow_length", "tow_distance", "distance_fished", "distance"), Length.factors),
    _measured("gear_width_m", ("gear_width", "dredge_width", "net_width"), Length.factors),
    *VALIDITY,
    DREDGE,
    _label("date", "tow_date", "haul_date", "survey_date", "start_date", "start_time", "datetime"),
    TOW_ID,
    *SCOPE,
)
CATCH_FIELDS = (replace(TOW_ID, required=True), *_CATCH, DREDGE, *SCOPE)
MEASUREMENT_FIELDS = (
    replace(TOW_ID, required=True),
    SPECIES,
    replace(
        _CLASS[1],
        aliases=(*_CLASS[1].aliases, "length", "height"),
        required=True,
        on_missing="drop",
        on_bad="drop",
    ),
    _CLASS[2],
    _measured("meat_weight_g", ("meat_weight", "meat_wt"), _GRAMS),
    _measured("whole_weight_g", ("whole_weight", "whole_wt", "round_weight"), _GRAMS),
    Field("count", aliases=("frequency",), required=False, on_missing="refuse", minimum=0),
    _label("animal_id", "shell_id", "specimen_id", "shell_num"),
    *SCOPE,
)


def read_rows(
    source: Source,
    fields: Sequence[Field],
    options: ReadOptions | None,
    prefix: str = "",
    *,
    defers_bad_cells: bool = False,
) -> Records:
    """Every row and column of one of the tables. ``date`` and ``year`` are filled in from each other's parts."""
    reading = Reading(options, prefix)
    schema = Schema(fields, others=True, adapt=_only_needed, defers_bad_cells=defers_bad_cells)
    records = join_records(iter_table(source, schema, reading))
    frame = with_plain_types(records.frame, fields)
    if prefix:
        return replace(records, frame=frame)
    records = replace(records, frame=_dated(frame, reading.options))
    if "date" not in frame or "year" in records.frame or frame.date.str.count(r"[-/.]").max() != 2:
        return records
    return records.noting(
        Caution(
            "years-unknown",
            Basis.PUBLIC,
            f"The dates in {records.columns['date']!r} are unclear, so tows of several years may be pooled.",
            "Give --date-format day-first, or whichever order they are in.",
        )
    )


def _only_needed(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """A column that the result does not need is not read, and so cannot be refused for lacking a unit."""
    if reading.prefix == "measurements":
        return
    sides = ("tow_length_m", "gear_width_m")
    can_compare = "swept_area_km2" in columns and all(
        name in columns and columns[name].label for name in sides
    )
    if columns.keys() & {"swept_area_km2", NUMBERS, WEIGHTS} and not can_compare:
        for name in sides:
            columns.pop(name, None)
    size = columns.get("size_mm")
    keys = map(header_key, (*reading.options.columns, *reading.options.units))
    asked = any(key.startswith(("size", "shell", "length")) and key != "sizeclass" for key in keys)
    if size and not size.label and not asked:
        del columns["size_mm"]
        if header_key(size.header) in _VAGUE_SIZES:
            columns.setdefault("size_class", size)


def _dated(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """A date that cannot be read is missing: only a plan for a later date needs it, and will ask."""
    parts = {header_key(str(name)): name for name in frame}
    if "date" in frame:
        texts = frame.date
        frame = frame.assign(date=_dates(texts, options))
        years = frame.date.dt.year.astype("Int64").astype("str")
        if frame.date.isna().all():
            years = texts.str.extract(re.compile(r"(?<!\d)((?:19|20)\d\d)(?:\d{4})?(?!\d)"))[0]
        elif frame.date.max() - frame.date.min() < _LONGEST_SURVEY:
            years = years.where(years.isna(), str(frame.date.min().year))
        if "year" not in frame and years.notna().any():
            frame["year"] = years
    if {"year", "month", "day"} <= parts.keys() and ("date" not in frame or frame.date.isna().all()):
        numbers = {
            name: pd.to_numeric(frame[parts[name]], errors="coerce") for name in ("year", "month", "day")
        }
        frame = frame.assign(date=pd.to_datetime(pd.DataFrame(numbers), errors="coerce"))
    return frame


def _dates(texts: pd.Series, options: ReadOptions) -> pd.Series:
    found = pd.Series(pd.NaT, texts.index, "datetime64[us]")
    distinct = texts.dropna().unique()
    field = Field("date", "time", required=False, on_bad="keep")
    with suppress(InputError):
        read = read_table(
            pd.DataFrame({"date": distinct}), [field], ReadOptions(date_format=options.date_format)
        )
        days = pd.to_datetime(read.frame.date, utc=True).dt.tz_localize(None).dt.normalize()
        if days.notna().any():
            found = texts.map(pd.Series(days.to_numpy(), distinct[read.frame.row.to_numpy() - 1]))
    return found
