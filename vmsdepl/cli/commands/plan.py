"""``vmsdepl plan``: the allowable catch, and the areas worth opening."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from vmsdepl.core.errors import InputError
from vmsdepl.planning.options import BY_STRATUM, PlanOptions

if TYPE_CHECKING:
    import pandas as pd

    from vmsdepl.planning.result import Plan

_INPUTS = ("source", "strata", "efficiency", "catches", "measurements", "boundary", "exclude", "areas")
_SQUARES_PRINTED = 10
_SHARES = (
    *("quota_exploitation", "efficiency", "shared_cv", "planned_share_of_quota", "proposed_extra_time"),
    *("assumed_efficiency", "exploitation", "chance_over_target", "change"),
)
_COMPARED_COLUMNS = (
    *("name", "area_km2", "abundance", "allowable_catch", "allowable_catch_kg", "quota", "quota_kg"),
    *("chance_over_target", "catch_per_minute", "bottom_minutes", "trips"),
)
_PROPOSED_COLUMNS = (
    *("name", "area_km2", "abundance", "quota", "quota_kg"),
    *("exploitation", "catch_per_minute", "bottom_minutes", "trips"),
)
_SQUARE_COLUMNS = (
    *("rank", "lon", "lat", "area_km2"),
    *("catch_per_minute", "planned_catch", "planned_bottom_minutes"),
)

EXAMPLE = "vmsdepl plan results --target-exploitation 25% --out plan"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "source",
        metavar="SOURCE",
        nargs="?",
        help="a survey file, or the folder of run or expand; by default, the inputs that --config names",
    )
    add_survey_arguments(parser, efficiency_required=False)
    for name, meaning in (
        ("--exclude", "polygons that must not be fished"),
        ("--areas", "named polygons to compare"),
    ):
        common(parser.add_argument(name, action="append", metavar="FILE", help=f"{meaning}; may be repeated"))
    add_flags(parser, PlanOptions, "plan")
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Make the plan and print it."""
    from vmsdepl.core.estimate import WITH_FIGURES
    from vmsdepl.io.results.summary import protect_result
    from vmsdepl.workflows.plan import plan_opening

    reading, config = survey_keywords(args)
    inputs = _inputs(args, config.pop("inputs", {}))
    page = survey_page_settings(args, config)
    options = from_flags(args, PlanOptions, config)
    protect_result(args.out, inputs["source"], inputs["efficiency"])
    with progress() as step:
        step("Planning")
        plan = plan_opening(**(reading | inputs), **options.to_dict())
    page_warnings, has_figures = save(args, plan, page), plan.status in WITH_FIGURES
    show(args, plan, lambda: _print_plan(plan) if has_figures else None, warnings=page_warnings)
    return DONE if has_figures else NO_ESTIMATE


def _inputs(args: argparse.Namespace, stored: Any) -> dict[str, Any]:
    """The files, and the efficiency. Without a SOURCE, those ``stored`` in a plan's settings stand in for the rest."""
    from vmsdepl.io.config import beside_settings

    typed = {name: getattr(args, name) for name in _INPUTS}
    if args.source is not None:
        return typed
    if not isinstance(stored, dict) or "source" not in stored:
        remedy = "Give a survey file or the folder of run or expand, or a plan's settings.toml as --config"
        raise InputError("there is no SOURCE to plan from", remedy, file=args.config)
    from_file = {name: beside_settings(stored.get(name), Path(args.config).parent) for name in _INPUTS}
    if not Path(str(from_file["efficiency"])).exists():  # it is a number
        from_file["efficiency"] = stored.get("efficiency")
    return {name: from_file[name] if value is None else value for name, value in typed.items()}


def _print_plan(plan: "Plan") -> None:
    basis = f" Weights are {plan.weight_basis} weights." if plan.weight_basis else ""
    exception = "" if plan.unit == "kg" and plan.kg_each == 1 else ", unless named _kg"
    print(f"Stock and catch are in {plan.unit}{exception}.{basis}")
    print_table(_figures(plan))
    _print_part("Quota against assumed efficiency", plan.by_efficiency)
    _print_part("Yield against opening date", plan.by_opening_date)
    _print_strata(plan)
    _print_compared_areas(plan)
    _print_proposed_areas(plan)
    _print_best_squares(plan)


def _figures(plan: "Plan") -> "pd.DataFrame":
    """The plan's table as text, with its shares as percentages."""
    from vmsdepl.core.formatting import number

    rows = plan.table().set_index("quantity")
    written = rows.map(lambda value: number(value, 4), na_action="ignore").astype(object)
    shares = rows.index.intersection(list(_SHARES))
    written.loc[shares] = rows.loc[shares].map("{:.1%}".format, na_action="ignore")
    return written.reset_index()


def _print_strata(plan: "Plan") -> None:
    if len(plan.strata) < 2:
        return
    strata = _in_quota_unit(plan.strata, plan)
    if plan.settings.quota_by == BY_STRATUM:
        _print_part("By stratum", strata)
    else:
        title = "By stratum (--quota-by stratum gives each its own quota)"
        _print_part(title, strata.drop(columns=["quota", "quota_kg"], errors="ignore"))


def _print_compared_areas(plan: "Plan") -> None:
    if plan.compared_areas is not None:
        _print_part("Areas compared", _in_quota_unit(plan.compared_areas[list(_COMPARED_COLUMNS)], plan))
        _print_part("Those areas by year of opening", _in_quota_unit(plan.areas_by_year, plan))


def _print_proposed_areas(plan: "Plan") -> None:
    from vmsdepl.core.formatting import latitude, longitude

    if plan.proposed_areas is None:
        return
    areas, corners = _in_quota_unit(plan.proposed_areas[list(_PROPOSED_COLUMNS)], plan), plan.boundary
    _print_part("Proposed areas, which share the quota of the whole stock", areas)
    _print_part(
        "Their corners", corners.assign(lon=corners.lon.map(longitude), lat=corners.lat.map(latitude))
    )


def _print_best_squares(plan: "Plan") -> None:
    if plan.planned_cells is None:
        return
    best = plan.planned_cells[list(_SQUARE_COLUMNS)].head(_SQUARES_PRINTED)
    _print_part(
        f"The best of {len(plan.planned_cells):,} planned squares",
        best.assign(lon=best.lon.map("{:.4f}".format), lat=best.lat.map("{:.4f}".format)),
    )


def _in_quota_unit(table: "pd.DataFrame", plan: "Plan") -> "pd.DataFrame":
    """The table with its allowable catch and quota only in weight, or only in animals, as the plan's quota is."""
    in_other_unit = ["allowable_catch", "quota"] if plan.in_weight else ["allowable_catch_kg", "quota_kg"]
    return table.drop(columns=in_other_unit, errors="ignore")


def _print_part(title: str, table: "pd.DataFrame") -> None:
    """A table under its title, with shares as percentages, and without empty columns or those of intervals."""
    if table.empty:
        return
    shown = table.drop(columns=list(table.filter(regex="_(se|lower|upper)$"))).dropna(axis=1, how="all")
    percentages = {
        name: shown[name].map("{:.1%}".format, na_action="ignore") for name in shown.filter(_SHARES)
    }
    print(f"\n{title}:")
    print_table(shown.assign(**percentages))
