"""``vmsdepl check``: how files would be read, printed as a settings file."""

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
from vmsdepl.core.formatting import listed
from vmsdepl.io.config import config_text
from vmsdepl.io.options import LogbookReadOptions, PingReadOptions, TowReadOptions
from vmsdepl.workflows.run_config import RunConfig

if TYPE_CHECKING:
    from vmsdepl.workflows.check_finding import Finding

_OF_A_FLEET = ("tow log", "logbook", "landings")
_MOST_FILES, _MOST_HEADERS = 3, 60  # that are named; --json has them all
_LINE_WIDTH = 108  # after the "# " that starts a comment
_HOW_TO_SET = """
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
    is_refused = any(finding.error for finding in findings)
    if args.json:
        print_json({"files": [vars(finding) for finding in findings], "settings": _settings(config)})
    else:
        comments = ["".join(f"# {_printable(line)}\n" for line in _lines(finding)) for finding in findings]
        settings = _settings(config) + (_HOW_TO_SET if is_refused else "")
        print(as_portable_toml("\n".join([*comments, settings])), end="")
    _print_failures(findings)
    return BAD_INPUT if is_refused else DONE


def _print_failures(findings: list["Finding"]) -> None:
    """Repeat them on standard error, since the output itself is often sent to a file."""
    for finding in findings:
        for check in finding.checks:
            if check.result == FAILED:
                text = f"{finding.files[0]} fails the check {check.name}: {check.finding}"
                print(f"warning: {for_shell(_printable(text))}", file=sys.stderr)
    for finding in findings:
        if finding.error:
            print(f"error: {for_shell(finding.error)}", file=sys.stderr)


def _settings(config: RunConfig) -> str:
    """Only what differs from the defaults, so that the few lines that matter stand out."""
    defaults = tomllib.loads(RunConfig().text())
    values = {
        name: value for name, value in tomllib.loads(config.text()).items() if defaults.get(name) != value
    }
    return "\n".join([*_advice(config), config_text(values)])


def _advice(config: RunConfig) -> list[str]:
    """Comments that say which command to run with these settings."""
    pings, tows, logbook = (config.inputs.get(role) for role in ("pings", "tows", "logbook"))
    if not (pings or tows or logbook):
        return ["# No pings, tow log or logbook were recognised, so there are no settings to start from."]
    advice = ["# Settings to start from. Save this output as settings.toml, then:"]
    if not (tows or logbook):
        return [*advice, "#   vmsdepl effort --config settings.toml --out results"]
    files_to_add = "" if pings else "VMS TOWS " if tows else "VMS "
    advice.append(f"#   vmsdepl run {files_to_add}--config settings.toml --out results")
    if not (pings or logbook):
        advice.append("# With no VMS, a log of every haul of the fleet will do: rename tows to hauls below.")
    if config.settings.gear_width is None:
        advice.append('# gear_width = "30ft"  # fill in the width of all the gear towed at once')
    return advice


def _lines(finding: "Finding") -> list[str]:
    """A heading, where each field is read from, and then a labelled line for each fact."""
    layout = f" ({finding.layout})" if finding.layout else ""
    lines = [f"{listed(finding.files, _MOST_FILES)}: {finding.kind}{layout}"]
    width = max((len(column["header"]) for column in finding.columns.values()), default=0)
    for name, column in finding.columns.items():
        lines.append(f"  {name:<14} from {column['header']:<{width}}  {column['read_as']}")
    facts = [*_contents(finding), *_ledger(finding), *_checks(finding)]
    facts += [("warning", caution.with_flags) for caution in ranked(finding.warnings) if not caution.outcome]
    if finding.error:
        facts.append(("REFUSED", finding.error))
    for label, text in facts:
        indent = f"  {label:<15}"
        lines += textwrap.wrap(
            text, _LINE_WIDTH, initial_indent=indent, subsequent_indent=" " * 17, break_on_hyphens=False
        )
    return lines


def _contents(finding: "Finding") -> list[tuple[str, str]]:
    """What the files cover."""
    facts, extent = [], finding.extent
    if finding.unread:
        facts.append(("not read", listed(finding.unread, _MOST_HEADERS)))
    if finding.vessels is not None:
        facts.append(("vessels", f"{finding.vessels:,}"))
    if "first" in extent:
        facts.append(("dates", f"{extent['first']:%Y-%m-%d %H:%M} to {extent['last']:%Y-%m-%d %H:%M} UTC"))
    if "south" in extent:
        south, north = _degrees(extent["south"], "NS"), _degrees(extent["north"], "NS")
        west, east = _degrees(extent["west"], "EW"), _degrees(extent["east"], "EW")
        facts.append(("extent", f"{south} to {north}, {west} to {east}"))
    if finding.median_minutes is not None and not math.isnan(finding.median_minutes):
        label = "ping interval" if finding.kind == "pings" else "tow duration"
        facts.append((label, f"{finding.median_minutes:.3g} minutes (median)"))
    if reports := finding.reports:
        counts = f"{reports.get('day', 0):,} by day, {reports.get('trip', 0):,} by trip"
        facts.append(("reports", f"{counts}; catch {reports['catch']:,.0f} in all"))
    return facts


def _ledger(finding: "Finding") -> list[tuple[str, str]]:
    """What would become of the rows, and of the catch and effort in them."""
    facts = []
    if rows := finding.rows:
        facts.append(("rows", f"{rows['read']:,} read, {rows['kept']:,} kept"))
        facts += [("would drop", f"{count:,} {reason}") for reason, count in rows["dropped"].items()]
    for name, account in finding.amounts.items():
        text = f"{account['kept']:,.0f} kept"
        if left_out := sum(account["left_out"].values()):
            text += f", {left_out:,.0f} left out"
        if lost := sum(account["lost"].values()):
            text += f", {lost:,.0f} lost"
        if name == "catch" and finding.kind in _OF_A_FLEET:
            text += f" ({finding.catch_unit or 'unit not stated'})"
        facts.append((name, text))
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
