"""The one writer: any result to its folder, its page or its map."""

import json
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.memory import trim_heap
from vmsdepl.core.options import flag
from vmsdepl.core.result import Result
from vmsdepl.core.threads import in_background
from vmsdepl.efficiency.study import Study
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.gis import write_geopackage, write_geotiff
from vmsdepl.io.results.manifest import SUMMARY
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.results.summary import PAGE, protect_result, write_summary
from vmsdepl.io.results.tables import dropped_writer, write_csv
from vmsdepl.io.results.writing import replace_text, write_text
from vmsdepl.report.context import ReportContext, load_context
from vmsdepl.report.options import ReportOptions

if TYPE_CHECKING:
    from vmsdepl.report.maps.folium_map import FoliumMap
    from vmsdepl.report.maps.layer_map import LayerMap


def save(result: Result, out: str | Path, **settings: Any) -> None:
    """Write ``summary.json``, ``settings.toml``, ``report.html``, ``dropped.csv`` and the result's outputs."""
    made_by = result.provenance
    protect_result(Path(out), *(str(file) for files in made_by.files.values() for file in files))
    context, extras = _context(result, settings)
    with result_folder(out) as folder, in_background(result.outputs) as outputs:
        # Import the page's libraries before the thread that writes the files starts. That thread imports libraries
        # too, and two threads that load the same one at once can deadlock.
        import_module("vmsdepl.report.pages.dispatch")
        with in_background(partial(_write_files, result, outputs, context, folder)) as written:
            _write(_page(result, context, extras), folder / PAGE)
            written()


def _write_files(
    result: Result, outputs: Callable[[], dict[str, Any]], context: ReportContext, folder: Path
) -> None:
    """Write every file but the page. ``outputs`` waits for the result's tables, layers and rasters."""
    files = {"dropped.csv": result.provenance.dropped, **outputs()}
    trim_heap()
    if isinstance(result, StoredResult):
        _write(json.dumps(result.summary(), indent=2) + "\n", folder / SUMMARY)
    else:
        summary = {**result.summary(), "answer": result.answer()}
        write_summary(folder, summary, result.provenance, context.options.chosen())
    for name, content in files.items():
        if content is not None:
            _write(content, folder / name)


def page(result: Result, **settings: Any) -> str:
    """The result's offline HTML page."""
    return _page(result, *_context(result, settings))


def _page(result: Result, context: ReportContext, extras: dict[str, Any]) -> str:
    from vmsdepl.report.figures import house_style
    from vmsdepl.report.pages.dispatch import page_of

    with house_style():
        return page_of(result, context, **extras)


def draw_map(result: Result, **settings: Any) -> "FoliumMap":
    """The map of the result's page, by itself."""
    from vmsdepl.report.maps.folium_map import FoliumMap

    layers = _layers(result, settings)
    if layers is None:
        raise InputError("there is nothing to map", "A map needs polygons or positions, and an estimate")
    return FoliumMap(layers)


def _layers(result: Result, settings: dict[str, Any]) -> "LayerMap | None":
    from vmsdepl.report.pages.dispatch import MAPS

    if isinstance(result, StoredResult):
        return _stored_layers(result, settings)
    context, extras = _context(result, settings)
    return MAPS[type(result)](result, context, **extras) if type(result) in MAPS else None


def _stored_layers(stored: StoredResult, settings: dict[str, Any]) -> "LayerMap | None":
    """The map on the page that it was saved with. With other settings or no page, what its files can show."""
    from vmsdepl.planning.result import Plan
    from vmsdepl.report.maps.layer_map import LayerMap
    from vmsdepl.report.pages.stored_map import rasters_map, squares_map
    from vmsdepl.report.plan.layers import WHAT_IF

    if not settings and (on_page := LayerMap.from_page(stored.stored_page, without=[WHAT_IF])):
        return on_page
    if "effort" in stored.rasters:
        threshold = Disclosure.of_run(stored.provenance.settings.get("min_vessels", 1), None).min_vessels
        context = load_context(ReportOptions(**{"min_vessels": threshold, **settings}))
        return rasters_map(stored.rasters["effort"], stored.rasters.get("density"), context)
    if isinstance(stored.live, Plan):
        return squares_map(stored.live, _context(stored.live, settings)[0])
    return _layers(stored.live, settings) if isinstance(stored.live, Result) else None


def report_fit(result: Result, path: str | Path) -> None:
    """Write a result's offline HTML page, as its command does.

    Parameters
    ----------
    result : Result
        Any result.
    path : str or Path
        The file to write.

    Returns
    -------
    None
    """
    if not isinstance(result, Result):
        raise InputError(f"there is no page for a {type(result).__name__}", "Give the result of a fit")
    replace_text(page(result), path)


def unused_page_settings(result: Result, options: ReportOptions) -> list[Caution]:
    """A caution for each page setting that this page had no use for. Every command takes them all."""
    from vmsdepl.report.pages.dispatch import MAPS

    reasons: dict[str, str] = {}
    if type(result) not in MAPS:
        reasons = dict.fromkeys(("outline", "depth", "basemap"), "has no map")
    if not result.from_vessels and not hasattr(result, "disclosure"):
        reasons["min_vessels"] = "knows of no vessels, and withholds nothing"
    return [
        Caution("page-setting-unused", Basis.PUBLIC, f"{flag(name)} changed nothing: this page {reason}.")
        for name, reason in reasons.items()
        if options.chosen().get(name)
    ]


def _context(result: Result, settings: dict[str, Any]) -> tuple[ReportContext, dict[str, Any]]:
    """The page's settings with the files that they name, and any other result to show with this one."""
    extras = {"plan": settings.pop("plan", None)} if isinstance(result, Study) else {}
    if "min_vessels" in settings and hasattr(result, "disclosure"):
        remedy = "Give it to expand or plan_opening"
        raise InputError("min_vessels cannot change once this result is made", remedy)
    if settings and isinstance(result, StoredResult) and result.stored_page:
        remedy = "To change it, rerun its command on the folder's settings.toml"
        raise InputError("a loaded result keeps the page that it was saved with", remedy)
    options = ReportOptions(**{**result.provenance.page, **settings})
    return load_context(options, area=result.provenance.area), extras


def _write(content: Any, path: Path) -> None:
    if isinstance(content, str):
        write_text(content, path)
    elif isinstance(content, Raster):
        write_geotiff(
            content.bands, path, units=content.units, transform=content.pixels.transform, crs=content.crs
        )
    elif path.suffix == ".gpkg":
        write_geopackage(content, path)
    elif isinstance(content, pd.DataFrame):
        write_csv(content, path)
    else:  # batches of dropped rows, too many to hold at once
        with dropped_writer(path) as write:
            for rows in content:
                write(rows)
