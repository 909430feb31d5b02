"""Abundance and opening plans as the user gets them: results that can also draw and store themselves."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from vmsdepl.core.errors import InputError
from vmsdepl.expansion import expand as expansion
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.results.gis import write_geopackage
from vmsdepl.io.results.load import DENSITY, SUMMARY, is_result_folder, protect_result
from vmsdepl.io.results.summary import write_summary
from vmsdepl.io.results.tables import result_folder, write_csv
from vmsdepl.io.sources import list_files
from vmsdepl.planning import plan
from vmsdepl.planning.result import Plan
from vmsdepl.report.context import ReportContext, load_context
from vmsdepl.report.options import ReportOptions

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Stored:
    """In the methods of these results, ``report`` stands for ``title``, ``outline``, ``depth`` and ``basemap``."""

    inputs: Mapping[str, list[Path]] = field(default_factory=dict)
    read_options: ReadOptions | None = None

    @contextmanager
    def _folder(self: Any, out: str | Path, context: ReportContext) -> Iterator[Path]:
        """With the files that every result has. An earlier one is replaced only once all is written."""
        protect_result(Path(out), *(str(file) for files in self.inputs.values() for file in files))
        report = context.options
        report = report.replace(
            outline=[path.absolute() for path in report.outline],
            depth=report.depth and report.depth.absolute(),
        )
        settings = self.settings.to_dict() | report.model_dump(mode="json", exclude_defaults=True)
        if self.read_options and (
            reading := self.read_options.model_dump(mode="json", exclude_defaults=True)
        ):
            settings["survey"] = reading
        with result_folder(out) as folder:
            write_summary(folder, self.to_dict(), settings, self.inputs)
            if self.dropped is not None:
                write_csv(self.dropped, folder / "dropped.csv")
            yield folder


class _StoredExpansion(_Stored):
    def map(self: Any, **report: Any) -> "folium.Map":
        """An offline map of the strata and tows; of several groups, the last with an estimate."""
        from vmsdepl.report.pages.expansion import expansion_map

        return expansion_map(self, _context(report))

    def save(self: Any, out: str | Path, **report: Any) -> None:
        """Write the result folder of ``vmsdepl expand``."""
        from vmsdepl.report.pages.expansion import expansion_page

        context, strata = _context(report), self.strata.assign(unit=self.unit)
        with self._folder(out, context) as folder:
            write_csv(self.table(), folder / "totals.csv")
            write_csv(strata, folder / "strata.csv")
            if "geometry" in strata:
                write_geopackage(strata, folder / "strata.gpkg")
            (folder / "report.html").write_text(expansion_page(self, context), encoding="utf-8")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Abundance(Expansion, _StoredExpansion):
    """Absolute abundance from one survey."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Abundances(Expansions, _StoredExpansion):
    """One :class:`Abundance` for each value of the column ``by``: ``result[2014].total``."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OpeningPlan(Plan, _Stored):
    """The allowable catch, the risk in a quota, and where to take it."""

    def map(self, **report: Any) -> "folium.Map":
        """An offline map of the plan and of expected catch rates."""
        from vmsdepl.report.pages.plan import plan_map

        return plan_map(self, _context(report), self._run_page())

    def save(self, out: str | Path, **report: Any) -> None:
        """Write the result folder of ``vmsdepl plan``."""
        from vmsdepl.report.pages.plan import plan_page

        context = _context(report)
        with self._folder(out, context) as folder:
            if len(self.by_efficiency):
                write_csv(self.by_efficiency, folder / "by_efficiency.csv")
            if self.cells is not None:
                cells = self.cells.assign(unit=self.unit)
                write_csv(cells, folder / "plan.csv")
                write_geopackage({"planned": cells[cells.planned], "cells": cells}, folder / "plan.gpkg")
            (folder / "report.html").write_text(plan_page(self, context, self._run_page()), encoding="utf-8")

    def _run_page(self) -> str:
        if "run" not in self.inputs:
            return ""
        page = self.inputs["run"][0].with_name("report.html")
        return page.read_text("utf-8", errors="replace") if page.is_file() else ""


@overload
def expand(
    survey: Any, strata: Any = ..., *, efficiency: Any, by: None = ..., **options: Any
) -> Abundance: ...
@overload
def expand(survey: Any, strata: Any = ..., *, efficiency: Any, by: str, **options: Any) -> Abundances: ...
def expand(
    survey: Any,
    strata: Any = None,
    *,
    efficiency: Any,
    by: str | None = None,
    boundary: Any = None,
    read_options: ReadOptions | None = None,
    **options: Any,
) -> Abundance | Abundances:
    """Density, abundance and biomass by stratum and in total, from a survey and its gear's efficiency.

    ``survey`` and ``strata`` are files or frames; ``boundary`` clips polygon strata to a management area.
    ``efficiency`` is a number, an :class:`Estimate`, a table by stratum, a result that has an
    ``efficiency``, or a result folder. ``options`` are those of ``vmsdepl expand``.

    >>> import pandas as pd
    >>> survey = pd.DataFrame({"stratum": ["A", "A"], "density_per_km2": [10, 30]})
    >>> expand(survey, pd.DataFrame({"stratum": ["A"], "area_km2": [10]}), efficiency=0.4).total.estimate
    500.0
    """
    result = expansion.expand(
        survey, strata, efficiency=efficiency, by=by, boundary=boundary, read_options=read_options, **options
    )
    inputs = _inputs(survey=survey, strata=strata, efficiency=efficiency, boundary=boundary)
    origin: dict[str, Any] = {"inputs": inputs, "read_options": read_options}
    if isinstance(result, Expansion):
        return Abundance(**vars(result), **origin)
    groups = {name: Abundance(**vars(one), **origin) for name, one in result.groups.items()}
    return Abundances(**vars(replace(result, groups=groups)), **origin)


def plan_opening(
    source: Any,
    strata: Any = None,
    *,
    efficiency: Any = None,
    boundary: Any = None,
    exclude: Any = None,
    read_options: ReadOptions | None = None,
    **options: Any,
) -> OpeningPlan:
    """Plan an opening from a survey, the result of :func:`expand`, a study, or a run's folder.

    A survey comes with the arguments of :func:`expand`. ``boundary`` limits the stock, whereas ``exclude``
    limits only the fishing. ``options`` are those of ``vmsdepl plan``.

    >>> import pandas as pd, shapely
    >>> survey = pd.DataFrame({"density_per_km2": [9000, 11000, 10000, 10000]})
    >>> ground = shapely.box(-67, 41, -66.9, 41.1)
    >>> made = plan_opening(survey, boundary=ground, efficiency=0.5, target_exploitation=0.25)
    >>> round(made.allowable_catch.estimate / made.area_km2)
    5000
    """
    given = {"strata": strata, "efficiency": efficiency, "boundary": boundary, "exclude": exclude}
    made = plan.plan_opening(source, read_options=read_options, **given, **options)
    if isinstance(source, _Stored):
        inputs, read_options = {**source.inputs, **_inputs(**given)}, source.read_options
    elif isinstance(source, str | Path) and is_result_folder(source):
        inputs = {"run": [Path(source, name).absolute() for name in (SUMMARY, DENSITY)], **_inputs(**given)}
    else:
        inputs = _inputs(survey=source, **given)
    return OpeningPlan(**vars(made), inputs=inputs, read_options=read_options)


def _inputs(**sources: Any) -> dict[str, list[Path]]:
    """The files among the arguments, by their role."""
    found = {}
    for role, source in sources.items():
        names = [
            one
            for one in (source if isinstance(source, list | tuple) else [source])
            if isinstance(one, str | Path)
        ]
        if role == "efficiency":  # which may be a number typed as text
            names = [
                Path(one, SUMMARY) if is_result_folder(one) else one for one in names if Path(one).exists()
            ]
        if names:
            found[role] = [file.absolute() for file in list_files(names)]
    return found


def _context(report: dict[str, Any]) -> ReportContext:
    if "min_vessels" in report:
        raise InputError(
            "min_vessels cannot change once this result is made", "Give it to expand or plan_opening"
        )
    return load_context(ReportOptions(**report))
