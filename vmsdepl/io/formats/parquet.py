"""Tables whose columns already have types: frames, Parquet and GeoParquet."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats import sheet
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows
from vmsdepl.io.formats.text_streams import damaged

FRAME_NAME = "<frame>"

_ENDS = ("start_lon", "start_lat", "end_lon", "end_lat")
_POINT_FIELDS = ("lon", "lat", "start_lon", "start_lat")
_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_LINE_TYPES, _POINT_TYPES = (1, 5), (0, 4)  # shapely's numbers for the single and the multiple forms


def frame_sheet(frame: pd.DataFrame, name: str = FRAME_NAME) -> Sheet:
    """A frame, with its named index as columns. Its rows are numbered from 1."""
    shapes = getattr(frame, "active_geometry_name", None)
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    columns = {str(level): frame.index.get_level_values(level).to_series() for level in levels}
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        columns["index time"] = frame.index.to_series()
    named = [*columns.items(), *((str(label), values) for label, values in frame.items() if label != shapes)]
    geometry = np.asarray(frame[shapes].array) if shapes in frame.columns else None
    supplied = _geometry_fields(geometry) if geometry is not None else ()

    def batches(request: Request) -> Iterator[SheetRows]:
        for start in range(0, len(frame), sheet.BATCH_ROWS):
            part = slice(start, min(start + sheet.BATCH_ROWS, len(frame)))
            values = {n: _to_arrow(named[n][1].iloc[part]) for n in request.types if n < len(named)}
            if geometry is not None and len(values) < len(request.types):
                values |= _coordinates(geometry[part], len(named), request)
            yield SheetRows(values, np.arange(part.start, part.stop) + 1)

    crs = frame[shapes].array.crs if supplied else None
    return _sheet(name, [label for label, _ in named], batches, supplied, crs)


def parquet_sheet(path: Path, name: str, groups: range | None = None) -> Sheet:
    """A Parquet file, or some of its row groups, read a batch at a time. The file's rows are numbered from 1."""
    import pyarrow.parquet as pq

    try:
        schema = pq.read_schema(path)
        geo = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
        shapes = geo.get("primary_column")
        with pq.ParquetFile(path) as file:
            first = next(file.iter_batches(1000, columns=[shapes]), None) if shapes else None
        about = geo["columns"][shapes] if shapes else {}
        supplied = _geometry_fields(_shapes(first[shapes], about, name)) if first else ()
    except (pa.ArrowException, OSError, KeyError, json.JSONDecodeError, UnicodeError) as error:
        raise damaged(name, error) from None
    header = [column for column in schema.names if column != shapes]

    def batches(request: Request) -> Iterator[SheetRows]:
        wanted = {n: header[n] for n in request.types if n < len(header)}
        texts = [wanted[n] for n in wanted if pa.types.is_dictionary(request.types[n])]
        located = len(wanted) < len(request.types)
        try:
            with pq.ParquetFile(path, read_dictionary=texts, pre_buffer=False, buffer_size=1 << 20) as file:
                done = sum(file.metadata.row_group(n).num_rows for n in range(groups.start if groups else 0))
                columns = [*wanted.values(), *([shapes] if located else [])]
                for part in file.iter_batches(sheet.BATCH_ROWS, groups, columns):
                    part.validate(full=True)
                    values = {n: part[column] for n, column in wanted.items()}
                    if located:
                        values |= _coordinates(_shapes(part[shapes], about, name), len(header), request)
                    yield SheetRows(values, np.arange(done + 1, done + len(part) + 1))
                    done += len(part)
        except (pa.ArrowException, OSError) as error:
            raise damaged(name, error) from None

    crs = about.get("crs", "OGC:CRS84") if supplied else None
    return _sheet(name, header, batches, supplied, json.dumps(crs) if isinstance(crs, dict) else crs)


