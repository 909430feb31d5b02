"""``vmsdepl simulate``."""

import argparse
from pathlib import Path

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE
from vmsdepl.cli.printing import progress
from vmsdepl.simulation.opening_options import OpeningOptions

EXAMPLE = "vmsdepl simulate --out opening --efficiency 45%"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument(
        "--out", type=Path, metavar="DIR", required=True, help="folder for vms.csv, tows.csv and truth.json"
    )
    parser.add_argument("--compress", action="store_true", help="write the pings as vms.csv.gz")
    add_config(parser)
    add_flags(
        parser,
        OpeningOptions,
        "the opening",
        also_common=("seed", "efficiency", "days", "trips", "observed_trips"),
    )


def run(args: argparse.Namespace) -> int:
    """Write a simulated opening."""
    from vmsdepl.simulation.opening import simulate_opening

    options = from_flags(args, OpeningOptions, load_config(args))
    with progress() as step:
        step("Simulating an opening")
        opening = simulate_opening(**options.to_dict())
        opening.save(args.out, compress=args.compress)
    print(f"{opening}\nWritten to {args.out}")
    return DONE
