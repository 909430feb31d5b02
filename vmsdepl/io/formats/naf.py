"""North Atlantic Format position messages: ``//SR//TM/POS//RC/AB12//DA/20240501//TI/0630//...//ER//``."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.sheet import Request, Sheet, SheetRows, parsed_batches
from vmsdepl.io.formats.text_streams import TextFile, split_lines

_HEADER = ("vessel_id", "time", "lon", "lat", "speed", "heading")
_VESSEL_CODES = ("RC", "IR", "XR", "NA")  # call sign, register number, side number, name
# A routine report, entry to a zone, exit, and one sent by hand.
_POSITION_TYPES = (
    "POS",
    "ENT",
    "EXI",
    "MAN",
)
_BLOCK_BYTES = 1 << 22  # smaller than for a table, since each line becomes a Python string
_LONGEST_MESSAGE = 10_000  # characters; one that has not ended by then never will


class _VesselId(NamedTuple):
    code: str  # one of the _VESSEL_CODES
    value: str


Aliases = dict[_VesselId, _VesselId]


def is_naf(head: str) -> bool:
    """Whether the first lines of a file are messages."""
    return re.search(r"^\s*//SR//", head[:_LONGEST_MESSAGE], re.MULTILINE) is not None


def naf_sheet(file: TextFile, aliases: Callable[[], Aliases]) -> Sheet:
    """The messages as a table. ``aliases`` gives the data set's, and is called only if one has no call sign."""

    def batches(request: Request) -> Iterator[SheetRows]:
        parsed = ((number, parse_message(message, aliases)) for number, message in _messages(file))
        return parsed_batches(parsed, request)

    return Sheet(file.name, _HEADER, batches, layout="NAF messages")


def vessel_aliases(files: Iterable[TextFile]) -> Aliases:
    """For each id of a vessel, the better one that other messages give beside it, if they agree."""
    better_ids = defaultdict(set)
    for file in files:
        for ids in {_ids(_values(message)) for _, message in _messages(file)}:
            for lesser in ids[1:]:
                better_ids[lesser].add(ids[0])
    aliases: Aliases = {}
    # Better codes come first, so that a name can lead by way of a register number to a call sign.
    for lesser in sorted(better_ids, key=lambda vessel: _VESSEL_CODES.index(vessel.code)):
        best = {aliases.get(better, better) for better in better_ids[lesser]}
        if len(best) == 1:
            aliases[lesser] = best.pop()
    return aliases


def parse_message(message: str, aliases: Callable[[], Aliases] = dict) -> list[str] | str:
    """Vessel, time, longitude, latitude, knots and course as text, or the reason that there are none.

    >>> parse_message("//SR//RC/AB12//DA/240501//TI/0630//LA/N4533//LO/W04411//SP/35//ER//")
    ['AB12', '20240501T0630', 'W044 11', 'N45 33', '35e-1', '']
    """
    values = _values(message)
    if "SR" not in values or "ER" not in values:
        return "incomplete message"
    if values.get("TM", "POS").upper() not in _POSITION_TYPES:
        return "not a position message"
    date, clock = values.get("DA", ""), values.get("TI", "")
    century = ""
    if len(date) == len("YYMMDD"):
        century = "19" if date >= "70" else "20"
    vessel = next(iter(_ids(values)), _VesselId("RC", ""))
    if vessel.code != "RC":
        vessel = aliases().get(vessel, vessel)
    return [
        vessel.value,
        f"{century}{date}T{clock.zfill(4)}" if date and clock else "",
        values.get("LG") or _degrees_and_minutes(values.get("LO", "")),
        values.get("LT") or _degrees_and_minutes(values.get("LA", "")),
        f"{values['SP']}e-1" if values.get("SP") else "",  # tenths of a knot
        values.get("CO", ""),
    ]


def _values(message: str) -> dict[str, str]:
    """The value under each code of a message."""
    pairs = (part.strip().partition("/") for part in message.split("//"))
    return {code.upper(): value.strip() for code, _, value in pairs}


def _ids(values: dict[str, str]) -> tuple[_VesselId, ...]:
    """The ids that a message gives its vessel, best first."""
    return tuple(_VesselId(code, values[code]) for code in _VESSEL_CODES if values.get(code))


def _degrees_and_minutes(text: str) -> str:
    """N4533 as N45 33. Any other text gets a question mark, so that it cannot be taken for degrees."""
    packed = re.fullmatch(r"([NSEW]\d{1,3})(\d\d(?:\.\d+)?)", text.upper())
    if packed:
        return f"{packed[1]} {packed[2]}"
    return f"?{text}" if text else ""


def _messages(file: TextFile) -> Iterator[tuple[int, str]]:
    """Each message and the line it starts on. A line may hold several, and one may run over several."""
    number, start, open_message = 0, 0, ""
    ends_with_line = True
    for block in file.blocks(_BLOCK_BYTES):
        ends_with_line = block[-1:] in b"\r\n"
        for line in split_lines(file.decode(block)):
            number += 1
            for piece in re.split(r"(?=//SR//)", line.strip()):
                if open_message and (piece.startswith("//SR//") or len(open_message) > _LONGEST_MESSAGE):
                    yield start, open_message
                    open_message = ""
                if piece.strip("/ "):
                    start = start if open_message else number
                    open_message += piece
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
