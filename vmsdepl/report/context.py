"""What a page needs besides the results: the user's choices, and the shapes and depths to draw them on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from vmsdepl.io.readers.depth import DepthRaster, read_depth
from vmsdepl.io.readers.polygons import read_polygons
from vmsdepl.report.options import ReportOptions

if TYPE_CHECKING:
    import geopandas as gpd

STUDY_AREA = "Study area"


@dataclass(frozen=True, eq=False)
class ReportContext:
    """The page's settings, and the files that they name. ``outlines`` maps a name to polygons in any CRS."""

    options: ReportOptions = field(default_factory=ReportOptions)
    outlines: Mapping[str, "gpd.GeoDataFrame"] = field(default_factory=dict)
    depth: DepthRaster | None = None


def load_context(options: ReportOptions, *, area: Any = None) -> ReportContext:
    """Read the files that ``options`` names, and the study's ``area`` if it has one."""
    outlines = {} if area is None else {STUDY_AREA: read_polygons(area)}
    for path in options.outline:
        name = path.stem if path.stem not in outlines else f"{path.stem} ({len(outlines) + 1})"
        outlines[name] = read_polygons(path)
    return ReportContext(options, outlines, read_depth(options.depth) if options.depth else None)
