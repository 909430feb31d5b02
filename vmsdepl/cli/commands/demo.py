"""``vmsdepl demo``."""

import argparse
from pathlib import Path

from vmsdepl.cli.commands.run import exit_status, study_lines
from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.cli.results import page_settings, show
from vmsdepl.cli.track_arguments import line
from vmsdepl.io.results.folder import check_writable
from vmsdepl.report.options import ReportOptions
from vmsdepl.simulation.opening_options import OpeningOptions

_SETTINGS = ("seed", "efficiency", "fleet")
_OPENING = {"fleet": "realistic", "observed_trips": 16}  # who log one watch in two, and so about 1,000 tows
EXAMPLE = "vmsdepl demo --out vmsdepl-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    text = "folder for the results, with the simulated data in its data/ (default: %(default)s)"
    common(parser.add_argument("--out", type=Path, metavar="DIR", default=Path("vmsdepl-demo"), help=text))
    add_flags(parser, OpeningOptions, "the opening", only=_SETTINGS, also_common=_SETTINGS)
    add_flags(parser, ReportOptions, "report")


def run(args: argparse.Namespace) -> int:
    """Simulate an opening, write it out, and analyse those files as ``run`` would."""
    from vmsdepl.workflows.analyse import analyse
    from vmsdepl.workflows.simulate import simulate_opening

    options, data = from_flags(args, OpeningOptions, _OPENING), args.out / "data"
    check_writable(data)
    page = {"title": "A simulated scallop opening", **page_settings(args, {})}
    with progress() as step:
        step("Simulating an opening")
        simulate_opening(**options.to_dict()).save(data)
        study = analyse(
            data / "vms.csv", data / "tows.csv", gear_width=str(options.gear_width), progress=step
        )
        step("Testing assumptions and writing the report")
        study.save(args.out, **page)
    truth = line("True efficiency", f"{options.efficiency:.1%} (simulated)")
    show(args, study, lambda: print("\n".join([truth, *study_lines(study)])))
    return exit_status(study)
