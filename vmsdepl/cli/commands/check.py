"""``vmsdepl check``."""

import argparse
import math
import sys
import textwrap
import tomllib
from dataclasses import replace
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_config, add_flags, from_flags
from vmsdepl.cli.main import BAD_INPUT, DONE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_json, progress
from vmsdepl.cli.process import as_portable_toml, for_shell
from vmsdepl.core.cautions import ranked
from vmsdepl.core.checks import FAILED, PASSED
from vmsdepl.io.config import config_text
from vmsdepl.io.options import LogbookReadOptions, PingReadOptions, TowReadOptions
from vmsdepl.workflows.run_config import RunConfig

if TYPE_CHECKING:
    from vmsdepl.workflows.check import Finding

_AXES = {("south", "north"): "NS", ("west", "east"): "EW"}
_OF_A_FLEET = ("tow log", "logbook", "landings")
_MOST_HEADERS = 60  # --json has them all
_EXAMPLE = """
# A refusal names the setting to give. It goes under [pings], [tows] or [logbook], like this:
# [pings]
# columns = { vessel_id = "BOAT", time = "WHEN", lon = "X_POS", lat = "Y_POS" }
# date_format = "day-first"
"""

EXAMPLE = "vmsdepl check vms.csv tows.csv > settings.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="any input files, globs or folders")
    common(parser.add_argument("--json", action="store_true", help="print the findings as JSON"))
    add_config(parser)
    add_flags(parser, PingReadOptions, "reading the pings", prefix="pings")
    add_flags(parser, TowReadOptions, "reading the tow log", prefix="tows")
    add_flags(parser, LogbookReadOptions, "reading the logbook or landings", prefix="logbook")


def run(args: argparse.Namespace) -> int:
    """Describe the files in comments, so that the whole output is a settings file."""
    from vmsdepl.workflows.check import inspect_files

    stored = RunConfig.read(args.config)
    pings = from_flags(args, PingReadOptions, stored.pings.to_dict(), prefix="pings")
    tows = from_flags(args, TowReadOptions, stored.tows.to_dict(), prefix="tows")
    logbook = from_flags(args, LogbookReadOptions, stored.logbook.to_dict(), prefix="logbook")
    with progress() as step:
        findings, config = inspect_files(
            args.files, replace(stored, pings=pings, tows=tows, logbook=logbook), step
        )
    errors = [finding.error for finding in findings if finding.error]
    if args.json:
        print_json({"files": [vars(finding) for finding in findings], "settings": _settings(config)})
    else:
        comments = ["".join(f"# {_printable(line)}\n" for line in _lines(finding)) for finding in findings]
        settings = _settings(config) + (_EXAMPLE if errors else "")
        print(as_portable_toml("\n".join([*comments, settings])), end="")
    for finding in findings:  # the output itself is often sent to a file
        for check in (one for one in finding.checks if one.result == FAILED):
            said = f"{finding.files[0]} fails the check {check.name}: {check.finding}"
            print(f"warning: {for_shell(_printable(said))}", file=sys.stderr)
    for error in errors:
        print(f"error: {for_shell(error)}", file=sys.stderr)
    return BAD_INPUT if errors else DONE


def _settings(config: RunConfig) -> str:
    """Only what differs from the defaults, so that the few lines that matter stand out."""
    defaults = tomllib.loads(RunConfig().text())
    values = {
        name: value for name, value in tomllib.loads(config.text()).items() if defaults.get(name) != value
    }
    advice = ["# Settings to start from. Save this output as settings.toml, then:"]
    if config.inputs.get("tows") or config.inputs.get("logbook"):
        files = "" if config.inputs.get("pings") else "VMS TOWS " if config.inputs.get("tows") else "VMS "
        advice.append(f"#   vmsdepl run {files}--config settings.toml --out results")
        if files and not config.inputs.get("logbook"):
            advice.append(
                "# With no VMS, a log of every haul of the fleet will do: rename tows to hauls below."
            )
        if "gear_width" not in values:
            advice.append('# gear_width = "30ft"  # fill in the width of all the gear towed at once')
    elif config.inputs.get("pings"):
        advice.append("#   vmsdepl effort --config settings.toml --out results")
    else:
        advice = ["# No pings, tow log or logbook were recognised, so there are no settings to start from."]
    return "\n".join([*advice, config_text(values)])


