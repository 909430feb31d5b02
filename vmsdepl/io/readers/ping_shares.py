"""A data set of pings as files and Parquet row groups, which can be read apart and on other machines.

A chunk is the least that can be read alone. A share is a bundle of chunks, which one worker reads.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple, Self

import pyarrow as pa

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.times import HOUR_S
from vmsdepl.io.formats.detect import PARQUET, ZIP, first_bytes, table_names
from vmsdepl.io.formats.parquet import row_groups
from vmsdepl.io.formats.text_streams import is_compressed
from vmsdepl.io.options import PingReadOptions, Reading
from vmsdepl.io.parsing.conversion import Converter
from vmsdepl.io.parsing.row_checks import BAD_VALUES
from vmsdepl.io.parsing.table import converters
from vmsdepl.io.readers.ping_choice import CHOOSING, Census, take_census
from vmsdepl.io.readers.pings import ping_batches, ping_schema
from vmsdepl.io.readers.towing_labels import LABELS_UNUSED
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Share, Source, list_files, notes_on_unread_files, short_names

_ROW_BYTES, _COMPRESSED_ROW_BYTES = 50, 10  # typical of pings as text, for guessing a file's rows
_WIDEST_OFFSET_S = 15 * HOUR_S  # of a time zone

Span = tuple[float, float]
UNKNOWN: Span = (-math.inf, math.inf)


class Chunk(NamedTuple):
    """A ``file``, by its place in the data set, or some of its row ``groups``.

    The spans hold all of its pings, in seconds since 1970 and in degrees. ``rows`` is a guess unless it is Parquet.
    """

    file: int
    groups: range | None
    rows: int
    time: Span = UNKNOWN
    lon: Span = UNKNOWN
    lat: Span = UNKNOWN


@dataclass(frozen=True)
class PingFiles:
    """All that a worker needs to read a share of a data set."""

    files: tuple[Path, ...]
    names: tuple[str, ...]  # that the ``file`` column can hold; an archive has one for each member
    options: PingReadOptions
    notes: tuple[str, ...]
    census: Census | None = None  # of the whole data set

    @classmethod
    def of(cls, source: Source, options: PingReadOptions) -> Self:
        """The files of a source. Paths are made absolute, since a worker starts in a folder of its own."""
        files = tuple(file.absolute() for file in list_files(source))
        names = chain.from_iterable(map(table_names, files, short_names(files)))
        if options.haul_times:
            options = options.replace(haul_times=options.haul_times.absolute())
        return cls(files, tuple(names), options, tuple(notes_on_unread_files(source)))

    def chunks(self) -> list[Chunk]:
        """Every chunk, in the order of the rows. Only headers and Parquet's footers are read."""
        starts = list(map(first_bytes, self.files, short_names(self.files)))
        parquet_files = [(file, None) for file, start in enumerate(starts) if start.startswith(PARQUET)]
        parquet_converters, chunks = self._converters(parquet_files), []
        for file, (path, start) in enumerate(zip(self.files, starts, strict=True)):
            if start.startswith(PARQUET):
                chunks += _parquet_chunks(file, path, next(parquet_converters))
            else:
                size = _COMPRESSED_ROW_BYTES if start.startswith(ZIP) or is_compressed(start) else _ROW_BYTES
                chunks.append(Chunk(file, None, path.stat().st_size // size))
        return chunks

    def stated(self, share: Share) -> Census:
        """The ship types and gears in a share, which is not read if it has no such column."""
        if not any(name in converter.columns for converter in self._converters(share) for name in CHOOSING):
            return {}
        return take_census(self.files, ping_schema(self.options), Reading(self.options, "pings"), share)

    def read(self, share: Share) -> Iterator[Records]:
        """As ``iter_pings``. A share may be refused where the whole would not be, such as for having no rows."""
        reading = Reading(self.options, "pings")
        for records in ping_batches(self.files, reading, share=share, census=self.census):
            if reading.code_page or reading.vessels_by_file:
                raise InputError(
                    "its alphabet or vessel depends on the other files", file=self.files[share[0][0]]
                )
            yield replace(records, files=())

    def _converters(self, share: Share) -> Iterator[Converter]:
        return converters(self.files, ping_schema(self.options), Reading(self.options, "pings"), share)


def bundled(chunks: Iterable[Chunk], rows: int) -> list[Share]:
    """Shares of at least so many rows, where there are that many, with neighbouring row groups joined.

    >>> bundled([Chunk(0, range(n, n + 1), 5) for n in (0, 1, 2, 4)] + [Chunk(1, None, 3)], 10)
    [[(0, range(0, 2))], [(0, range(2, 3)), (0, range(4, 5)), (1, None)]]
    """
    shares: list[list[tuple[int, range | None]]] = [[]]
    rows_in_share = 0
    for file, groups, size, *_ in chunks:
        last_file, last_groups = shares[-1][-1] if shares[-1] else (-1, None)
        if groups and last_groups and (file, groups.start) == (last_file, last_groups.stop):
            shares[-1][-1] = (file, range(last_groups.start, groups.stop))
        else:
            shares[-1].append((file, groups))
        rows_in_share += size
        if rows_in_share >= rows:
            shares.append([])
            rows_in_share = 0
    if len(shares) > 1:  # the last is too small, and joins the one before
        rest = shares.pop()
        shares[-1] += rest
    return [share for share in shares if share]


def distinct_notes(notes: Iterable[str]) -> list[str]:
    """The first note on each subject, as one reading of the whole would give. Each share has its own example."""
    first: dict[str, str] = {}
    for note in map(Caution.of, notes):
        subject: str = note
        if note.code == BAD_VALUES:
            subject = re.sub(r"(?s), row \d+(, column '.*?'): .*", r"\1", note)  # its file and column
        elif note.code == LABELS_UNUSED:
            subject = note.code
        first.setdefault(subject, note)
    return list(first.values())


def _parquet_chunks(file: int, path: Path, converter: Converter) -> list[Chunk]:
    """A chunk for each row group, or one for the whole file if a group cannot be understood alone.

    Numbers held as text, and values spread over columns, are understood from the first rows of their file.
    """
    headers = {field.name: converter.columns[field.name].header for field in converter.fields}
    types, groups = row_groups(path, converter.sheet.name, headers)
    numbers = [types[name] for name in converter.numbers if name in types]
    has_typed_numbers = all(pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in numbers)
    has_spread_values = converter.dates or converter.qualifying
    if not groups or not has_typed_numbers or has_spread_values or converter.options.coordinates != "degrees":
        return [Chunk(file, None, sum(group.rows for group in groups))]
    in_degrees = {field.name for field in converter.fields if converter.describe(field) == "degrees"}
    chunks = []
    for number, (rows, spans) in enumerate(groups):
        chunk = Chunk(file, range(number, number + 1), rows)
        if "time" in spans and pa.types.is_timestamp(types["time"]):
            first, last = spans["time"]
            is_local = converter.options.time_zone and not types["time"].tz
            margin = 1 + (_WIDEST_OFFSET_S if is_local else 0)  # one second is for rounding
            chunk = chunk._replace(time=(first - margin, last + margin))
        if all(axis in spans and axis in in_degrees for axis in ("lon", "lat")):
            chunk = chunk._replace(lon=spans["lon"], lat=spans["lat"])
        chunks.append(chunk)
    return chunks
