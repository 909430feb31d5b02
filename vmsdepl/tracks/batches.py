"""A batch is a table of pings, or of tows, as a dict of arrays. It is quicker than a frame, and can wait on disk."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd

from vmsdepl.io.results.writing import writing

# Every column that a batch may have. A stage that adds one declares it here, and mypy then checks its spelling.
ColumnName = Literal[
    # A ping, as read
    "vessel",  # int32 code, in the order of Fleet.vessels
    "time",  # int64 seconds since 1970
    "lon",  # float64 degrees
    "lat",
    "speed_kn",  # float32, as reported; NaN when missing
    "label",  # float32, only if asked for: 1 towing, 0 not, NaN unknown
    "file",  # code, in the order of Ledger.files; int16 unless they are very many
    "row",  # in that file; int32 unless it is very long
    "craft",  # bool: which of two that send under one id
    # Once its track is cleaned; float32 unless stated
    "interval_min",  # that it stands for: since the vessel's previous ping, but see silences.py
    "derived_kn",  # made good since the previous ping
    "steady_kn",  # the reported speed, smoothed where pings are dense
    "previous_kn",  # steady_kn of a ping close before, else NaN
    "anchored",  # bool: it has no speed, and its positions show the vessel lying still
    # Once towing is found
    "chance",  # that the vessel was towing
    "towing",  # bool: more likely than not
    "working",  # bool: towing, and not just passing
    "minutes",  # of bottom time
    "sign",  # 1 and -1 in turn along a track
    "x",  # metres, on the study's projection
    "y",
    "outside",  # bool: beyond the boundary
    "pixel",  # place in a flattened raster
    # A logged tow, beside its vessel
    "start",  # seconds since 1970
    "stop",
    "made_good_kn",
    "index",  # its place in the log
    "x0",  # its ends, in metres
    "y0",
    "x1",
    "y1",
    "catch",
    "trip",  # code
    # A point of a tow, or a ping of a logbook report, whose row is ``index``
    "km2",  # swept
    "path",  # which of the tow's plausible paths
    "ratio",  # the swept-area ratio there, just before
    "noise",  # a draw of that ratio's sampling error
    "logged_minutes",  # of towing by the tow log, beside the ``minutes`` found in the tracks
]
Batch = dict[ColumnName, np.ndarray]
_LONG_RUN = 32  # rows; a mask of longer runs is copied faster than its indices
_SORTED_RUN = 8  # rows; keys that ascend for longer on average are sorted faster by merging
_BLOCK_ROWS = 1 << 15  # few enough to stay in the processor's cache
# A prime above the number of vessels, so that each vessel and time has a key of its own.
_TIME_MULTIPLIER = 1_000_003
_FLOAT_BITS = 53  # that a double holds exactly


def columns(batch: Batch, *names: ColumnName) -> Batch:
    """Some of the columns."""
    return {name: batch[name] for name in names}


def select(batch: Batch, rows: np.ndarray | slice) -> Batch:
    """The given rows of every column."""
    if isinstance(rows, np.ndarray) and rows.dtype == bool:
        if rows.all():
            return dict(batch)
        if _LONG_RUN * np.count_nonzero(rows[1:] != rows[:-1]) > len(rows):
            rows = np.flatnonzero(rows)
    if isinstance(rows, slice) or rows.dtype == bool:
        return {name: column[rows] for name, column in batch.items()}
    return {name: column.take(rows) for name, column in batch.items()}


def in_order(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable order of whole numbers from zero up, and those numbers in that order.

    Sorting each with its row number in its low bits is faster than ``argsort``, unless they come in long runs.

    >>> in_order(np.array([5, 2, 5, 0]))
    (array([3, 1, 0, 2]), array([0, 2, 5, 5]))
    """
    bits = len(keys).bit_length()
    would_overflow = int(keys.max(initial=0)).bit_length() + bits > 63
    if would_overflow or _SORTED_RUN * np.count_nonzero(keys[1:] < keys[:-1]) < len(keys):
        order = np.argsort(keys, kind="stable")
        return order, keys[order]
    packed = keys.astype(np.int64)
    packed <<= bits
    packed |= np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1), packed >> bits


