"""The package's threads, and the cores that they may use.

Our threads fill the cores, so while any of them runs, the linear algebra libraries start none of their own.
"""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads its own BLAS, so that the controller below finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_MAX_THREADS = 8  # each holds one batch of pings, of a few hundred megabytes
# Where Slurm, PBS, Grid Engine and LSF state the cores of a job. Not every cluster also enforces the number.
_ALLOCATION_VARIABLES = ("SLURM_CPUS_PER_TASK", "PBS_NUM_PPN", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")
_CONTAINER_QUOTA = Path("/sys/fs/cgroup/cpu.max")  # "150000 100000" is a core and a half; "max" is no limit


def usable_cores() -> int:
    """The cores that this process may use: the machine's, or fewer in a cluster job or a container."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    stated = [os.environ.get(name, "") for name in _ALLOCATION_VARIABLES]
    limits = [allowed, *(int(text) for text in stated if text.isdecimal())]
    try:
        quota, period = _CONTAINER_QUOTA.read_text(encoding="ascii").split()
        limits.append(math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        pass  # there is no quota
    return max(min(limits), 1)


def map_on_threads(work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
    """As the built-in ``map``, with a thread for each usable core."""
    with _SINGLE_THREADED_BLAS, ThreadPoolExecutor(min(usable_cores(), _MAX_THREADS)) as threads:
        yield from threads.map(work, items)


@contextmanager
def in_background(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Do some work on another thread while the block runs. Yields a function that waits for its outcome.

    >>> with in_background(lambda: 6 * 7) as product:
    ...     product()
    42
    """
    with _SINGLE_THREADED_BLAS, ThreadPoolExecutor(1) as thread:
        yield thread.submit(copy_context().run, work).result


class locked_cached_property(cached_property[Outcome]):
    """A cached property that a second thread waits for, rather than compute it again."""

    def __init__(self, func: Callable[[Any], Outcome]) -> None:
        super().__init__(func)
        self._busy = threading.RLock()

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        with self._busy:
            return super().__get__(instance, owner)


class _SingleThreadedBlas:
    """Holds BLAS to one thread from the start of the first block to the end of the last.

    The limit is the whole process's, and blocks on different threads end in any order. If each restored the number
    that it found, the last to end could restore another's limit of one, for good.
    """

    def __init__(self) -> None:
        # Found once, on import: looking for the libraries while another thread loads one can deadlock.
        self._libraries = ThreadpoolController()
        self._lock = threading.Lock()
        self._open_blocks = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._open_blocks == 0:
                self._limit.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._open_blocks += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._open_blocks -= 1
            if self._open_blocks == 0:
                self._limit.close()


_SINGLE_THREADED_BLAS = _SingleThreadedBlas()
