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

BATCH_ROWS = 1_000_000  # of a frame or a Parquet file; pings then take a few hundred megabytes
SAMPLE_ROWS = 2000  # at the top of a table, from which its dialect is judged
HEADER_WITHIN_ROWS = 100  # below any titles and notes
BLANKS = " \t\xa0\x00\x1a"  # the last is the end-of-file mark of DOS

Score = Callable[[Sequence[str]], int]  # how many wanted columns a row names
Parsed = tuple[int, list[str] | str]  # a message's row, and its cells or the reason that it has none
_MESSAGES_PER_BATCH = 100_000  # fewer than rows, since each is a list of Python strings
_NUMBER_START = re.compile(r"\s*[-+]?\d")


class Request(NamedTuple):
    """The columns wanted, by position, each with the type that its text will probably convert to."""

    types: Mapping[int, pa.DataType]
    decimal: str = "."


@dataclass(frozen=True)
class SheetRows:
    """Some rows of a sheet."""

    columns: Mapping[int, pa.Array]  # those that were requested, by position
    rows: np.ndarray  # as the user's editor numbers them
    broken: Sequence[tuple[int, str]] = ()  # rows that could not be split into columns, and why
    line_bytes: bytes | bytearray = b""  # the rows' text, one line each, if blank lines may be among the rows
    coded: Mapping[int, np.ndarray] = field(default_factory=dict)  # by position, cells that held a code


@dataclass(frozen=True)
class Sheet:
    """One table in a file or frame."""

    name: str
    header: Sequence[str]
    batches: Callable[[Request], Iterator[SheetRows]]
    sample: Sequence[Sequence[str]] = ()  # the first rows, where they are text
    separator: str = ""
    layout: str = ""  # where the format itself fixes one, as GPX does
    geometry: Mapping[str, str] = field(default_factory=dict)  # the header of each field that it supplies
    crs: Any = None  # of the geometry
    part: str | None = None  # its name, in a file that may hold several tables
    siblings: Sequence["Sheet"] = ()  # all the tables of an R file, each of which may be another input
    from_1904: bool = False  # as some workbooks count their days


class Merit(NamedTuple):
    """How like a header a row is. Merits compare in the order of these fields, and higher is better."""

    fields_named: int
    is_all_words: bool  # it has several cells, and none starts as a number
    words: int  # cells that do not start as a number


class HeaderRow(NamedTuple):
    """The row that is most like a header."""

    merit: Merit
    row: int  # from 0


def find_header(rows: Sequence[Sequence[str]], score: Score) -> HeaderRow:
    """The first of the rows that are most like a header. Titles may stand above it."""

    def merit(cells: Sequence[str]) -> Merit:
        filled = [cell for cell in cells if cell.strip()]
        words = sum(not _NUMBER_START.match(cell) for cell in filled)
        return Merit(score(cells) if words else 0, words == len(filled) > 1, words)

    merits = [merit(cells) for cells in rows[:HEADER_WITHIN_ROWS]]
    return HeaderRow(max(merits), merits.index(max(merits)))


def tidy_header(cells: Iterable[str]) -> list[str]:
    """Headers with single spaces between their words, and no line breaks."""
    return [" ".join(cell.split()) for cell in cells]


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
    rows: Sequence[Sequence[str]],
    numbers: Sequence[int],
    request: Request,
    broken: Sequence[tuple[int, str]] = (),
) -> SheetRows:
    """A batch from rows of text, which have these ``numbers``, less the blank ones. Short rows end in blanks."""
    filled = [bool("".join(row).strip(BLANKS)) for row in rows]
    kept = list(compress(rows, filled))
    columns = {
        position: pa.array([row[position] if position < len(row) else "" for row in kept], pa.string())
        for position in request.types
    }
    return SheetRows(columns, np.asarray(numbers, np.int64)[filled], broken)
