"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich.console import Console
from rich.text import Text

from vmsdepl.core.estimate import jsonable


def print_json(value: Any) -> None:
    """Strict JSON: what is undefined is null."""
    print(json.dumps(jsonable(value), indent=2, allow_nan=False))


def print_table(table: pd.DataFrame) -> None:
    """Aligned columns that are never cut, whatever the terminal's width."""
    print(table.to_string(index=False, float_format=_number, na_rep="-"))


def print_warnings(warnings: Iterable[str]) -> None:
    """One line a warning."""
    for text in warnings:
        print(f"warning: {text}", file=sys.stderr)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the step under way: a spinner in a terminal, plain lines in a log."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("") as spinner:
            yield lambda step: spinner.update(Text(step))
    else:
        yield lambda step: print(f"{step} ...", file=sys.stderr, flush=True)


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"
