"""The one way in for every table: any container, any dialect, named fields out.

A source is opened as sheets (``formats/``). For each sheet, the fields' columns are found (``columns.py``), its cells
are converted a batch at a time (``conversion.py``), and its rows are kept or dropped (``row_checks.py``).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.detect import open_sheets
from vmsdepl.io.formats.frames import GEOMETRY_HEADERS, frame_sheet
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
from vmsdepl.io.parsing.dates import DateOrder
from vmsdepl.io.parsing.layouts import Layout, recognise
from vmsdepl.io.parsing.non_data_rows import units_row
from vmsdepl.io.parsing.row_checks import NOT_DATA, CheckedBatch, RowChecker
from vmsdepl.io.parsing.row_settings import MissingCodes, RowChoice
from vmsdepl.io.parsing.text import as_text, read_names
from vmsdepl.io.records import Records, join_records, places_of, repeated
from vmsdepl.io.sources import Share, Source, list_files, notes_on_unread_files

NO_ROWS = "has a header and no rows"  # the problem by which a caller knows an empty table
_PLACE = ("file", "row")  # the columns that every frame is given
_MOST_FILES_NAMED = 3  # in a refusal


@dataclass(frozen=True)
class Schema:
    """What is wanted from a table."""

    fields: Sequence[Field]
    layouts: Sequence[Layout] = ()
    # Read every column, to find totals rows, and refuse a row that cannot be split. For small tables.
    whole_rows: bool = True
    others: bool = False  # keep the columns that are not fields, as text
    # May change the columns that were found in a sheet, or refuse it, before the required ones are checked.
    adapt: Callable[[Sheet, dict[str, Column], Reading], None] | None = None
    # From a batch's fields, masks of the rows that are not wanted, by reason. No cell of theirs counts as a fault.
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
    ``others`` and ``defers_bad_cells`` are as in :class:`Schema`.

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

    def plain(name: str, values: pd.Series) -> pd.Series:
        kind = None if name in _PLACE else kinds.get(name, "text")
        if kind == "integer":
            return values.astype("Int64" if values.hasnans else "int64")
        if kind == "flag":
            return values.astype("boolean" if values.hasnans else "bool")
        return values.astype("str") if kind == "text" else values

    return pd.DataFrame({name: plain(str(name), values).array for name, values in frame.items()}, frame.index)


def iter_table(
    source: Source, schema: Schema, reading: Reading, share: Share | None = None
) -> Iterator[Records]:
    """The table, or a share of it, in batches whose text is categories. One that has no usable row is refused."""
    files = tuple(list_files(source))
    for note in notes_on_unread_files(source):
        reading.note(note)
    listed_source = files or source
    choice, tally = RowChoice(reading), _ReadSoFar(schema, reading)
    date_orders: dict[frozenset[str], DateOrder] = {}  # sheets with the same headers share one
    for sheet in _open_source(listed_source, schema.fields, reading, share):
        tally.add_sheet(sheet)
        layout, headers = recognise(sheet.header, schema.layouts), _header_keys(sheet)
        if headers not in date_orders:
            all_dates = partial(_date_columns, listed_source, headers, schema, reading)
            date_orders[headers] = DateOrder(reading, layout.date_order, all_dates, sheet.separator)
        reader = _SheetReader(sheet, schema, layout, date_orders[headers], choice)
        for records in reader.batches():
            tally.add_batch(records)
            yield replace(records, files=files)
        tally.reader_left_rows_out |= reader.has_unwanted_rows
    tally.require_rows(choice)
    tally.require_settings_used()


def converters(source: Source, schema: Schema, reading: Reading, share: Share) -> Iterator[Converter]:
    """How each table of a share would be read, judged from its header and first rows."""
    for sheet in _open_source(source, schema.fields, reading, share):
        layout = recognise(sheet.header, schema.layouts)
        order = DateOrder(reading, layout.date_order, lambda: iter(()))
        yield Converter(sheet, schema.fields, _columns(sheet, schema, reading), layout, order, reading)


def first_header(source: Source, fields: Sequence[Field], reading: Reading) -> Sequence[str]:
    """The header of a source's first table."""
    return next(_open_source(source, fields, reading)).header


