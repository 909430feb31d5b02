"""Batches of pings as named arrays, held in memory or on disk, and mapped over by any executor."""

import os
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401
from threadpoolctl import ThreadpoolController

from vmsdepl.core.parallel import as_executor

# Every column that a batch may have. A stage that adds one declares it here, and mypy then checks its spelling.
Column = Literal[
    # A ping, as read
    "vessel",  # int32 code, in the order of Fleet.vessels
    "time",  # int64 seconds since 1970
    "lon",  # float64 degrees
    "lat",
    "speed_kn",  # float32, as reported; NaN when missing
    "label",  # float32, only if asked for: 1 towing, 0 not, NaN unknown
    "file",  # int32 code, in the order of Ledger.files
    "row",  # int64, in that file
    "craft",  # bool: which of two that send under one id
    # Once its track is cleaned; all float32
    "interval_min",  # that it stands for: since the vessel's previous ping, but see silences.py
    "derived_kn",  # made good since the previous ping
    "steady_kn",  # the reported speed, smoothed where pings are dense
    "previous_kn",  # steady_kn of a ping close before, else NaN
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
Batch = dict[Column, np.ndarray]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Found once, here: looking for the libraries while another thread loads one can deadlock.
_LINEAR_ALGEBRA = ThreadpoolController()
_TASKS, _LARGEST_TASK = 32, 8
_LONG_RUN = 32  # rows; a mask of longer runs is copied faster than its indices
_MAX_THREADS = 8  # each holds one batch, of a few hundred megabytes


def columns(batch: Batch, *names: Column) -> Batch:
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
    if int(keys.max(initial=0)).bit_length() + bits > 63 or 8 * np.count_nonzero(keys[1:] < keys[:-1]) < len(
        keys
    ):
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


@dataclass(frozen=True)
class Stored:
    """A batch in memory, or where to find it in a file that holds its columns end to end.

    With neither, it is only a count of rows.
    """

    rows: int
    batch: Batch | None = None
    path: Path | None = None
    layout: tuple[tuple[Column, np.dtype, int], ...] = ()  # name, type and byte offset of each column

    @classmethod
    def of(cls, batch: Batch, folder: Path | None) -> Self:
        """Keep ``batch`` in memory, or in a new file when a folder is given."""
        if folder is None:
            return cls(length(batch), batch)
        path, layout = folder / uuid.uuid4().hex, []
        with path.open("wb") as file:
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

    def load(self) -> Batch:
        """The rows."""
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


class Workspace:
    """Where batches wait and who works on them. Its files go when nothing refers to it any more."""

    def __init__(self, executor: Any = None, work_dir: str | Path | None = None) -> None:
        self.executor: Executor | None = as_executor(executor)
        self._parent = work_dir
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    @property
    def folder(self) -> Path | None:
        """The folder for batches, or None while they stay in memory."""
        return None if self._folder is None else Path(self._folder.name).resolve()

    def spill(self) -> None:
        """Keep batches on disk from now on."""
        if self._folder is None:
            Path(self._parent or ".").mkdir(parents=True, exist_ok=True)
            self._folder = tempfile.TemporaryDirectory(prefix="vmsdepl-", dir=self._parent)

    def discard(self, parts: Sequence[Stored]) -> None:
        """Free the disk that they take."""
        list(self.map(Stored.discard, [part for part in parts if part.path]))

    def use_up(self, work: Callable[[Stored], Outcome], parts: Sequence[Stored]) -> list[Outcome]:
        """As :meth:`map`, and the parts are discarded: on a cluster only at the end, since a task may run twice."""
        if self.executor is None:
            return list(self.map(partial(_then_discard, work), parts))
        outcomes = list(self.map(work, parts))
        self.discard(parts)
        return outcomes

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Outcomes in the order of the items, so that sums do not depend on the executor."""
        items = list(items)
        if self.executor is not None:
            yield from chain.from_iterable(self.executor.map(partial(_each, work), in_groups(items)))
        elif len(items) < 2:
            yield from map(work, items)
        else:
            # These threads fill the cores, so the linear algebra must start none of its own.
            with (
                _LINEAR_ALGEBRA.limit(limits=1),
                ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as threads,
            ):
                yield from threads.map(work, items)


def in_groups(items: list[Item]) -> list[list[Item]]:
    """Items for one task each. Every task and its outcome cost the client time, so many items go in few tasks.

    >>> [len(in_groups(list(range(items)))) for items in (0, 15, 150, 1500)]
    [0, 15, 30, 188]
    """
    size = min(len(items) // (_TASKS + 1) + 1, _LARGEST_TASK)
    return [items[first : first + size] for first in range(0, len(items), size)]


def _each(work: Callable[[Item], Outcome], items: list[Item]) -> list[Outcome]:
    return [work(item) for item in items]


def _then_discard(work: Callable[[Stored], Outcome], part: Stored) -> Outcome:
    outcome = work(part)
    part.discard()
    return outcome
