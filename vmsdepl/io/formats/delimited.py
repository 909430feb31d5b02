"""CSV and its relatives.

Arrow parses a block of lines straight to typed columns, on all cores. A block with an odd value is parsed
again as text, and only the neighbourhood of an odd line goes through Python.
"""

import csv
import re
from collections.abc import Generator, Iterator, Sequence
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
    HeaderRow,
    Request,
    Score,
    Sheet,
    SheetRows,
    find_header,
    text_batch,
    tidy_header,
)
from vmsdepl.io.formats.text_streams import TextFile, count_bytes, end_of_rows, split_lines

_SEPARATORS = ",;\t|"  # a space is tried only when none of these splits the header
_LEAST_SPACED_FIELDS = 3  # a title may hold the names of two fields by chance
_NULLS = ["", "NA", "NULL", "null", "N/A", "NaN"]  # that Arrow takes as no number; others go by way of text
_SMALL_BLOCK_BYTES = 1 << 17  # an irregular block is halved down to this size, and then parsed in Python
_MAX_LINES_A_VALUE = 50  # a quote that stays open for longer is a stray one
_MAX_COLUMNS = 20_000  # more than a spreadsheet holds
_ARROW_BLOCK_BYTES = 1 << 21  # what each of Arrow's threads parses at a time
_LINE_END_BYTES = re.compile(rb"\r\n|\r|\n")


def delimited_sheet(file: TextFile, head: str, score: Score) -> Sheet:
    """Find the separator and the header in ``head``, the first lines of a file."""
    lines = split_lines(head)[: HEADER_WITHIN_ROWS + SAMPLE_ROWS]
    separator, header_line = _separator_and_header(lines, score, file.reading.options.separator)
    cells, first_line_below = _record(lines, header_line, separator, None)
    header, body_lines = tidy_header(cells or []), lines[first_line_below:]
    if len(header) > _MAX_COLUMNS:
        problem = f"has more than {_MAX_COLUMNS:,} columns"
        raise InputError(problem, "Check that it is a table", file=file.name)
    sample = [row for _, row in _records(body_lines, separator, len(header)) if row and "".join(row).strip()]
    if sample and all(len(row) == len(header) + 1 for row in sample):
        if not any(row[-1] for row in sample):
            header.append("")  # rows end with a separator and the header does not
        elif _has_row_names(body_lines):
            header.insert(0, "")
    body = _Body(file, separator, len(header), first_line_below, spaced_quotes=f'{separator} "' in head)
    return Sheet(file.name, header, body.batches, sample, separator)


def _separator_and_header(lines: Sequence[str], score: Score, stated: str | None) -> tuple[str, int]:
    """The separator that gives the best header, unless one is stated, and the index of that header's line."""

    def header_with(separator: str) -> HeaderRow:
        starts = range(min(len(lines), HEADER_WITHIN_ROWS))
        return find_header([_record(lines, start, separator, None)[0] or [] for start in starts], score)

    declared = re.fullmatch(r'"?sep=([\t!#-~])"?\s*', lines[0], re.IGNORECASE)  # Excel's first line
    if separator := stated or (declared and declared[1]):
        return separator, header_with(separator).row
    present = [choice for choice in _SEPARATORS if choice == "," or any(choice in line for line in lines)]
    headers = {choice: header_with(choice) for choice in present}
    separator = max(headers, key=lambda choice: headers[choice].merit)
    best = headers[separator]
    if best.merit.words <= 1:
        spaced = header_with(" ")
        if spaced.merit.fields_named >= max(_LEAST_SPACED_FIELDS, best.merit.fields_named + 1):
            return " ", spaced.row
    return separator, best.row


def _has_row_names(lines: Sequence[str]) -> bool:
    """R's write.table starts each row with its own quoted number, under no header."""
    names = [re.match(r'"\d+"', line) for line in lines if line.strip()]
    return len({name[0] for name in names if name}) == len(names)


