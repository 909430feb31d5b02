"""The user's basemap, depths and outlines on any map, and the words that say where a map is."""

from itertools import cycle

import numpy as np

from vmsdepl.core.formatting import position
from vmsdepl.geo.degrees import wrap_degrees
from vmsdepl.io.readers.areas import name_column
from vmsdepl.report.colours import BLACK, PINK, RED, Scale
from vmsdepl.report.context import STUDY_AREA, ReportContext
from vmsdepl.report.maps.layer_map import LayerMap

_OPENSTREETMAP = ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors")
_MAX_NAMES = 3  # a study area with more names than this is described by its position


def new_map(context: ReportContext, min_vessels: int | None = None) -> LayerMap:
    """A map with the user's basemap."""
    return LayerMap(basemap=_OPENSTREETMAP if context.options.basemap else None, min_vessels=min_vessels)


def place_name(layer_map: LayerMap | None, context: ReportContext) -> str:
    """The study area's names, or else the middle of the map."""
    area = context.outlines.get(STUDY_AREA)
    if area is not None and (column := name_column(area)) and 0 < area[column].nunique() <= _MAX_NAMES:
        return ", ".join(map(str, area[column].dropna().unique()))
    if layer_map is None or layer_map.view is None:
        return ""
    west, south, east, north = layer_map.view
    lon, lat = wrap_degrees((west + east) / 2), (south + north) / 2
    return f"Near {position(lon, lat, 1)}"


def add_context(layer_map: LayerMap, context: ReportContext) -> None:
    """The user's outlines and depths. They come last, because they are cut to the layers' extent."""
    for (name, shapes), colour in zip(context.outlines.items(), cycle((BLACK, RED, PINK))):
        layer_map.add_outline(name, shapes, colour=colour)
    if context.depth and layer_map.extent:
        depth, transform, crs = context.depth.around(layer_map.extent)
        layer_map.add_raster(
            "Depth",
            depth,
            transform=transform,
            crs=crs,
            scale=Scale.of(depth, "Depth (m)", palette="Greys"),
            note="" if np.isfinite(depth).any() else "The depth raster holds no sea floor near this map.",
            overlay=True,
        )
