"""The one way in for every table: any container, any dialect, named fields out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.formats.parquet import frame_sheet
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import (
    Column,
    Field,
    by_field,
    find_columns,
    header_key,
    header_score,
    require_columns,
    supplied,
    with_dates,
)
from vmsdepl.io.parsing.conversion import Converter
from vmsdepl.io.parsing.date_order import DateOrder
from vmsdepl.io.parsing.layouts import Layout, recognise
from vmsdepl.io.parsing.non_data_rows import units_row
from vmsdepl.io.parsing.row_checks import Vetter
from vmsdepl.io.parsing.row_settings import MissingCodes, RowChoice
from vmsdepl.io.parsing.text import as_text, read_names
from vmsdepl.io.records import Records, join_records, places_of
from vmsdepl.io.sources import Share, Source, list_files, passed_over

__all__ = ["Field", "Records", "Schema", "first_header", "iter_table", "read_table", "with_plain_types"]


@dataclass(frozen=True)
class Schema:
    """What is wanted from a table."""

    fields: Sequence[Field]
    layouts: Sequence[Layout] = ()
    # Read every column, to find totals rows, and refuse a row that cannot be split. For small tables.
    whole_rows: bool = True
    others: bool = False  # keep the columns that are not fields, as text
    # May find more columns in a sheet, or refuse it, before the required ones are checked.
    adapt: Callable[[Sheet, dict[str, Column], Reading], None] | None = None
    # From a batch's fields, the rows that are not wanted, by reason. No cell of theirs counts as a fault.
    unwanted: Callable[[pd.DataFrame], Mapping[str, Any]] | None = None
    # A cell that would refuse the file is left blank and listed in ``Records.bad_cells``. The reader must
    # then call ``settle_bad_cells``, once it has chosen its rows.
    defers_bad_cells: bool = False


def read_table(
    source: Source,
    fields: Sequence[Field],
    options: ReadOptions | None = None,
    *,
    prefix: str | None = "",
    others: bool = False,
    defers_bad_cells: bool = False,
) -> Records:
    """Read the ``fields`` of a file, a pattern, a folder, a list of those, or a frame.

    ``prefix`` is that of the flags that set ``options``, for refusals to name; None if there are none.
    With ``others``, the remaining columns are in the frame too, as text. See :class:`Schema` for the last.

    >>> frame = pd.DataFrame({"Site": ["007", "NA"], "Catch (kg)": ["1 200,5", "80"]})
    >>> read_table(frame, [Field("site", "text"), Field("catch")]).frame[["site", "catch"]]
      site   catch
    0  007  1200.5
    1   NA    80.0
    """
    schema = Schema(fields, others=others, defers_bad_cells=defers_bad_cells)
    records = join_records(iter_table(source, schema, Reading(options, prefix)))
    return replace(records, frame=with_plain_types(records.frame, fields))


def with_plain_types(frame: pd.DataFrame, fields: Sequence[Field]) -> pd.DataFrame:
    """Text as text, whole numbers as integers and flags as booleans, once all batches are joined."""
    kinds = {field.name: field.kind for field in fields}
    types = {}
    for name, values in frame.items():
        kind = kinds.get(str(name), "text") if name not in ("file", "row") else None
        gaps = values.isna().any()
        plain = {
            "text": "str",
            "integer": "Int64" if gaps else "int64",
            "flag": "boolean" if gaps else "bool",
        }
        types[name] = plain.get(kind or "", values.dtype)
    return frame.astype(types)


def iter_table(
    source: Source, schema: Schema, reading: Reading, share: Share | None = None
) -> Iterator[Records]:
    """The table, or a share of it, in batches whose text is categories. One that has no usable row is refused."""
    files = tuple(list_files(source))
    note_unread(source, reading)
    sheets = partial(
        _open_source, source if isinstance(source, pd.DataFrame) else files, schema.fields, reading
    )
    orders: dict[frozenset[str], DateOrder] = {}
    names, kept, first_dropped, has_parts = [], 0, None, False
    unused_units = by_field(reading.options.units, schema.fields, "units")
    choice = RowChoice(reading)
    for sheet in sheets(share):
        names.append(sheet.name)
        has_parts |= sheet.part is not None
        layout = recognise(sheet.header, schema.layouts)
        scan = partial(_date_columns, sheets, _signature(sheet), schema, reading)
        order = orders.setdefault(
            _signature(sheet), DateOrder(reading, layout.date_order, scan, sheet.separator)
        )
        for records in _read_sheet(sheet, schema, layout, order, choice):
            kept += len(records.frame)
            unused_units = {name: unit for name, unit in unused_units.items() if name not in records.columns}
            if first_dropped is None and len(records.dropped):
                first_dropped = records.dropped.iloc[0]
            yield replace(records, files=files)
    if not kept and first_dropped is None:
        raise InputError("has a header and no rows", "Export it again", file=", ".join(names[:3]))
    choice.require_values()
    if not kept and first_dropped is not None and not choice.reader_left_out:
        problem = f"no row can be used; the first is dropped for: {first_dropped['reason']}"
        raise InputError(
            problem, "Correct the file", file=first_dropped["file"], row=int(first_dropped["row"])
        )
    if reading.options.sheet is not None and not has_parts:
        problem = f"has no sheets or layers, so {reading.options.sheet!r} cannot be chosen"
        raise InputError(problem, "Leave the sheet setting out", file=names[0])
    for name, unit in unused_units.items():
        remedy = reading.remedy("columns", f"{name}=HEADER", otherwise="Leave that unit out")
        problem = f"has no column for {name}, which the units setting says is in {unit}"
        raise InputError(problem, remedy, file=names[0])


def note_unread(source: Source, reading: Reading) -> None:
    """Name the files in a source's folders that are passed over."""
    if unread := passed_over(source):
        some = ", ".join(map(repr, unread[:3])) + (" ..." if len(unread) > 3 else "")
        reading.note(
            Caution(
                "files-not-read",
                Basis.INPUT,
                f"Files of unknown type in the folder were not read ({some}).",
                "To read them, give a pattern.",
            )
        )


