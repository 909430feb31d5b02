"""Rows within a table that are not data: blanks, units, repeated headers, totals and footnotes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.io.formats.sheet import BLANKS, HEADER_WITHIN_ROWS, Sheet, SheetRows
from vmsdepl.io.parsing.columns import Column, Field
from vmsdepl.io.parsing.text import NO_VALUE, as_text, holds_numbers, matches, to_mask

_TOTAL_LABEL = r"(?i)^(?:(?:grand |sub-?)?totals?|sum|summe|totalt|avg|average|mean)[.:]?$"
_REMARK = r"^#|^\D.* "  # a comment, or several words
_NUMBER_START = r"^[-+(]?\.?\d"
_NOTHING = pa.array(["", "nan", "NaN", "NA", "-"])  # what programs write in each cell of an empty row
_FOOTER_ROWS = 3  # a row of totals is sought among this many at the end


def units_row(sheet: Sheet, fields: Sequence[Field], columns: Mapping[str, Column]) -> dict[str, str] | None:
    """Each field's unit, if the first row below the header holds units and not values; else None."""
    if len(sheet.sample) < 2 or any(re.match(_NUMBER_START, cell.strip()) for cell in sheet.sample[0]):
        return None
    padding = [""] * len(sheet.header)  # a row may be shorter than the header
    first, second = ([cell.strip() for cell in row] + padding for row in sheet.sample[:2])
    units, is_plainly_unit = {}, False
    for field in fields:
        if field.kind in ("text", "flag") or field.name not in columns:
            continue
        cell, below = first[columns[field.name].position], second[columns[field.name].position]
        if cell.lower() in NO_VALUE or not re.search(r"\d", below):
            continue
        if re.search(r"\d\d", cell):  # a value, such as N41 14 or May 2024
            return None
        units[field.name] = cell.strip("()[]")
        is_plainly_unit |= cell[0] in "([" or bool(field.factor(cell))
    # A single unknown word above numbers is more likely a bad value.
    return units if is_plainly_unit or len(units) > 1 else None


def empty_rows(batch: SheetRows, suspects: np.ndarray) -> np.ndarray:
    """Of the rows with the indices ``suspects``, those that have nothing in the columns read."""
    for values in batch.columns.values():
        if len(suspects):
            suspects = suspects[to_mask(pc.is_in(as_text(values.take(suspects)), _NOTHING))]
    return suspects


def blank_lines(batch: SheetRows, empty: np.ndarray, separator: str) -> np.ndarray:
    """Of the ``empty`` rows, those that have nothing in the unread columns either."""
    if not len(empty) or not batch.line_bytes:
        return empty[:0]
    lines, padding = batch.line_bytes.splitlines(), f'{BLANKS}{separator}"'.encode()
    return np.array([index for index in empty if not lines[index].strip(padding)], np.int64)


def header_rows(
    batch: SheetRows, suspects: np.ndarray, header: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Of the ``suspects``, those that repeat the header, and those that hold its names in another order."""
    names = pa.array([cell.lower() for cell in header], pa.string())
    in_order = np.ones(len(suspects), bool)
    for position, values in batch.columns.items():
        if len(suspects):
            cells = pc.utf8_ltrim(pc.utf8_lower(as_text(values.take(suspects))), "\ufeff")
            is_a_name = to_mask(pc.is_in(cells, names))
            in_order &= to_mask(pc.equal(cells, names[position]))
            suspects, in_order = suspects[is_a_name], in_order[is_a_name]
    return suspects[in_order], suspects[~in_order]


def summary_rows(batch: SheetRows, headers: np.ndarray) -> dict[str, np.ndarray]:
    """The indices of the rows of totals, and of the remarks, under the reason for dropping each.

    ``batch`` must have every column. ``headers`` are the indices of the rows that repeat the header.
    """
    columns = [values for _, values in sorted(batch.columns.items())]
    says_total = np.array([_has_words(values, _TOTAL_LABEL) for values in columns])  # (columns, rows)
    starts_as_remark = _has_words(columns[0], _REMARK)
    if not (says_total.any() or starts_as_remark.any()):
        return {}
    texts = [as_text(values) for values in columns]
    is_filled = np.array([to_mask(pc.not_equal(text, "")) for text in texts])  # (columns, rows)
    has_cells = is_filled.any(axis=0)

    is_remark = starts_as_remark & (is_filled.sum(axis=0) == 1) & (len(columns) > 1)
    rows_from_here = (has_cells & ~is_remark)[::-1].cumsum()[::-1]
    # Only the last rows may be a footnote: above them, a lone name is a row that lacks its values.
    is_remark &= (rows_from_here == 0) | matches(texts[0], "^#")

    is_total = np.zeros(len(batch.rows), bool)
    for n in np.flatnonzero(says_total.any(axis=1)):
        is_value = is_filled[n] & ~says_total[n] & ~is_remark
        is_value[headers] = False
        if matches(texts[n], _NUMBER_START)[is_value].sum() > is_value.sum() / 2:
            is_total |= says_total[n]
            continue
        # Among words, "total" may be a value. It is a label where it comes once, first in one of the last rows.
        comes_once = ~pd.Index(texts[n].to_pandas()).duplicated(keep=False)
        comes_first = ~is_filled[:n].any(axis=0)
        has_data = (has_cells & ~says_total[n]).any() or batch.rows[0] > HEADER_WITHIN_ROWS
        is_total |= says_total[n] & comes_once & comes_first & (rows_from_here <= _FOOTER_ROWS) & has_data
    return {"totals row": np.flatnonzero(is_total), "remark": np.flatnonzero(is_remark)}


def _has_words(values: pa.Array, pattern: str) -> np.ndarray:
    """Which cells match a pattern of words. A column that was read as numbers need not be searched."""
    return np.zeros(len(values), bool) if holds_numbers(values) else matches(as_text(values), pattern)
