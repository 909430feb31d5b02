"""The sections of a plan's page on its quota, its date, its squares, its strata and its efficiency."""

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.dates import DateFormatter, YearLocator

from vmsdepl.core.formatting import amount, counted, number, readable_unit, rounded
from vmsdepl.monitoring.wording import chance_in_words
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.placement import is_open
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.report.blocks import Block, facts, folded, note, table
from vmsdepl.report.colours import BLUE, GREY, ORANGE
from vmsdepl.report.confidentiality import ANALYST_VIEW, rough
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.plan.layers import squares_to_show
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.wording import column_with_limits

_GROUND_PLOTTED = 5  # the plot of catch rates runs to this many times the planned ground
_SQUARES_PLOTTED = 400  # evenly chosen; more would only swell the file
_SQUARES_LISTED = 30


def stock_label(plan: Plan) -> str:
    """What to call the plan's stock, such as "Stock, in meat weight"."""
    name = "Stock left" if plan.target.caught else "Stock"
    return name + QuotaUnit.of(plan).basis if plan.weight_basis else name


def quota_and_risk(plan: Plan) -> list[Block]:
    """The stock, the quota, and the chance that this and smaller quotas exceed the target."""
    unit = QuotaUnit.of(plan)
    figures = {
        stock_label(plan): unit.written(plan, "abundance"),
        f"Allowable catch{unit.basis}": unit.written(plan, "allowable_catch"),
        "Proposed quota" if plan.settings.quota else "Quota planned for": unit.amount(plan.quota),
        "Share of the stock that it takes": f"{plan.quota_exploitation:.1%}",
        "Chance that it exceeds the target": chance_in_words(plan.chance_over_target),
    }
    if plan.target.caught:
        figures["Caught so far, counted in that share"] = unit.amount(plan.caught)
    if plan.deaths_per_catch > 1:
        not_landed = plan.quota * (plan.deaths_per_catch - 1)
        figures["Killed but not landed, counted in that share"] = unit.amount(not_landed)
    risks = plan.by_risk.assign(quota=plan.by_risk.quota.map(unit.amount))
    columns = {"quota": "Quota", "chance_over_target": "Chance of exceeding the target"}
    return [
        facts(figures),
        "The allowable catch is as likely to overshoot the target as to fall short. A smaller quota is safer.",
        table(risks, columns, formats={"chance_over_target": ".0%"}),
    ]


def when_to_open(plan: Plan) -> list[Block]:
    """The allowable catch against the opening date, by weight wherever an animal's weight is known."""
    dates, opening = plan.by_opening_date, plan.settings.opening_date
    if dates.empty or opening is None:
        return []
    is_published_run = plan.source == FROM_RUN and plan.disclosure.min_vessels != ANALYST_VIEW
    if is_published_run and dates.opening_date.iloc[0] != opening:
        dates = dates.iloc[1:]  # the run's last day may be a lone vessel's
    catch, unit = (dates.allowable_catch_kg, "kg") if plan.kg_each > 0 else (dates.allowable_catch, plan.unit)
    is_a_year_on = dates.opening_date == (pd.Timestamp(opening) + pd.DateOffset(months=12)).date()
    change, later_catch = dates.change[is_a_year_on].iloc[0], catch[is_a_year_on].iloc[0]
    sentence = (
        f"Waiting a year would {'raise' if change > 0 else 'lower'} the allowable catch by {abs(change):.0%}, "
        f"to {amount(later_catch, unit)}{plan.basis}. Only animals already counted are included."
    )
    if any(caution.code == "carried-without-growth" for caution in plan.cautions):
        sentence += " Their growth is not, so this shows what waiting costs but not what it gains."
    size, multiple = readable_unit(catch.max(), unit)
    label = f"Allowable catch ({multiple}{plan.basis})"
    rows = dates.assign(opening_date=dates.opening_date.astype(str), catch=rough(catch / size, 3))
    columns = {"opening_date": "Opening date", "catch": label, "change": "Against this plan"}
    return [
        sentence,
        _dates_plot(dates.opening_date, catch / size, dates.opening_date == opening, label),
        folded("The figures", table(rows, columns, formats={"change": "+.0%"})),
    ]


def _dates_plot(days: pd.Series, catch: pd.Series, is_planned: pd.Series, label: str) -> Markup:
    axes = new_axes("Opening date", label)
    axes.plot(days, catch, color=BLUE)
    axes.plot(days[is_planned], catch[is_planned], "o", color=ORANGE, label="this plan")
    axes.set_ylim(0, 1.1 * catch.max())
    axes.xaxis.set_major_locator(YearLocator())
    axes.xaxis.set_major_formatter(DateFormatter("%b %Y"))
    axes.legend(loc="lower right")
    return plot(axes, "The allowable catch if the area stayed closed until each date.")


def free_choice_in_words(plan: Plan, cells: gpd.GeoDataFrame) -> str:
    """What the best squares yield, wherever they lie, and the time that it takes."""
    only = "only " if plan.planned_share_of_quota < 1 else ""
    catch, hours = (
        QuotaUnit.of(plan).written(plan, "planned_catch"),
        rounded(plan.planned_bottom_minutes / 60),
    )
    return (
        f"Opening {counted(int(cells.planned.sum()), 'square')} ({number(plan.planned_area_km2)} km²) yields "
        f"{only}{catch} in about {hours} hours on the bottom."
    )