def converters(source: Source, schema: Schema, reading: Reading, share: Share) -> Iterator[Converter]:
    """How each table of a share would be read, from its header and first rows."""
    for sheet in _open_source(source, schema.fields, reading, share):
        layout = recognise(sheet.header, schema.layouts)
        order = DateOrder(reading, layout.date_order, lambda: iter(()))
        yield Converter(sheet, schema.fields, _columns(sheet, schema, reading), layout, order, reading)


def first_header(source: Source, fields: Sequence[Field], reading: Reading) -> Sequence[str]:
    """The header of a source's first table."""
    return next(_open_source(source, fields, reading)).header


def _open_source(
    source: Source, fields: Sequence[Field], reading: Reading, share: Share | None = None
) -> Iterator[Sheet]:
    """Each table of a source, with the header that best fits the fields."""
    if isinstance(source, pd.DataFrame):
        return iter([frame_sheet(source)])
    score = partial(header_score, fields=fields, named=reading.options.columns)
    return open_sheets(list_files(source), score, reading, share)


def _columns(sheet: Sheet, schema: Schema, reading: Reading) -> dict[str, Column]:
    own = [cell if cell not in sheet.geometry.values() else "" for cell in sheet.header]
    names = {field.name for field in schema.fields}
    preset = {name: header for name, header in sheet.geometry.items() if name in names}
    if "start_lon" in preset and "start_lon" in find_columns(own, schema.fields, {}, reading, sheet.name):
        preset = {}  # a tow's shape may be a midpoint or a buffer; its columns say what they are
    columns = find_columns(sheet.header if preset else own, schema.fields, preset, reading, sheet.name)
    _prefer_whole_ids(sheet, columns, schema.fields, reading)
    if schema.adapt:
        schema.adapt(sheet, columns, reading)
    require_columns(columns, own, schema.fields, reading, sheet.name)
    return columns


def _prefer_whole_ids(
    sheet: Sheet, columns: dict[str, Column], fields: Sequence[Field], reading: Reading
) -> None:
    """Of two columns that agree on the vessel wherever both name it, take the one without blanks."""
    vessel = [field for field in fields if field.name == "vessel_id" and field.name in columns]
    if not vessel or "vessel_id" in by_field(reading.options.columns, with_dates(fields), "columns"):
        return

    def cells(position: int) -> list[str]:
        return ["".join(row[position : position + 1]).strip() for row in sheet.sample]

    own = cells(columns["vessel_id"].position)
    for position, header in enumerate(sheet.header if any(own) and not all(own) else ()):
        pairs = zip(own, cells(position), strict=True) if supplied([header], vessel) else [("", "")]
        if all(other and one in ("", other) for one, other in pairs):
            columns["vessel_id"] = Column(position, header)
            return