def _lines(finding: "Finding") -> list[str]:
    files = ", ".join(finding.files[:3]) + (
        f" and {len(finding.files) - 3:,} more" if finding.files[3:] else ""
    )
    lines = [f"{files}: {finding.kind}" + (f" ({finding.layout})" if finding.layout else "")]
    width = max((len(column["header"]) for column in finding.columns.values()), default=0)
    for name, column in finding.columns.items():
        lines.append(f"  {name:<14} from {column['header']:<{width}}  {column['read_as']}")
    cautions = [caution for caution in ranked(finding.warnings) if not caution.outcome]
    facts = [*_facts(finding), *_checks(finding), *(("warning", caution.with_flags) for caution in cautions)]
    for label, text in [*facts, *([("REFUSED", finding.error)] if finding.error else [])]:
        lines += textwrap.wrap(
            text, 108, initial_indent=f"  {label:<15}", subsequent_indent=" " * 17, break_on_hyphens=False
        )
    return lines


def _facts(finding: "Finding") -> list[tuple[str, str]]:
    facts, extent, rows = [], finding.extent, finding.rows
    if finding.unread:
        more = f" and {len(finding.unread) - _MOST_HEADERS:,} more" if finding.unread[_MOST_HEADERS:] else ""
        facts.append(("not read", ", ".join(finding.unread[:_MOST_HEADERS]) + more))
    if finding.vessels is not None:
        facts.append(("vessels", f"{finding.vessels:,}"))
    if "first" in extent:
        facts.append(("dates", f"{extent['first']:%Y-%m-%d %H:%M} to {extent['last']:%Y-%m-%d %H:%M} UTC"))
    if "south" in extent:
        lat, lon = ([_degrees(extent[side], letters) for side in sides] for sides, letters in _AXES.items())
        facts.append(("extent", f"{' to '.join(lat)}, {' to '.join(lon)}"))
    if finding.median_minutes is not None and not math.isnan(finding.median_minutes):
        label = "ping interval" if finding.kind == "pings" else "tow duration"
        facts.append((label, f"{finding.median_minutes:.3g} minutes (median)"))
    if reports := finding.reports:
        counts = f"{reports.get('day', 0):,} by day, {reports.get('trip', 0):,} by trip"
        facts.append(("reports", f"{counts}; catch {reports['catch']:,.0f} in all"))
    if rows:
        facts.append(("rows", f"{rows['read']:,} read, {rows['kept']:,} kept"))
        facts += [("would drop", f"{count:,} {reason}") for reason, count in rows["dropped"].items()]
    for name, account in finding.amounts.items():
        parts = {
            "kept": account["kept"],
            "left out": sum(account["left_out"].values()),
            "lost": sum(account["lost"].values()),
        }
        unit = (
            f" ({finding.catch_unit or 'unit not stated'})"
            if name == "catch" and finding.kind in _OF_A_FLEET
            else ""
        )
        shown = ", ".join(
            f"{amount:,.0f} {fate}" for fate, amount in parts.items() if amount or fate == "kept"
        )
        facts.append((name, shown + unit))
    return facts


def _checks(finding: "Finding") -> list[tuple[str, str]]:
    failed = [("FAILED", f"{one.name}: {one.finding}") for one in finding.checks if one.result == FAILED]
    passed = [one.name for one in finding.checks if one.result == PASSED]
    return [*failed, ("checks passed", ", ".join(passed))] if passed else failed


def _degrees(value: float, letters: str) -> str:
    value = math.remainder(value, 360)
    return f"{abs(value):.3f} {letters[int(value < 0)]}"


def _printable(line: str) -> str:
    """A file's own text must not end the comment, or drive the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)
