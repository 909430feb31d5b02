"""The user's basemap, depths and outlines, on any map."""

import numpy as np

from vmsdepl.report.colours import BLACK, PINK, RED, Scale
from vmsdepl.report.context import ReportContext
from vmsdepl.report.maps.layer_map import LayerMap

_OPENSTREETMAP = ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors")


def new_map(context: ReportContext, min_vessels: int | None = None) -> LayerMap:
    """A map with the user's basemap."""
    return LayerMap(basemap=_OPENSTREETMAP if context.options.basemap else None, min_vessels=min_vessels)


def add_context(layer_map: LayerMap, context: ReportContext) -> None:
    """The user's outlines and depths. They come last, because they are cut to the layers' extent."""
    for place, (name, shapes) in enumerate(context.outlines.items()):
        colour = (BLACK, RED, PINK)[place % 3]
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