def free_choice(plan: Plan) -> list[Block]:
    """The squares that take the quota in the least time, if no boundary had to be drawn."""
    cells, unit, options = plan.cells, QuotaUnit.of(plan), plan.settings
    if cells is None or not plan.planned_catch > 0:
        return []
    saving = max(1 - plan.planned_bottom_minutes / plan.even_bottom_minutes, 0)
    is_capped = (
        options.max_cell_exploitation or options.max_stratum_exploitation or options.quota_by == BY_STRATUM
    )
    or_a_cap = ", or until a cap on the square or its stratum is reached" if is_capped else ""
    sentence = (
        f"{free_choice_in_words(plan, cells)} "
        f"The fleet would sweep {number(plan.planned_swept_km2)} km² of sea floor, counting every pass. That is "
        f"{saving:.0%} less than taking the same catch evenly from all the open ground. Each planned square is "
        f"fished until its catch rate falls to {number(plan.stopping_catch_per_minute * unit.factor)} {unit.name} "
        f"per minute{or_a_cap}."
    )
    columns = {
        "rank": "Rank",
        "lat": "Latitude",
        "lon": "Longitude",
        "rate_shown": f"Catch rate ({unit.name}/min)",
        "planned_shown": f"Catch ({unit.name})",
        "planned_hours": "Bottom time (h)",
    }
    planned = squares_to_show(plan, cells[cells.planned])
    best = table(planned, columns, formats={"lat": ".3f", "lon": ".3f"}, max_rows=_SQUARES_LISTED)
    caption = f"The richest squares are fished until their catch rates fall to a common level{or_a_cap}."
    return [
        sentence,
        _catch_rates_plot(squares_to_show(plan, cells[is_open(cells, options)]), unit, caption),
        folded("The best squares", best, note("Every square is in plan.gpkg and plan.csv.")),
    ]


def _catch_rates_plot(open_squares: pd.DataFrame, unit: QuotaUnit, caption: str) -> Markup:
    """The catch rate of each square before and after the opening. ``open_squares`` has the best first."""
    squares = open_squares.assign(km2_so_far=open_squares.area_km2.cumsum())
    squares = squares[squares.km2_so_far <= _GROUND_PLOTTED * squares.km2_so_far[squares.planned].max()]
    squares = squares.iloc[np.unique(np.linspace(0, len(squares) - 1, _SQUARES_PLOTTED).astype(int))]
    before, after = squares.rate_shown, squares.rate_shown * (1 - squares.planned_exploitation)
    axes = new_axes("Area, best squares first (km²)", f"Catch rate ({unit.name}/min)")
    axes.fill_between(squares.km2_so_far, after, before, color=BLUE, alpha=0.25, label="planned catch")
    axes.plot(squares.km2_so_far, before, color=BLUE, label="before the opening")
    axes.plot(squares.km2_so_far, after, color=GREY, linestyle="--", label="after")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.legend(loc="upper right")
    return plot(axes, caption)


def by_stratum(plan: Plan) -> list[Block]:
    """Each stratum's stock and allowable catch, and how much of it the plan takes."""
    strata, unit = plan.strata, QuotaUnit.of(plan)
    if len(strata) < 2:
        return []
    has_own_quotas = plan.settings.quota_by == BY_STRATUM
    size, multiple = readable_unit(strata[unit.column("abundance")].max(), unit.name)

    def amounts(name: str) -> np.ndarray | None:
        column = strata.get(unit.column(name))
        return None if column is None else rough((column / size).round(3), 3)

    stock = f"Stock ({multiple}{unit.basis})"
    allowable = f"Its own allowable catch ({multiple}), and 95% interval"
    columns = {
        "Stratum": strata.stratum,
        stock: amounts("abundance"),
        "Animals too small": strata.small / (strata.small + strata.abundance) if "small" in strata else None,
        allowable: column_with_limits(strata, unit.column("allowable_catch"), size),
        f"Quota ({multiple})": amounts("quota") if has_own_quotas else None,
        f"Planned catch ({multiple})": amounts("planned_catch"),
        "Share taken": strata.get("exploitation"),
    }
    rows = pd.DataFrame({heading: values for heading, values in columns.items() if values is not None})
    sentence = "Each stratum's quota is in proportion to its stock."
    if not has_own_quotas:
        sentence = (
            "This plan has one quota for the whole stock. Under a quota for each stratum, each would yield its own "
            "allowable catch instead, which protects every bed but usually takes more bottom time."
        )
    formats = {"Animals too small": ".0%", "Share taken": ".0%"}
    return [sentence, table(rows.sort_values(stock, ascending=False), formats=formats, figures=[allowable])]


def other_efficiencies(plan: Plan) -> list[Block]:
    """The quota that each of several efficiencies would give, and what that quota would really take."""
    cases, unit = plan.by_efficiency, QuotaUnit.of(plan)
    size, multiple = unit.multiple_for(plan.allowed_share * plan.abundance.estimate)
    used = plan.efficiency.estimate
    rows = pd.DataFrame(
        {
            "Assumed efficiency": [
                f"{efficiency:.1%} (used)" if efficiency == used else f"{efficiency:.1%}"
                for efficiency in cases.assumed_efficiency
            ],
            f"Stock ({multiple})": (cases.abundance * unit.factor / size).map(rounded),
            f"Quota ({multiple})": (cases.allowable_catch * unit.factor / size).map(rounded),
            "Share really taken": [f"{share:.0%}" if share < 1 else "all" for share in cases.exploitation],
            "Chance over target": cases.chance_over_target.map(chance_in_words),
        }
    )
    sentence = (
        "Assuming too low an efficiency makes the stock look larger, and sets too high a quota. The last two "
        f"columns judge each quota by the efficiency used here, {plan.efficiency:.1%}."
    )
    return [sentence, table(rows, figures=rows.columns[1:])]
