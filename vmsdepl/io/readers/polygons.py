"""Study areas, strata and land."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.detect import PARQUET, first_bytes, list_archive
from vmsdepl.io.formats.frames import FRAME_NAME
from vmsdepl.io.formats.geo_files import is_geo_file, read_geo_file
from vmsdepl.io.formats.text_streams import damaged
from vmsdepl.io.options import Reading
from vmsdepl.io.sources import list_files, short_names

if TYPE_CHECKING:
    import geopandas as gpd


def read_polygons(source: Any) -> "gpd.GeoDataFrame":
    """Valid polygons with their attributes, in the reference system of the (first) file.

    ``source`` is a GeoPackage, shapefile (zipped or not), GeoJSON or GeoParquet file, several of them, a
    GeoDataFrame, a GeoSeries, or a shapely polygon in degrees.

    >>> import shapely
    >>> read_polygons(shapely.box(-67, 41, -66, 42)).crs.to_epsg()
    4326
    """
    import geopandas as gpd
    import shapely

    if isinstance(source, shapely.Geometry | gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source if isinstance(source, gpd.GeoSeries) else [source])
    if isinstance(source, pd.DataFrame):
        return _checked(source, FRAME_NAME)
    files = list_files(source)
    frames = [
        _checked(frame, name)
        for path, name in zip(files, short_names(files), strict=True)
        for frame in _layers(path, name)
    ]
    return pd.concat([frame.to_crs(frames[0].crs) for frame in frames], ignore_index=True)


def is_polygon_source(source: Any) -> bool:
    """Whether ``source`` holds geometry, and so is for :func:`read_polygons` and not a plain table."""
    if isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "geom_type"):
        return hasattr(source, "geom_type")
    path = list_files(source)[0]
    if archive := list_archive(path, path.name):
        return bool(archive.layers)
    start = first_bytes(path, path.name)
    if start.startswith(PARQUET):
        import pyarrow.parquet as pq

        try:
            return b"geo" in (pq.read_schema(path).metadata or {})
        except (ValueError, OSError) as error:
            raise damaged(path.name, error) from None
    return is_geo_file(start)


def _layers(path: Path, name: str) -> list[pd.DataFrame]:
    import geopandas as gpd

    if not is_polygon_source(path):
        problem = "is not a polygon file" if path.stat().st_size else "is empty"
        raise InputError(problem, "Give a GeoPackage, shapefile, GeoJSON or GeoParquet file", file=name)
    if first_bytes(path, name).startswith(PARQUET):
        try:
            return [gpd.read_parquet(path)]
        except (ValueError, OSError) as error:
            raise damaged(name, error) from None
    archive = list_archive(path, name)
    members: Sequence[str | None] = archive.layers if archive else [None]
    return [
        read_geo_file(path, name, Reading(prefix=None), member=member, shape="Polygon") for member in members
    ]


def _checked(frame: Any, name: str) -> "gpd.GeoDataFrame":
    """A layer with valid polygons in a column called geometry, a plain index, and a reference system."""
    if getattr(frame, "active_geometry_name", None) not in frame.columns or frame.empty:
        raise InputError("holds no polygons", "Give a layer of polygons", file=name)
    index_adds_columns = any(level is not None and level not in frame for level in frame.index.names)
    frame = frame.reset_index(drop=not index_adds_columns)
    if frame.active_geometry_name != "geometry":
        frame = frame.drop(columns="geometry", errors="ignore").rename_geometry("geometry")
    shapes = frame.geometry.force_2d()
    if np.isinf(shapes.total_bounds).any():
        raise InputError("has a coordinate that is not finite", "Correct it", file=name)
    broken = ~shapes.is_valid & ~shapes.isna()
    shapes[broken] = shapes[broken].make_valid(method="structure", keep_collapsed=False)
    # The CRS is set aside, since geopandas warns of areas in degrees.
    has_area = shapes.set_crs(None, allow_override=True).area > 0
    if not has_area.all():
        row = int(has_area.argmin())
        kind = frame.geom_type.fillna("missing or unreadable shape")[row]
        remedy = "Give a layer that holds only polygons"
        raise InputError(f"this {kind} encloses no area", remedy, file=name, row=row + 1)
    frame = frame.set_geometry(shapes)
    west, south, east, north = frame.total_bounds
    if (frame.crs is None or frame.crs.is_geographic) and (max(-south, north) > 90 or max(-west, east) > 360):
        remedy = "Save it with its reference system (for a shapefile, the .prj file), longitude first"
        raise InputError("its coordinates are not degrees, and it names no projection", remedy, file=name)
    return frame if frame.crs else frame.set_crs(4326)