class _ReadSoFar:
    """What a data set has given so far, for the refusals that must wait until all of it is read."""

    def __init__(self, schema: Schema, reading: Reading) -> None:
        self.reading = reading
        self.sheet_names: list[str] = []
        self.has_parts = False  # whether any file has sheets or layers
        self.rows_kept = 0
        self.reader_left_rows_out = False  # if so, it is for the reader to say that no row is left
        self.first_dropped: pd.Series | None = None
        self.unused_units = by_field(reading.options.units, schema.fields, "units")

    def add_sheet(self, sheet: Sheet) -> None:
        self.sheet_names.append(sheet.name)
        self.has_parts |= sheet.part is not None

    def add_batch(self, records: Records) -> None:
        self.rows_kept += len(records.frame)
        if self.first_dropped is None and len(records.dropped):
            self.first_dropped = records.dropped.iloc[0]
        for name in records.columns:
            self.unused_units.pop(name, None)

    def require_rows(self, choice: RowChoice) -> None:
        first = self.first_dropped
        if not self.rows_kept and first is None:
            files = ", ".join(self.sheet_names[:_MOST_FILES_NAMED])
            raise InputError(NO_ROWS, "Export it again", file=files)
        choice.require_values(self.sheet_names[0])
        if not self.rows_kept and first is not None and not self.reader_left_rows_out:
            problem = f"no row can be used; the first is dropped for: {first['reason']}"
            raise InputError(problem, "Correct the file", file=first["file"], row=int(first["row"]))

    def require_settings_used(self) -> None:
        """A setting that had nothing to act on is a slip, and is refused."""
        file, sheet = self.sheet_names[0], self.reading.options.sheet
        if sheet is not None and not self.has_parts:
            problem = f"has no sheets or layers, so {sheet!r} cannot be chosen"
            raise InputError(problem, "Leave the sheet setting out", file=file)
        for name, unit in self.unused_units.items():
            problem = f"has no column for {name}, which the units setting says is in {unit}"
            remedy = self.reading.remedy("columns", f"{name}=HEADER", otherwise="Leave that unit out")
            raise InputError(problem, remedy, file=file)


class _SheetReader:
    """Turns one sheet into batches of records."""

    def __init__(
        self, sheet: Sheet, schema: Schema, layout: Layout, date_order: DateOrder, choice: RowChoice
    ) -> None:
        self.sheet, self.schema, self.choice = sheet, schema, choice
        self.reading = reading = choice.reading
        columns = _columns(sheet, schema, reading)
        units = units_row(sheet, schema.fields, columns)
        for field in schema.fields:
            if units and field.name in units:
                columns[field.name] = _with_unit(
                    columns[field.name], field, units[field.name], sheet, reading
                )
        self.converter = Converter(sheet, schema.fields, columns, layout, date_order, reading)
        self.checker = RowChecker(
            self.converter,
            whole_rows=schema.whole_rows,
            defers_bad_cells=schema.defers_bad_cells,
            has_units_row=units is not None,
        )
        self.where_positions = choice.columns_in(sheet, columns)
        self.has_unwanted_rows = False  # by ``Schema.unwanted``
        self.missing_codes = MissingCodes(sheet, columns, reading)
        used = {column.position for column in (*columns.values(), *self.converter.qualifying)}
        self.spare_headers = {  # of the columns that no field uses, by position
            position: header
            for position, header in enumerate(sheet.header)
            if position not in used and header not in GEOMETRY_HEADERS
        }

    def batches(self) -> Iterator[Records]:
        spare = self.spare_headers if self.schema.whole_rows or self.schema.others else ()
        batches = self.sheet.batches(self.converter.request([*spare, *self.where_positions.values()]))
        # Tables that are read whole are too small to repay a thread.
        for cells in batches if self.schema.whole_rows else _reading_ahead(batches):
            batch = self.checker.convert(self.missing_codes.blanked(cells))
            unwanted = self._unwanted(batch)
            self.checker.judge(batch, unwanted)
            yield self._records(batch, NOT_DATA.union(unwanted))

    def _unwanted(self, batch: CheckedBatch) -> dict[str, np.ndarray]:
        """Masks of the rows that ``where`` or the reader leaves out, by reason."""
        masks = self.choice.unwanted(batch.cells, self.where_positions)
        if self.schema.unwanted:
            for reason, mask in self.schema.unwanted(pd.DataFrame(batch.values, copy=False)).items():
                masks[reason] = np.asarray(mask, bool)
                self.has_unwanted_rows |= bool(mask.any())
        return masks

    def _records(self, batch: CheckedBatch, on_purpose: frozenset[str]) -> Records:
        cells, converter, unread = batch.cells, self.converter, self._unread_columns()
        place = {"file": repeated(self.sheet.name, len(cells.rows)), "row": cells.rows}
        others = {header: read_names(cells.columns[n]) for header, n in self._other_columns().items()}
        columns = {**batch.values, **place, **others}
        if not batch.keep.all():
            columns = {name: values[batch.keep] for name, values in columns.items()}
        records = Records(
            pd.DataFrame(columns, copy=False),
            batch.dropped(),
            tuple(self.reading.notes),
            columns={field.name: converter.header(field) for field in converter.fields},
            readings={field.name: converter.describe(field) for field in converter.fields},
            layout=self.sheet.layout or converter.layout.name,
            prefix=self.reading.prefix,
            unread_headers=tuple(unread),
            bad_cells=batch.bad_cells(),
            on_purpose=on_purpose,
        )
        if not self.schema.whole_rows:
            return records
        places = places_of(pd.DataFrame(place))
        texts = {header: _text_or_missing(cells.columns[n]) for header, n in unread.items()}
        return replace(
            records, as_read=pd.DataFrame(batch.values, places), unread=pd.DataFrame(texts, places)
        )

    def _other_columns(self) -> dict[str, int]:
        """The position of each column that ``Schema.others`` keeps. Of two with one header, it is the first."""
        if not self.schema.others:
            return {}
        reserved = {"", *_PLACE, *(field.name for field in self.schema.fields)}
        positions: dict[str, int] = {}
        for position, header in self.spare_headers.items():
            if header not in reserved:
                positions.setdefault(header, position)
        return positions

    def _unread_columns(self) -> dict[str, int]:
        """The position of each column that no field and no ``where`` uses. A blank or repeated header is numbered."""
        known = {*_PLACE, *map(header_key, self.reading.options.where)}
        positions: dict[str, int] = {}
        for position, header in self.spare_headers.items():
            if header_key(header) not in known:
                is_own = header and header not in positions
                positions[header if is_own else f"column {position + 1}"] = position
        return positions