def row_groups(
    path: Path, name: str, headers: Mapping[str, str]
) -> tuple[dict[str, pa.DataType], list[tuple[int, dict[str, tuple[float, float]]]]]:
    """The types of some columns, and each row group's number of rows and its range in those columns.

    Both are under the keys of ``headers``. Only floats and times have a range; times are in seconds since 1970.
    """
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(path)
        schema = footer.schema.to_arrow_schema()
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, error) from None
    leaves = [footer.schema.column(n).path for n in range(footer.num_columns)]
    types = {
        key: schema.field(header).type for key, header in headers.items() if schema.names.count(header) == 1
    }
    places = {key: leaves.index(headers[key]) for key in types if headers[key] in leaves}
    groups = []
    for group in map(footer.row_group, range(footer.num_row_groups)):
        spans = {}
        for key, place in places.items():
            stats = group.column(place).statistics
            if stats is None or not stats.has_min_max:
                continue
            if stats.logical_type.type == "TIMESTAMP":
                per_second = _PER_SECOND[json.loads(stats.logical_type.to_json())["timeUnit"]]
                spans[key] = (stats.min_raw / per_second, stats.max_raw / per_second)
            elif stats.physical_type in ("FLOAT", "DOUBLE"):
                spans[key] = (stats.min_raw, stats.max_raw)
        groups.append((group.num_rows, spans))
    return types, groups


def _sheet(name: str, header: list[str], batches: Any, supplied: tuple[str, ...], crs: Any) -> Sheet:
    """Geometry adds four columns: where each shape starts and ends."""
    extra = [f"geometry ({end.replace('_', ' ')})" for end in _ENDS] if supplied else []
    geometry = {field: extra[n % 2 if supplied is _POINT_FIELDS else n] for n, field in enumerate(supplied)}
    return Sheet(name, [*header, *extra], batches, geometry=geometry, crs=crs)


def _geometry_fields(geometry: np.ndarray) -> tuple[str, ...]:
    if geometry.dtype != object:
        return _POINT_FIELDS
    import shapely

    kinds = shapely.get_type_id(geometry)
    if np.isin(kinds, _LINE_TYPES).any():
        return _ENDS
    return _POINT_FIELDS if np.isin(kinds, _POINT_TYPES).any() else ()


def _coordinates(geometry: np.ndarray, first_position: int, request: Request) -> dict[int, pa.Array]:
    """The first and the last vertex of each shape; ``geometry`` holds shapes, or rows of x and y."""
    if geometry.dtype == object:
        import shapely

        counts = shapely.get_num_coordinates(geometry)
        vertices = np.vstack([shapely.get_coordinates(geometry), [np.nan, np.nan]])
        last = np.cumsum(counts) - 1
        ends = [*vertices[np.where(counts, last - counts + 1, -1)].T, *vertices[np.where(counts, last, -1)].T]
    else:
        ends = [*geometry.T, *geometry.T]
    return {n: pa.array(ends[n - first_position]) for n in request.types if n >= first_position}


def _shapes(column: pa.Array, about: Mapping[str, Any], name: str) -> np.ndarray:
    """Rows of x and y where the column is all plain points, which is far quicker, and else shapes."""
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_struct(column.type):
        return np.column_stack([axis.to_numpy(zero_copy_only=False) for axis in column.flatten()[:2]])
    if about.get("encoding", "WKB") != "WKB":
        raise InputError(f"has {about['encoding']} geometry", "Save it with WKB geometry", file=name)
    point = np.dtype([("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])
    try:
        fixed = column.cast(pa.binary(point.itemsize))
        points = np.frombuffer(fixed.buffers()[1], point, len(fixed), fixed.offset * point.itemsize)
        if not column.null_count and (points["order"] == 1).all() and (points["kind"] == 1).all():
            return points["xy"]
    except pa.ArrowInvalid:
        pass
    import shapely

    return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")


def _to_arrow(values: pd.Series) -> pa.Array:
    # Arrow would give every Python datetime the zone of the first, or none.
    if values.dtype != object:
        try:
            array = pa.array(values, from_pandas=True)
            array = array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
            if not isinstance(array, pa.ExtensionArray):
                return array
        except (pa.ArrowException, TypeError):
            pass
    return pa.array(values.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True)
