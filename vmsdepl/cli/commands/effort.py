"""``vmsdepl effort``: clean the tracks and map bottom time."""

import argparse

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.run_summary import show_effort
from vmsdepl.cli.track_arguments import add_job_arguments, job_from
from vmsdepl.core.estimate import WITH_FIGURES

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
    show_effort(args, effort)
    return DONE if effort.status in WITH_FIGURES else NO_ESTIMATE
