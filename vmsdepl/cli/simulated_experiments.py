"""The part of ``vmsdepl simulate`` that makes depletion experiments."""

import argparse
from typing import Any

from vmsdepl.cli.flags import from_flags
from vmsdepl.cli.main import DONE
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.core.options import flag
from vmsdepl.simulation.experiment_options import ExperimentOptions
from vmsdepl.simulation.opening_options import OpeningOptions

_OF_EXPERIMENTS = ExperimentOptions.model_fields.keys() - OpeningOptions.model_fields.keys()
_OF_AN_OPENING = OpeningOptions.model_fields.keys() - ExperimentOptions.model_fields.keys()


def asks_for_experiments(args: argparse.Namespace, stored: dict[str, Any]) -> bool:
    """Whether a flag or a stored setting is one that only experiments have."""
    return bool(_OF_EXPERIMENTS & {*vars(args), *stored})


def write_experiments(args: argparse.Namespace, stored: dict[str, Any]) -> int:
    """Simulate them and write their folder."""
    from vmsdepl.simulation.experiments import simulate_experiments

    unused = sorted(_OF_AN_OPENING & vars(args).keys())
    unused += [name for name in ("tracks", "compress") if getattr(args, name)]
    if unused:
        raise InputError(f"an experiment has no use for {listed(map(flag, unused))}", "Leave that out")
    options = from_flags(args, ExperimentOptions, stored)
    simulated = simulate_experiments(**options.model_dump(mode="json", exclude_unset=True))
    simulated.save(args.out)
    print(f"{simulated}\nWritten to {args.out}")
    return DONE
