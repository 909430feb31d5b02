"""Work on other machines through Dask, and the memory and caches that threads share. It loads no heavy library."""

import ctypes
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar

from vmsdepl.core.errors import InputError, VmsdeplWarning, import_extra

WORKER_PATIENCE_S = 30  # enough for an adaptive cluster to start one
CONNECTED: ContextVar[Executor | None] = ContextVar("connected", default=None)  # within connect's block
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of glibc's malloc.h
_LARGEST_HEAP_BLOCK = 32 << 20  # bytes; the most that glibc will take from the heap rather than map afresh
_FREE_HEAP_KEPT = 256 << 20  # bytes; about one batch of pings

Value = TypeVar("Value")


class locked_cached_property(cached_property[Value]):
    """A cached property that a second thread waits for, rather than compute it again."""

    def __init__(self, func: Callable[[Any], Value]) -> None:
        super().__init__(func)
        self._busy = threading.RLock()

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        with self._busy:
            return super().__get__(instance, owner)


def share_heap() -> None:
    """Have this process's threads use again the memory that others have freed.

    glibc gives each thread a heap of its own, and returns large arrays to the system only to fault them in again.
    """
    if mallopt := _of_glibc("mallopt"):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)
        mallopt(_M_TRIM_THRESHOLD, _FREE_HEAP_KEPT)


def trim_heap() -> None:
    """Give that freed memory back, before libraries are loaded that cannot use it."""
    if trim := _of_glibc("malloc_trim"):
        trim(0)


def _of_glibc(function: str) -> Any:
    return getattr(ctypes.CDLL(None), function, None) if sys.platform == "linux" else None


def as_executor(executor: Any) -> Executor | None:
    """A Dask client as a standard executor; anything else as it is."""
    if not hasattr(executor, "get_executor"):
        return executor
    if not executor.nthreads():
        text = "The Dask cluster has no workers, so nothing will happen until one joins."
        warnings.warn(text, VmsdeplWarning, stacklevel=2)
    return executor.get_executor(pure=False)


def map_on(executor: Any) -> Callable[..., Iterator[Any]]:
    """The ``map`` of an executor or a Dask client, or the built-in one."""
    pool = as_executor(executor)
    return map if pool is None else pool.map


@contextmanager
def connect(scheduler: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at an address, or None when there is no address."""
    if scheduler is None:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one with `dask scheduler`, and give the address that it prints"
        raise InputError(f"no Dask scheduler answers at {scheduler} ({error})", remedy) from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the reruns' sample, whose size is bounded
        executor = as_executor(client)
        try:
            if not client.nthreads():
                client.submit(int).result(WORKER_PATIENCE_S)  # a task is what makes an adaptive cluster grow
        except TimeoutError:
            problem = f"no worker joined the Dask scheduler at {scheduler} within {WORKER_PATIENCE_S} s"
            remedy = f"Start one with `dask worker {scheduler}`, or leave out --scheduler"
            raise InputError(problem, remedy) from None
        token = CONNECTED.set(executor)
        try:
            yield executor
        finally:
            CONNECTED.reset(token)
