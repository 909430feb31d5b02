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
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import by_field, header_key
from vmsdepl.io.readers.assessment_tables import FIELDS, STAGES, TOTAL, read_assessment_table
from vmsdepl.io.readers.labels import polygon_names
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import SelectionOptions
from vmsdepl.io.sources import is_data_file

if TYPE_CHECKING:
    import geopandas as gpd

ONLY_REGION = "stock"  # the name of a region that no table names
_OUTLINES = "regions"
_NAMES = (*FIELDS, _OUTLINES)
_TRUTH = "truth"  # the example's true values, which lie beside its tables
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
    warnings: list[str] = []
    if isinstance(source, Mapping):
        sources, folder = dict(source), None
    else:
        folder = source
        sources, warnings = _files_in(Path(source).expanduser())
    _check_names(sources, folder)
    records = {name: _read(sources[name], name, reading) for name in FIELDS if name in sources}
    warnings += [about(name, text) for name, table in records.items() for text in table.warnings()]
    frames = {name: _with_file_named(table, name) for name, table in records.items()}
    regions = _surveyed_regions(frames)
    tables = {name: _with_region(frame, regions) for name, frame in frames.items()}
    _check_habitat(tables["habitat"], regions)
    outlines = _outlines(sources[_OUTLINES], regions) if _OUTLINES in sources else None
    if outlines is not None:
        warnings += _on_regions_without_polygon(outlines, regions)
    return AssessmentData(tables, regions, outlines, records, tuple(warnings), reading)


def _read(source: Any, name: str, options: ReadOptions) -> Records:
    """One table. A frame has no file name, so a refusal calls it by the table's."""
    try:
        return read_assessment_table(source, name, _options_for(name, source, options), species_optional=True)
    except InputError as error:
        if not isinstance(source, pd.DataFrame):
            raise
        place: dict[str, Any] = {"file": f"the {name} table", "row": error.row, "column": error.column}
        raise InputError(error.problem, error.remedy, **place) from None


def _options_for(name: str, source: Any, options: ReadOptions) -> ReadOptions:
    """Of the settings, which are given once for the whole assessment, those that concern one table."""
    every_field = [field for fields in FIELDS.values() for field in fields]
    # A stage's name means the survey's column, although the harvest has a small and a market too.
    own_fields = {field.name for field in FIELDS[name] if name == "survey" or field.name not in STAGES}
    changes: dict[str, Any] = {}
    for setting in ("columns", "units"):
        values = by_field(getattr(options, setting), every_field, setting)
        changes[setting] = {field: value for field, value in values.items() if field in own_fields}
    where = ((_if_of_table(name, column), wanted) for column, wanted in options.where.items())
    changes["where"] = {column: wanted for column, wanted in where if column}
    missing = (_if_of_table(name, code) if "=" in code else code for code in options.missing)
    changes["missing"] = [code for code in missing if code]
    if name != "survey":
        changes |= {"gear": None, "year": None}
    if not (isinstance(source, str | Path) and Path(source).suffix.lower() in _WORKBOOKS):
        changes["sheet"] = None  # a folder may mix workbooks with other files
    return options.replace(**changes)


def _if_of_table(name: str, setting: str) -> str | None:
    """A setting less its ``TABLE.``, if it is for the table ``name``; else None. With no table it is the survey's."""
    table, dot, rest = setting.partition(".")
    if dot and table in FIELDS:
        return rest if table == name else None
    return setting if name == "survey" else None


def _with_file_named(records: Records, name: str) -> pd.DataFrame:
    """The table's frame. Several frames are read at once, so a later refusal must say which one it means."""
    return records.frame if records.files else records.frame.assign(file=f"the {name} table")


def _files_in(folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The folder's files by the name of their table, and a caution on any other data files."""
    if not folder.is_dir():
        problem = "is a file, not a folder of tables" if folder.exists() else "no such folder"
        raise InputError(problem, "To see the layout, run: vmsdepl assess --example DIR", file=folder)
    files: dict[str, Any] = {}
    unread = []
    for file in sorted(file for file in folder.iterdir() if file.is_file() and is_data_file(Path(file.name))):
        name = file.name.partition(".")[0].lower()
        if name in files:
            problem = f"both {files[name].name} and {file.name} could be the {name} table"
            raise InputError(problem, "Keep one", file=folder)
        if name in _NAMES:
            files[name] = file
        elif name != _TRUTH:
            unread.append(file.name)
    if not unread:
        return files, []
    finding = f"Not read: {', '.join(unread)}. The tables are named {', '.join(_NAMES)}."
    return files, [
        Caution("files-not-read", Basis.PUBLIC, finding, plain="Some files in the folder were not used.")
    ]


def _check_names(sources: Mapping[str, Any], folder: object) -> None:
    """Refuse an unknown table, a table beside the one that is made from it, and the lack of one that is needed."""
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


def _surveyed_regions(tables: Mapping[str, pd.DataFrame]) -> tuple[str, ...]:
    """The survey's regions. If it names none, those of the first table that does."""
    survey = tables["survey" if "survey" in tables else "index"]
    naming = next((table for table in (survey, *tables.values()) if "region" in table), None)
    return (ONLY_REGION,) if naming is None else tuple(naming["region"].unique())


def _with_region(table: pd.DataFrame, regions: tuple[str, ...]) -> pd.DataFrame:
    """The table with a column ``region``, which may name only the ``regions``."""
    if "region" not in table:
        if len(regions) > 1:
            raise InputError(
                "has no column for region", "Add one: there are several regions", file=file_of(table)
            )
        return table.assign(region=regions[0])
    names = table["region"]
    for stray in names[~names.isin(regions)].unique():
        problem = f"region {stray!r} has no survey"
        refuse(table, names == stray, "region", problem, f"The regions are {', '.join(regions)}")
    refuse(
        table, names == TOTAL, "region", f"{TOTAL!r} is kept for the sum of regions", "Rename or delete it"
    )
    return table


def _check_habitat(habitat: pd.DataFrame, regions: tuple[str, ...]) -> None:
    for region in regions:
        if region not in set(habitat["region"]):
            remedy = "Add a row with its area in one year"
            raise InputError(f"there is no habitat for {region}", remedy, file=file_of(habitat))


def _outlines(source: Any, regions: tuple[str, ...]) -> "gpd.GeoDataFrame":
    """One shape for each region, by the column that names the most regions; in a tie, by the column ``region``."""
    shapes = read_polygons(source)
    columns = sorted(shapes.columns.drop("geometry"), key=lambda name: header_key(str(name)) != "region")
    candidates = [polygon_names(shapes[column]) for column in columns]
    names = max(candidates, key=lambda values: len(set(values) & set(regions)), default=None)
    if names is None or not names.isin(regions).any():
        if len(regions) > 1:
            file = source if isinstance(source, str | os.PathLike) else "the regions table"
            remedy = f"Add a column region with {', '.join(regions)}"
            raise InputError("no column names the regions", remedy, file=file)
        names = pd.Series(regions[0], shapes.index)
    return shapes[["geometry"]].assign(region=names)[names.isin(regions)].dissolve("region", as_index=False)


def _on_regions_without_polygon(outlines: pd.DataFrame, regions: tuple[str, ...]) -> list[Caution]:
    absent = [region for region in regions if region not in set(outlines["region"])]
    finding = f"The map leaves out {', '.join(absent)}: no polygon has that name."
    return [Caution("regions-without-polygon", Basis.PUBLIC, finding)] if absent else []
