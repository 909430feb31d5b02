"""``vmsdepl removals``: one efficiency from many removal experiments."""

import argparse
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.companions.removals.options import LandingsOptions, RemovalOptions
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.selection_options import REMOVAL_TABLES, SideReadOptions

if TYPE_CHECKING:
    from vmsdepl.companions.removals.pooling import Removals

EXAMPLE = "vmsdepl removals passes.csv --compare year --out removals"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="one row per pass (experiment, catch, [pass], [mean_size], [stratum]), or one row per experiment "
        "(pass1, pass2...; or q and catch)",
    )
    common(
        parser.add_argument(
            "--paired-tows",
            metavar="FILE",
            help="station, duration_minutes, catch: tests for gear saturation",
        )
    )
    parser.add_argument(
        "--sizes", metavar="FILE", help="experiment, pass, size_mm, [count]: gives size frequencies by pass"
    )
    add_output(parser)
    add_flags(parser, RemovalOptions, "pooling")
    add_flags(parser, LandingsOptions, "exploitation from landings (optional; the first three go together)")
    add_flags(parser, ReadOptions, "reading the file")
    for name in REMOVAL_TABLES:
        title = f"reading the {name.replace('_', ' ')}"
        add_flags(parser, SideReadOptions, title, prefix=name, only=("columns", "units", "where", "missing"))


def run(args: argparse.Namespace) -> int:
    """Pool the experiments and print the result."""
    from vmsdepl.core.estimate import WITH_FIGURES
    from vmsdepl.workflows.inputs import side_keywords
    from vmsdepl.workflows.removals import pool_removals

    config = load_config(args, ["read", *REMOVAL_TABLES])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    sides = {
        name: from_flags(args, SideReadOptions, config.pop(name), prefix=name) for name in REMOVAL_TABLES
    }
    page = page_settings(args, config)
    stored = {name: config.pop(name) for name in LandingsOptions.model_fields if name in config}
    has_landings = stored or any(name in args for name in LandingsOptions.model_fields)
    settings = from_flags(args, LandingsOptions, stored).to_dict() if has_landings else {}
    settings |= from_flags(args, RemovalOptions, config).to_dict() | side_keywords(sides)
    with progress() as step:
        step("Pooling the experiments")
        result = pool_removals(
            args.file, paired_tows=args.paired_tows, sizes=args.sizes, read_options=reading, **settings
        )
    show(args, result, lambda: _print(result), warnings=save(args, result, page))
    return DONE if result.status in WITH_FIGURES else NO_ESTIMATE


def _print(result: "Removals") -> None:
    from vmsdepl.core.formatting import number

    print(f"{result.method}: {result.status}; efficiency {result.efficiency:.1%}")
    for table in (result.table(), result.groups, result.comparisons, result.strata):
        if len(table):
            print()
            print_table(table)
    if trend := result.size_trend:
        print(
            f"\nSize change a pass: {trend.change_per_pass:.3g}; Mann-Kendall p = {number(trend.p_value, 2)}"
        )
    if saturation := result.saturation:
        p_value = number(saturation.p_value, 2)
        print(f"\nShort less long tows, catch per minute: {saturation.difference:.3g}; p = {p_value}")
    if exploitation := result.landings:
        print(f"\nExploitation from landings: {exploitation.exploitation:.1%}")
