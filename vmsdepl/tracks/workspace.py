"""Where batches wait, and the threads or the cluster that work on them."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from vmsdepl.core.parallel import as_executor
from vmsdepl.core.threads import map_on_threads
from vmsdepl.tracks.batches import Stored

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_TASKS = 32  # enough to keep a small cluster's workers evenly busy
_MAX_ITEMS_PER_TASK = 8  # a task holds all its outcomes in memory until it ends


class Workspace:
    """A temporary folder, and threads or an executor. The files are deleted when nothing refers to it any more."""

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
        """As :meth:`map`, and each part is then discarded; on a cluster only at the end, since a task may run twice."""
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
            yield from map_on_threads(work, items)


def in_groups(items: list[Item]) -> list[list[Item]]:
    """The items in groups, each for one task. Every task costs a cluster's client time, so the tasks are kept few.

    >>> [len(in_groups(list(range(items)))) for items in (0, 15, 150, 1500)]
    [0, 15, 30, 188]
    """
    size = min(len(items) // (_TASKS + 1) + 1, _MAX_ITEMS_PER_TASK)
    return [items[first : first + size] for first in range(0, len(items), size)]


def _each(work: Callable[[Item], Outcome], items: list[Item]) -> list[Outcome]:
    return [work(item) for item in items]


def _then_discard(work: Callable[[Stored], Outcome], part: Stored) -> Outcome:
    outcome = work(part)
    part.discard()
    return outcome
