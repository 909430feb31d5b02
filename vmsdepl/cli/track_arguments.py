"""The arguments and the summary that the commands on vessel tracks share."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.printing import progress
from vmsdepl.cli.results import add_output, show
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.parallel import connect
from vmsdepl.core.settings import EffortSettings, Settings
from vmsdepl.io.options import PingReadOptions, TowReadOptions
from vmsdepl.report.context import load_context
from vmsdepl.report.options import ReportOptions
from vmsdepl.workflows.run_config import RunConfig

if TYPE_CHECKING:
    from vmsdepl.core.result import Result
    from vmsdepl.effort.bottom_time import FleetEffort
    from vmsdepl.tracks.dropped_rows import Ledger
    from vmsdepl.workflows.analyse import Job


def add_job_arguments(parser: argparse.ArgumentParser, *, tows: bool) -> None:
    """Inputs, outputs and settings; those of the tow log only if the command takes one."""
    names = "VMS... TOWS" if tows else "VMS"
    what = "ping files, globs or folders" + (", and last the tow log" if tows else "")
    parser.add_argument("files", nargs="*", metavar=names, help=f"{what}; by default those named in --config")
    add_output(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler whose workers take the pings")
    parser.add_argument(
        "--work-dir", type=Path, metavar="DIR", help="where large inputs wait; workers must see it too"
    )
    add_flags(parser, Settings if tows else EffortSettings, "analysis")
    add_flags(parser, PingReadOptions, "reading the pings", prefix="pings")
    if tows:
        add_flags(parser, TowReadOptions, "reading the tow log", prefix="tows")


@contextmanager
def job_from(args: argparse.Namespace, *, tows: bool) -> Iterator[tuple["Job", list[Any]]]:
    """The job that the arguments describe, with progress showing, and its inputs."""
    from vmsdepl.workflows.analyse import Job

    stored = RunConfig.read(args.config)
    config = RunConfig(
        from_flags(args, Settings, stored.settings.to_dict()),
        from_flags(args, ReportOptions, stored.report.to_dict()),
        from_flags(args, PingReadOptions, stored.pings.to_dict(), prefix="pings"),
        from_flags(args, TowReadOptions, stored.tows.to_dict(), prefix="tows"),
    )
    given = [args.files[:-1], args.files[-1:]] if tows else [args.files]
    inputs = given if args.files else [stored.inputs.get(name) for name in ("pings", "tows")[: len(given)]]
    if not all(inputs):
        example = "vms.csv tows.csv --gear-width 30ft" if tows else "vms.csv"
        raise InputError(
            "an input file is missing from the command", f"Write: vmsdepl {args.command} {example}"
        )
    if (
        not tows
        and "tows" in stored.inputs
        and args.out
        and args.config.resolve().parent == args.out.resolve()
    ):
        raise InputError("holds the run whose settings are being read", "Give another --out", file=args.out)
    load_context(config.report)  # a bad outline or depth file should stop the run before it starts
    with connect(args.scheduler) as executor, progress() as step:
        yield Job.of(config, {}, executor, args.work_dir, step), inputs


def report(args: argparse.Namespace, result: "Result", effort: "FleetEffort", lines: list[str]) -> None:
    """The answer and its ``lines``, or the JSON; and a caution if the saved map shows next to nothing."""
    grid, min_vessels, cautions = effort.grid, result.provenance.page["min_vessels"], []
    if (
        args.out
        and grid
        and (grid.season_vessels >= min_vessels).sum() < (grid.season_vessels > 0).sum() / 10
    ):
        finding = (
            f"The report withholds nearly all of its map, as fished by fewer than {min_vessels} vessels."
        )
        remedy = "--min-vessels 1 gives the analyst's view, and a larger --pixel-size pools vessels."
        cautions.append(Caution("map-withheld", Basis.PUBLIC, finding, remedy))
    show(args, result, lambda: print("\n".join(lines)), warnings=cautions)


def line(label: str, value: object) -> str:
    """One line of a summary."""
    return f"{label:<17}{value}"


def rows_line(label: str, ledger: "Ledger") -> str:
    """What became of an input's rows."""
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in ledger.dropped.items())
    return line(
        label, f"{ledger.kept:,} kept of {ledger.read:,}" + (f" (dropped: {reasons})" if reasons else "")
    )
