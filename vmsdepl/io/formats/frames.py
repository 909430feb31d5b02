"""A DataFrame as a sheet, and the columns that stand for the geometry of a frame or a GeoParquet file."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vmsdepl.io.formats import sheet
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows

FRAME_NAME = "<frame>"  # where a message would name a file

# Geometry adds four columns after a table's own: the first and the last vertex of each shape.
GEOMETRY_HEADERS = tuple(f"geometry ({end} {axis})" for end in ("start", "end") for axis in ("lon", "lat"))
_FIELDS_OF_LINES = dict(zip(("start_lon", "start_lat", "end_lon", "end_lat"), GEOMETRY_HEADERS, strict=True))
_FIELDS_OF_POINTS = dict(zip(("lon", "lat", "start_lon", "start_lat"), GEOMETRY_HEADERS[:2] * 2, strict=True))
_LINE_TYPES, _POINT_TYPES = (1, 5), (0, 4)  # shapely's numbers for the single and the multiple forms


def frame_sheet(frame: pd.DataFrame, name: str = FRAME_NAME) -> Sheet:
    """A frame, with its named index as columns. Its rows are numbered from 1."""
    geometry_name = getattr(frame, "active_geometry_name", None)
    shapes = np.asarray(frame[geometry_name].array) if geometry_name in frame.columns else None
    columns = _index_as_columns(frame)
    columns += [(str(label), values) for label, values in frame.items() if label != geometry_name]

    def batches(request: Request) -> Iterator[SheetRows]:
        for start in range(0, len(frame), sheet.BATCH_ROWS):
            rows = slice(start, min(start + sheet.BATCH_ROWS, len(frame)))
            values = {n: _to_arrow(columns[n][1].iloc[rows]) for n in request.types if n < len(columns)}
            if shapes is not None and len(values) < len(request.types):
                values |= geometry_columns(shapes[rows], len(columns), request)
            yield SheetRows(values, np.arange(rows.start, rows.stop) + 1)

    crs = None if shapes is None else frame[geometry_name].array.crs
    return sheet_with_geometry(name, [header for header, _ in columns], batches, shapes, crs)


def sheet_with_geometry(
    name: str,
    header: list[str],
    batches: Callable[[Request], Iterator[SheetRows]],
    shapes: np.ndarray | None,
    crs: Any,
) -> Sheet:
    """A sheet that has the ``GEOMETRY_HEADERS`` too, if there are points or lines among some of its ``shapes``."""
    fields = {} if shapes is None else _fields_of(shapes)
    if not fields:
        return Sheet(name, header, batches)
    return Sheet(name, [*header, *GEOMETRY_HEADERS], batches, geometry=fields, crs=crs)


def geometry_columns(shapes: np.ndarray, first_position: int, request: Request) -> dict[int, pa.Array]:
    """Those of the ``GEOMETRY_HEADERS`` that are requested, by position. They start at ``first_position``.

    ``shapes`` is (rows,) of shapely's objects, or (rows, 2) of the x and y of points.
    """
    starts = ends = shapes
    if shapes.dtype == object:
        import shapely

        counts = shapely.get_num_coordinates(shapes)
        # A last vertex of NaN stands in for empty shapes.
        vertices = np.vstack([shapely.get_coordinates(shapes), [np.nan, np.nan]])
        stops = np.cumsum(counts)
        starts = vertices[np.where(counts, stops - counts, -1)]
        ends = vertices[np.where(counts, stops - 1, -1)]
    columns = [*starts.T, *ends.T]
    return {n: pa.array(columns[n - first_position]) for n in request.types if n >= first_position}


def _fields_of(shapes: np.ndarray) -> dict[str, str]:
    """The header of each field that the shapes supply. Polygons supply none."""
    if shapes.dtype != object:
        return _FIELDS_OF_POINTS
    import shapely

    kinds = shapely.get_type_id(shapes)
    if np.isin(kinds, _LINE_TYPES).any():
        return _FIELDS_OF_LINES
    return _FIELDS_OF_POINTS if np.isin(kinds, _POINT_TYPES).any() else {}


def _index_as_columns(frame: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    """The header and values of each named level of the index, or of an index of times."""
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        return [("index time", frame.index.to_series())]
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    return [(str(level), frame.index.get_level_values(level).to_series()) for level in levels]


def _to_arrow(values: pd.Series) -> pa.Array:
    """A column with its type, or else as text.

    Python objects are always made text, since Arrow would give every datetime the zone of the first, or none.
    """
    if values.dtype != object:
        try:
            array = pa.array(values, from_pandas=True)
            array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
            if not isinstance(array, pa.ExtensionArray):
                return array
        except (pa.ArrowException, TypeError):
            pass
    return pa.array(values.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
