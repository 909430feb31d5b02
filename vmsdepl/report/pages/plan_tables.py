"""The parts of a plan's page that compare opening dates, years and strata."""

import pandas as pd
from matplotlib.dates import DateFormatter, YearLocator

from vmsdepl.core.formatting import MISSING, amount, readable_unit, rounded
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.report.colours import BLUE, ORANGE
from vmsdepl.report.confidentiality import rough
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.page import Block, folded, subsection, table
from vmsdepl.report.pages.plan_units import basis, column_of, shown_unit


def when_to_open(plan: Plan) -> list[Block]:
    """Yield against opening date."""
    dates, opening = plan.by_opening_date, plan.settings.opening_date
    if dates.empty or opening is None:
        return []
    if plan.source == FROM_RUN and plan.disclosure.min_vessels != 1 and dates.opening_date.iloc[0] != opening:
        dates = dates.iloc[1:]  # the run's last day may be a lone vessel's
    catch, unit = (dates.allowable_catch_kg, "kg") if plan.kg_each > 0 else (dates.allowable_catch, plan.unit)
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


def areas_by_year(plan: Plan) -> list[Block]:
    """Each compared area's allowable catch, by the year in which it is first opened."""
    years = plan.areas_by_year
    if years.empty:
        return []
    column = column_of(plan, "allowable_catch")
    size, name = readable_unit(years[column].max(), shown_unit(plan)[1])
    written = years.assign(day=years.opening_date.astype(str), text=_with_interval(years, column, size))
    wide = written.pivot(index="name", columns="day", values="text").loc[years.name.unique()]
    sentence = (
        f"The allowable catch ({name}{basis(plan)}) of each area if it stayed closed until each date, with its 95% "
        "interval. To compare rotations, add up one figure from each row. Later recruits are not counted."
    )
    return [
        subsection(
            "By year of opening", sentence, table(wide.reset_index(names="Area"), figures=wide.columns)
        )
    ]


def by_stratum(plan: Plan) -> list[Block]:
    """Each stratum's stock and allowable catch, and how much of it the plan takes."""
    strata, own_quotas = plan.strata, plan.settings.quota_by == BY_STRATUM
    if len(strata) < 2:
        return []
    stock, allowable, quota, planned = (
        column_of(plan, name) for name in ("abundance", "allowable_catch", "quota", "planned_catch")
    )
    size, name = readable_unit(strata[stock].max(), shown_unit(plan)[1])
    rows = strata.assign(
        **{one: rough((strata[one] / size).round(3), 3) for one in strata.filter([stock, quota, planned])},
        **{allowable: _with_interval(strata, allowable, size)},
    )
    if "small" in rows:
        rows["small"] = strata.small / (strata.small + strata.abundance)
    columns = {
        "stratum": "Stratum",
        stock: f"Stock ({name}{basis(plan)})",
        "small": "Animals too small",
        allowable: f"Its own allowable catch ({name}), and 95% interval",
        **({quota: f"Quota ({name})"} if own_quotas else {}),
        planned: f"Planned catch ({name})",
        "exploitation": "Share taken",
    }
    sentence = "Each stratum's quota is in proportion to its stock."
    if not own_quotas:
        sentence = (
            "This plan has one quota for the whole stock. Under a quota for each stratum, each would yield its own "
            "allowable catch instead, which protects every bed but usually takes more bottom time."
        )
    shown = {one: label for one, label in columns.items() if one in rows}
    formats = dict.fromkeys(("small", "exploitation"), ".0%")
    return [
        sentence,
        table(rows.sort_values(stock, ascending=False), shown, formats=formats, figures=[allowable]),
    ]


def _with_interval(rows: pd.DataFrame, column: str, size: float) -> list[str]:
    """An estimate's columns as text such as ``120 (80 to 190)``, in multiples of ``size``."""
    texts = []
    for estimate, lower, upper in rows[[column, f"{column}_lower", f"{column}_upper"]].to_numpy() / size:
        interval = "" if pd.isna(lower) else f" ({rounded(lower)} to {rounded(upper)})"
        texts.append(MISSING if pd.isna(estimate) else rounded(estimate) + interval)
    return texts