def join(batches: Sequence[Batch]) -> Batch:
    """Batches with the same columns, end to end."""
    if len(batches) == 1:
        return dict(batches[0])
    return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}


def length(batch: Batch) -> int:
    """The number of rows."""
    return len(next(iter(batch.values())))


def uniform_hash(pings: Batch) -> np.ndarray:
    """A number in [0, 1) for each ping that looks random but follows from its vessel and time alone.

    A sample drawn by it does not depend on the order of the pings, or on which of them share a part.
    """
    hashed = pd.util.hash_array(pings["time"] * _TIME_MULTIPLIER + pings["vessel"])
    return (hashed >> np.uint64(64 - _FLOAT_BITS)) * 2.0**-_FLOAT_BITS


def in_blocks(kernel: Callable[..., np.ndarray], reach: int, *arrays: np.ndarray) -> np.ndarray:
    """``kernel(*arrays)``, faster: by blocks that stay in the cache. It may look up to ``reach`` rows each way."""
    blocks = []
    for first in range(0, len(arrays[0]), _BLOCK_ROWS):
        start = max(first - reach, 0)
        with_margins = kernel(*(array[start : first + _BLOCK_ROWS + reach] for array in arrays))
        blocks.append(with_margins[first - start :][:_BLOCK_ROWS])
    return np.concatenate(blocks)


class Codes:
    """Numbers names in the order in which they first appear, since a batch holds vessels and files as numbers."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = pd.Index(list(names), dtype=str)

    def of(self, column: pd.Series) -> np.ndarray:
        """The code of each value."""
        values = column.astype("category").array
        return self.of_distinct(values.categories.astype(str)).take(values.codes)

    def of_distinct(self, names: pd.Index) -> np.ndarray:
        """The code of each of some names that all differ."""
        codes = self.names.get_indexer(names)
        if (is_new := codes < 0).any():
            codes[is_new] = len(self.names) + np.arange(is_new.sum())
            self.names = self.names.append(names[is_new])
        return codes.astype(np.int32)


@dataclass(frozen=True)
class Stored:
    """A ``batch`` in memory, or where to find it in a file that holds its columns end to end.

    With neither a batch nor a ``path``, it is only a count of rows.
    """

    rows: int
    batch: Batch | None = None
    path: Path | None = None
    layout: tuple[tuple[ColumnName, np.dtype, int], ...] = ()  # name, type and byte offset of each column

    @classmethod
    def of(cls, batch: Batch, folder: Path | None) -> Self:
        """Keep ``batch`` in memory, or in a new file when a folder is given."""
        if folder is None:
            return cls(length(batch), batch)
        path, layout = folder / uuid.uuid4().hex, []
        with writing(path), path.open("wb") as file:
            for name, column in batch.items():
                layout.append((name, column.dtype, file.tell()))
                file.write(np.ascontiguousarray(column).data)
        return cls(length(batch), path=path, layout=tuple(layout))

    def cut(self, first: int, stop: int) -> Self:
        """A range of rows, without reading them."""
        if self.batch is not None:
            return replace(self, rows=stop - first, batch=select(self.batch, slice(first, stop)))
        layout = tuple((name, kind, offset + first * kind.itemsize) for name, kind, offset in self.layout)
        return replace(self, rows=stop - first, layout=layout)

    def only(self, *names: ColumnName) -> Self:
        """Some of the columns, without reading them."""
        layout = tuple(column for column in self.layout if column[0] in names)
        return replace(self, batch=self.batch and columns(self.batch, *names), layout=layout)

    def load(self) -> Batch:
        """The batch, read from disk if it is there."""
        if self.path is None:
            return dict(self.batch or {})
        batch: Batch = {name: np.empty(self.rows, kind) for name, kind, _ in self.layout}
        with self.path.open("rb") as file:
            for name, _, offset in self.layout:
                file.seek(offset)
                if file.readinto(batch[name].data) < batch[name].nbytes:
                    raise OSError(f"{self.path} is cut short")
        return batch

    def discard(self) -> None:
        """Free the disk that it takes."""
        if self.path is not None:
            self.path.unlink(missing_ok=True)
