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
from vmsdepl.core.estimate import OK, Estimate, estimates_table
from vmsdepl.core.result import Provenance, Result
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.folder import files_of_result
from vmsdepl.io.results.gis import AS_WRITTEN, read_geopackage, read_geotiff
from vmsdepl.io.results.load import PAGE, SETTINGS, read_summary, stored_cautions, summary_file
from vmsdepl.io.results.tables import read_csv

_LIMITS = ("estimate", "se", "lower", "upper")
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
_MAIN_TABLES = ("totals", "estimates", "methods", "index", "cpue", "harvest", "series", "table")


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

    from_vessels = True  # it may be, and what a new page could show of it is not known

    @classmethod
    def read(cls, path: str | Path, *, only: Collection[str] | None = None) -> Self:
        """From a result folder, or its ``summary.json``. ``only`` names the other files to read, if not all."""
        summary, file = read_summary(path), summary_file(path)
        if not summary.keys() & {"format_version", "efficiency", *_COMMAND_BY_KEY}:
            raise InputError("is not a result", "Give a folder that a vmsdepl command wrote", file=path)
        folder = file.parent.absolute()
        listed = files_of_result(folder) if only is None else [folder / name for name in only]
        files = [one for one in listed if one.is_file()]
        texts = {one.name: _read_text(one) for one in files if one.name in (PAGE, SETTINGS)}
        stored = cls.of_summary(
            summary,
            folder=folder,
            summary_file=file,
            stored_page=texts.get(PAGE, ""),
            stored_settings=texts.get(SETTINGS, ""),
            tables={one.stem: read_csv(one) for one in files if one.suffix == ".csv"},
            geopackages={one.stem: read_geopackage(one) for one in files if one.suffix == ".gpkg"},
            rasters={one.stem: read_geotiff(one) for one in files if one.suffix == ".tif"},
            routes={one.stem: _read_text(one) for one in files if one.suffix == ".gpx"},
        )
        lost = [
            Caution("file-missing", Basis.PUBLIC, f"{one.name} is gone from the result's folder.")
            for one in listed
            if only is None and one not in files and one.name != PAGE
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

    def in_words(self) -> str:
        """As the live result put it, if that could be built again."""
        return self.live.in_words() if isinstance(self.live, Result) else super().in_words()

    def to_dict(self) -> dict[str, Any]:
        """All of ``summary.json``."""
        return copy.deepcopy(dict(self.stored_summary))

    def outputs(self) -> dict[str, Any]:
        """The files that were read."""
        kinds: dict[str, Mapping[str, Any]] = {
            "csv": self.tables,
            "gpkg": self.geopackages,
            "tif": self.rasters,
            "gpx": self.routes,
        }
        files = {f"{name}.{suffix}": one for suffix, found in kinds.items() for name, one in found.items()}
        return {**files, SETTINGS: self.stored_settings or None}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "stored_summary" not in vars(self) or name == "disclosure":
            raise AttributeError(name)
        if (restored := getattr(self.live, name, None)) is not None:
            return restored
        for found in (self.layers, self.rasters, self.tables):
            if name in found:
                return found[name]
        if hasattr(self.live, name) and self.stored_summary.get(name) == []:
            return None  # a table that the live result did not have
        for values in (self.stored_summary, self.stored_summary.get("efficiency") or {}):
            if name in values and name not in _LIMITS:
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
        summary, by = self.stored_summary, self.stored_summary.get("by", "")
        named = (
            one for one in self._groups() if _as_text(name) in (_as_text(self._name_of(one)), str(one[by]))
        )
        if (group := next(named, None)) is None:
            raise KeyError(name)
        label = str(group[by])

        def own(tables: Mapping[str, Any]) -> dict[str, Any]:
            parts = {key: one[one[by].astype(str) == label] for key, one in tables.items() if by in one}
            return {key: part.reset_index(drop=True) for key, part in parts.items()}

        shared = {
            key: summary[key]
            for key in ("format_version", "settings", "disclosure", "inputs")
            if key in summary
        }
        return replace(
            self,
            status=group["status"],
            warnings=stored_cautions(group),
            checks=checks_from_json(group, stored_cautions(group)),
            stored_summary={**shared, **group},
            stored_page="",
            tables=own(self.tables),
            geopackages={key: own(layers) for key, layers in self.geopackages.items()},
            live=None if self.live is None else self.live[self._name_of(group)],
        )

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


def with_estimates(value: Any) -> Any:
    """A value from JSON, with each estimate in it as an ``Estimate``."""
    if not isinstance(value, dict):
        return value
    if all(key in value for key in _LIMITS):
        return Estimate.from_dict(value)
    return {key: with_estimates(item) for key, item in value.items()}
