"""What every container is opened as: a header, and batches of values not yet understood."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading

BATCH_ROWS = 1_000_000
SAMPLE_ROWS = 2000
HEADER_WITHIN_ROWS = 100
BLANKS = " \t\xa0\x00\x1a"  # the last is the end-of-file mark of DOS

Score = Callable[[Sequence[str]], int]  # how many wanted columns a row names
Parsed = tuple[int, list[str] | str]  # a message's row, and its cells or the reason that it has none
_MESSAGES_PER_BATCH = 100_000


class Request(NamedTuple):
    """The columns wanted, by position, each with the type that its text will probably convert to."""

    types: Mapping[int, pa.DataType]
    decimal: str = "."


@dataclass(frozen=True)
class SheetRows:
    """Some rows of a sheet."""

    columns: Mapping[int, pa.Array]
    rows: np.ndarray  # as the user's editor numbers them
    broken: Sequence[tuple[int, str]] = ()  # rows that could not be split into columns, and why
    line_bytes: bytes | bytearray = b""  # one line a row, where some of the lines may be blank
    coded: Mapping[int, np.ndarray] = field(default_factory=dict)  # cells blanked as a code for no value


@dataclass(frozen=True)
class Sheet:
    """One table in a file or frame."""

    name: str
    header: Sequence[str]
    batches: Callable[[Request], Iterator[SheetRows]]
    sample: Sequence[Sequence[str]] = ()  # the first rows, where they are text
    separator: str = ""
    layout: str = ""
    geometry: Mapping[str, str] = field(default_factory=dict)  # the header of each field that it supplies
    crs: Any = None  # of the geometry
    part: str | None = None  # its name, in a file that may hold several tables
    siblings: Sequence["Sheet"] = ()  # all the tables of a file in which each may be another input
    from_1904: bool = False  # as some workbooks count their days


def find_header(rows: Sequence[Sequence[str]], score: Score) -> tuple[tuple[int, bool, int], int]:
    """The merit and the index of the row that is most like a header, below any titles."""

    def merit(cells: Sequence[str]) -> tuple[int, bool, int]:
        filled = [cell for cell in cells if cell.strip()]
        worded = [cell for cell in filled if not re.match(r"\s*[-+]?\d", cell)]
        named = score(cells) if worded else 0
        return named, len(worded) == len(filled) > 1, len(worded)

    merits = [merit(cells) for cells in rows[:HEADER_WITHIN_ROWS]]
    return max(merits), merits.index(max(merits))


def best_part(scores: Mapping[str, int], noun: str, reading: Reading, file: str) -> str:
    """Of a file's tables, the one that names most of the wanted columns. A tie is refused."""
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        remedy = reading.remedy("sheet", *best, otherwise="Save the right one as a file of its own")
        raise InputError(f"{noun} {', '.join(map(repr, best))} could each be the table", remedy, file=file)
    return best[0]


def parsed_batches(messages: Iterable[Parsed], request: Request) -> Iterator[SheetRows]:
    """Batches from the messages of a format that is read one message at a time."""
    messages = iter(messages)
    while some := list(islice(messages, _MESSAGES_PER_BATCH)):
        whole = [(number, cells) for number, cells in some if isinstance(cells, list)]
        broken = [(number, reason) for number, reason in some if isinstance(reason, str)]
        yield text_batch([cells for _, cells in whole], [number for number, _ in whole], request, broken)


def text_batch(
    rows: Sequence[Sequence[str]], numbers: Any, request: Request, broken: Sequence[tuple[int, str]] = ()
) -> SheetRows:
    """A batch from rows of text, less the blank ones. Short rows end in blanks."""
    filled = [bool("".join(row).strip(BLANKS)) for row in rows]
    rows = list(compress(rows, filled))
    columns = {
        position: pa.array([row[position] if position < len(row) else "" for row in rows], pa.string())
        for position in request.types
    }
    return SheetRows(columns, np.asarray(numbers, np.int64)[filled], broken)
