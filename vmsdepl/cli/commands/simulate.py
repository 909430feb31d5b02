"""``vmsdepl simulate``: the records of an opening, or of depletion experiments, with their truth."""

import argparse
from pathlib import Path
from typing import Any

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.core.options import Options, flag
from vmsdepl.io.options import PingReadOptions
from vmsdepl.simulation.experiment_options import ExperimentOptions
from vmsdepl.simulation.opening_options import OpeningOptions

_ONLY_OF_EXPERIMENTS = ExperimentOptions.model_fields.keys() - OpeningOptions.model_fields.keys()
_ONLY_OF_AN_OPENING = OpeningOptions.model_fields.keys() - ExperimentOptions.model_fields.keys()

EXAMPLE = "vmsdepl simulate --out opening --efficiency 45%"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", required=True, help="folder for the records and truth.json"
    )
    parser.add_argument("--compress", action="store_true", help="write the pings as vms.csv.gz")
    parser.add_argument(
        "--hauls", action="store_true", help="also write every haul of the fleet, as hauls.csv"
    )
    text = "a real fleet's pings, under which simulated animals are laid"
    common(parser.add_argument("--tracks", action="append", metavar="FILE", help=text))
    add_config(parser)
    add_flags(
        parser,
        OpeningOptions,
        "the opening",
        also_common=("fleet", "gear_width", "seed", "efficiency", "days", "trips", "observed_trips"),
    )
    add_flags(parser, ExperimentOptions, "depletion experiments", also_common=("experiments",))
    add_flags(parser, PingReadOptions, "reading the tracks", prefix="pings")


def run(args: argparse.Namespace) -> int:
    """Write a simulated opening, or experiments if any setting is one that only they have."""
    stored = load_config(args, ["pings"])
    reading = from_flags(args, PingReadOptions, stored.pop("pings"), prefix="pings")
    if _ONLY_OF_EXPERIMENTS & {*vars(args), *stored}:
        _write_experiments(args, stored)
    else:
        _write_opening(args, stored, reading)
    print(f"Written to {args.out}")
    return DONE


def _write_opening(args: argparse.Namespace, stored: dict[str, Any], reading: PingReadOptions) -> None:
    from vmsdepl.workflows.simulate import simulate_opening

    settings = _stated(from_flags(args, OpeningOptions, stored))
    if args.tracks:
        settings |= {f"pings_{name}": value for name, value in _stated(reading).items()}
    with progress() as step:
        step("Simulating an opening")
        opening = simulate_opening(tracks=args.tracks, **settings)
        opening.save(args.out, compress=args.compress, hauls=args.hauls)
    print(opening)


def _write_experiments(args: argparse.Namespace, stored: dict[str, Any]) -> None:
    from vmsdepl.simulation.experiments import simulate_experiments

    unused = sorted(_ONLY_OF_AN_OPENING & vars(args).keys())
    unused += [name for name in ("tracks", "compress") if getattr(args, name)]
    if unused:
        raise InputError(f"an experiment has no use for {listed(map(flag, unused))}", "Leave that out")
    experiments = simulate_experiments(**_stated(from_flags(args, ExperimentOptions, stored)))
    experiments.save(args.out)
    print(experiments)


def _stated(options: Options) -> dict[str, Any]:
    """The settings that the user gave, as keywords."""
    return options.model_dump(mode="json", exclude_unset=True)
