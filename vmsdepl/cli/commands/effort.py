"""``vmsdepl effort``."""

import argparse
from typing import TYPE_CHECKING

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.track_arguments import add_job_arguments, job_from, line, report, rows_line
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import counted

if TYPE_CHECKING:
    from vmsdepl.effort.bottom_time import FleetEffort, Reports

_HOW = {
    "rule": "the fixed rule",
    "tow log": "learnt from the tow log",
    "labels": "as the file marks towing",
    "hauls": "as logged",
}

EXAMPLE = "vmsdepl effort vms.csv --out effort"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_job_arguments(parser, tows=False)


def run(args: argparse.Namespace) -> int:
    """Clean the tracks and map effort."""
    with job_from(args, tows=False) as (job, inputs):
        effort = job.map_effort(**inputs)
        if args.out:
            job.progress("Writing the report")
            effort.save(args.out)
    report(args, effort, effort, effort_lines(effort))
    return DONE if effort.status in WITH_FIGURES else NO_ESTIMATE


def effort_lines(effort: "FleetEffort") -> list[str]:
    """The pings and the bottom time that they hold."""
    activity = effort.activity
    how = _HOW.get(activity.method, f"towing found near {activity.towing_speed_kn:.1f} kn")
    vessels = counted(effort.vessels, "vessel")
    return [
        *([] if activity.method == "hauls" else [rows_line("Pings", effort.pings)]),
        line("Bottom time", f"{effort.bottom_minutes / 60:,.1f} hours by {vessels} ({how})"),
        *(_logbook_lines(effort.logbook) if effort.logbook else []),
    ]


def _logbook_lines(logbook: "Reports") -> list[str]:
    links = ", ".join(f"{found['reports']:,} {name}" for name, found in logbook.to_dict()["links"].items())
    return [rows_line("Logbook", logbook.ledger), line("  reports", links)]
