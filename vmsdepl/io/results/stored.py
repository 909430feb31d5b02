"""A result folder in memory, whole."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import checks_from_json
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import ESTIMATE_KEYS, OK, Estimate, estimates_table, with_estimates
from vmsdepl.core.result import Provenance, Result
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.gis import AS_WRITTEN, read_geopackage, read_geotiff
from vmsdepl.io.results.manifest import files_of_result
from vmsdepl.io.results.summary import PAGE, SETTINGS, read_summary, stored_cautions, summary_file
from vmsdepl.io.results.tables import read_csv

# A summary of 0.1.0 does not name its command. The first of these keys that it has tells.
_COMMAND_BY_KEY = {
    "whole_area": "run",
    "pings": "effort",
    "allowable_catch": "plan",
    "variance_share": "expand",
    "experiments": "removals",
    "groups": "expand",
    "curve": "correct",
    "regions": "assess",
    "n0": "deplete",
    "by": "deplete",
    "rows": "index",
}
# The first of these that a folder has is its main table.
_MAIN_TABLES = (
    "totals",
    "estimates",
    "methods",
    "index",
    "cpue",
    "harvest",
    "series",
    "acoustic_parameters",
    "table",
)
_SHARED_BY_GROUPS = ("format_version", "settings", "disclosure", "inputs")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StoredResult(Result):
    """A result as its folder holds it. It feeds :func:`expand` and :func:`plan_opening` as a live one does.

    It has the live result's attributes, with their types, as far as the folder holds them: ``run.efficiency``,
    ``run.density``, ``plan.areas``. Any other layer, raster, table or key of the summary is an attribute too, and is
    looked for in that order. One of several groups is ``result[2014]``.

    Attributes
    ----------
    command : str
        The command that writes such a folder.
    folder : Path
        Where it was read from.
    tables : dict of str to DataFrame
        Each CSV file, by its name without the suffix.
    layers : dict of str to GeoDataFrame
        Each layer of each GeoPackage.
    rasters : dict of str to Raster
        Each GeoTIFF, whose bands go by name.
    """

    command: str
    folder: Path
    stored_summary: Mapping[str, Any]
    summary_file: Path | None = None
    stored_page: str = ""
    stored_settings: str = ""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    geopackages: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    rasters: Mapping[str, Raster] = field(default_factory=dict)
    routes: Mapping[str, str] = field(default_factory=dict)
    live: Any = None  # has the attributes that could be given their live types

    from_vessels = True  # to be safe, since a folder does not say what a new page could show of it

    @classmethod
    def read(cls, path: str | Path, *, only: Collection[str] | None = None) -> Self:
        """From a result folder, or its ``summary.json``. ``only`` names the other files to read, if not all."""
        summary = read_summary(path)
        if not summary.keys() & {"format_version", "efficiency", *_COMMAND_BY_KEY}:
            raise InputError("is not a result", "Give a folder that a vmsdepl command wrote", file=path)
        folder = summary_file(path).parent.absolute()
        listed = files_of_result(folder) if only is None else [folder / name for name in only]
        files = [file for file in listed if file.is_file()]
        texts = {file.name: _read_text(file) for file in files if file.name in (PAGE, SETTINGS)}
        stored = cls.of_summary(
            summary,
            folder=folder,
            summary_file=summary_file(path),
            stored_page=texts.get(PAGE, ""),
            stored_settings=texts.get(SETTINGS, ""),
            tables={file.stem: read_csv(file) for file in files if file.suffix == ".csv"},
            geopackages={file.stem: read_geopackage(file) for file in files if file.suffix == ".gpkg"},
            rasters={file.stem: read_geotiff(file) for file in files if file.suffix == ".tif"},
            routes={file.stem: _read_text(file) for file in files if file.suffix == ".gpx"},
        )
        if only is not None:
            return stored
        lost = [
            Caution("file-missing", Basis.PUBLIC, f"{file.name} is gone from the result's folder.")
            for file in listed
            if file not in files and file.name != PAGE
        ]
        return replace(stored, warnings=(*stored.warnings, *lost))

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any], *, folder: Path, **contents: Any) -> Self:
        """From what ``summary.json`` holds. ``contents`` are the other fields, such as ``rasters``."""
        guessed = next((command for key, command in _COMMAND_BY_KEY.items() if key in summary), "")
        try:
            cautions = stored_cautions(summary)
            checks = checks_from_json(summary, cautions)
        except (KeyError, TypeError, AttributeError):
            raise InputError("is damaged", AS_WRITTEN, file=contents.get("summary_file")) from None
        return cls(
            status=str(summary.get("status", OK)),
            warnings=cautions,
            checks=checks,
            provenance=Provenance(settings=summary.get("settings", {})),
            command=str(summary.get("command", guessed)),
            folder=folder,
            stored_summary=summary,
            **contents,
        )

    @property
    def layers(self) -> dict[str, Any]:
        """Each layer of each GeoPackage."""
        return {name: layer for layers in self.geopackages.values() for name, layer in layers.items()}

    def table(self) -> pd.DataFrame:
        """The folder's main table, or else the estimates in its summary."""
        if main := next((name for name in _MAIN_TABLES if name in self.tables), None):
            return self.tables[main]
        if isinstance(self.live, Result):
            return self.live.table()
        if self.command == "effort":
            return pd.DataFrame([{name: self.stored_summary[name] for name in ("bottom_minutes", "vessels")}])
        return estimates_table(self._estimates())

    def answer(self) -> str:
        """The answer that the live result gave. Folders of 0.2.0 and earlier lack it, so theirs is made again."""
        return self.stored_summary.get("answer") or super().answer()

    def in_words(self) -> str:
        """As the live result put it, if that could be built again."""
        return self.live.in_words() if isinstance(self.live, Result) else super().in_words()

    def to_dict(self) -> dict[str, Any]:
        """All of ``summary.json``."""
        return copy.deepcopy(dict(self.stored_summary))

    def outputs(self) -> dict[str, Any]:
        """The files that were read."""
        by_suffix: dict[str, Mapping[str, Any]] = {
            "csv": self.tables,
            "gpkg": self.geopackages,
            "tif": self.rasters,
            "gpx": self.routes,
        }
        files = {
            f"{name}.{suffix}": content
            for suffix, contents in by_suffix.items()
            for name, content in contents.items()
        }
        return {**files, SETTINGS: self.stored_settings or None}

    def __getattr__(self, name: str) -> Any:
        """The live result's attribute, or else the layer, raster, table or key of the summary with that name."""
        is_being_unpickled = "stored_summary" not in vars(self)
        # ``workflows/output.py`` tests for a ``disclosure`` attribute to recognise a live result that decides what its
        # page withholds. A stored result's page is already written, so it must not pass that test.
        if name.startswith("_") or is_being_unpickled or name == "disclosure":
            raise AttributeError(name)
        if (restored := getattr(self.live, name, None)) is not None:
            return restored
        for contents in (self.layers, self.rasters, self.tables):
            if name in contents:
                return contents[name]
        if hasattr(self.live, name) and self.stored_summary.get(name) == []:
            return None  # a table that the live result did not have
        for values in (self.stored_summary, self.stored_summary.get("efficiency") or {}):
            if name in values and name not in ESTIMATE_KEYS:
                return with_estimates(values[name])
        if hasattr(self.live, name):
            return None
        raise AttributeError(f"this stored result of {self.command} has no {name!r}")

    def __dir__(self) -> list[str]:
        stored = (*self.layers, *self.rasters, *self.tables, *self.stored_summary)
        restored = (name for name in dir(self.live) if not name.startswith("_") and name != "disclosure")
        return sorted({*super().__dir__(), *stored, *restored})

    def __iter__(self) -> Iterator[Any]:
        """The names of the groups of a result that was made with ``by``."""
        return iter([self._name_of(group) for group in self._groups()])

    def __len__(self) -> int:
        return len(self._groups())

    def __bool__(self) -> bool:
        return True  # also without groups, as any result is

    def __getitem__(self, name: Any) -> Self:
        """One group of a result that was made with ``by``."""
        group, by = self._group_named(name), self.stored_summary["by"]

        def its_rows(tables: Mapping[str, Any]) -> dict[str, Any]:
            return {
                key: table[table[by].astype(str) == str(group[by])].reset_index(drop=True)
                for key, table in tables.items()
                if by in table
            }

        shared = {key: value for key, value in self.stored_summary.items() if key in _SHARED_BY_GROUPS}
        cautions = stored_cautions(group)
        return replace(
            self,
            status=group["status"],
            warnings=cautions,
            checks=checks_from_json(group, cautions),
            stored_summary={**shared, **group},
            stored_page="",
            tables=its_rows(self.tables),
            geopackages={key: its_rows(layers) for key, layers in self.geopackages.items()},
            live=None if self.live is None else self.live[self._name_of(group)],
        )

    def _group_named(self, name: Any) -> dict[str, Any]:
        """The part of the summary that is that group's."""
        for group in self._groups():
            if _as_text(name) in (_as_text(self._name_of(group)), str(group[self.stored_summary["by"]])):
                return group
        raise KeyError(name)

    def _name_of(self, group: Mapping[str, Any]) -> Any:
        """Its value of ``by``, or a tuple if that names several columns with commas between."""
        by = self.stored_summary["by"]
        columns = by.split(",")
        has_several = len(columns) > 1 and group.keys() >= set(columns)
        return tuple(group[column] for column in columns) if has_several else group[by]

    def _groups(self) -> list[dict[str, Any]]:
        summary = self.stored_summary
        return (summary.get("groups") or summary.get("series") or []) if summary.get("by") else []

    def _estimates(self) -> dict[str, Estimate]:
        values = {name: with_estimates(value) for name, value in self.stored_summary.items()}
        return {name: value for name, value in values.items() if isinstance(value, Estimate)}


def _as_text(name: Any) -> str | tuple[str, ...]:
    """So that the year 2014 is found by the number or by the text."""
    return tuple(map(str, name)) if isinstance(name, tuple) else str(name)


def _read_text(file: Path) -> str:
    try:
        return file.read_text("utf-8")
    except UnicodeDecodeError:
        raise InputError("is no longer UTF-8", AS_WRITTEN, file=file) from None
