"""``vmsdepl deplete``: abundance from one or many depletion series."""

import argparse
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.io.options import ReadOptions

if TYPE_CHECKING:
    from vmsdepl.companions.depletion.result import Depletion, Depletions

_MODELS_PRINTED = 5  # of the best variants of an open population
# The columns that are printed for many series, of those that the method has.
_SHOWN = (
    "status",
    "failed_checks",
    "total_catch",
    "n0",
    "n0_lower",
    "n0_upper",
    "n0_ols",
    "n0_numbers",
    "recruits",
    "q",
    "exploitation",
    "efficiency",
)

EXAMPLE = "vmsdepl deplete series.csv --method leslie --out depletion"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="catch, effort, [other_removals], [mean_weight]; for censored, either cpue, cum_catch, [limit] "
        "or date, catch, [effort], [gear], [limit]",
    )
    add_output(parser)
    add_flags(parser, DepleteOptions, "the fit")
    add_flags(parser, ReadOptions, "reading the file")


def run(args: argparse.Namespace) -> int:
    """Fit the series and print the result."""
    from vmsdepl.workflows.deplete import deplete

    config = load_config(args, ["read"])
    reading = from_flags(args, ReadOptions, config.pop("read"))
    page = page_settings(args, config)
    options = from_flags(args, DepleteOptions, config)
    with progress() as step:
        step("Fitting")
        result = deplete(args.file, read_options=reading, **options.to_dict())
    series = result.to_dict().get("series")
    show(args, result, lambda: _print(result), as_json=series, warnings=save(args, result, page))
    return DONE if result.estimated else NO_ESTIMATE


def _print(result: "Depletion | Depletions") -> None:
    from vmsdepl.companions.depletion.result import Depletions

    if isinstance(result, Depletions):
        table = result.table()
        if "n0_weight" in table:  # N0 is in animals already
            table = table.drop(columns="n0_numbers", errors="ignore")
        print_table(table.filter([result.by, *_SHOWN]))
        return
    print(f"{result.method}: {result.status}; {round(result.total_catch, 2):,.10g} removed")
    if result.models.empty:
        print_table(result.table())
        return
    print_table(result.table().dropna(subset="lower"))
    if len(result.pulses):
        print("\nPulses in the best model:")
        print_table(result.pulses.drop(columns=["elapsed", "recruits_se"]))
    print("\nThe best models:")
    models = result.models.head(_MODELS_PRINTED).drop(columns=["recruits", "parameters", "log_likelihood"])
    print_table(models if result.estimated else models.drop(columns="n0"))
