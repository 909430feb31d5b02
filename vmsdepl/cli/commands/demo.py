"""``vmsdepl demo``: the whole of the main job, on a simulated fishery."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.cli.results import page_settings, show
from vmsdepl.cli.run_summary import exit_status, study_lines
from vmsdepl.io.results.folder import check_writable
from vmsdepl.report.options import ReportOptions
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.sample import SAMPLE_OPENING

if TYPE_CHECKING:
    from vmsdepl.core.result import Result

_SETTINGS = ("seed", "efficiency", "fleet")
EXAMPLE = "vmsdepl demo --out vmsdepl-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    text = "folder for the results, with the simulated data in its data/ (default: %(default)s)"
    common(parser.add_argument("--out", type=Path, metavar="DIR", default=Path("vmsdepl-demo"), help=text))
    add_flags(parser, OpeningOptions, "the opening", only=_SETTINGS, also_common=_SETTINGS)
    add_flags(parser, ReportOptions, "report")


def run(args: argparse.Namespace) -> int:
    """Simulate a fishery, and take it from a survey through a plan and a season to the next plan."""
    from vmsdepl.workflows import demo

    options = from_flags(args, OpeningOptions, SAMPLE_OPENING)
    for folder in (demo.DATA, demo.PLAN, demo.MONITOR, demo.NEXT_PLAN):
        check_writable(args.out / folder)
    page = {"title": "A simulated scallop opening", **page_settings(args, {})}
    with progress() as step:
        story = demo.tell_story(args.out, options, page, step)

    def chapter(heading: str, result: "Result", folder: str) -> None:
        print(heading, result.answer(), f"Page: {args.out / folder / 'report.html'}", sep="\n", end="\n\n")

    print(f"A simulated fishery, whose gear has a true efficiency of {options.efficiency:.0%}.", end="\n\n")
    assumed = f"{demo.ASSUMED_EFFICIENCY:.0%}"
    chapter(f"1. The plan, from a survey whose efficiency was taken to be {assumed}", story.plan, demo.PLAN)
    chapter(
        "2. Five weeks into the season, with the fleet's efficiency known", story.monitoring, demo.MONITOR
    )
    print("3. After the season and a second survey")
    show(args, story.study, lambda: print("\n".join(study_lines(story.study))))
    if story.next_plan:
        print()
        chapter("4. The next plan, from what the season taught", story.next_plan, demo.NEXT_PLAN)
    return exit_status(story.study)
