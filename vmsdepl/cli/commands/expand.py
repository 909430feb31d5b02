"""``vmsdepl expand``: a survey, strata and an efficiency give absolute abundance."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_config, add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.io.options import ReadOptions
from vmsdepl.report.options import ReportOptions

if TYPE_CHECKING:
    from vmsdepl.expansion.result import Expansion, Expansions

_REPORT = [name for name in ReportOptions.model_fields if name != "min_vessels"]


def add_survey_arguments(parser: argparse.ArgumentParser, *, efficiency_required: bool) -> None:
    """The files that go with a survey, and the ways to ask for output."""
    parser.add_argument("--strata", metavar="FILE", help="a table of stratum and area_km2, or polygons")
    parser.add_argument(
        "--efficiency",
        required=efficiency_required,
        metavar="E",
        help="of the survey's gear: a fraction, a result folder, or a table of stratum and efficiency",
    )
    parser.add_argument("--boundary", metavar="FILE", help="polygons of the management area, to clip to")
    parser.add_argument("--json", action="store_true", help="print JSON in place of tables")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write summary.json, tables and report.html")
    add_config(parser)
    add_flags(parser, ReportOptions, "report", only=_REPORT)


def report_settings(args: argparse.Namespace, config: dict[str, Any]) -> dict[str, Any]:
    """The report's settings, which are taken out of ``config``."""
    stored = {name: config.pop(name) for name in _REPORT if name in config}
    options = from_flags(args, ReportOptions, stored)
    return {name: getattr(options, name) for name in _REPORT}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    layout = "tows with stratum or lon and lat, and density_per_km2 or catch and swept_area_km2"
    parser.add_argument("survey", metavar="SURVEY", help=layout)
    add_survey_arguments(parser, efficiency_required=True)
    parser.add_argument(
        "--by", metavar="COLUMN", help="one estimate for each value of a column, such as year"
    )
    add_flags(parser, ExpansionOptions, "expansion")
    add_flags(parser, ReadOptions, "reading the survey")


def run(args: argparse.Namespace) -> int:
    """Expand the survey and print the result."""
    from vmsdepl.cli.printing import print_json, print_warnings
    from vmsdepl.core.estimate import OK
    from vmsdepl.io.results.load import protect_result
    from vmsdepl.workflows.decisions import expand

    config = load_config(args, ["survey"])
    reading = from_flags(args, ReadOptions, config.pop("survey"))
    report = report_settings(args, config)
    options = from_flags(args, ExpansionOptions, config)
    protect_result(args.out, args.efficiency)
    result = expand(
        args.survey,
        args.strata,
        efficiency=args.efficiency,
        by=args.by,
        boundary=args.boundary,
        read_options=reading,
        **options.to_dict(),
    )
    if args.out:
        result.save(args.out, **report)
    print_warnings(result.warnings)
    if args.json:
        print_json(result if args.by is None else result.to_dict()["groups"])
    else:
        _print(result)
    return DONE if result.status == OK else NO_ESTIMATE


def _print(result: "Expansion | Expansions") -> None:
    from vmsdepl.cli.printing import print_table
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
