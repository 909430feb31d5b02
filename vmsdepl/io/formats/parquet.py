"""Parquet and GeoParquet files."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats import sheet
from vmsdepl.io.formats.frames import geometry_columns, sheet_with_geometry
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows
from vmsdepl.io.formats.text_streams import damaged

_SAMPLE_SHAPES = 1000  # from which points are told from lines
_BUFFER_BYTES = 1 << 20  # without a buffer, a whole row group is held in memory
_PER_SECOND = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_WKB_POINT = np.dtype([("byte_order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])
_LITTLE_ENDIAN = _POINT_KIND = 1  # as WKB codes them


class RowGroup(NamedTuple):
    """What a file's footer says of a row group: its number of rows, and the least and most of some columns."""

    rows: int
    spans: dict[str, tuple[float, float]]


def parquet_sheet(path: Path, name: str, groups: range | None = None) -> Sheet:
    """A Parquet file, or some of its row groups, read a batch at a time. The file's rows are numbered from 1."""
    import pyarrow.parquet as pq

    try:
        schema = pq.read_schema(path)
        geo = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
        geometry = geo.get("primary_column")
        about_geometry = geo["columns"][geometry] if geometry else {}
        header = [column for column in schema.names if column != geometry]
        file = _ParquetFile(path, name, groups, header, geometry, about_geometry.get("encoding", "WKB"))
        shapes = file.first_shapes() if geometry else None
    except (pa.ArrowException, OSError, KeyError, json.JSONDecodeError, UnicodeError) as error:
        raise damaged(name, error) from None
    crs = about_geometry.get("crs", "OGC:CRS84")
    return sheet_with_geometry(
        name, header, file.batches, shapes, json.dumps(crs) if isinstance(crs, dict) else crs
    )


def row_groups(
    path: Path, name: str, headers: Mapping[str, str]
) -> tuple[dict[str, pa.DataType], list[RowGroup]]:
    """The types of some columns, and their spans in each row group, both under the keys of ``headers``.

    Only floats and times have spans; times are in seconds since 1970.
    """
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(path)
        schema = footer.schema.to_arrow_schema()
    except (pa.ArrowException, OSError) as error:
        raise damaged(name, error) from None
    types = {
        key: schema.field(header).type for key, header in headers.items() if schema.names.count(header) == 1
    }
    leaves = [footer.schema.column(n).path for n in range(footer.num_columns)]  # a nested column has several
    positions = {key: leaves.index(headers[key]) for key in types if headers[key] in leaves}
    groups = []
    for group in map(footer.row_group, range(footer.num_row_groups)):
        spans = {key: span for key, n in positions.items() if (span := _span(group.column(n).statistics))}
        groups.append(RowGroup(group.num_rows, spans))
    return types, groups


def _span(statistics: Any) -> tuple[float, float] | None:
    if statistics is None or not statistics.has_min_max:
        return None
    if statistics.logical_type.type == "TIMESTAMP":
        per_second = _PER_SECOND[json.loads(statistics.logical_type.to_json())["timeUnit"]]
        return statistics.min_raw / per_second, statistics.max_raw / per_second
    if statistics.physical_type in ("FLOAT", "DOUBLE"):
        return statistics.min_raw, statistics.max_raw
    return None


@dataclass(frozen=True)
class _ParquetFile:
    path: Path
    name: str
    groups: range | None
    header: list[str]  # of every column but the geometry
    geometry: str | None
    encoding: str  # of the geometry

    def first_shapes(self) -> np.ndarray | None:
        import pyarrow.parquet as pq

        with pq.ParquetFile(self.path) as file:
            first = next(file.iter_batches(_SAMPLE_SHAPES, columns=[self.geometry]), None)
        return self._shapes(first[self.geometry]) if first else None

    def batches(self, request: Request) -> Iterator[SheetRows]:
        import pyarrow.parquet as pq

        wanted = {n: self.header[n] for n in request.types if n < len(self.header)}
        categories = [column for n, column in wanted.items() if pa.types.is_dictionary(request.types[n])]
        needs_geometry = len(wanted) < len(request.types)
        columns = [*wanted.values(), *([self.geometry] if needs_geometry else [])]
        earlier_groups = range(self.groups.start if self.groups else 0)
        try:
            with pq.ParquetFile(
                self.path, read_dictionary=categories, pre_buffer=False, buffer_size=_BUFFER_BYTES
            ) as file:
                first_row = 1 + sum(file.metadata.row_group(n).num_rows for n in earlier_groups)
                for batch in file.iter_batches(sheet.BATCH_ROWS, self.groups, columns):
                    batch.validate(full=True)
                    values = {n: batch[column] for n, column in wanted.items()}
                    if needs_geometry:
                        values |= geometry_columns(
                            self._shapes(batch[self.geometry]), len(self.header), request
                        )
                    yield SheetRows(values, np.arange(first_row, first_row + len(batch)))
                    first_row += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise damaged(self.name, error) from None

    def _shapes(self, column: pa.Array) -> np.ndarray:
        """Rows of x and y where the column is all plain points, which is far quicker, and else shapely's objects."""
        if isinstance(column, pa.ExtensionArray):
            column = column.storage
        if pa.types.is_struct(column.type):
            return np.column_stack([axis.to_numpy(zero_copy_only=False) for axis in column.flatten()[:2]])
        if self.encoding != "WKB":
            raise InputError(f"has {self.encoding} geometry", "Save it with WKB geometry", file=self.name)
        if (points := _plain_points(column)) is not None:
            return points
        import shapely

        return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")


def _plain_points(wkb: pa.Array) -> np.ndarray | None:
    """Shape (rows, 2): x and y, straight from the bytes. None unless every cell is a little-endian 2D point."""
    try:
        fixed = wkb.cast(pa.binary(_WKB_POINT.itemsize))
    except pa.ArrowInvalid:
        return None
    points = np.frombuffer(fixed.buffers()[1], _WKB_POINT, len(fixed), fixed.offset * _WKB_POINT.itemsize)
    are_plain = (points["byte_order"] == _LITTLE_ENDIAN) & (points["kind"] == _POINT_KIND)
    return points["xy"] if are_plain.all() and not wkb.null_count else None
