"""``vmsdepl deplete``: abundance from one or many depletion series."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.results import add_output, write_results
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.io.options import ReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.companions.depletion.result import Depletion, Depletions

_SHOWN = (
    "status",
    "failed_checks",
    "total_catch",
    "n0",
    "n0_lower",
    "n0_upper",
    "n0_ols",
    "n0_numbers",
    "q",
    "exploitation",
    "efficiency",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="catch, effort, [other_removals]; for censored, either cpue, cum_catch, [limit] "
        "or date, catch, [effort], [gear], [limit]",
    )
    add_output(parser)
    add_flags(parser, DepleteOptions, "the fit")
    add_flags(parser, ReadOptions, "reading the file")


def run(args: argparse.Namespace) -> int:
    """Fit the series and print the result."""
    from vmsdepl.cli.printing import print_json, print_table, print_warnings
    from vmsdepl.companions.depletion.fit import deplete, read_for
    from vmsdepl.companions.depletion.result import Depletions

    config = load_config(args, ["read"])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    options = from_flags(args, DepleteOptions, config)
    records = read_for(args.file, settings=options, options=reading)
    result = deplete(records.frame, **options.to_dict())
    result = replace(result, warnings=(*records.warnings(), *result.warnings))
    if args.out:
        from vmsdepl.report.pages.depletion import depletion_page

        write_results(
            args.out,
            result.to_dict(),
            tables={"estimates.csv": result.table(), "points.csv": _points(result)},
            page=depletion_page(result),
            inputs={"series": records},
            settings={**options.to_dict(), "read": reading.to_dict()},
        )
    print_warnings(result.warnings)
    if args.json:
        print_json(result.to_dict()["series"] if isinstance(result, Depletions) else result)
    elif isinstance(result, Depletions):
        print_table(result.table().filter([result.by, *_SHOWN]))
    else:
        failed = result.failed_checks
        doubt = f", but {failed} of {len(result.diagnostics)} closed-population checks fail" if failed else ""
        print(f"{result.method}: {result.status}{doubt}; {round(result.total_catch, 2):,.10g} removed")
        print_table(result.table())
    return DONE if result.estimated else NO_ESTIMATE


def _points(result: "Depletion | Depletions") -> "pd.DataFrame":
    import pandas as pd

    from vmsdepl.companions.depletion.result import Depletions

    if not isinstance(result, Depletions):
        return result.points
    return pd.concat([fit.points.assign(**{result.by: name}) for name, fit in result.fits.items()])
