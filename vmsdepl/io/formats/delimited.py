"""CSV and its relatives.

Arrow parses a block of lines straight to typed columns, on all cores. A block with an odd value is parsed
again as text, and only the neighbourhood of an odd line goes through Python.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import (
    BLANKS,
    HEADER_WITHIN_ROWS,
    SAMPLE_ROWS,
    Request,
    Score,
    Sheet,
    SheetRows,
    find_header,
    text_batch,
)
from vmsdepl.io.formats.text_streams import TextFile, count_bytes, end_of_rows

_LINE_END = re.compile(r"\r\n|\r|\n")
_LINE_END_BYTES = re.compile(rb"\r\n|\r|\n")
_SMALL_BLOCK_BYTES = 1 << 17
_MAX_LINES_A_VALUE = 50
_MAX_COLUMNS = 20_000
_ARROW_BLOCK_BYTES = 1 << 21  # what each of Arrow's threads parses at a time


def split_lines(text: str) -> list[str]:
    """Lines with any kind of line end, and only those: a form feed or a Unicode separator ends none."""
    lines = _LINE_END.split(text)
    return lines if lines[-1] else lines[:-1]


def delimited_sheet(file: TextFile, head: str, score: Score) -> Sheet:
    """Find the separator and the header in the first lines of a file."""
    lines = split_lines(head)[: HEADER_WITHIN_ROWS + SAMPLE_ROWS]
    declared = re.fullmatch(r'"?sep=([\t!#-~])"?\s*', lines[0], re.IGNORECASE)
    choices = file.reading.options.separator or (declared[1] if declared else ",;\t|")
    starts = range(min(len(lines), HEADER_WITHIN_ROWS))
    found = {
        separator: find_header([_record(lines, at, separator, None)[0] or [] for at in starts], score)
        for separator in choices
        if separator in head or separator == choices[0]
    }
    separator = max(found, key=lambda choice: found[choice][0])
    if found[separator][0][2] <= 1 < len(choices):  # a single column, unless spaces separate its names
        found[" "] = find_header([_record(lines, at, " ", None)[0] or [] for at in starts], score)
        separator = " " if found[" "][0][0] > max(2, found[separator][0][0]) else separator
    at = found[separator][1]
    header, below = _record(lines, at, separator, None)
    header = [" ".join(cell.split()) for cell in header or []]
    if len(header) > _MAX_COLUMNS:
        raise InputError(
            f"has more than {_MAX_COLUMNS:,} columns", "Check that it is a table", file=file.name
        )
    rows = _records(lines[below:], separator, len(header))
    sample = [cells for _, cells in rows if cells and "".join(cells).strip()]
    if sample and all(len(cells) == len(header) + 1 and not cells[-1] for cells in sample):
        header.append("")  # rows end with a separator and the header does not
    elif sample and all(len(cells) == len(header) + 1 for cells in sample) and _has_row_names(lines[below:]):
        header.insert(0, "")
    body = _Body(file, separator, len(header), below, spaced_quotes=f'{separator} "' in head)
    return Sheet(file.name, header, body.batches, sample, separator)


def _has_row_names(lines: Sequence[str]) -> bool:
    """R's write.table starts each row with its own quoted number, under no header."""
    names = [re.match(r'"\d+"', line) for line in lines if line.strip()]
    return len({name[0] for name in names if name}) == len(names)


