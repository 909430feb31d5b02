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
_AREA_COLUMNS = (
    *("name", "area_km2", "abundance", "allowable_catch", "allowable_catch_kg", "quota", "quota_kg"),
    *("chance_over_target", "catch_per_minute", "bottom_minutes", "trips"),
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
    from vmsdepl.core.estimate import WITH_FIGURES
    from vmsdepl.io.results.load import protect_result
    from vmsdepl.workflows.plan import plan_opening

    reading, config = survey_keywords(args)
    inputs = _inputs(args, config.pop("inputs", {}))
    page = survey_page_settings(args, config)
    options = from_flags(args, PlanOptions, config)
    protect_result(args.out, inputs["source"], inputs["efficiency"])
    with progress() as step:
        step("Planning")
        plan = plan_opening(**(reading | inputs), **options.to_dict())
    show(
        args,
        plan,
        lambda: _print(plan) if plan.status in WITH_FIGURES else None,
        warnings=save(args, plan, page),
    )
    return DONE if plan.status in WITH_FIGURES else NO_ESTIMATE


def _inputs(args: argparse.Namespace, stored: Any) -> dict[str, Any]:
    """The files, and the efficiency. Without a SOURCE, those of an earlier plan's settings stand in for the rest."""
    given = {name: getattr(args, name) for name in _INPUTS}
    if args.source is not None:
        return given
    if not isinstance(stored, dict) or "source" not in stored:
        remedy = "Give a survey file or the folder of run or expand, or a plan's settings.toml as --config"
        raise InputError("there is no SOURCE to plan from", remedy, file=args.config)
    folder = Path(args.config).parent
    return {
        name: _beside(folder, stored.get(name)) if value is None else value for name, value in given.items()
    }


def _beside(folder: Path, stored: Any) -> Any:
    """A relative path in a settings file starts at that file's folder. What names no file there is left as it is."""
    if isinstance(stored, list):
        return [_beside(folder, one) for one in stored]
    return str(folder / stored) if isinstance(stored, str) and (folder / stored).exists() else stored


def _print(plan: "Plan") -> None:
    from vmsdepl.geo.minutes import latitude, longitude

    basis = f" Weights are {plan.weight_basis} weights." if plan.weight_basis else ""
    print(f"Stock and catch are in {plan.unit}, unless named _kg.{basis}")
    print_table(_figures(plan))
    other_unit = ["allowable_catch", "quota"] if plan.in_weight else ["allowable_catch_kg", "quota_kg"]
    _print_part("Quota against assumed efficiency", plan.by_efficiency)
    _print_part("Yield against opening date", plan.by_opening_date)
    if len(plan.strata) > 1:
        strata = plan.strata.drop(columns=other_unit)
        if plan.settings.quota_by == BY_STRATUM:
            _print_part("By stratum", strata)
        else:
            title = "By stratum (--quota-by stratum gives each its own quota)"
            _print_part(title, strata.drop(columns=["quota", "quota_kg"], errors="ignore"))
    if plan.compared_areas is not None:
        _print_part("Areas compared", plan.compared_areas[list(_AREA_COLUMNS)].drop(columns=other_unit))
    _print_part(
        "Those areas by year of opening", plan.areas_by_year.drop(columns=other_unit, errors="ignore")
    )
    if plan.proposed_areas is not None:
        shown = ["name", "area_km2", "abundance", "quota_kg" if plan.in_weight else "quota", "exploitation"]
        _print_part(
            "Proposed areas, which share the quota of the whole stock",
            plan.proposed_areas[[*shown, "catch_per_minute", "bottom_minutes", "trips"]],
        )
    corners = plan.boundary
    _print_part(
        "Their corners", corners.assign(lon=corners.lon.map(longitude), lat=corners.lat.map(latitude))
    )
    if plan.planned_cells is not None:
        figures = ["area_km2", "catch_per_minute", "planned_catch", "planned_bottom_minutes"]
        best = plan.planned_cells[["rank", "lon", "lat", *figures]].head(_SQUARES_PRINTED)
        _print_part(
            f"The best of {len(plan.planned_cells):,} planned squares",
            best.assign(lon=best.lon.map("{:.4f}".format), lat=best.lat.map("{:.4f}".format)),
        )


def _figures(plan: "Plan") -> "pd.DataFrame":
    """The plan's table, with its shares as percentages."""
    from vmsdepl.core.formatting import number

    rows = plan.table().set_index("quantity")
    written = rows.map(lambda value: number(value, 4), na_action="ignore").astype(object)
    shares = rows.index.intersection(list(_SHARES))
    written.loc[shares] = rows.loc[shares].map("{:.1%}".format, na_action="ignore")
    return written.reset_index()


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
