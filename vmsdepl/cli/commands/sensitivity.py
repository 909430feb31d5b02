"""``vmsdepl sensitivity``: a run, with a table of how its efficiency moves with each assumption."""

import argparse

from vmsdepl.cli.printing import print_table
from vmsdepl.cli.results import show
from vmsdepl.cli.run_summary import exit_status, show_experiments, study_lines
from vmsdepl.cli.track_arguments import add_job_arguments, add_survey_arguments, job_from

EXAMPLE = "vmsdepl sensitivity --config results/settings.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The arguments of ``run``; ``--config DIR/settings.toml`` takes up an earlier one."""
    add_job_arguments(parser, tows=True)
    add_survey_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Print the efficiency under each changed assumption."""
    from vmsdepl.efficiency.experiments.result import DepletionExperiments

    with job_from(args, tows=True) as (job, inputs):
        study = job.analyse(**inputs, reruns=True)
        job.progress("Testing assumptions")
        # Worked out here, while the progress shows and any cluster is connected.
        _ = study.position_sensitivity if isinstance(study, DepletionExperiments) else study.sensitivity
        if args.out:
            study.save(args.out)
    if isinstance(study, DepletionExperiments):
        show_experiments(args, study)
        return exit_status(study)
    sensitivity = study.sensitivity

    def details() -> None:
        print("\n".join(study_lines(study)), end="\n\n")
        print_table(sensitivity.table().astype({"cells": float}))
        print(f"\n{sensitivity.production_note}".rstrip())

    show(args, study, details, as_json={"efficiency": study.to_dict()["efficiency"], **sensitivity.to_dict()})
    return exit_status(study)
