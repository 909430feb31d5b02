"""The two settings that act on the cells of any table as they are written: ``where`` and ``missing``."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Sheet, SheetRows
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Column, header_key, listed
from vmsdepl.io.parsing.numbers import COMMA, parse_number
from vmsdepl.io.parsing.text import (
    as_floats,
    as_text,
    choice_key,
    each_distinct,
    first_absent,
    holds,
    holds_numbers,
    read_names,
)
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import SelectionOptions

_IS_NOT = " is not "  # in the reason for a row that ``where`` leaves out


class RowChoice:
    """Applies ``where`` to the sheets of one data set.

    A survey's own ``where`` is left to its reader, since it may name a column of any of the survey's tables.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.wanted = {} if isinstance(reading.options, SelectionOptions) else reading.options.where
        self._value_counts: dict[str, Counter[str]] = {name: Counter() for name in self.wanted}

    def columns_in(self, sheet: Sheet, columns: Mapping[str, Column]) -> dict[str, int]:
        """The position of each column to choose by."""
        return {name: _position_of(name, "where", sheet, columns) for name in self.wanted}

    def unwanted(self, batch: SheetRows, positions: Mapping[str, int]) -> dict[str, np.ndarray]:
        """Masks of the rows to leave out, by reason."""
        masks = {}
        for name, wanted in self.wanted.items():
            values = pd.Series(read_names(batch.columns[positions[name]]))
            self._value_counts[name].update(values.value_counts().to_dict())
            masks[f"{name}{_IS_NOT}{wanted or 'blank'}"] = ~holds(values, wanted)
        return masks

    def require_values(self, file: str) -> None:
        """Once all is read, refuse a wanted value that no row has, since it is probably mistyped."""
        for name, wanted in self.wanted.items():
            seen = pd.Series([value for value, _ in self._value_counts[name].most_common()], dtype="str")
            if absent := first_absent(seen, wanted):
                remedy = f"It holds {listed(seen.tolist()) or 'only blanks'}"
                raise InputError(f"no row has {absent!r}", remedy, file=file, column=name)


def left_out_by_where(records: Records) -> np.ndarray:
    """Which rows of ``records.as_read`` the ``where`` setting left out."""
    return records.dropped_for(reason for reason in records.on_purpose if _IS_NOT in reason)


class MissingCodes:
    """Blanks the cells of one sheet that hold a code for no value. -9, -9.0 and -9,0 are one code."""

    def __init__(self, sheet: Sheet, columns: Mapping[str, Column], reading: Reading) -> None:
        self._codes: dict[int | None, list[str]] = {}  # by position, or under None for every column
        for setting in reading.options.missing:
            name, _, codes = setting.rpartition("=")
            position = _position_of(name, "missing", sheet, columns) if name else None
            self._codes.setdefault(position, []).extend(choice_key(code) for code in codes.split(","))

    def blanked(self, batch: SheetRows) -> SheetRows:
        """The batch without its codes."""
        if not self._codes:
            return batch
        columns, coded = dict(batch.columns), {}
        for position, cells in batch.columns.items():
            codes = [*self._codes.get(None, ()), *self._codes.get(position, ())]
            if codes and (is_code := _is_code(cells, codes)).any():
                plain = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
                columns[position], coded[position] = pc.if_else(pa.array(is_code), None, plain), is_code
        return replace(batch, columns=columns, coded=coded)


def _is_code(cells: pa.Array, codes: list[str]) -> np.ndarray:
    numbers = [number for number in map(parse_number, codes) if not np.isnan(number)]
    if holds_numbers(cells):
        precision = np.float32 if cells.type == pa.float32() else np.float64  # 99.9 differs between them
        return np.isin(as_floats(cells), np.array(numbers, precision))

    def is_code(cell: str) -> bool:
        return (
            choice_key(cell) in codes or parse_number(cell) in numbers or parse_number(cell, COMMA) in numbers
        )

    return each_distinct(as_text(cells), is_code) > 0


def _position_of(name: str, setting: str, sheet: Sheet, columns: Mapping[str, Column]) -> int:
    """The column that a user means by a header, or by the name of a field."""
    of_fields = {header_key(field): column.position for field, column in columns.items()}
    of_headers = {header_key(header): n for n, header in reversed(list(enumerate(sheet.header)))}
    position = (of_fields | of_headers).get(header_key(name))
    if position is None:
        problem = f"has no column {name!r}, which the {setting} setting names"
        raise InputError(problem, f"Its columns are {listed(sheet.header)}", file=sheet.name)
    return position
