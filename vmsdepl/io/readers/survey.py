"""Survey tows, their strata, and efficiencies by stratum."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers.polygons import is_polygon_source, read_polygons
from vmsdepl.io.readers.survey_fields import AREA_UNITS, NUMBERS, STRATUM_NAMES, WEIGHTS
from vmsdepl.io.readers.survey_keys import KEY
from vmsdepl.io.readers.survey_tables import other_dropped_rows, read_survey_tables
from vmsdepl.io.records import concat_frames

__all__ = ["NUMBERS", "STRATUM_NAMES", "WEIGHTS", "read_strata", "read_stratum_efficiencies", "read_survey"]


def read_survey(
    source: Any,
    *,
    options: ReadOptions | None = None,
    extra: Sequence[Field] = (),
    measure: str | None = None,
) -> Records:
    """One row a tow, with ``density_per_km2`` (animals), ``density_kg_per_km2``, or both.

    A density is the catch for each km² swept, before any allowance for efficiency. ``extra`` fields are
    read as well, and the one named ``measure`` may stand in for a density. Rows are chosen and added up
    as by :func:`read_survey_tables`.

    >>> tows = pd.DataFrame({"stratum": ["A"], "catch": [20], "swept_area_m2": [4000]})
    >>> read_survey(tows).frame.density_per_km2.tolist()
    [5000.0]
    """
    survey = read_survey_tables(source, options=options, extra=extra, measure=measure)
    dropped = concat_frames([survey.tows.dropped, other_dropped_rows(survey)])
    return replace(survey.tows, frame=survey.tows.frame.drop(columns=KEY), dropped=dropped)


def read_strata(
    source: Any, *, name_column: str | None = None, options: ReadOptions | None = None, yearly: bool = False
) -> pd.DataFrame:
    """A table of ``stratum`` and ``area_km2``, or a GeoDataFrame of ``stratum`` and its polygons.

    With ``yearly``, strata that are listed once for each of several years keep their ``year``.
    """
    prefix = None if options is None else "strata"
    options = options or ReadOptions()
    if is_polygon_source(source):
        frame = _named(read_polygons(source), name_column or options.columns.get("stratum"), source)
        return frame if yearly and _by_year(frame) else frame.drop(columns="year", errors="ignore")
    fields = [
        Field("stratum", "text", (*STRATUM_NAMES, "bed", "zone")),
        Field("area_km2", aliases=("area", "stratum_area"), minimum=0, units=AREA_UNITS, needs_unit=True),
        Field("year", "text", required=False),
    ]
    if name_column:
        options = options.replace(columns={**options.columns, "stratum": name_column})
    frame = read_table(source, fields, options, prefix=prefix).frame
    keys = ["stratum", "year"] if yearly and _by_year(frame) else ["stratum"]
    refuse(frame, frame.duplicated(keys), "stratum", "this stratum is listed twice", "Keep one row")
    refuse(frame, frame.area_km2 == 0, "area_km2", "an area must be above zero", "Correct or remove the row")
    return frame[[*keys, "area_km2"]]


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


def _by_year(strata: pd.DataFrame) -> bool:
    return "year" in strata and strata.groupby("stratum").year.nunique().max() > 1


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
    named = polygons[["geometry"]].assign(stratum=texts)
    if "year" in headers:
        named["year"] = polygons[headers["year"]].astype("str").map(plain_label, na_action="ignore")
    return named
