"""The tables by stratum that go with a survey: the strata's areas or polygons, and their efficiencies."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers.labels import polygon_names
from vmsdepl.io.readers.polygons import is_polygon_source, read_polygons
from vmsdepl.io.readers.sample_fields import amount_field, label_field
from vmsdepl.io.readers.survey.fields import AREA_UNITS, STRATUM_NAMES
from vmsdepl.io.sources import Source

_AREA_FIELDS = (
    Field("stratum", "text", (*STRATUM_NAMES, "bed", "zone")),
    Field("area_km2", aliases=("area", "stratum_area"), minimum=0, units=AREA_UNITS, needs_unit=True),
    label_field("year"),
)
_EFFICIENCY_FIELDS = (
    Field("stratum", "text", STRATUM_NAMES),
    Field("efficiency", minimum=0, maximum=1),
    replace(amount_field("efficiency_se", "se"), maximum=1),
    label_field("group"),
)


def read_strata(
    source: Any, *, name_column: str | None = None, options: ReadOptions | None = None, yearly: bool = False
) -> tuple[pd.DataFrame, tuple[Caution, ...]]:
    """The strata, and cautions on what reading them had to guess or to drop.

    They are a table of ``stratum`` and ``area_km2``, or a GeoDataFrame of ``stratum`` and its polygons. With
    ``yearly``, strata that are listed once for each of several years keep their ``year``.
    """
    prefix = None if options is None else "strata"  # with no options, a refusal can name no flag
    reading = options or ReadOptions()
    if name_column:
        reading = reading.replace(columns={**reading.columns, "stratum": name_column})
    if is_polygon_source(source):
        polygons = _read_polygons(source, reading.columns.get("stratum"))
        keeps_years = yearly and _change_by_year(polygons)
        return polygons if keeps_years else polygons.drop(columns="year", errors="ignore"), ()
    records = read_table(source, _AREA_FIELDS, reading, prefix=prefix)
    frame = records.frame
    keys = ["stratum", "year"] if yearly and _change_by_year(frame) else ["stratum"]
    refuse(frame, frame.duplicated(keys), "stratum", "this stratum is listed twice", "Keep one row")
    refuse(
        frame, frame["area_km2"] == 0, "area_km2", "an area must be above zero", "Correct or remove the row"
    )
    return frame[[*keys, "area_km2"]], resting_on(Basis.PUBLIC, records.warnings())


def read_stratum_efficiencies(source: Source) -> pd.DataFrame:
    """A table of ``stratum`` and ``efficiency``, and perhaps ``efficiency_se`` and ``group``."""
    frame = read_table(source, _EFFICIENCY_FIELDS, prefix=None).frame
    refuse(frame, frame["stratum"].duplicated(), "stratum", "this stratum is listed twice", "Keep one row")
    refuse(frame, frame["efficiency"] == 0, "efficiency", "an efficiency must be above zero", "Correct it")
    return frame


def _change_by_year(strata: pd.DataFrame) -> bool:
    return "year" in strata and strata.groupby("stratum")["year"].nunique().max() > 1


def _read_polygons(source: Any, name_column: str | None) -> pd.DataFrame:
    """``geometry``, ``stratum`` and any ``year``. Polygons with no column of names are numbered."""
    polygons, file = read_polygons(source), source if isinstance(source, str | Path) else None
    headers = {header_key(str(header)): header for header in polygons.columns if header != "geometry"}
    candidates = [name_column] if name_column else [*STRATUM_NAMES, "name"]
    column = next((headers[key] for key in map(header_key, candidates) if key in headers), None)
    if column is None and name_column:
        remedy = f"Its columns are {', '.join(map(str, headers.values()))}"
        raise InputError(f"has no column {name_column!r}", remedy, file=file)
    names = polygons.get(column, pd.Series([f"polygon {row + 1}" for row in range(len(polygons))]))
    if names.isna().any():
        row = int(names.isna().argmax()) + 1
        raise InputError("this polygon has no name", "Name or remove it", file=file, row=row, column=column)
    strata = polygons[["geometry"]].assign(stratum=polygon_names(names))
    if "year" in headers:
        strata["year"] = polygons[headers["year"]].astype("str").map(plain_label, na_action="ignore")
    return strata
