"""What every command with a result shares: its output and page flags, and how it ends."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_config, add_flags, from_flags
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_checks, print_json, print_warnings, progress
from vmsdepl.report.options import ReportOptions

if TYPE_CHECKING:
    from vmsdepl.core.result import Result


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add ``--out``, ``--json``, ``--config`` and the flags of the page."""
    common(
        parser.add_argument(
            "--out", type=Path, metavar="DIR", help="write summary.json, tables and report.html"
        )
    )
    common(parser.add_argument("--json", action="store_true", help="print the result as JSON"))
    add_config(parser)
    add_flags(parser, ReportOptions, "report")


def page_settings(args: argparse.Namespace, config: dict[str, Any]) -> dict[str, Any]:
    """The page's settings that were given, which are taken out of ``config``. Their files are checked now."""
    from vmsdepl.report.context import load_context

    stored = {name: config.pop(name) for name in ReportOptions.model_fields if name in config}
    options = from_flags(args, ReportOptions, stored)
    load_context(options)
    return {name: getattr(options, name) for name in options.model_fields_set}


def save(args: argparse.Namespace, result: "Result", page: dict[str, Any]) -> list[str]:
    """Write the folder, if one was asked for. Returns cautions on page settings that had no use."""
    if not args.out:
        return []
    from vmsdepl.workflows.output import unused_page_settings

    with progress() as step:
        step("Writing the report")
        result.save(args.out, **page)
    return [*unused_page_settings(result, ReportOptions(**page))]


def show(
    args: argparse.Namespace,
    result: "Result",
    details: Callable[[], None],
    *,
    as_json: Any = None,
    warnings: Iterable[str] = (),
) -> None:
    """Print the answer in a sentence and then the ``details``, or else the JSON. Warnings come last."""
    if getattr(args, "json", False):
        print_json(result if as_json is None else as_json)
    else:
        print(result.answer(), end="\n\n")
        details()
        print_checks(result.checks)
        if args.out:
            print(f"\nReport: {args.out / 'report.html'}")
    print_warnings([*result.warnings, *warnings])
