"""``vmsdepl plan``: the allowable catch, and the cells worth opening."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from vmsdepl import __version__
from vmsdepl.abundance.plan_options import PlanOptions
from vmsdepl.cli.expand import add_survey_arguments
from vmsdepl.cli.flags import add_flags, from_flags, load_config
from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.io.read_options import ReadOptions
from vmsdepl.options import FORMAT_VERSION

if TYPE_CHECKING:
    from vmsdepl.abundance.plan_result import Plan

_CELLS_PRINTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "source", metavar="SOURCE", help="a survey file, as for expand, or the folder of a run"
    )
    add_survey_arguments(parser, efficiency_required=False)
    parser.add_argument(
        "--exclude", action="append", metavar="FILE", help="polygons that must not be fished; may be repeated"
    )
    parser.add_argument("--title", default="Opening plan", metavar="TEXT", help="title of the report")
    add_flags(parser, PlanOptions, "plan")
    add_flags(parser, ReadOptions, "reading the survey")


def run(args: argparse.Namespace) -> int:
    """Make the plan and print it."""
    from vmsdepl.abundance.plan import plan_opening
    from vmsdepl.cli.printing import print_json, print_warnings
    from vmsdepl.estimate import OK
    from vmsdepl.io.stored import protect_result

    config = load_config(args, ["survey"])
    reading = from_flags(args, ReadOptions, config.pop("survey"))
    options = from_flags(args, PlanOptions, config)
    protect_result(args.out, args.source, args.efficiency)
    plan = plan_opening(
        args.source,
        args.strata,
        efficiency=args.efficiency,
        boundary=args.boundary,
        exclude=args.exclude,
        read_options=reading,
        **options.to_dict(),
    )
    if args.out:
        _write(plan, args)
    print_warnings(plan.warnings)
    if args.json:
        print_json(plan)
    elif plan.status == OK:
        _print(plan)
    return DONE if plan.status == OK else NO_ESTIMATE


def _print(plan: "Plan") -> None:
    from vmsdepl.cli.printing import print_table

    print(f"Stock and catch are in {plan.unit}, unless named _kg.")
    print_table(plan.table())
    print("\nQuota against assumed efficiency:")
    print_table(plan.by_efficiency.dropna(axis=1, how="all"))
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


def _write(plan: "Plan", args: argparse.Namespace) -> None:
    from vmsdepl.io.geo_output import write_geopackage
    from vmsdepl.io.output import result_folder, write_csv, write_json
    from vmsdepl.report.plan_page import plan_page

    report = Path(args.source) / "report.html"
    run_page = report.read_text("utf-8", errors="replace") if report.is_file() else None
    with result_folder(args.out) as folder:
        head = {"format_version": FORMAT_VERSION, "version": __version__}
        write_json({**head, **plan.to_dict()}, folder / "summary.json")
        if len(plan.by_efficiency):
            write_csv(plan.by_efficiency, folder / "by_efficiency.csv")
        if plan.cells is not None:
            write_csv(plan.cells, folder / "plan.csv")
            write_geopackage({"planned": plan.planned_cells, "cells": plan.cells}, folder / "plan.gpkg")
        (folder / "report.html").write_text(plan_page(plan, title=args.title, run_page=run_page), "utf-8")
