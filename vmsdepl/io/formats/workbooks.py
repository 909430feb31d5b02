"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import SAMPLE_ROWS, Batch, Request, Score, Sheet, find_header, text_batch
from vmsdepl.io.formats.text_streams import damaged
from vmsdepl.io.options import Reading

MAX_WORKBOOK_BYTES = 4 * 10**9
MAX_SHEET_CELLS = 200_000_000


def workbook_sheet(path: Path, name: str, score: Score, reading: Reading) -> Sheet:
    """The sheet that the user names, or the one that has the wanted columns."""
    sheets = _read_sheets(path, name, reading.options.sheet)
    headers = {title: find_header(rows, score) for title, rows in sheets.items() if rows}
    if not headers:
        raise InputError("is empty", "Export it again", file=name)
    most = max(merit[0] for merit, _ in headers.values())
    best = [title for title, (merit, _) in headers.items() if merit[0] == most]
    if len(best) > 1 and most:
        remedy = reading.remedy("sheet", *best, otherwise="Save the right sheet as a file of its own")
        raise InputError(f"sheets {', '.join(map(repr, best))} could each be the table", remedy, file=name)
    at = headers[best[0]][1]
    header, body = sheets[best[0]][at], sheets[best[0]][at + 1 :]

    def batches(request: Request) -> Iterator[Batch]:
        yield text_batch(body, np.arange(len(body)) + at + 2, request)

    return Sheet(name, [" ".join(cell.split()) for cell in header], batches, body[:SAMPLE_ROWS])


def check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a sheet whose stray far cell would make billions of empty ones in memory."""
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with archive.open(member) as stream:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', stream.read(4096))
            width = sum(26**n * (letter - 64) for n, letter in enumerate(corner[1][::-1])) if corner else 0
            if corner and width * int(corner[2]) > MAX_SHEET_CELLS:
                problem = f"has a sheet of more than {MAX_SHEET_CELLS:,} cells"
                raise InputError(problem, "Delete the cells outside the table, or save it as CSV", file=name)


def _read_sheets(path: Path, name: str, wanted: str | None) -> dict[str, list[list[str]]]:
    import python_calamine

    try:
        with path.open("rb") as stream:
            book = python_calamine.CalamineWorkbook.from_filelike(stream)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(
                f"has no sheet {wanted!r}", f"Its sheets are {', '.join(book.sheet_names)}", file=name
            )
        cells = {
            title: book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for title in ([wanted] if wanted else book.sheet_names)
        }
    except (python_calamine.CalamineError, OSError) as error:
        raise damaged(name, error) from None
    return {title: [[_text(cell) for cell in row] for row in rows] for title, rows in cells.items()}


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
