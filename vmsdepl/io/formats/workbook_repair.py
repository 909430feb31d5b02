"""What must be known or mended in a workbook before its library reads it.

The library gives an error cell as a blank, which may pass for a zero, and it fills the whole rectangle around
a sheet's cells, however far off one of them is.
"""

import io
import re
import zipfile
from pathlib import Path

from vmsdepl.core.errors import InputError

MAX_SHEET_CELLS = 100_000_000  # the library's own limit
_SPARSE_FROM_CELLS = 10_000_000
_SPARSE_ONE_IN = 50

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml|content\.xml")
_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)><(?!/)')
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="[^"]*?(?:([A-Z]{1,3})(\d{1,9}))?" ?/>')
_ODS_ERROR = b' office:string-value="" calcext:value-type="error"'
_FROM_1904 = re.compile(
    rb'date1904="(?:1|true)"|null-date[^>]*"1904-01-01"'
    rb"|\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # in xls, the record DATEMODE and the one that follows it
)
_SETTINGS_BYTES, _EXTENT_BYTES = (
    1 << 20,
    8192,
)  # how far in a workbook's date system, and a sheet's extent, are sought


def repaired(path: Path, name: str) -> tuple[io.BytesIO, bool]:
    """The workbook with its errors as text, and whether it counts days from 1904."""
    content = path.read_bytes()
    if not content.startswith(b"PK"):
        return io.BytesIO(content), _FROM_1904.search(content[:_SETTINGS_BYTES]) is not None
    mended, from_1904 = {}, False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.namelist():
            if member not in ("xl/workbook.xml", "content.xml") and not _SHEET.fullmatch(member):
                continue
            xml = archive.read(member)
            if member in ("xl/workbook.xml", "content.xml"):
                from_1904 |= _FROM_1904.search(xml[:_SETTINGS_BYTES]) is not None
            if _SHEET.fullmatch(member) and (better := _mended_sheet(xml, name)) != xml:
                mended[member] = better
        if not mended:
            return io.BytesIO(content), from_1904
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
            for member in dict.fromkeys(archive.namelist()):
                new.writestr(member, mended.get(member) or archive.read(member))
    copy.seek(0)
    return copy, from_1904


def _mended_sheet(xml: bytes, name: str) -> bytes:
    _refuse_far_cell(xml, name)
    extent = _EXTENT.search(xml[:_EXTENT_BYTES])
    if extent and extent[1] and _column_number(extent[1]) * int(extent[2]) > _SPARSE_FROM_CELLS:
        xml = xml[: extent.start()] + xml[extent.end() :]  # it counts cells that are only formatted
    if b' t="e"' in xml:
        xml = re.sub(rb'(<(?:\w+:)?c [^>]*\bt=)"e"', rb'\1"str"', xml)
    return xml.replace(_ODS_ERROR, b"")


def _refuse_far_cell(xml: bytes, name: str) -> None:
    filled, lowest, widest = 0, (0, b"A"), (0, b"", b"1")
    for cell in _FILLED.finditer(xml):
        letters, row = cell.groups()
        filled += 1
        lowest, widest = max(lowest, (int(row), letters)), max(widest, (len(letters), letters, row))
    cells = lowest[0] * _column_number(widest[1])
    if cells > max(_SPARSE_FROM_CELLS, _SPARSE_ONE_IN * filled):
        far = dict.fromkeys((f"{lowest[1].decode()}{lowest[0]}", b"".join(widest[1:]).decode()))
        problem = f"has a value far outside its table (look at cell {' and '.join(far)})"
        raise InputError(problem, "Delete that value, or copy the table to a new workbook", file=name)
    if cells > MAX_SHEET_CELLS:
        raise InputError(f"has a sheet of more than {MAX_SHEET_CELLS:,} cells", "Save it as CSV", file=name)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26, and AA is 27."""
    return sum(26**n * (letter - ord("A") + 1) for n, letter in enumerate(letters[::-1]))
