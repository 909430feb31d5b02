"""``vmsdepl expand``: a survey, strata and an efficiency give absolute abundance."""

import argparse
from typing import TYPE_CHECKING, Any

from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import add_output, page_settings, save, show
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.io.selection_options import SIDE_TABLES, SideReadOptions, SurveyReadOptions

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.expansion.result import Expansion, Expansions


_MAX_CLASS_ROWS = 30  # with more, the classes are printed only for the whole survey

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
            help="efficiency of the survey's gear: a fraction, a result folder, or a table by stratum",
        )
    )
    common(
        parser.add_argument("--boundary", metavar="FILE", help="polygons of the management area, to clip to")
    )
    common(
        parser.add_argument("--catches", metavar="FILE", help="tow_id and catch, if kept apart from the tows")
    )
    common(
        parser.add_argument(
            "--measurements",
            action="append",
            metavar="FILE",
            help="tow_id, size_mm and weights; may be repeated",
        )
    )
    add_output(parser)


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    """How to read the survey, and each table that goes with it."""
    add_flags(parser, SurveyReadOptions, "reading the survey")
    for name in SIDE_TABLES:
        add_flags(parser, SideReadOptions, f"reading the {name}", prefix=name)


def survey_keywords(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords for reading the survey's files, and the rest of the settings file."""
    from vmsdepl.workflows.expand import reading_keywords

    config = load_config(args, ["survey", *SIDE_TABLES])
    # In a settings file, the survey's settings may stand in [survey] or at the top.
    at_the_top = {name: config.pop(name) for name in SurveyReadOptions.model_fields if name in config}
    readings: dict[str, Any] = {
        "survey": from_flags(args, SurveyReadOptions, at_the_top | config.pop("survey"))
    }
    readings |= {
        name: from_flags(args, SideReadOptions, config.pop(name), prefix=name) for name in SIDE_TABLES
    }
    return {**reading_keywords(readings), "catches": args.catches, "measurements": args.measurements}, config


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
            "--by",
            action="append",
            metavar="COLUMN",
            help="an estimate for each value, as of year; may be repeated",
        )
    )
    add_flags(parser, ExpansionOptions, "expansion")
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Expand the survey and print the result."""
    from vmsdepl.core.estimate import WITH_FIGURES
    from vmsdepl.io.results.summary import protect_result
    from vmsdepl.workflows.expand import expand

    reading, config = survey_keywords(args)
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
            **reading,
            **options.to_dict(),
        )
    groups = None if args.by is None else result.to_dict()["groups"]
    show(args, result, lambda: _print(result), as_json=groups, warnings=save(args, result, page))
    return DONE if result.status in WITH_FIGURES else NO_ESTIMATE


def _print(result: "Expansion | Expansions") -> None:
    from vmsdepl.expansion.result import Expansions

    if isinstance(result, Expansions):
        print_table(result.table())
        return
    columns = ["stratum", "area_km2", "tows", "density_per_km2", "total", "total_se", "status"]
    print_table(result.strata[[*columns, *result.strata.filter(["small", "meat_kg", "whole_kg"])]])
    if len(result.size_classes):
        print()
        _print_classes(result.size_classes)
    if len(result.tows):
        print()
        print_table(result.table())
    if result.efficiency_cv > 0 and (share := result.variance_share["survey"]) >= 0:
        print(f"\nVariance: {share:.0%} from the survey, {1 - share:.0%} from the efficiency.")


def _print_classes(classes: "pd.DataFrame") -> None:
    shown = classes if len(classes) <= _MAX_CLASS_ROWS else classes[classes.stratum.isna()]
    columns = ["stratum", "size_class", "total", "total_se", "meat_kg", "whole_kg"]
    print_table(shown.fillna({"stratum": "all"}).filter(columns))