@dataclass(frozen=True)
class _Body:
    """The lines below the header."""

    file: TextFile
    separator: str
    width: int
    lines_above: int
    spaced_quotes: bool  # Arrow takes a quote after a space for part of the value

    def batches(self, request: Request) -> Iterator[SheetRows]:
        line, to_skip = self.lines_above + 1, self.lines_above
        for block in self.file.blocks():
            while to_skip and block:
                end = _LINE_END_BYTES.search(block)
                del block[: end.end() if end else len(block)]
                to_skip -= 1
            for batch, lines in self._parse(block, line, request) if block else ():
                line += lines
                yield batch

    def _parse(self, block: bytearray, line: int, request: Request) -> Iterator[tuple[SheetRows, int]]:
        """Batches, each with the number of lines that it used up."""
        table = self._by_arrow(block, request)
        if table is not None:
            columns = {int(name): table[name].combine_chunks() for name in table.column_names}
            yield SheetRows(columns, np.arange(line, line + len(table)), (), block), len(table)
            return
        half = end_of_rows(block, len(block) // 2) if len(block) > _SMALL_BLOCK_BYTES else 0
        if not half:
            yield self._by_python(block, line, request)
            return
        for batch, lines in self._parse(block[:half], line, request):
            line += lines
            yield batch, lines
        yield from self._parse(block[half:], line, request)

    def _by_arrow(self, block: bytearray, request: Request) -> pa.Table | None:
        """One row a line, or None where the lines are not that regular."""
        quoted = b'"' in block
        if quoted and (self.spaced_quotes or count_bytes(block, b'"') % 2):
            return None
        as_text = dict.fromkeys(request.types, pa.string())
        for types in (request.types, as_text):
            try:
                table = self._read(block, {str(key): value for key, value in types.items()}, request.decimal)
            except pa.ArrowInvalid as error:
                if "invalid UTF8" in str(error):
                    return self._by_arrow(bytearray(self.file.decode(block).encode()), request)
                if "conversion error" not in str(error):
                    return None
            else:
                return None if quoted and len(table) != _count_lines(block) else table
        return None

    def _read(self, block: bytearray, types: dict[str, pa.DataType], decimal: str) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(block)),
            pyarrow.csv.ReadOptions(
                column_names=[str(n) for n in range(self.width)], block_size=_ARROW_BLOCK_BYTES
            ),
            pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=["", "NA", "NULL", "null", "N/A", "NaN"],
                decimal_point=decimal,
            ),
        )

    def _by_python(self, block: bytearray, line: int, request: Request) -> tuple[SheetRows, int]:
        lines = split_lines(self.file.decode(block))
        rows, numbers, broken = [], [], []
        for at, cells in _records(lines, self.separator, self.width):
            number = line + at
            if cells is None:
                broken.append((number, "unclosed quote"))
            elif "".join(cells[self.width :]).strip():
                broken.append((number, "more fields than the header"))
            elif "".join(cells).strip(f"{BLANKS}`"):  # not blank, nor the fence of pasted Markdown
                rows.append(cells)
                numbers.append(number)
        short = [number for cells, number in zip(rows, numbers, strict=True) if 1 < len(cells) < self.width]
        last = line + len(lines) - 1
        cut = (
            short == [last]
            or (last, "unclosed quote") in broken
            or (numbers[-1:] == [last] and self._stub(rows[-1]))
        )
        if cut and block[-1:] not in b"\r\n":
            remedy = "Copy or export the file again, or remove that row"
            raise InputError(
                "the file is cut short in the middle of this row", remedy, file=self.file.name, row=last
            )
        if short:
            self.file.reading.note(
                Caution(
                    "short-rows",
                    Basis.INPUT,
                    f"Some rows of {self.file.name} have too few fields; their last columns were left blank.",
                )
            )
        return text_batch(rows, numbers, request, broken), len(lines)

    def _stub(self, cells: Sequence[str]) -> bool:
        """Whether a row is the start of a first value, not a sentence below the table."""
        return len(cells) == 1 < self.width and " " not in cells[0].strip() and not cells[0].startswith("#")


def _cells(line: str, separator: str) -> list[str] | None:
    """The fields of a line; None if it leaves a quote open."""
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:
        rows = list(csv.reader([line + "\n", "end\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return rows[0] if len(rows) == 2 else None


def _records(lines: Sequence[str], separator: str, width: int) -> Iterator[tuple[int, list[str] | None]]:
    """The index of each row's first line, and its fields."""
    at = 0
    while at < len(lines):
        cells, after = _record(lines, at, separator, width)
        yield at, cells
        at = after


def _record(lines: Sequence[str], at: int, separator: str, width: int | None) -> tuple[list[str] | None, int]:
    """The fields of the row that starts at a line, and the index of the line after it."""
    for stop in range(at + 1, min(at + _MAX_LINES_A_VALUE, len(lines)) + 1):
        last = lines[stop - 1]
        if (
            stop > at + 1
            and width
            and last.count('"') % 2 == 0
            and last.count(separator) >= max(1, width - 1)
        ):
            break  # a whole row: the quote was a stray one, and must not swallow it
        cells = _cells("\n".join(lines[at:stop]), separator) if stop == at + 1 or '"' in last else None
        if cells is not None:
            return cells, stop
    return None, at + 1


def _count_lines(block: bytearray) -> int:
    feeds, returns = count_bytes(block, b"\n"), count_bytes(block, b"\r")
    lone_returns = 0 if returns in (0, feeds) else returns - block.count(b"\r\n")
    unended = 0 if block[-1:] in b"\r\n" else 1
    return feeds + lone_returns + unended
