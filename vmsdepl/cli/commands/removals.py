"""``vmsdepl removals``: one efficiency from many removal experiments."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.results import add_output, write_results
from vmsdepl.companions.depletion.options import RemovalOptions
from vmsdepl.companions.removals.landings_options import LandingsOptions
from vmsdepl.io.options import ReadOptions

if TYPE_CHECKING:
    from vmsdepl.companions.removals.diagnostics import Saturation
    from vmsdepl.companions.removals.landings import Exploitation
    from vmsdepl.companions.removals.pooling import Removals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a row a pass (experiment, catch, [pass], [mean_size]), or a row an experiment "
        "(pass1, pass2...; or its own q and catch)",
    )
    parser.add_argument(
        "--paired-tows", metavar="FILE", help="station, duration_minutes, catch: tests for gear saturation"
    )
    add_output(parser)
    add_flags(parser, RemovalOptions, "pooling")
    add_flags(parser, LandingsOptions, "exploitation from landings (optional; the first three go together)")
    add_flags(parser, ReadOptions, "reading the file")


def run(args: argparse.Namespace) -> int:
    """Pool the experiments and print the result."""
    from vmsdepl.cli.printing import print_json, print_warnings
    from vmsdepl.companions.removals.diagnostics import compare_paired_tows
    from vmsdepl.companions.removals.landings import exploitation_from_landings
    from vmsdepl.companions.removals.pooling import pool_removals
    from vmsdepl.core.estimate import OK
    from vmsdepl.io.readers.catch_series import read_experiments, read_paired_tows

    config = load_config(args, ["read"])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    stored = {name: config.pop(name) for name in LandingsOptions.model_fields if name in config}
    wanted = stored or any(name in args for name in LandingsOptions.model_fields)
    landings = from_flags(args, LandingsOptions, stored).to_dict() if wanted else {}
    options = from_flags(args, RemovalOptions, config)
    inputs = {
        "experiments": read_experiments(args.file, by=options.by, compare=options.compare, options=reading)
    }
    if args.paired_tows:
        inputs["paired_tows"] = read_paired_tows(args.paired_tows)
    result = pool_removals(inputs["experiments"].frame, **options.to_dict())
    notes = [text for records in inputs.values() for text in records.warnings()]
    result = replace(result, warnings=(*notes, *result.warnings))
    saturation = compare_paired_tows(inputs["paired_tows"].frame) if args.paired_tows else None
    exploitation = exploitation_from_landings(result, **landings) if landings else None
    warnings = [text for part in (result, saturation, exploitation) if part for text in part.warnings]
    summary = {**result.to_dict(), "saturation": saturation, "landings": exploitation, "warnings": warnings}
    if args.out:
        from vmsdepl.report.pages.removals import removals_page

        write_results(
            args.out,
            summary,
            tables={
                "methods.csv": result.table(),
                "experiments.csv": result.experiments,
                "groups.csv": result.groups,
            },
            page=removals_page(result, saturation=saturation, exploitation=exploitation),
            inputs=inputs,
            settings={**options.to_dict(), **landings, "read": reading.to_dict()},
        )
    print_warnings(warnings)
    if args.json:
        print_json(summary)
    else:
        _print(result, saturation, exploitation)
    return DONE if result.status == OK else NO_ESTIMATE


def _print(result: "Removals", saturation: "Saturation | None", exploitation: "Exploitation | None") -> None:
    from vmsdepl.cli.printing import print_table
    from vmsdepl.core.formatting import number

    print(f"{result.method}: {result.status}; efficiency {result.efficiency:.1%}")
    for table in (result.table(), result.groups, result.comparisons):
        if len(table):
            print()
            print_table(table)
    if trend := result.size_trend:
        print(
            f"\nSize change a pass: {trend.change_per_pass:.3g}; Mann-Kendall p = {number(trend.p_value, 2)}"
        )
    if saturation:
        p_value = number(saturation.p_value, 2)
        print(f"\nShort less long tows, catch a minute: {saturation.difference:.3g}; p = {p_value}")
    if exploitation:
        print(f"\nExploitation from landings: {exploitation.exploitation:.1%}")
