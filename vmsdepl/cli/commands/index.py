"""``vmsdepl index``: survey counts, trip tickets or bushels become what an assessment reads."""

import argparse
from functools import partial
from typing import Any

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.companions.assessment.options import CheckOptions, HarvestOptions, SeasonOptions
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.options import Options, flag
from vmsdepl.io.selection_options import SelectionOptions

# The settings of each kind of file. Survey counts have none of their own.
_SETTINGS: dict[str, type[Options]] = {"survey": Options, "tickets": SeasonOptions, "harvest": HarvestOptions}

EXAMPLE = "vmsdepl index counts.csv --out index"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "file", metavar="FILE", help="counts as year, site, count, [effort], [stage], [region]"
    )
    common(
        parser.add_argument(
            "--kind",
            choices=list(_SETTINGS),
            default="survey",
            help="what FILE holds: survey counts (the default); tickets as date, gear, bushels, hours, [crew], "
            "for catch rates; or harvest as year, bushels, for numbers",
        )
    )
    common(
        parser.add_argument(
            "--by",
            action="append",
            default=[],
            metavar="COLUMN",
            help="fit each value of this column apart; region and stage always are",
        )
    )
    add_output(parser)
    add_flags(parser, CheckOptions, "checks")
    add_flags(parser, SeasonOptions, "catch rates (--kind tickets)")
    add_flags(parser, HarvestOptions, "harvest (--kind harvest)")
    add_flags(parser, SelectionOptions, "reading the file")


def run(args: argparse.Namespace) -> int:
    """Make the index of the chosen kind and print it."""
    from vmsdepl.workflows.index import catch_rate_index, index_harvest, index_survey

    _refuse_idle_flags(args)
    config = load_config(args, ["read"])
    reading = from_flags(args, SelectionOptions, config.pop("read"))
    page = page_settings(args, config)
    checks = from_flags(args, CheckOptions, {"accept": config.pop("accept", ())})
    settings = from_flags(args, _SETTINGS[args.kind], config).to_dict() | checks.to_dict()
    workflows: dict[str, Any] = {
        "survey": partial(index_survey, by=args.by),
        "tickets": catch_rate_index,
        "harvest": index_harvest,
    }
    with progress() as step:
        step("Making the index")
        result = workflows[args.kind](args.file, read_options=reading, **settings)
    series = result.to_dict().get("series")
    show(args, result, lambda: print_table(result.table()), as_json=series, warnings=save(args, result, page))
    return DONE if result.status in WITH_FIGURES else NO_ESTIMATE


def _refuse_idle_flags(args: argparse.Namespace) -> None:
    """Refuse a flag that belongs to another kind of file."""
    kind_by_flag = {
        name: kind for kind, model in _SETTINGS.items() for name in model.model_fields if name in args
    }
    if args.by:
        kind_by_flag["by"] = "survey"
    for name, kind in kind_by_flag.items():
        if kind != args.kind:
            raise InputError(
                f"{flag(name)} does nothing for --kind {args.kind}", f"It belongs to --kind {kind}"
            )
