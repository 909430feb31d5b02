"""The user's basemap, depths and outlines, on any map."""

from datetime import date
from itertools import cycle

import numpy as np

from vmsdepl.io.readers.areas import name_column
from vmsdepl.report.colours import BLACK, PINK, RED, Scale
from vmsdepl.report.context import STUDY_AREA, ReportContext
from vmsdepl.report.maps.layer_map import LayerMap

_OPENSTREETMAP = ("https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors")
_MAX_NAMES = 3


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
    lon, lat = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    return f"Near {abs(lat):.1f}°{'S' if lat < 0 else 'N'} {abs(lon):.1f}°{'W' if lon < 0 else 'E'}"


def where_and_when(
    layer_map: LayerMap | None,
    context: ReportContext,
    verb: str,
    dates: tuple[date, date] | None,
    *,
    years: bool = False,
) -> str:
    """A page's subtitle: the place, and the first and last of its ``dates``, or only their ``years``."""
    when = f"{verb} {_date_range(*dates, years=years)}" if dates else ""
    return " · ".join(filter(None, (place_name(layer_map, context), when)))


def _date_range(first: date, last: date, *, years: bool) -> str:
    """A shared year is written once.

    >>> _date_range(date(2024, 5, 1), date(2024, 6, 30), years=False)
    '1 May to 30 Jun 2024'
    """
    start, end = (f"{day:%Y}" if years else f"{day.day} {day:%b %Y}" for day in (first, last))
    if start == end:
        return start
    if first.year == last.year:
        start = f"{first.day} {first:%b}"
    return f"{start} to {end}"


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
