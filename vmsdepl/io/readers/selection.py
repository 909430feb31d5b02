"""The rows that the user chooses: species and gears are not pooled unasked, nor is a row counted twice.

:func:`select` applies every choice at once. A survey takes the steps one by one, because a tow that lacks the
chosen species must stay as a zero. The table must have been read with ``others=True``, so that any column can be
chosen by.
"""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import first_header
from vmsdepl.io.parsing.text import first_absent, holds, plain_label
from vmsdepl.io.readers.row_meanings import as_understood
from vmsdepl.io.readers.sample_fields import SPECIES
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present
from vmsdepl.io.selection_options import ALL, SelectionOptions
from vmsdepl.io.sources import Source

REPEAT = "exact repeat"
_NEVER_POOLED_UNASKED = {"species": "species", "gear": "gears"}  # with their plurals
# In a refusal; the last is in characters.
_MOST_HEADERS_LISTED, _MOST_VALUES_LISTED, _LONGEST_LISTED = (
    30,
    8,
    40,
)


def select(records: Records, choice: SelectionOptions, *, apart: Collection[str] = ()) -> Records:
    """The rows that ``where``, ``species``, ``gear`` and ``year`` choose.

    ``apart`` names the columns whose values the caller keeps apart anyway, and which so need no choice.
    """
    left = keeping_where(records, choice.where)
    for kind in ("species", "gear", "year"):
        left = left.leave_out(~chosen(left, kind, choice, apart), f"another {kind}")
    return left


def keeping_where(records: Records, where: dict[str, str]) -> Records:
    """The rows that have the wanted values in the columns of ``where``."""
    left = as_understood(records, where)
    for name, wanted in where.items():
        left = left.leave_out(~matching(left, name, wanted), f"{name} is not {wanted}")
    return left


def without_repeats(records: Records, id_columns: Iterable[str]) -> Records:
    """Less the rows that repeat an earlier one in every column.

    Two samples may well hold the same count, so only a row with a value in one of ``id_columns`` can be a repeat.
    """
    frame = records.frame
    ids = present(frame, id_columns)
    if not ids or not frame.duplicated(ids).any():
        return records
    is_repeat = frame.drop(columns=["file", "row"]).duplicated() & frame[ids].notna().any(axis=1)
    return records.leave_out(is_repeat, REPEAT)


def without_blanks(records: Records, columns: Sequence[str]) -> Records:
    """Less the rows that lack a value in one of the ``columns``. If none is left, a bad cell there is refused."""
    left = records
    for name in present(records.frame, columns):
        left = left.drop(left.frame[name].isna(), f"missing {name}")
    if left.frame.empty:
        settle_bad_cells(records, refuse=columns)
    return left


def column_named(records: Records, name: str) -> str | None:
    """The column of the frame that a user means by a header or by a field's name; None if there is none."""
    frame = records.frame
    by_name = {header_key(str(column)): str(column) for column in frame if column not in ("file", "row")}
    by_header = {header_key(header): field for field, header in records.columns.items() if field in frame}
    return (by_name | by_header).get(header_key(name))


def grouping_columns(
    by: str | Sequence[str] | None, source: Source, options: ReadOptions | None
) -> list[str]:
    """The columns that ``--by`` names. Commas separate them, unless the table has a header with that comma."""
    texts = [by] if isinstance(by, str) else list(by or ())
    if not any("," in text for text in texts):
        return list(dict.fromkeys(texts))
    header = first_header(source, [Field(text, "text") for text in texts], Reading(options))
    headers_with_commas = {header_key(cell) for cell in header if "," in cell}
    names = []
    for text in texts:
        names += [text] if header_key(text) in headers_with_commas else text.split(",")
    return list(dict.fromkeys(name.strip() for name in names))


def matching(records: Records, name: str, wanted: str) -> np.ndarray:
    """Which rows have one of the ``wanted`` values in a column. A value that no row has is a slip, and is refused."""
    frame, column = records.frame, column_named(records, name)
    file = next(iter(frame["file"]), None)
    if column is None:
        headers = (records.columns.get(other, other) for other in frame if other not in ("file", "row"))
        remedy = f"It has {_cut_short(headers, _MOST_HEADERS_LISTED)}"
        raise InputError(f"has no column {name!r} to choose rows by", remedy, file=file)
    values = frame[column]
    if absent := first_absent(values, wanted):
        remedy = f"It holds {_commonest(values)}"
        header = records.columns.get(column, column)
        raise InputError(f"no row has {absent!r}", remedy, file=file, column=header)
    return holds(values, wanted)


def chosen(records: Records, kind: str, choice: SelectionOptions, apart: Collection[str]) -> np.ndarray:
    """Which rows are of the chosen species, gear or year, as ``kind`` says.

    With no choice that is all of them, but several species or gears are refused unless they are kept ``apart``.
    """
    frame, wanted = records.frame, getattr(choice, kind)
    if not wanted and kind in _NEVER_POOLED_UNASKED and kind in frame and kind not in apart:
        _refuse_several(records, kind)
    if not wanted or wanted.casefold() == ALL:
        return np.ones(len(frame), bool)
    if kind not in frame:
        remedy = f"Map it as --columns {kind}=HEADER, or leave out --{kind}"
        raise InputError(f"has no {kind} column", remedy, file=next(iter(frame["file"]), None))
    if kind == "species" and not holds(frame[kind], wanted).any():
        # The column that was read may hold codes, and another the names.
        for column in frame:
            if header_key(str(column)) in SPECIES.keys and holds(frame[column], wanted).any():
                return holds(frame[column], wanted)
    return matching(records, kind, wanted)


def _refuse_several(records: Records, kind: str) -> None:
    values = records.frame[kind]
    count = len({plain_label(str(value)) for value in values.dropna().unique()})
    if count > 1:
        raise InputError(
            f"holds {count} {_NEVER_POOLED_UNASKED[kind]} ({_commonest(values)})",
            f"Choose one with --{kind}, or pool them with --{kind} {ALL}",
            file=records.frame["file"].iloc[0],
            column=records.columns.get(kind, kind),
        )


def _commonest(values: pd.Series) -> str:
    return _cut_short(values.value_counts().index, _MOST_VALUES_LISTED)


def _cut_short(values: Iterable[object], most: int) -> str:
    return listed((str(value)[:_LONGEST_LISTED] for value in values), most)
