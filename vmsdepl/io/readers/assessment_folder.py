"""An assessment's inputs: a folder with one file a table, or a mapping of table names to frames or files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import by_field, header_key
from vmsdepl.io.readers.assessment_tables import FIELDS, STAGES, TOTAL, read_assessment_table
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import SelectionOptions
from vmsdepl.io.sources import is_data_file

if TYPE_CHECKING:
    import geopandas as gpd

ONLY_REGION = "stock"  # the name of a region that no table names
_OUTLINES = "regions"
_NAMES = (*FIELDS, _OUTLINES)
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True, eq=False)
class AssessmentData:
    """Checked tables, each with ``region``, ``file`` and ``row``, and the regions' outlines if given."""

    tables: Mapping[str, pd.DataFrame]
    regions: tuple[str, ...]
    outlines: "gpd.GeoDataFrame | None"
    records: Mapping[str, Records]
    warnings: tuple[str, ...]
    options: ReadOptions

    def __repr__(self) -> str:
        rows = ", ".join(f"{name} ({len(table):,} rows)" for name, table in self.tables.items())
        return f"AssessmentData for {', '.join(self.regions)}: {rows}"


def read_assessment(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    read_options: ReadOptions | None = None,
    **options: Any,
) -> AssessmentData:
    """Read and check the tables of an assessment.

    Parameters
    ----------
    source : path or mapping
        A folder, or frames by name: ``survey`` (or ``index``), ``harvest`` and ``habitat``, and any of
        ``tickets`` (or ``cpue``), ``planting``, ``abundance`` and ``regions`` (polygons).
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **options
        Those of :class:`ReadOptions`, such as ``columns={"site": "BAR_NAME"}``; ``species``; and for the
        survey ``gear``, ``year`` and ``where``. For another table, write ``where={"tickets.port": "A"}``.

    Returns
    -------
    AssessmentData
        For :func:`assess`.

    Examples
    --------
    >>> from vmsdepl.simulation.oysters import simulate_oysters
    >>> read_assessment(simulate_oysters().tables).regions
    ('Mill Creek', 'Lower River', 'Heron Sanctuary')
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        remedy = 'Give a folder, or a mapping such as {"survey": ..., "harvest": ..., "habitat": ...}'
        raise InputError(f"an assessment cannot be read from a {type(source).__name__}", remedy)
    reading = SelectionOptions.take(options, read_options).replace(**options)
    sources, warnings = (
        (dict(source), []) if isinstance(source, Mapping) else _files_in(Path(source).expanduser())
    )
    _check_names(sources, None if isinstance(source, Mapping) else source)
    records = {name: _read(sources[name], name, reading) for name in FIELDS if name in sources}
    warnings += [about(name, text) for name, one in records.items() for text in one.warnings()]
    tables, regions = _with_regions({name: _placed(one, name) for name, one in records.items()})
    outlines = None
    if _OUTLINES in sources:
        outlines = _outlines(sources[_OUTLINES], regions)
        if absent := [region for region in regions if region not in set(outlines["region"])]:
            warnings.append(
                Caution(
                    "regions-without-polygon",
                    Basis.PUBLIC,
                    f"The map leaves out {', '.join(absent)}: no polygon has that name.",
                )
            )
    return AssessmentData(tables, regions, outlines, records, tuple(warnings), reading)


def _read(source: Any, name: str, options: ReadOptions) -> Records:
    """One table, under the column and unit settings that concern it."""
    every = [field for fields in FIELDS.values() for field in fields]
    # A stage's name means the survey's column, although the harvest has a small and a market too.
    own = {field.name for field in FIELDS[name]} - set(() if name == "survey" else STAGES)
    concerning = {
        setting: {
            key: value
            for key, value in by_field(getattr(options, setting), every, setting).items()
            if key in own
        }
        for setting in ("columns", "units")
    }
    of_survey: dict[str, Any] = {} if name == "survey" else {"gear": None, "year": None}
    of_survey |= _choices_for(name, options)
    if not (isinstance(source, str | Path) and Path(source).suffix.lower() in _WORKBOOKS):
        of_survey["sheet"] = None  # a folder may mix workbooks with other files
    try:
        return read_assessment_table(
            source, name, options.replace(**concerning, **of_survey), species_optional=True
        )
    except InputError as error:
        if not isinstance(source, pd.DataFrame):
            raise
        raise InputError(
            error.problem, error.remedy, file=f"the {name} table", row=error.row, column=error.column
        ) from None


def _choices_for(name: str, options: ReadOptions) -> dict[str, Any]:
    """The ``where`` and ``missing`` of one table. A column is the survey's, unless it is written as TABLE.COLUMN."""

    def own(setting: str) -> str | None:
        table, dot, rest = setting.partition(".")
        if dot and table in FIELDS:
            return rest if table == name else None
        return setting if name == "survey" else None

    where = {column: value for key, value in options.where.items() if (column := own(key))}
    missing = [own(code) if "=" in code else code for code in options.missing]
    return {"where": where, "missing": list(filter(None, missing))}