def _open_source(
    source: Source, fields: Sequence[Field], reading: Reading, share: Share | None = None
) -> Iterator[Sheet]:
    """Each table of a source, with the header that best fits the fields."""
    if isinstance(source, pd.DataFrame):
        return iter([frame_sheet(source)])
    score = partial(header_score, fields=fields, named=reading.options.columns)
    return open_sheets(list_files(source), score, reading, share)


def _columns(sheet: Sheet, schema: Schema, reading: Reading) -> dict[str, Column]:
    """The column of each field that a sheet has. Positions come from its geometry, if it has one."""
    fields = schema.fields
    attributes = ["" if cell in sheet.geometry.values() else cell for cell in sheet.header]
    names = {field.name for field in fields}
    geometry = {name: header for name, header in sheet.geometry.items() if name in names}
    if "start_lon" in geometry and "start_lon" in find_columns(attributes, fields, {}, reading, sheet.name):
        geometry = {}  # a tow's shape may be a midpoint or a buffer; its columns say what they are
    columns = find_columns(sheet.header if geometry else attributes, fields, geometry, reading, sheet.name)
    if "vessel_id" in columns and "vessel_id" not in by_field(
        reading.options.columns, with_dates(fields), "columns"
    ):
        vessel = next(field for field in fields if field.name == "vessel_id")
        columns["vessel_id"] = _fullest_column(sheet, vessel, columns["vessel_id"])
    if schema.adapt:
        schema.adapt(sheet, columns, reading)
    require_columns(columns, attributes, fields, reading, sheet.name)
    return columns


def _fullest_column(sheet: Sheet, field: Field, column: Column) -> Column:
    """A field's ``column``; or, if that has blanks, another that agrees with it and has none.

    Norway's catch reports have two columns of call signs, and leave one blank for foreign vessels.
    """

    def first_cells(position: int) -> list[str]:
        return [row[position].strip() if position < len(row) else "" for row in sheet.sample]

    cells = first_cells(column.position)
    if all(cells) or not any(cells):
        return column
    for position, header in enumerate(sheet.header):
        if supplied([header], [field]):
            pairs = zip(cells, first_cells(position), strict=True)
            if all(other and cell in ("", other) for cell, other in pairs):
                return Column(position, header)
    return column


def _with_unit(column: Column, field: Field, unit: str, sheet: Sheet, reading: Reading) -> Column:
    """A column in the unit that the row of units gives it. Its header may not say otherwise."""
    factors = {field.factor(unit), field.factor(column.label)}
    if None not in factors and len(factors) > 1 and not reading.options.units:
        problem = f"is in {column.label} by its header, and in {unit} by the row below"
        remedy = reading.remedy("units", f"{field.name}={unit}", otherwise="Correct one of them")
        raise InputError(problem, remedy, file=sheet.name, column=column.header)
    return column if column.label else column._replace(label=unit)


def _text_or_missing(cells: pa.Array) -> pd.api.extensions.ExtensionArray:
    text = as_text(cells)
    return pd.array(pc.if_else(pc.equal(text, ""), None, text), dtype="str")


def _header_keys(sheet: Sheet) -> frozenset[str]:
    return frozenset(map(header_key, sheet.header))


def _date_columns(
    source: Source, header_keys: frozenset[str], schema: Schema, reading: Reading
) -> Iterator[pa.Array]:
    """Every batch of the columns that hold dates, in the sheets that have these headers."""
    names = [field.name for field in with_dates(schema.fields) if field.kind == "time"]
    for sheet in _open_source(source, schema.fields, reading):
        if _header_keys(sheet) == header_keys:
            columns = _columns(sheet, schema, reading)
            types = {columns[name].position: pa.string() for name in names if name in columns}
            for batch in sheet.batches(Request(types)):
                yield from batch.columns.values()


def _reading_ahead(batches: Iterator[SheetRows]) -> Iterator[SheetRows]:
    """The same batches, each one read on another thread while the one before it is worked on."""

    def read_next() -> SheetRows | None:
        return next(batches, None)

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(read_next)
        while (batch := coming.result()) is not None:
            coming = pool.submit(read_next)
            yield batch
