"""The results of the main job, which can also draw and store themselves."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from vmsdepl.efficiency.headline import Findings
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.gis import write_geopackage, write_geotiff
from vmsdepl.io.results.summary import write_summary
from vmsdepl.io.results.tables import dropped_writer, result_folder, write_csv
from vmsdepl.report.context import ReportContext, load_context
from vmsdepl.tracks.dropped_rows import Ledger
from vmsdepl.workflows.run_config import Recipe

if TYPE_CHECKING:
    import folium

    from vmsdepl.planning.plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Stored:
    """What the two results share. ``report`` stands for the settings ``title``, ``min_vessels`` and the like."""

    recipe: Recipe
    boundary: gpd.GeoDataFrame | None

    def _context(self, report: dict[str, Any]) -> ReportContext:
        return load_context(self.recipe.report.replace(**report), area=self.boundary)

    def _write_common(
        self,
        folder: Path,
        summary: dict[str, Any],
        effort: FleetEffort,
        ledgers: Iterable[Ledger],
        context: ReportContext,
    ) -> None:
        recipe = replace(self.recipe, report=context.options)
        settings = {name: value for name, value in recipe.values().items() if name != "inputs"}
        write_summary(folder, summary, settings, recipe.sources, rerun=recipe.text())
        with dropped_writer(folder / "dropped.csv") as write:
            for ledger in ledgers:
                for rows in ledger.batches():
                    write(rows)
        if effort.grid is not None:
            _write_raster(effort.grid.raster(), folder / "effort.tif")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EffortStudy(FleetEffort, _Stored):
    """Where and when the fleet fished."""

    def map(self, **report: Any) -> "folium.Map":
        """The effort map, withholding what rests on fewer than ``min_vessels`` vessels."""
        from vmsdepl.report.study.effort_page import effort_map

        return effort_map(self, self._context(report))

    def save(self, out: str | Path, **report: Any) -> None:
        """Write the result folder of ``vmsdepl effort``."""
        from vmsdepl.report.study.effort_page import effort_page

        context = self._context(report)
        with result_folder(out) as folder:
            self._write_common(folder, self.to_dict(), self, [self.pings], context)
            (folder / "report.html").write_text(effort_page(self, context), encoding="utf-8")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Findings, _Stored):
    """Gear efficiency by both methods, with the cells, density maps and diagnostics behind it."""

    def map(self, *, plan: "Plan | None" = None, **report: Any) -> "folium.Map":
        """The report's map, withholding what rests on fewer than ``min_vessels`` vessels."""
        from vmsdepl.report.study.page import study_map

        return study_map(self, self._context(report), plan=plan)

    def save(self, out: str | Path, *, plan: "Plan | None" = None, **report: Any) -> None:
        """Write the result folder of ``vmsdepl run``. An earlier one is replaced only once all is written."""
        with result_folder(out) as folder:
            self._write(folder, self._context(report), plan)

    def _write(self, folder: Path, context: ReportContext, plan: "Plan | None" = None) -> None:
        from vmsdepl.report.study.page import study_page

        ledgers = [self.effort.pings, self.tow_log.ledger]
        # Hashing the inputs and listing dropped rows need no interpreter, so they overlap with the rest.
        with ThreadPoolExecutor(1) as aside:
            common = aside.submit(self._write_common, folder, self.to_dict(), self.effort, ledgers, context)
            write_csv(self.cells, folder / "cells.csv")
            write_geopackage(self.cells, folder / "cells.gpkg")
            write_csv(self._tow_fits(), folder / "tow_fits.csv")
            write_csv(self.sensitivity.table(), folder / "sensitivity.csv")
            write_csv(self.weekly, folder / "weekly.csv")
            if self.density is not None:
                _write_raster(self.density, folder / "density.tif")
            (folder / "report.html").write_text(study_page(self, context, plan=plan), encoding="utf-8")
            common.result()

    def _tow_fits(self) -> pd.DataFrame:
        tows = self.tow_log.frame[["file", "row", "tow_id", "vessel_id", "start_time", "catch", "swept_km2"]]
        residuals = self.track_fit.residuals
        fits = (pd.DataFrame() if residuals is None else residuals).reindex(
            columns=["swept_ratio", "expected", "residual"]
        )
        return tows.join(fits)


def _write_raster(raster: Raster, path: Path) -> None:
    write_geotiff(raster.bands, path, transform=raster.pixels.transform, crs=raster.crs, units=raster.units)
