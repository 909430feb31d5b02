"""``vmsdepl expand``: a survey, strata and an efficiency give absolute abundance."""

import argparse
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.io.options import ReadOptions

if TYPE_CHECKING:
    from vmsdepl.expansion.result import Expansion, Expansions


EXAMPLE = "vmsdepl expand survey.csv --strata strata.gpkg --efficiency results"


def add_survey_arguments(parser: argparse.ArgumentParser, *, efficiency_required: bool) -> None:
    """The files that go with a survey, and the ways to ask for output."""
    common(
        parser.add_argument("--strata", metavar="FILE", help="a table of stratum and area_km2, or polygons")
    )
    common(
        parser.add_argument(
            "--efficiency",
            required=efficiency_required,
            metavar="E",
            help="of the survey's gear: a fraction, a result folder, or a table of stratum and efficiency",
        )
    )
    common(
        parser.add_argument("--boundary", metavar="FILE", help="polygons of the management area, to clip to")
    )
    add_output(parser)


def survey_page_settings(args: argparse.Namespace, config: dict[str, Any]) -> dict[str, Any]:
    """The page's settings. ``min_vessels`` stays in ``config``, since it is fixed when the result is made."""
    page = page_settings(args, config)
    if "min_vessels" in page:
        config["min_vessels"] = page.pop("min_vessels")
    return page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    layout = "tows with stratum or lon and lat, and density_per_km2 or catch and swept_area_km2"
    parser.add_argument("survey", metavar="SURVEY", help=layout)
    add_survey_arguments(parser, efficiency_required=True)
    common(
        parser.add_argument(
            "--by", metavar="COLUMN", help="one estimate for each value of a column, such as year"
        )
    )
    add_flags(parser, ExpansionOptions, "expansion")
    add_flags(parser, ReadOptions, "reading the survey")


def run(args: argparse.Namespace) -> int:
    """Expand the survey and print the result."""
    from vmsdepl.core.estimate import OK
    from vmsdepl.io.results.load import protect_result
    from vmsdepl.workflows.expand import expand

    config = load_config(args, ["survey"])
    reading = from_flags(args, ReadOptions, config.pop("survey"))
    page = survey_page_settings(args, config)
    options = from_flags(args, ExpansionOptions, config)
    protect_result(args.out, args.efficiency)
    with progress() as step:
        step("Expanding the survey")
        result = expand(
            args.survey,
            args.strata,
            efficiency=args.efficiency,
            by=args.by,
            boundary=args.boundary,
            read_options=reading,
            **options.to_dict(),
        )
    groups = None if args.by is None else result.to_dict()["groups"]
    show(args, result, lambda: _print(result), as_json=groups, warnings=save(args, result, page))
    return DONE if result.status == OK else NO_ESTIMATE


def _print(result: "Expansion | Expansions") -> None:
    from vmsdepl.expansion.result import Expansions

    if isinstance(result, Expansions):
        print_table(result.table())
        return
    columns = ["stratum", "area_km2", "tows", "density_per_km2", "total", "total_se", "status"]
    print_table(result.strata[columns])
    if len(result.tows):
        print()
        print_table(result.table())
    if result.efficiency_cv > 0 and (share := result.variance_share["survey"]) >= 0:
        print(f"\nVariance: {share:.0%} from the survey, {1 - share:.0%} from the efficiency.")
