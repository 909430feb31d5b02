"""``vmsdepl demo``."""

import argparse
from pathlib import Path

from vmsdepl.cli.commands.run import exit_status, study_lines
from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.printing import print_warnings, progress
from vmsdepl.cli.track_arguments import check_out, line
from vmsdepl.simulation.opening_options import OpeningOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    text = "folder for the results, with the simulated data in its data/ (default: %(default)s)"
    parser.add_argument("--out", type=Path, metavar="DIR", default=Path("vmsdepl-demo"), help=text)
    add_flags(parser, OpeningOptions, "the opening", only=("seed", "efficiency"))


def run(args: argparse.Namespace) -> int:
    """Simulate an opening, write it out, and analyse those files as ``run`` would."""
    from vmsdepl.simulation.opening import simulate_opening
    from vmsdepl.workflows.analyse import analyse

    options, data = from_flags(args, OpeningOptions), args.out / "data"
    check_out(data)
    with progress() as step:
        step("Simulating an opening")
        simulate_opening(**options.to_dict()).save(data)
        study = analyse(data / "vms.csv", data / "tows.csv", gear_width=options.gear_width, progress=step)
        step("Testing assumptions and writing the report")
        study.save(args.out, title="A simulated scallop opening")
    print_warnings(study.warnings)
    truth = line("True efficiency", f"{options.efficiency:.1%} (simulated)")
    print("\n".join([truth, *study_lines(study), line("Report", args.out / "report.html")]))
    return exit_status(study)
