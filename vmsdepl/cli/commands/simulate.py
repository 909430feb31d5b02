"""``vmsdepl simulate``."""

import argparse
from pathlib import Path

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import progress
from vmsdepl.cli.simulated_experiments import asks_for_experiments, write_experiments
from vmsdepl.io.options import PingReadOptions
from vmsdepl.simulation.experiment_options import ExperimentOptions
from vmsdepl.simulation.opening_options import OpeningOptions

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
    """Write a simulated opening, or simulated depletion experiments."""
    from vmsdepl.workflows.simulate import simulate_opening

    stored = load_config(args, ["pings"])
    reading = from_flags(args, PingReadOptions, stored.pop("pings"), prefix="pings")
    if asks_for_experiments(args, stored):
        return write_experiments(args, stored)
    given = from_flags(args, OpeningOptions, stored).model_dump(mode="json", exclude_unset=True)
    if args.tracks:
        given |= {
            f"pings_{name}": value
            for name, value in reading.model_dump(mode="json", exclude_unset=True).items()
        }
    with progress() as step:
        step("Simulating an opening")
        opening = simulate_opening(tracks=args.tracks, **given)
        opening.save(args.out, compress=args.compress, hauls=args.hauls)
    print(f"{opening}\nWritten to {args.out}")
    return DONE
