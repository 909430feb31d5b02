"""Excel and OpenDocument workbooks."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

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
)
from vmsdepl.io.formats.text_streams import damaged
from vmsdepl.io.formats.workbook_repair import repaired
from vmsdepl.io.options import Reading

MAX_WORKBOOK_BYTES = 4 * 10**9


def workbook_sheet(path: Path, name: str, score: Score, reading: Reading) -> Sheet:
    """The sheet that the user names, or the one that has the wanted columns."""
    sheets, from_1904 = _read_sheets(path, name, reading.options.sheet)
    headers = {title: find_header(rows, score) for title, rows in sheets.items() if rows}
    if not headers:
        raise InputError("is empty", "Export it again", file=name)
    title = best_part({title: merit[0] for title, (merit, _) in headers.items()}, "sheets", reading, name)
    at = headers[title][1]
    header, body = [" ".join(cell.split()) for cell in sheets[title][at]], sheets[title][at + 1 :]

    def batches(request: Request) -> Iterator[SheetRows]:
        yield text_batch(body, np.arange(len(body)) + at + 2, request)

    return Sheet(name, header, batches, body[:SAMPLE_ROWS], part=title, from_1904=from_1904)


def _read_sheets(path: Path, name: str, wanted: str | None) -> tuple[dict[str, list[list[str]]], bool]:
    import python_calamine

    try:
        stream, from_1904 = repaired(path, name)
        book = python_calamine.CalamineWorkbook.from_filelike(stream)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(
                f"has no sheet {wanted!r}", f"Its sheets are {', '.join(book.sheet_names)}", file=name
            )
        cells = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in ([wanted] if wanted else book.sheet_names)
        }
    except (
        python_calamine.CalamineError,
        OSError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
    ) as error:
        raise damaged(name, error) from None
    return {
        title: [[_text(cell) for cell in row] for row in rows] for title, rows in cells.items()
    }, from_1904


def _text(cell: object) -> str:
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
