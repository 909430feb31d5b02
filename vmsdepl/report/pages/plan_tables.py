"""The parts of a plan's page that compare opening dates, and strata."""

import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator

from vmsdepl.core.formatting import amount, readable_unit
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.report.colours import BLUE, ORANGE
from vmsdepl.report.confidentiality import rough
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import Block, folded, table


def when_to_open(plan: Plan) -> list[Block]:
    """Yield against opening date."""
    dates, opening = plan.by_opening_date, plan.settings.opening_date
    if dates.empty or opening is None:
        return []
    if plan.source == FROM_RUN and plan.disclosure.min_vessels != 1 and dates.opening_date.iloc[0] != opening:
        dates = dates.iloc[1:]  # the run's last day may be a lone vessel's
    catch, unit = (
        (dates.allowable_catch_kg, "kg") if plan.weight_basis else (dates.allowable_catch, plan.unit)
    )
    later = dates.opening_date == (pd.Timestamp(opening) + pd.DateOffset(months=12)).date()
    change = dates.change[later].iloc[0]
    sentence = (
        f"Waiting a year would {'raise' if change > 0 else 'lower'} the allowable catch by {abs(change):.0%}, "
        f"to {amount(catch[later].iloc[0], unit)}{plan.basis}. Only animals already counted are included."
    )
    size, name = readable_unit(catch.max(), unit)
    label, chosen = f"Allowable catch ({name}{plan.basis})", dates.opening_date == opening
    axes = new_axes("Opening date", label)
    axes.plot(dates.opening_date, catch / size, color=BLUE)
    axes.plot(dates.opening_date[chosen], catch[chosen] / size, "o", color=ORANGE, label="this plan")
    axes.set_ylim(0, 1.1 * catch.max() / size)
    axes.xaxis.set_major_locator(YearLocator())
    axes.xaxis.set_major_formatter(DateFormatter("%b %Y"))
    axes.legend(loc="lower right")
    rows = dates.assign(opening_date=dates.opening_date.astype(str), catch=rough(catch / size, 3))
    columns = {"opening_date": "Opening date", "catch": label, "change": "Against this plan"}
    if any(one.code == "carried-without-growth" for one in plan.cautions):
        sentence += " Their growth is not, so this shows what waiting costs but not what it gains."
    return [
        sentence,
        plot(axes, "The allowable catch if the area stayed closed until each date."),
        folded("The figures", table(rows, columns, formats={"change": "+.0%"})),
    ]


def by_stratum(plan: Plan) -> list[Block]:
    """Each stratum's stock, and how much of it the plan takes."""
    strata = plan.strata
    if len(strata) < 2:
        return []
    stock, catch = ("biomass_kg", "planned_catch_kg") if plan.weight_basis else ("abundance", "planned_catch")
    size, name = readable_unit(strata[stock].max(), "kg" if plan.weight_basis else plan.unit)
    rows = strata.assign(**{one: rough(strata[one] / size, 3) for one in strata.filter([stock, catch])})
    if "small" in rows:
        rows["small"] = strata.small / (strata.small + strata.abundance)
    columns = {
        "stratum": "Stratum",
        stock: f"Stock ({name}{plan.basis})",
        "small": "Animals too small",
        catch: f"Planned catch ({name})",
        "exploitation": "Share taken",
    }
    shown = {one: label for one, label in columns.items() if one in rows}
    formats = dict.fromkeys(("small", "exploitation"), ".0%")
    return [table(rows.sort_values(stock, ascending=False), shown, formats=formats)]
