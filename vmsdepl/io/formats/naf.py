"""North Atlantic Format position messages: ``//SR//TM/POS//RC/AB12//DA/20240501//TI/0630//...//ER//``."""

import re
from collections.abc import Iterator

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.delimited import split_lines
from vmsdepl.io.formats.sheet import Batch, Request, Sheet, text_batch
from vmsdepl.io.formats.text_streams import TextFile

_HEADER = ("vessel_id", "time", "lon", "lat", "speed", "heading")
_VESSEL_CODES = ("RC", "IR", "XR", "NA")  # call sign, register number, side number, name
_POSITION_TYPES = ("POS", "ENT", "EXI", "MAN")
_BLOCK_BYTES = 1 << 22


def is_naf(head: str) -> bool:
    """Whether the first lines of a file are messages."""
    return re.search(r"^\s*//SR//", head[:10_000], re.MULTILINE) is not None


def naf_sheet(file: TextFile) -> Sheet:
    """The messages as a table in the plain layout."""

    def batches(request: Request) -> Iterator[Batch]:
        parsed: list[tuple[int, list[str] | str]] = []
        for number, message in _messages(file):
            parsed.append((number, parse_message(message)))
            if len(parsed) == 100_000:
                yield _batch(parsed, request)
                parsed = []
        yield _batch(parsed, request)

    return Sheet(file.name, _HEADER, batches, layout="NAF messages")


def parse_message(message: str) -> list[str] | str:
    """Vessel, time, longitude, latitude, knots and course as text, or the reason that there are none.

    >>> parse_message("//SR//RC/AB12//DA/240501//TI/0630//LA/N4533//LO/W04411//SP/35//ER//")
    ['AB12', '20240501T0630', 'W044 11', 'N45 33', '35e-1', '']
    """
    parts = [part.strip() for part in message.split("//")]
    if "SR" not in parts or "ER" not in parts:
        return "incomplete message"
    values = {code.upper(): value.strip() for code, _, value in (part.partition("/") for part in parts)}
    if values.get("TM", "POS").upper() not in _POSITION_TYPES:
        return "not a position message"
    date, clock = values.get("DA", ""), values.get("TI", "")
    century = "" if len(date) != 6 else "19" if date >= "70" else "20"
    return [
        next((values[code] for code in _VESSEL_CODES if values.get(code)), ""),
        f"{century}{date}T{clock.zfill(4)}" if date and clock else "",
        values.get("LG") or _degrees_and_minutes(values.get("LO", "")),
        values.get("LT") or _degrees_and_minutes(values.get("LA", "")),
        f"{values['SP']}e-1" if values.get("SP") else "",  # tenths of a knot
        values.get("CO", ""),
    ]


def _degrees_and_minutes(text: str) -> str:
    packed = re.fullmatch(r"([NSEW]\d{1,3})(\d\d(?:\.\d+)?)", text.upper())
    return f"{packed[1]} {packed[2]}" if packed else text and f"?{text}"


def _messages(file: TextFile) -> Iterator[tuple[int, str]]:
    """Each message and the line it starts on. A line may hold several, and one may run over several."""
    number, start, open_message = 0, 0, ""
    ends_with_line = True
    for block in file.blocks(_BLOCK_BYTES):
        ends_with_line = block[-1:] in b"\r\n"
        for line in split_lines(file.decode(block)):
            number += 1
            for piece in re.split(r"(?=//SR//)", line.strip()):
                if open_message and (piece.startswith("//SR//") or len(open_message) > 10_000):
                    yield start, open_message
                    open_message = ""
                if piece.strip("/ "):
                    start, open_message = start if open_message else number, open_message + piece
                if re.search(r"//ER(//|$)", piece):
                    yield start, open_message
                    open_message = ""
    if open_message.startswith("//S") and not ends_with_line:
        remedy = "Copy or export the file again, or remove that message"
        raise InputError(
            "the file is cut short in the middle of this message", remedy, file=file.name, row=start
        )
    if open_message:
        yield start, open_message


def _batch(parsed: list[tuple[int, list[str] | str]], request: Request) -> Batch:
    whole = [(number, cells) for number, cells in parsed if isinstance(cells, list)]
    broken = [(number, reason) for number, reason in parsed if isinstance(reason, str)]
    return text_batch([cells for _, cells in whole], [number for number, _ in whole], request, broken)
