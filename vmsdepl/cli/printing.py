"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from vmsdepl.cli.process import for_shell
from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import jsonable

_REMINDER_S = 15


def print_json(value: Any) -> None:
    """Strict JSON: what is undefined is null."""
    print(json.dumps(jsonable(value), indent=2, allow_nan=False))


def print_table(table: pd.DataFrame) -> None:
    """Aligned columns that are never cut, whatever the terminal's width."""
    print(table.to_string(index=False, float_format=_number, na_rep="-"))


def print_warnings(warnings: Iterable[str]) -> None:
    """One line a warning."""
    sys.stdout.flush()
    for text in warnings:
        print(f"warning: {for_shell(Caution.of(text).with_flags)}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the step under way.

    A terminal shows a spinner and the time so far. A log gets a line per step, and more while one lasts.
    """
    console = Console(stderr=True)
    if console.is_terminal:
        columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
        with Progress(*columns, console=console, transient=True) as display:
            task = display.add_task("", total=None)
            yield lambda step: display.update(task, description=step)
        return
    steps, done, started = ["Working"], threading.Event(), time.monotonic()

    def announce(step: str) -> None:
        steps.append(step)
        print(f"{step} ...", file=sys.stderr, flush=True)

    def remind() -> None:
        while not done.wait(_REMINDER_S):
            print(f"{steps[-1]} ... ({time.monotonic() - started:.0f} s)", file=sys.stderr, flush=True)

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield announce
    finally:
        done.set()


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