def _placed(records: Records, name: str) -> pd.DataFrame:
    """Several frames are read at once, so a later refusal must say which one it means."""
    return records.frame if records.files else records.frame.assign(file=f"the {name} table")


def _files_in(folder: Path) -> tuple[dict[str, Any], list[str]]:
    if not folder.is_dir():
        problem = "is a file, not a folder of tables" if folder.exists() else "no such folder"
        raise InputError(problem, "To see the layout, run: vmsdepl assess --example DIR", file=folder)
    found: dict[str, Any] = {}
    unread = []
    for file in sorted(file for file in folder.iterdir() if file.is_file() and is_data_file(Path(file.name))):
        name = file.name.partition(".")[0].lower()
        if name in found:
            raise InputError(
                f"both {found[name].name} and {file.name} could be the {name} table", "Keep one", file=folder
            )
        if name in _NAMES:
            found[name] = file
        elif name != "truth":
            unread.append(file.name)
    return found, [
        Caution(
            "files-not-read",
            Basis.PUBLIC,
            f"Not read: {', '.join(unread)}. The tables are named {', '.join(_NAMES)}.",
            plain="Some files in the folder were not used.",
        )
    ] if unread else []


def _check_names(sources: Mapping[str, Any], folder: object) -> None:
    if unknown := [name for name in sources if name not in _NAMES]:
        raise InputError(f"there is no table called {unknown[0]!r}", f"The tables are {', '.join(_NAMES)}")
    for raw, made in (("survey", "index"), ("tickets", "cpue")):
        if raw in sources and made in sources:
            raise InputError(
                f"there are both {raw} and {made} tables", f"Keep one: {made} is made from {raw}", file=folder
            )
    for names in (("survey", "index"), ("harvest",), ("habitat",)):
        if not any(name in sources for name in names):
            zeros = ", with 0 for each year without fishing" if names[0] == "harvest" else ""
            remedy = f"Add {names[0]}.csv{zeros}. To see the layout, run: vmsdepl assess --example DIR"
            raise InputError(f"there is no {' or '.join(names)} table", remedy, file=folder)


def _with_regions(tables: dict[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], tuple[str, ...]]:
    """Every table with a region column that names only regions which have a survey."""
    survey = tables["survey" if "survey" in tables else "index"]
    named = next((table for table in (survey, *tables.values()) if "region" in table), None)
    regions = (ONLY_REGION,) if named is None else tuple(named["region"].unique())
    for name, table in tables.items():
        if "region" not in table and len(regions) > 1:
            raise InputError(
                "has no column for region", "Add one: there are several regions", file=table["file"].iloc[0]
            )
        table = tables[name] = table if "region" in table else table.assign(region=regions[0])
        if len(strays := table["region"][~table["region"].isin(regions)]):
            problem = f"region {strays.iloc[0]!r} has no survey"
            refuse(
                table,
                table["region"] == strays.iloc[0],
                "region",
                problem,
                f"The regions are {', '.join(regions)}",
            )
        refuse(
            table,
            table["region"] == TOTAL,
            "region",
            f"{TOTAL!r} is kept for the sum of regions",
            "Rename or delete it",
        )
    if unmapped := [region for region in regions if region not in set(tables["habitat"]["region"])]:
        remedy = "Add a row with its area in one year"
        raise InputError(
            f"there is no habitat for {unmapped[0]}", remedy, file=tables["habitat"]["file"].iloc[0]
        )
    return tables, regions


def _outlines(source: Any, regions: tuple[str, ...]) -> "gpd.GeoDataFrame":
    """One shape a region, matched by the column ``region`` or else by the one that names the most regions."""
    shapes = read_polygons(source)
    columns = sorted(shapes.columns.drop("geometry"), key=lambda name: header_key(str(name)) != "region")
    names = [
        shapes[column].astype(str).str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        for column in columns
    ]
    best = max(names, key=lambda values: len(set(values) & set(regions)), default=pd.Series("", shapes.index))
    if not best.isin(regions).any():
        if len(regions) > 1:
            file = source if isinstance(source, str | os.PathLike) else "the regions table"
            raise InputError(
                "no column names the regions", f"Add a column region with {', '.join(regions)}", file=file
            )
        best = pd.Series(regions[0], shapes.index)
    return shapes[["geometry"]].assign(region=best)[best.isin(regions)].dissolve("region", as_index=False)
