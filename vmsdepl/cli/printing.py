"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from vmsdepl.cli.process import for_shell
from vmsdepl.core.cautions import ranked
from vmsdepl.core.checks import FAILED, PASSED, Check
from vmsdepl.core.estimate import jsonable

_REMINDER_S = 15  # between the lines that tell a log that a step is still under way


def line(label: str, value: object) -> str:
    """One line of a summary, with its value in a column."""
    return f"{label:<17}{value}"


def print_json(value: Any) -> None:
    """Strict JSON: what is undefined is null."""
    print(json.dumps(jsonable(value), indent=2, allow_nan=False))


def print_table(table: pd.DataFrame) -> None:
    """Aligned columns that are never cut, whatever the terminal's width."""
    print(table.to_string(index=False, float_format=_number, na_rep="-"))


def print_checks(checks: Sequence[Check]) -> None:
    """The checks that passed on one line, and each other check on its own."""
    if not checks:
        return
    print("\nChecks")
    for check in checks:
        if check.result != PASSED:
            print(f"  {check.result:<14} {check.name}: {for_shell(check.finding)}")
    if passed := [check.name for check in checks if check.result == PASSED]:
        print(f"  {PASSED:<14} {', '.join(passed)}")
    if failed := [check.name for check in checks if check.result == FAILED]:
        example = f"--accept {failed[0]}"
        print(f"If you know that a failure does no harm, overrule it on the record, as in {example}.")


def print_warnings(warnings: Iterable[str]) -> None:
    """One line a warning, with those that could move the answer furthest first."""
    sys.stdout.flush()
    for caution in ranked(warnings):
        print(f"warning: {for_shell(caution.with_flags)}", file=sys.stderr)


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
