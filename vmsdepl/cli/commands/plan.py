"""``vmsdepl plan``: the allowable catch, and the areas worth opening."""

import argparse
from typing import TYPE_CHECKING

from vmsdepl.cli.commands.expand import (
    add_reading_flags,
    add_survey_arguments,
    survey_keywords,
    survey_page_settings,
)
from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import print_table, progress
from vmsdepl.cli.results import save, show
from vmsdepl.planning.options import PlanOptions

if TYPE_CHECKING:
    from vmsdepl.planning.result import Plan

_CELLS_PRINTED = 10
_AREA_COLUMNS = (
    *("name", "area_km2", "abundance", "allowable_catch", "allowable_catch_kg", "quota", "quota_kg"),
    *("chance_over_target", "catch_per_minute", "bottom_minutes", "trips"),
)

EXAMPLE = "vmsdepl plan results --target-exploitation 25% --out plan"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "source", metavar="SOURCE", help="a survey file, as for expand, or the folder of run or expand"
    )
    add_survey_arguments(parser, efficiency_required=False)
    common(
        parser.add_argument(
            "--exclude",
            action="append",
            metavar="FILE",
            help="polygons that must not be fished; may be repeated",
        )
    )
    common(
        parser.add_argument(
            "--areas", action="append", metavar="FILE", help="named polygons to compare; may be repeated"
        )
    )
    add_flags(parser, PlanOptions, "plan")
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Make the plan and print it."""
    from vmsdepl.core.estimate import OK
    from vmsdepl.io.results.load import protect_result
    from vmsdepl.workflows.plan import plan_opening

    reading, config = survey_keywords(args)
    page = survey_page_settings(args, config)
    options = from_flags(args, PlanOptions, config)
    protect_result(args.out, args.source, args.efficiency)
    with progress() as step:
        step("Planning")
        plan = plan_opening(
            args.source,
            args.strata,
            efficiency=args.efficiency,
            boundary=args.boundary,
            exclude=args.exclude,
            areas=args.areas,
            **reading,
            **options.to_dict(),
        )
    show(args, plan, lambda: _print(plan) if plan.status == OK else None, warnings=save(args, plan, page))
    return DONE if plan.status == OK else NO_ESTIMATE


def _print(plan: "Plan") -> None:
    from vmsdepl.geo.minutes import latitude, longitude

    basis = f" Weights are {plan.weight_basis} weights." if plan.weight_basis else ""
    print(f"Stock and catch are in {plan.unit}, unless named _kg.{basis}")
    figures = plan.table()
    figures.loc[figures.quantity == "chance_over_target", "estimate"] = round(plan.chance_over_target, 3)
    print_table(figures)
    print("\nQuota against assumed efficiency:")
    print_table(plan.by_efficiency.dropna(axis=1, how="all").round({"chance_over_target": 3}))
    if len(plan.by_opening_date):
        print("\nYield against opening date:")
        print_table(plan.by_opening_date.dropna(axis=1, how="all").astype({"opening_date": str}))
    if len(plan.strata) > 1:
        print("\nBy stratum:")
        print_table(plan.strata.dropna(axis=1, how="all").round({"exploitation": 3}))
    for title, areas in (("Areas compared", plan.compared_areas), ("Proposed areas", plan.proposed_areas)):
        if areas is not None:
            print(f"\n{title}:")
            hidden = ["allowable_catch", "quota"] if plan.in_weight else ["allowable_catch_kg", "quota_kg"]
            shown = areas[list(_AREA_COLUMNS)].drop(columns=hidden).dropna(axis=1, how="all")
            print_table(shown.round({"chance_over_target": 3}))
    if len(corners := plan.boundary):
        print("\nTheir corners:")
        print_table(corners.assign(lon=corners.lon.map(longitude), lat=corners.lat.map(latitude)))
    if plan.planned_cells is not None and len(plan.planned_cells):
        print(f"\nThe best of {len(plan.planned_cells):,} planned cells:")
        columns = [
            "rank",
            "lon",
            "lat",
            "area_km2",
            "catch_per_minute",
            "planned_catch",
            "planned_bottom_minutes",
        ]
        best = plan.planned_cells[columns].head(_CELLS_PRINTED)
        print_table(best.assign(lon=best.lon.map("{:.4f}".format), lat=best.lat.map("{:.4f}".format)))
