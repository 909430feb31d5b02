"""Excel and OpenDocument workbooks.

The library that reads them has two habits that are headed off here, by editing a copy of the workbook. It gives an
error cell as a blank, which may pass for a zero. And it fills the whole rectangle around a sheet's cells, however
far off one of them is.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import (
    SAMPLE_ROWS,
    Request,
    Score,
    Sheet,
    SheetRows,
    best_part,
    find_header,
    text_batch,
    tidy_header,
)
from vmsdepl.io.formats.text_streams import damaged
from vmsdepl.io.options import Reading

MAX_WORKBOOK_BYTES = 4 * 10**9  # decompressed; a workbook is held in memory whole
MAX_SHEET_CELLS = 100_000_000  # the library's own limit
# A sheet has a stray cell if its rectangle has more cells than this, and fewer than one in so many are filled.
_SPARSE_FROM_CELLS, _SPARSE_ONE_IN = 10_000_000, 50
_SETTINGS_BYTES = 1 << 20  # how far into a workbook its date system is sought
_EXTENT_BYTES = 8192  # how far into a sheet its stated extent is sought

_SETTINGS_MEMBERS = ("xl/workbook.xml", "content.xml")
_SHEET_MEMBER = re.compile(r"xl/worksheets/[^/]+\.xml|content\.xml")
# In both of these, the groups are a column's letters and a row's number.
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)><(?!/)')
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[^"]*?(?:([A-Z]{1,3})(\d{1,9}))?" ?/>')
_ODS_ERROR = b' office:string-value="" calcext:value-type="error"'
_FROM_1904 = re.compile(
    rb'date1904="(?:1|true)"|null-date[^>]*"1904-01-01"'
    rb"|\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # in xls, the record DATEMODE and the one that follows it
)


def workbook_sheet(path: Path, name: str, score: Score, reading: Reading) -> Sheet:
    """The sheet that the user names, or the one that has the wanted columns."""
    sheets, from_1904 = _read_sheets(path, name, reading.options.sheet)
    headers = {title: find_header(rows, score) for title, rows in sheets.items() if rows}
    if not headers:
        raise InputError("is empty", "Export it again", file=name)
    scores = {title: header.merit.fields_named for title, header in headers.items()}
    title = best_part(scores, "sheets", reading, name)
    rows, header_row = sheets[title], headers[title].row
    header, body = tidy_header(rows[header_row]), rows[header_row + 1 :]
    numbers = range(1, len(rows) + 1)[header_row + 1 :]

    def batches(request: Request) -> Iterator[SheetRows]:
        yield text_batch(body, numbers, request)

    return Sheet(name, header, batches, body[:SAMPLE_ROWS], part=title, from_1904=from_1904)


def _read_sheets(path: Path, name: str, wanted: str | None) -> tuple[dict[str, list[list[str]]], bool]:
    """The rows of each sheet, or of the ``wanted`` one, as text; and whether days are counted from 1904."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        content = path.read_bytes()
        book = CalamineWorkbook.from_filelike(io.BytesIO(_mended(content, name)))
        if wanted is not None and wanted not in book.sheet_names:
            remedy = f"Its sheets are {', '.join(book.sheet_names)}"
            raise InputError(f"has no sheet {wanted!r}", remedy, file=name)
        sheets = {}
        for title in [wanted] if wanted else book.sheet_names:
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            sheets[title] = [[_text(cell) for cell in row] for row in rows]
        return sheets, _counts_from_1904(content)
    except (CalamineError, OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise damaged(name, error) from None


def _text(cell: object) -> str:
    """A cell as a CSV file would hold it, with times rounded to the second."""
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text  # 1.2340 cannot be taken for thousands
    if isinstance(cell, datetime):
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        seconds = round(cell.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(cell)


def _counts_from_1904(content: bytes) -> bool:
    if not content.startswith(b"PK"):
        return _FROM_1904.search(content[:_SETTINGS_BYTES]) is not None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [member for member in _SETTINGS_MEMBERS if member in archive.namelist()]
        return any(_FROM_1904.search(archive.open(member).read(_SETTINGS_BYTES)) for member in members)


def _mended(content: bytes, name: str) -> bytes:
    """The workbook with each of its sheets mended. The old xls format is not zipped XML, and stays as it is."""
    if not content.startswith(b"PK"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members, mended = dict.fromkeys(archive.namelist()), {}
        for member in filter(_SHEET_MEMBER.fullmatch, members):
            xml = archive.read(member)
            if (new_xml := _mended_sheet(xml, name)) != xml:
                mended[member] = new_xml
        if not mended:
            return content
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new_archive:
            for member in members:
                new_archive.writestr(member, mended.get(member) or archive.read(member))
    return copy.getvalue()


def _mended_sheet(xml: bytes, name: str) -> bytes:
    """A sheet with its error cells as text, and without a stated extent that is far too large."""
    _refuse_far_cell(xml, name)
    extent = _EXTENT.search(xml[:_EXTENT_BYTES])
    if extent and extent[1] and _column_number(extent[1]) * int(extent[2]) > _SPARSE_FROM_CELLS:
        xml = xml[: extent.start()] + xml[extent.end() :]  # it counts cells that are only formatted
    if b' t="e"' in xml:
        xml = re.sub(rb'(<(?:\w+:)?c [^>]*\bt=)"e"', rb'\1"str"', xml)
    return xml.replace(_ODS_ERROR, b"")


def _refuse_far_cell(xml: bytes, name: str) -> None:
    """Refuse a sheet whose rectangle would fill the memory."""
    filled = 0
    lowest = (0, b"A")  # the row and letters of the cell furthest down
    widest = (0, b"", b"1")  # the number of letters, the letters and the row of the cell furthest right
    for cell in _FILLED_CELL.finditer(xml):
        letters, row = cell.groups()
        filled += 1
        lowest, widest = max(lowest, (int(row), letters)), max(widest, (len(letters), letters, row))
    (last_row, its_letters), (_, last_letters, its_row) = lowest, widest
    cells = last_row * _column_number(last_letters)
    if cells > max(_SPARSE_FROM_CELLS, _SPARSE_ONE_IN * filled):
        far = dict.fromkeys((f"{its_letters.decode()}{last_row}", (last_letters + its_row).decode()))
        problem = f"has a value far outside its table (look at cell {' and '.join(far)})"
        raise InputError(problem, "Delete that value, or copy the table to a new workbook", file=name)
    if cells > MAX_SHEET_CELLS:
        raise InputError(f"has a sheet of more than {MAX_SHEET_CELLS:,} cells", "Save it as CSV", file=name)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26, and AA is 27."""
    return sum(26**n * (letter - ord("A") + 1) for n, letter in enumerate(letters[::-1]))
