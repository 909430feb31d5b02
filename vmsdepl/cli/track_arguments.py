"""The arguments and the summary that the commands on vessel tracks share."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.cli.results import add_output, show
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.parallel import connect
from vmsdepl.core.settings import EffortSettings, Settings
from vmsdepl.expansion.options import GrowthOptions
from vmsdepl.io.options import LogbookReadOptions, PingReadOptions, ReadOptions, TowReadOptions
from vmsdepl.io.selection_options import SIDE_TABLES, SideReadOptions, SurveyReadOptions
from vmsdepl.report.context import load_context
from vmsdepl.report.options import ReportOptions
from vmsdepl.workflows.run_config import (
    READING_KEYWORDS,
    SMALL_TABLES,
    SURVEY_KEYWORDS,
    SURVEY_ROLES,
    SURVEY_SETTINGS,
    RunConfig,
)

if TYPE_CHECKING:
    from vmsdepl.core.result import Result
    from vmsdepl.effort.bottom_time import FleetEffort
    from vmsdepl.tracks.dropped_rows import Ledger
    from vmsdepl.workflows.job import Job


def add_job_arguments(parser: argparse.ArgumentParser, *, tows: bool) -> None:
    """Inputs, outputs and settings; those of the tow log only if the command takes one."""
    names = "VMS... [TOWS]" if tows else "VMS"
    what = "ping files, globs or folders" + (", and last any tow log" if tows else "")
    parser.add_argument("files", nargs="*", metavar=names, help=f"{what}; by default those named in --config")
    text = "the fleet's catches by day or by trip" + ("" if tows else ", for a map of catch")
    common(parser.add_argument("--logbook", action="append", metavar="FILE", help=text))
    if tows:
        text = "every haul of the fleet, in place of tracks and tows"
        common(parser.add_argument("--hauls", action="append", metavar="FILE", help=text))
    add_output(parser)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="Dask scheduler whose workers take the pings")
    parser.add_argument(
        "--work-dir", type=Path, metavar="DIR", help="where large inputs wait; workers must see it too"
    )
    add_flags(parser, Settings if tows else EffortSettings, "analysis")
    add_flags(parser, PingReadOptions, "reading the pings", prefix="pings")
    if tows:
        add_flags(parser, TowReadOptions, "reading the tow log or the hauls", prefix="tows")
    add_flags(parser, LogbookReadOptions, "reading the logbook", prefix="logbook")
    for name in SMALL_TABLES:
        if tows or name in EffortSettings.model_fields:
            add_flags(parser, ReadOptions, f"reading the {name.replace('_', ' ')}", prefix=name, rare=True)


def add_survey_arguments(parser: argparse.ArgumentParser) -> None:
    """A survey beside the fleet's records, with the flags of ``expand``."""
    text = "dated survey tows, for the efficiency of the survey's own gear"
    common(parser.add_argument("--survey", action="append", metavar="FILE", help=text))
    tables = {
        "--strata": "the survey's strata, so that the stock covers all its ground",
        "--catches": "the survey's tow_id and catch, if kept apart from the tows",
        "--measurements": "the survey's tow_id, size_mm and weights",
    }
    for name, text in tables.items():
        parser.add_argument(name, action="append", metavar="FILE", help=text)
    add_flags(parser, GrowthOptions, "the survey", only=SURVEY_SETTINGS, rare=True)
    add_flags(parser, SurveyReadOptions, "reading the survey", rare=True)
    for name in SIDE_TABLES:
        add_flags(parser, SideReadOptions, f"reading the survey's {name}", prefix=name, rare=True)


@contextmanager
def job_from(
    args: argparse.Namespace, *, tows: bool, stored: RunConfig | None = None
) -> Iterator[tuple["Job", dict[str, Any]]]:
    """The job that the arguments describe, with progress showing, and its inputs by their role.

    ``stored`` is the settings file, if the command has read it already.
    """
    from vmsdepl.workflows.job import Job

    stored = stored or RunConfig.read(args.config)
    config = RunConfig(
        from_flags(args, Settings, stored.settings.to_dict()),
        from_flags(args, ReportOptions, stored.report.to_dict()),
        from_flags(args, PingReadOptions, stored.pings.to_dict(), prefix="pings"),
        from_flags(args, TowReadOptions, stored.tows.to_dict(), prefix="tows"),
        from_flags(args, LogbookReadOptions, stored.logbook.to_dict(), prefix="logbook"),
        _keywords(args, stored.survey, SURVEY_KEYWORDS) if "survey" in args else {},
        _keywords(args, stored.reading, READING_KEYWORDS),
    )
    inputs = _inputs(args, stored, config, tows=tows)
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


def _keywords(args: argparse.Namespace, stored: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Those of the settings file, overridden by the flags of those ``names``."""
    keywords = dict(stored)
    for name in filter(args.__contains__, names):
        value = getattr(args, name)
        is_pairs = isinstance(value, list) and isinstance(value[0], tuple)
        keywords[name] = {**keywords.get(name, {}), **dict(value)} if is_pairs else value
    return keywords


def _survey_tables(args: argparse.Namespace, stored: RunConfig) -> dict[str, Any]:
    """Each by its flag, or else as the settings file has it, unless other tracks are given."""
    if "survey" not in args:
        return {}
    kept = {} if args.files else stored.inputs
    files = {role: getattr(args, role) or kept.get(role) for role in SURVEY_ROLES}
    return {role: names[-1] if role == "strata" else names for role, names in files.items() if names}


def _inputs(args: argparse.Namespace, stored: RunConfig, config: RunConfig, *, tows: bool) -> dict[str, Any]:
    """Files on the command line take the place of all those in the settings file; a logbook alone, of its logbook."""
    roles = ("pings", "tows", "logbook", "hauls") if tows else ("pings", "logbook")
    flagged = {role: files for role in ("logbook", "hauls") if (files := getattr(args, role, None))}
    inputs = {} if args.files or "hauls" in flagged else {role: stored.inputs.get(role) for role in roles}
    inputs |= flagged
    is_monitor = args.command == "monitor"  # which may have tracks alone, or no records at all
    if args.files:
        needs_no_log = args.logbook or is_monitor
        last_is_log = (
            tows and len(args.files) > 1 and not (needs_no_log and _holds_pings(args.files[-1], config))
        )
        inputs |= (
            {"pings": args.files[:-1], "tows": args.files[-1:]} if last_is_log else {"pings": args.files}
        )
    inputs = {role: files for role, files in inputs.items() if files}
    survey = _survey_tables(args, stored)
    if is_monitor or ("survey" in survey and inputs.keys() <= {"logbook"}):
        return inputs | survey
    if "hauls" not in inputs and ("pings" not in inputs or (tows and len(inputs) == 1)):
        example = (
            "vms.csv tows.csv --gear-width 30ft, or give --logbook in place of the tow log"
            if tows
            else "vms.csv"
        )
        raise InputError(
            "an input file is missing from the command", f"Write: vmsdepl {args.command} {example}"
        )
    return inputs | survey


def _holds_pings(name: str, config: RunConfig) -> bool:
    """With a logbook, the last file may be a tow log or more pings."""
    from vmsdepl.io.readers import identify
    from vmsdepl.io.sources import list_files

    return identify.PINGS in identify.kinds_of(list_files(name)[0], pings=config.pings, tows=config.tows)


def report(args: argparse.Namespace, result: "Result", effort: "FleetEffort", lines: list[str]) -> None:
    """The answer and its ``lines``, or the JSON; and a caution if the saved map shows next to nothing."""
    from vmsdepl.report.study.effort_layers import ShownEffort

    grid, min_vessels, cautions = effort.grid, result.provenance.page["min_vessels"], []
    if args.out and grid and ShownEffort.of(grid, min_vessels).hours < effort.bottom_minutes / 60 / 10:
        finding = (
            f"The report withholds nearly all of its map, as fished by fewer than {min_vessels} vessels."
        )
        remedy = "--min-vessels 1 gives the analyst's view."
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
