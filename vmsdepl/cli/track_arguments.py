"""The arguments that the commands on vessel tracks share, and the job that they describe."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.cli.results import add_output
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
        "--work-dir",
        type=Path,
        metavar="DIR",
        help="folder for temporary copies of large inputs; a cluster's workers must see it too",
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
    config = _with_flags(args, stored)
    fleet, survey = _fleet_files(args, stored, config, tows=tows), _survey_files(args, stored)
    _refuse_missing_input(args.command, fleet, survey, tows=tows)
    is_effort_of_a_run = not tows and "tows" in stored.inputs
    if is_effort_of_a_run and args.out and args.config.resolve().parent == args.out.resolve():
        raise InputError("holds the run whose settings are being read", "Give another --out", file=args.out)
    load_context(config.report)  # a bad outline or depth file should stop the run before it starts
    with connect(args.scheduler) as executor, progress() as step:
        yield Job.of(config, {}, executor, args.work_dir, step), fleet | survey


def _with_flags(args: argparse.Namespace, stored: RunConfig) -> RunConfig:
    """The settings of the file, overridden by the flags."""
    return RunConfig(
        settings=from_flags(args, Settings, stored.settings.to_dict()),
        report=from_flags(args, ReportOptions, stored.report.to_dict()),
        pings=from_flags(args, PingReadOptions, stored.pings.to_dict(), prefix="pings"),
        tows=from_flags(args, TowReadOptions, stored.tows.to_dict(), prefix="tows"),
        logbook=from_flags(args, LogbookReadOptions, stored.logbook.to_dict(), prefix="logbook"),
        survey=_keywords(args, stored.survey, SURVEY_KEYWORDS) if "survey" in args else {},
        reading=_keywords(args, stored.reading, READING_KEYWORDS),
    )


def _keywords(args: argparse.Namespace, stored: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The ``stored`` keywords, overridden by the flags of those ``names``. KEY=VALUE pairs add to those stored."""
    keywords = dict(stored)
    for name in names:
        if name not in args:
            continue
        value = getattr(args, name)
        is_pairs = isinstance(value, list) and isinstance(value[0], tuple)
        keywords[name] = {**keywords.get(name, {}), **dict(value)} if is_pairs else value
    return keywords


def _fleet_files(
    args: argparse.Namespace, stored: RunConfig, config: RunConfig, *, tows: bool
) -> dict[str, Any]:
    """The files of pings, tows, logbook and hauls, by their role.

    Tracks or hauls on the command line take the place of all those in the settings file. A logbook takes the place of
    only its logbook.
    """
    flagged = {role: files for role in ("logbook", "hauls") if (files := getattr(args, role, None))}
    if args.files:
        *others, last = args.files
        may_lack_log = args.logbook or args.command == "monitor"
        if tows and others and not (may_lack_log and _holds_pings(last, config)):
            return flagged | {"pings": others, "tows": [last]}
        return flagged | {"pings": args.files}
    if "hauls" in flagged:
        return flagged
    roles = ("pings", "tows", "logbook", "hauls") if tows else ("pings", "logbook")
    return {role: stored.inputs[role] for role in roles if stored.inputs.get(role)} | flagged


def _survey_files(args: argparse.Namespace, stored: RunConfig) -> dict[str, Any]:
    """A survey's files by their role: from the flags, or else from the settings file, unless other tracks are given."""
    if "survey" not in args:
        return {}
    from_settings = {} if args.files else stored.inputs
    files = {role: getattr(args, role) or from_settings.get(role) for role in SURVEY_ROLES}
    return {role: names[-1] if role == "strata" else names for role, names in files.items() if names}


def _refuse_missing_input(
    command: str, fleet: Mapping[str, Any], survey: Mapping[str, Any], *, tows: bool
) -> None:
    is_index_removal = "survey" in survey and fleet.keys() <= {"logbook"}
    has_tracks_and_catches = "pings" in fleet and (len(fleet) > 1 or not tows)
    # A season may be followed with tracks alone, or before there are any records.
    if command == "monitor" or is_index_removal or has_tracks_and_catches or "hauls" in fleet:
        return
    example = (
        "vms.csv tows.csv --gear-width 30ft, or give --logbook in place of the tow log" if tows else "vms.csv"
    )
    raise InputError("an input file is missing from the command", f"Write: vmsdepl {command} {example}")


def _holds_pings(name: str, config: RunConfig) -> bool:
    """Whether a file holds pings. Where no tow log is needed, the last file may be either."""
    from vmsdepl.io.readers import identify
    from vmsdepl.io.sources import list_files

    return identify.PINGS in identify.kinds_of(list_files(name)[0], pings=config.pings, tows=config.tows)
