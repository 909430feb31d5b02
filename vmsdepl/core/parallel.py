"""Work on other processes and machines, through Dask or any executor. It loads no heavy library."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from vmsdepl.core.errors import InputError, VmsdeplWarning, import_extra

WORKER_PATIENCE_S = 30  # enough for an adaptive cluster to start one
_SCHEDULER_PATIENCE_S = 10  # one that is running answers at once
CONNECTED: ContextVar[Executor | None] = ContextVar("connected", default=None)  # within connect's block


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
        client = distributed.Client(scheduler, timeout=_SCHEDULER_PATIENCE_S, set_as_default=False)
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