def _read_sheet(
    sheet: Sheet, schema: Schema, layout: Layout, order: DateOrder, choice: RowChoice
) -> Iterator[Records]:
    reading = choice.reading
    columns = _columns(sheet, schema, reading)
    units = units_row(sheet, schema.fields, columns)
    for field in schema.fields:
        if units and field.name in units:
            columns[field.name] = _in_unit_below(
                columns[field.name], field, units[field.name], sheet, reading
            )
    converter = Converter(sheet, schema.fields, columns, layout, order, reading)
    choosing, codes = choice.columns_in(sheet, columns), MissingCodes(sheet, columns, reading)

    def unwanted(values: Mapping[str, Any], batch: SheetRows) -> dict[str, np.ndarray]:
        by_reader = schema.unwanted(pd.DataFrame(values, copy=False)) if schema.unwanted else {}
        choice.reader_left_out |= any(mask.any() for mask in by_reader.values())
        return choice.unwanted(batch, choosing) | {
            why: np.asarray(one, bool) for why, one in by_reader.items()
        }

    vetter = Vetter(
        converter,
        unwanted,
        whole_rows=schema.whole_rows,
        has_units_row=units is not None,
        defers=schema.defers_bad_cells,
    )
    unused = _unused(sheet, [*columns.values(), *converter.qualifying])
    reserved = {"", "file", "row", *(field.name for field in schema.fields)}
    others = {header: n for n, header in reversed(unused.items()) if schema.others and header not in reserved}
    unread = _unread(unused, reading)
    headers = {field.name: converter.header(field) for field in converter.fields}
    beside = [*(unused if schema.whole_rows or schema.others else ()), *choosing.values()]
    for batch in map(codes.blanked, _ahead(sheet.batches(converter.request(beside)))):
        vetted = vetter.vet(batch)
        values = vetted.columns | {
            header: read_names(batch.columns[n]) for header, n in reversed(others.items())
        }
        if not vetted.keep.all():
            values = {name: column[vetted.keep] for name, column in values.items()}
        records = Records(
            pd.DataFrame(values, copy=False),
            vetted.dropped,
            tuple(reading.notes),
            columns=headers,
            readings={field.name: converter.describe(field) for field in converter.fields},
            layout=sheet.layout or layout.name,
            prefix=reading.prefix,
            unread_headers=tuple(unread),
            bad_cells=vetted.bad_cells,
            on_purpose=vetted.on_purpose,
        )
        yield _with_every_row(records, vetted.columns, batch, unread) if schema.whole_rows else records


def _unread(unused: Mapping[int, str], reading: Reading) -> dict[str, int]:
    """The position of each column that no field and no ``where`` uses, by a header that is its alone."""
    known = {"file", "row", *map(header_key, reading.options.where)}
    unread: dict[str, int] = {}
    for position, header in unused.items():
        if header_key(header) not in known:
            unread[header if header and header not in unread else f"column {position + 1}"] = position
    return unread


def _with_every_row(
    records: Records, columns: Mapping[str, Any], batch: SheetRows, unread: Mapping[str, int]
) -> Records:
    as_read = pd.DataFrame(columns)
    places = places_of(as_read)
    texts = {
        header: as_text(batch.columns[position]).to_pandas().array for header, position in unread.items()
    }
    return replace(
        records,
        as_read=as_read.drop(columns=["file", "row"]).set_axis(places),
        unread=pd.DataFrame(texts, places, dtype="str").replace("", np.nan),
    )


def _in_unit_below(column: Column, field: Field, unit: str, sheet: Sheet, reading: Reading) -> Column:
    """A column in the unit that the row of units gives it. Its header may not say otherwise."""
    factors = {field.factor(unit), field.factor(column.label)}
    if None not in factors and len(factors) > 1 and not reading.options.units:
        problem = f"is in {column.label} by its header, and in {unit} by the row below"
        remedy = reading.remedy("units", f"{field.name}={unit}", otherwise="Correct one of them")
        raise InputError(problem, remedy, file=sheet.name, column=column.header)
    return column if column.label else column._replace(label=unit)


def _unused(sheet: Sheet, columns: Sequence[Column]) -> dict[int, str]:
    used = {column.position for column in columns}
    return {
        n: cell for n, cell in enumerate(sheet.header) if n not in used and not cell.startswith("geometry (")
    }


def _signature(sheet: Sheet) -> frozenset[str]:
    return frozenset(map(header_key, sheet.header))


def _date_columns(
    sheets: Callable[[], Iterator[Sheet]], signature: frozenset[str], schema: Schema, reading: Reading
) -> Iterator[pa.Array]:
    """Every batch of the columns that hold dates, in the sheets with one set of headers."""
    for sheet in sheets():
        if _signature(sheet) == signature:
            columns = _columns(sheet, schema, reading)
            names = [field.name for field in with_dates(schema.fields) if field.kind == "time"]
            types = {columns[name].position: pa.string() for name in names if name in columns}
            for batch in sheet.batches(Request(types)):
                yield from batch.columns.values()


def _ahead(batches: Iterator[SheetRows]) -> Iterator[SheetRows]:
    """The same batches, each one read while the one before it is worked on."""
    with ThreadPoolExecutor(1) as pool:
        coming: Any = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch
