"""``vmsdepl run``: gear efficiency from a fleet's records, from designed experiments, or from two surveys."""

import argparse

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.run_summary import exit_status, show_experiments, show_index_removal, show_study
from vmsdepl.cli.track_arguments import add_job_arguments, add_survey_arguments, job_from
from vmsdepl.core.estimate import WITH_FIGURES

EXAMPLE = "vmsdepl run vms.csv tows.csv --gear-width 30ft --out results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    add_job_arguments(parser, tows=True)
    add_survey_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Estimate gear efficiency."""
    from vmsdepl.efficiency.experiments.result import DepletionExperiments
    from vmsdepl.efficiency.surveys.index_removal import IndexRemoval

    with job_from(args, tows=True) as (job, inputs):
        has_fishing = "pings" in inputs or "hauls" in inputs
        result = job.analyse(**inputs, reruns=bool(args.out)) if has_fishing else job.index_removal(**inputs)
        if args.out:
            job.progress("Testing assumptions and writing the report")
            result.save(args.out)
    if isinstance(result, IndexRemoval):
        show_index_removal(args, result)
        return DONE if result.status in WITH_FIGURES else NO_ESTIMATE
    if isinstance(result, DepletionExperiments):
        show_experiments(args, result)
    else:
        show_study(args, result)
    return exit_status(result)
