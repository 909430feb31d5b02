"""``vmsdepl effort``."""

import argparse
from typing import TYPE_CHECKING

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.track_arguments import add_job_arguments, job_from, line, report, rows_line
from vmsdepl.core.estimate import OK

if TYPE_CHECKING:
    from vmsdepl.effort.bottom_time import FleetEffort

EXAMPLE = "vmsdepl effort vms.csv --out effort"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_job_arguments(parser, tows=False)


def run(args: argparse.Namespace) -> int:
    """Clean the tracks and map effort."""
    with job_from(args, tows=False) as (job, inputs):
        effort = job.map_effort(*inputs)
        if args.out:
            job.progress("Writing the report")
            effort.save(args.out)
    report(args, effort, effort, effort_lines(effort))
    return DONE if effort.status == OK else NO_ESTIMATE


def effort_lines(effort: "FleetEffort") -> list[str]:
    """The pings and the bottom time that they hold."""
    activity = effort.activity
    how = (
        "the fixed rule"
        if activity.method == "rule"
        else f"towing found near {activity.towing_speed_kn:.1f} kn"
    )
    vessels = f"{effort.vessels:,} vessel{'s' * (effort.vessels != 1)}"
    return [
        rows_line("Pings", effort.pings),
        line("Bottom time", f"{effort.bottom_minutes / 60:,.1f} hours by {vessels} ({how})"),
    ]