@dataclass(frozen=True)
class _Body:
    """The lines below the header. In its methods, ``line`` is the number in the file of a block's first line."""

    file: TextFile
    separator: str
    width: int  # the number of columns
    lines_above: int
    spaced_quotes: bool  # Arrow takes a quote after a space for part of the value

    def batches(self, request: Request) -> Iterator[SheetRows]:
        line, to_skip = self.lines_above + 1, self.lines_above
        for block in self.file.blocks():
            while to_skip and block:
                end = _LINE_END_BYTES.search(block)
                del block[: end.end() if end else len(block)]
                to_skip -= 1
            if block:
                line = yield from self._parse(block, line, request)

    def _parse(self, block: bytearray, line: int, request: Request) -> Generator[SheetRows, None, int]:
        """Yields the batches of a block, and returns the number of the line after it."""
        table = self._by_arrow(block, request)
        if table is not None:
            columns = {int(name): table[name].combine_chunks() for name in table.column_names}
            yield SheetRows(columns, np.arange(line, line + len(table)), line_bytes=block)
            return line + len(table)
        half = end_of_rows(block, len(block) // 2) if len(block) > _SMALL_BLOCK_BYTES else 0
        if half:
            middle_line = yield from self._parse(block[:half], line, request)
            return (yield from self._parse(block[half:], middle_line, request))
        lines = split_lines(self.file.decode(block))
        yield self._by_python(lines, line, request, has_line_end=block[-1:] in b"\r\n")
        return line + len(lines)

    def _by_arrow(self, block: bytearray, request: Request) -> pa.Table | None:
        """The block with the requested types, or else as text; None unless each line is one whole row."""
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
                null_values=_NULLS,
                decimal_point=decimal,
            ),
        )

    def _by_python(self, lines: list[str], line: int, request: Request, *, has_line_end: bool) -> SheetRows:
        """Lines that may be irregular. Only the last of a file can lack its line end."""
        rows: dict[int, list[str]] = {}
        broken = []
        for index, cells in _records(lines, self.separator, self.width):
            if cells is None:
                broken.append((line + index, "unclosed quote"))
            elif "".join(cells[self.width :]).strip():
                broken.append((line + index, "more fields than the header"))
            elif "".join(cells).strip(f"{BLANKS}`"):  # not blank, nor the fence of pasted Markdown
                rows[line + index] = cells
        short = [number for number, cells in rows.items() if 1 < len(cells) < self.width]
        last = line + len(lines) - 1
        is_last_cut = (
            short == [last] or (last, "unclosed quote") in broken or self._is_stub(rows.get(last, []))
        )
        if is_last_cut and not has_line_end:
            problem = "the file is cut short in the middle of this row"
            remedy = "Copy or export the file again, or remove that row"
            raise InputError(problem, remedy, file=self.file.name, row=last)
        if short:
            finding = (
                f"Some rows of {self.file.name} have too few fields; their last columns were left blank."
            )
            self.file.reading.note(Caution("short-rows", Basis.INPUT, finding))
        return text_batch(list(rows.values()), list(rows), request, broken)

    def _is_stub(self, cells: Sequence[str]) -> bool:
        """Whether a row is the start of a first value, and not a sentence or comment below the table."""
        return len(cells) == 1 < self.width and " " not in cells[0].strip() and not cells[0].startswith("#")


def _cells(line: str, separator: str) -> list[str] | None:
    """The fields of a line; None if it leaves a quote open."""
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    try:  # an open quote swallows the second line
        rows = list(csv.reader([line + "\n", "end\n"], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return rows[0] if len(rows) == 2 else None


def _records(lines: Sequence[str], separator: str, width: int) -> Iterator[tuple[int, list[str] | None]]:
    """The index of each row's first line, and its fields; None for a row that leaves a quote open."""
    start = 0
    while start < len(lines):
        cells, stop = _record(lines, start, separator, width)
        yield start, cells
        start = stop


def _record(
    lines: Sequence[str], start: int, separator: str, width: int | None
) -> tuple[list[str] | None, int]:
    """The fields of the row that begins at the line ``start``, and the index of the line after it.

    A quoted value may run over several lines. ``width`` is the number of columns, if it is known.
    """
    cells = _cells(lines[start], separator)
    if cells is not None:
        return cells, start + 1
    for last in range(start + 1, min(start + _MAX_LINES_A_VALUE, len(lines))):
        quotes = lines[last].count('"')
        if width and quotes % 2 == 0 and lines[last].count(separator) >= max(1, width - 1):
            break  # a whole row: the quote was a stray one, and must not swallow it
        if quotes and (cells := _cells("\n".join(lines[start : last + 1]), separator)) is not None:
            return cells, last + 1
    return None, start + 1


def _count_lines(block: bytearray) -> int:
    feeds, returns = count_bytes(block, b"\n"), count_bytes(block, b"\r")
    lone_returns = 0 if returns in (0, feeds) else returns - block.count(b"\r\n")
    unended = 0 if block[-1:] in b"\r\n" else 1
    return feeds + lone_returns + unended
