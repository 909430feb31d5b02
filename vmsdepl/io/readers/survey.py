"""Survey tows, their strata, and efficiencies by stratum."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area, Weight
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.polygons import is_polygon_source, read_polygons

NUMBERS, WEIGHTS = "density_per_km2", "density_kg_per_km2"
STRATUM_NAMES = ("stratum", "stratum_id", "strata", "strat", "stratum_name")

_PER_AREA = {f"per_{unit}": 1 / km2 for unit, km2 in {**Area.factors, "1000m2": 1e-3}.items()}
_WEIGHT_PER_AREA = {
    f"{weight}_{per}{area}": kg / km2
    for weight, kg in Weight.factors.items()
    for area, km2 in Area.factors.items()
    for per in ("per_", "")
}


def _amount(name: str, stems: tuple[str, ...], units: dict[str, float] | None = None) -> Field:
    """A column that is recognised only with its unit in the header."""
    aliases = [f"{stem}_{unit}" for stem in stems for unit in units or ()]
    return Field(name, aliases=aliases, required=False, minimum=0, units=units)


_SURVEY = (
    Field("stratum", "text", STRATUM_NAMES, required=False),
    Field("lon", "lon", ("mid_lon", "start_lon", "start_longitude"), required=False),
    Field("lat", "lat", ("mid_lat", "start_lat", "start_latitude"), required=False),
    _amount(NUMBERS, ("density", "cpue"), _PER_AREA),
    _amount(WEIGHTS, ("density", "cpue", "biomass"), _WEIGHT_PER_AREA),
    _amount("catch", ()),
    _amount("catch_kg", ("catch", "weight"), Weight.factors),
    _amount("swept_area_km2", ("swept_area", "area_swept"), Area.factors),
)
_RESERVED = {"file", "row", "total", "strata", "status", "warnings", "unit", *(one.name for one in _SURVEY)}


def read_survey(
    source: Any,
    *,
    by: str | None = None,
    options: ReadOptions | None = None,
    extra: Sequence[Field] = (),
    measure: str | None = None,
) -> Records:
    """One row a tow, with ``density_per_km2`` (animals), ``density_kg_per_km2``, or both.

    A density is the catch for each km² swept, before any allowance for efficiency. ``extra`` fields are
    read as well, and the one named ``measure`` may stand in for a density.

    >>> tows = pd.DataFrame({"stratum": ["A"], "catch": [20], "swept_area_m2": [4000]})
    >>> read_survey(tows).frame.density_per_km2.tolist()
    [5000.0]
    """
    if by is not None and header_key(by) in map(header_key, _RESERVED):
        raise InputError(f"a survey cannot be split by {by!r}", "Choose another column, or rename this one")
    grouping = Field(by, "text", on_missing="drop") if by else Field("year", "text", required=False)
    fields = {field.name: field for field in (*_SURVEY, grouping, *extra)}
    records = read_table(source, list(fields.values()), options)
    frame, file = records.frame.copy(), next(iter(records.frame.file), None)
    for catch, density in (("catch", NUMBERS), ("catch_kg", WEIGHTS)):
        if catch in frame and "swept_area_km2" in frame:
            worked_out = _density(frame, catch)
            frame[density] = frame[density].fillna(worked_out) if density in frame else worked_out
    main = next((name for name in (NUMBERS, WEIGHTS, measure) if name in frame), None)
    records = replace(records, frame=frame)
    _check_columns(records, main, file)
    records = records.drop(frame[main].isna(), "blank density, catch or swept area")
    if records.frame.empty:
        raise InputError("has no tow with a catch", "Write 0 where nothing was caught", file=file)
    if not (by or measure) and "year" in frame and (years := records.frame.year.nunique()) > 1:
        records = records.noting(
            Caution(
                "years-pooled",
                Basis.PUBLIC,
                f"Tows of {years} different years are pooled.",
                "Keep one, or expand with --by year.",
                plain="Surveys of several years were treated as one.",
            )
        )
    if WEIGHTS in records.frame and (blank := int(records.frame[WEIGHTS].isna().sum())):
        note = Caution(
            "weights-unused",
            Basis.PUBLIC,
            f"The weights were not used, because they are blank for {blank:,} of the tows.",
            plain="The survey's weights were not used, because some are missing.",
        )
        records = replace(records, frame=records.frame.drop(columns=WEIGHTS)).noting(note)
    return records


def read_strata(source: Any, *, name_column: str | None = None) -> pd.DataFrame:
    """A table of ``stratum`` and ``area_km2``, or a GeoDataFrame of ``stratum`` and its polygons."""
    if is_polygon_source(source):
        return _named(read_polygons(source), name_column, source)
    fields = [
        Field("stratum", "text", STRATUM_NAMES),
        Field("area_km2", aliases=("area", "stratum_area"), minimum=0, units=Area.factors, needs_unit=True),
    ]
    options = ReadOptions(columns={"stratum": name_column} if name_column else {})
    frame = read_table(source, fields, options, prefix=None).frame
    refuse(frame, frame.stratum.duplicated(), "stratum", "this stratum is listed twice", "Keep one row")
    refuse(frame, frame.area_km2 == 0, "area_km2", "an area must be above zero", "Correct or remove the row")
    return frame[["stratum", "area_km2"]]


def read_stratum_efficiencies(source: Any) -> pd.DataFrame:
    """A table of ``stratum`` and ``efficiency``, and perhaps ``efficiency_se`` and ``group``."""
    fields = [
        Field("stratum", "text", STRATUM_NAMES),
        Field("efficiency", minimum=0, maximum=1),
        Field("efficiency_se", aliases=("se",), required=False, minimum=0, maximum=1),
        Field("group", "text", required=False),
    ]
    frame = read_table(source, fields, prefix=None).frame
    refuse(frame, frame.stratum.duplicated(), "stratum", "this stratum is listed twice", "Keep one row")
    refuse(frame, frame.efficiency == 0, "efficiency", "an efficiency must be above zero", "Correct it")
    return frame


def _density(frame: pd.DataFrame, catch: str) -> pd.Series:
    column = "swept_area_km2"
    refuse(frame, frame[column] == 0, column, "a swept area must be above zero", "Correct or remove the row")
    return frame[catch] / frame[column]


def _check_columns(records: Records, main: str | None, file: object) -> None:
    frame = records.frame
    remedy = "Name the columns so, or map them as in --columns"
    if main is None:
        problem = f"needs {NUMBERS}, {WEIGHTS}, or catch with swept_area_km2"
        raise InputError(problem, f"{remedy} {NUMBERS}=HEADER", file=file)
    if ("lon" in frame) != ("lat" in frame):
        raise InputError(
            "has only one of lon and lat", f"{remedy} lon=HEADER --columns lat=HEADER", file=file
        )
    header = records.columns.get(NUMBERS, "")
    if re.search(r"(?<![a-z])(kg|lb)(?![a-z])", header.lower()):
        remedy = f"Map it as --columns {WEIGHTS}={header}"
        raise InputError(f"holds weights, and {NUMBERS} counts animals", remedy, file=file, column=header)


def _named(polygons: pd.DataFrame, name_column: str | None, source: Any) -> pd.DataFrame:
    file = source if isinstance(source, str | Path) else None
    headers = {header_key(str(header)): header for header in polygons.columns if header != "geometry"}
    wanted = [name_column] if name_column else [*STRATUM_NAMES, "name"]
    column = next((headers[key] for key in map(header_key, wanted) if key in headers), None)
    if column is None and name_column:
        remedy = f"Its columns are {', '.join(map(str, headers.values()))}"
        raise InputError(f"has no column {name_column!r}", remedy, file=file)
    names = polygons.get(column, pd.Series([f"polygon {row + 1}" for row in range(len(polygons))]))
    if names.isna().any():
        row = int(names.isna().argmax()) + 1
        raise InputError("this polygon has no name", "Name or remove it", file=file, row=row, column=column)
    texts = names.astype(str).str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return polygons[["geometry"]].assign(stratum=texts)
