"""Rows within a table that are not data: blanks, units, repeated headers, totals and footnotes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.io.formats.sheet import BLANKS, HEADER_WITHIN_ROWS, Sheet, SheetRows
from vmsdepl.io.parsing.columns import Column, Field
from vmsdepl.io.parsing.text import NO_VALUE, as_text, to_mask

_TOTAL = r"(?i)(?:(?:grand |sub-?)?totals?|sum|summe|totalt|avg|average|mean)[.:]?"
_NUMERIC = r"[-+(]?\.?\d"
_NOTHING = pa.array(["", "nan", "NaN", "NA", "-"])
_FOOTER_ROWS = 3  # a row of totals is sought among this many at the end


def units_row(sheet: Sheet, fields: Sequence[Field], columns: Mapping[str, Column]) -> dict[str, str] | None:
    """Each field's unit, if the first row below the header holds units and not values."""
    if len(sheet.sample) < 2 or any(re.match(_NUMERIC, cell.strip()) for cell in sheet.sample[0]):
        return None
    padding = [""] * len(sheet.header)  # a row may be shorter than the header
    first, second = ([cell.strip() for cell in row] + padding for row in sheet.sample[:2])
    cells = {
        field.name: (field, first[columns[field.name].position])
        for field in fields
        if field.kind not in ("text", "flag")
        and field.name in columns
        and re.search(r"\d", second[columns[field.name].position])
        and first[columns[field.name].position].lower() not in NO_VALUE
    }
    if any(re.search(r"\d\d", cell) for _, cell in cells.values()):
        return None
    plainly = any(cell[0] in "([" or field.factor(cell) for field, cell in cells.values())
    return (
        {name: cell.strip("()[]") for name, (_, cell) in cells.items()} if plainly or len(cells) > 1 else None
    )


def empty_rows(batch: SheetRows, suspects: np.ndarray, separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Of the ``suspects``, those with nothing in the columns read; and of those, the wholly blank lines."""
    for values in batch.columns.values():
        suspects = suspects[to_mask(pc.is_in(as_text(values.take(suspects)), _NOTHING))]
    lines = batch.line_bytes.splitlines() if len(suspects) else []
    padding = f'{BLANKS}{separator}"'.encode()
    return suspects, np.array(
        [index for index in suspects if lines and not lines[index].strip(padding)], np.int64
    )


def header_rows(
    batch: SheetRows, suspects: np.ndarray, header: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Of the ``suspects``, those that repeat the header, and those that hold its names in another order."""
    names, own = pa.array([cell.lower() for cell in header], pa.string()), np.ones(len(suspects), bool)
    for position, values in batch.columns.items():
        cells = pc.utf8_ltrim(pc.utf8_lower(as_text(values.take(suspects))), "\ufeff")
        named = to_mask(pc.is_in(cells, names))
        suspects, own = suspects[named], (own & to_mask(pc.equal(cells, names[position])))[named]
    return suspects[own], suspects[~own]


def summary_rows(batch: SheetRows, header: Sequence[str]) -> dict[str, np.ndarray]:
    """Masks of the rows that repeat the header, hold totals, or are remarks. ``batch`` has every column."""
    text = pd.DataFrame({n: as_text(values).to_pandas() for n, values in sorted(batch.columns.items())})
    filled = text != ""
    some = filled.any(axis=1)
    repeats = (text == [header[n] for n in text]).all(axis=1)
    first = text.iloc[:, 0]
    alone = (filled.sum(axis=1) == 1) & (len(text.columns) > 1)
    remark = alone & first.str.contains(r"^#|^\D.* ")
    # Only the last few rows may be a footer: above them, a lone name is a row that lacks its values.
    rows_below = (some & ~remark)[::-1].cumsum()[::-1]
    remark &= (rows_below == 0) | first.str.startswith("#")
    totals = pd.Series(False, text.index)
    for n, cells in text.items():
        labelled = cells.str.fullmatch(_TOTAL)
        if labelled.any():
            among_numbers = cells[filled[n] & ~(labelled | remark | repeats)].str.match(_NUMERIC).mean() > 0.5
            leads = ~filled.loc[:, :n].iloc[:, :-1].any(axis=1)
            has_data = (some & ~labelled).any() or batch.rows[0] > HEADER_WITHIN_ROWS
            closes = leads & (rows_below <= _FOOTER_ROWS) & has_data & ~cells.duplicated(keep=False)
            totals |= labelled & (closes | among_numbers)
    masks = {"repeated header": repeats, "totals row": totals, "remark": remark}
    return {reason: mask.to_numpy() for reason, mask in masks.items()}
