"""The parts of a plan's page on the areas proposed and compared."""

import math
from collections.abc import Callable

import pandas as pd

from vmsdepl.core.estimate import OK
from vmsdepl.core.formatting import MISSING, counted, latitude, longitude, number, readable_unit, rounded
from vmsdepl.monitoring.wording import chance_in_words
from vmsdepl.planning.result import Plan
from vmsdepl.report.blocks import Block, gallery, note, subsection, table
from vmsdepl.report.plan.units import QuotaUnit
from vmsdepl.report.wording import PRINTED_AS_ZERO, column_with_limits, sentences

_MAX_SIDE_BY_SIDE = 4  # more areas than this are listed one under another
_MOSTLY_MAPPED = 0.95  # if every area has this share of its ground mapped, the shares are not listed
_WHOLE_QUOTA = 0.995  # a share that is printed as 100%


def proposal_in_words(plan: Plan) -> str:
    """What to open, and what it takes. Empty if no area is proposed."""
    areas = plan.proposed_areas
    if areas is None or not areas.quota.sum() > 0:
        return ""
    only = "only " if areas.quota.sum() < _WHOLE_QUOTA * plan.quota else ""
    in_all = " in all" if len(areas) > 1 else ""
    catch, hours = QuotaUnit.of(plan).amount(areas.quota.sum()), rounded(plan.proposed_bottom_minutes / 60)
    return (
        f"Opening {counted(len(areas), 'area')} ({rounded(areas.area_km2.sum())} km² and {len(plan.boundary)} "
        f"corners{in_all}) yields {only}{catch} in about {hours} hours on the bottom."
    )


def proposed_areas(plan: Plan) -> list[Block]:
    """What the proposed areas cost in time, their figures and their corners."""
    areas = plan.proposed_areas
    if areas is None or plan.cells is None:
        return []
    corners = plan.boundary.assign(lat=plan.boundary.lat.map(latitude), lon=plan.boundary.lon.map(longitude))
    columns = {"corner": "Corner", "lat": "Latitude", "lon": "Longitude"}
    # An allowable catch and a risk of an area's own would seem to contradict those of the whole stock.
    figures = _stock_figures(plan, areas) | _fishing_figures(plan, areas, "Its part of the quota", {})
    return [
        f"{_cost_of_boundaries(plan, areas)} The quota is set on the whole stock and taken from part of it, so each "
        "area may lose more than the target share of its own stock, while the closed ground loses nothing.",
        _areas_table(areas.name, figures),
        _remarks(plan, areas),
        gallery((table(rows, columns), str(name)) for name, rows in corners.groupby("area", sort=False)),
        note(
            "Corners are in WGS 84, clockwise, and joined by straight lines in latitude and longitude. They are in "
            "boundary.csv, plan.gpkg and, for plotters, boundary.gpx."
        ),
    ]


def compared_areas(plan: Plan) -> list[Block]:
    """The user's alternatives, each judged against the target."""
    areas, unit = plan.compared_areas, QuotaUnit.of(plan)
    if areas is None:
        return []
    size, multiple = _multiple(plan)
    allowable = unit.column("allowable_catch")
    lower, upper = (_written(areas[f"{allowable}_{end}"] / size) for end in ("lower", "upper"))
    limits = {
        f"Allowable catch ({multiple})": _written(areas[allowable] / size),
        "Its 95% interval": (lower + " to " + upper).mask(lower == MISSING, MISSING),
    }
    target = f"{plan.settings.target_exploitation * 100:.3g}%"
    risk = {f"Chance that this is over {target}": _written(areas.chance_over_target, chance_in_words)}
    figures = _stock_figures(plan, areas) | limits | _fishing_figures(plan, areas, "Catch asked of it", risk)
    catch = (
        f"the whole quota of {unit.amount(plan.quota)}" if plan.settings.quota else "its own allowable catch"
    )
    return [
        f"Each area is judged as if it alone were opened, and took {catch}.",
        _areas_table(areas.name, figures),
        _remarks(plan, areas),
    ]


def areas_by_year(plan: Plan) -> Block:
    """Each compared area's allowable catch, by the year in which it is first opened."""
    years, unit = plan.areas_by_year, QuotaUnit.of(plan)
    if years.empty:
        return None
    column = unit.column("allowable_catch")
    size, multiple = readable_unit(years[column].max(), unit.name)
    written = years.assign(day=years.opening_date.astype(str), text=column_with_limits(years, column, size))
    wide = written.pivot(index="name", columns="day", values="text").loc[years.name.unique()]
    sentence = (
        f"The allowable catch ({multiple}{unit.basis}) of each area if it stayed closed until each date, with its 95% "
        "interval. To compare rotations, add up one figure from each row. Later recruits are not counted."
    )
    return subsection(
        "By year of opening", sentence, table(wide.reset_index(names="Area"), figures=wide.columns)
    )


def _cost_of_boundaries(plan: Plan, areas: pd.DataFrame) -> str:
    if math.isnan(plan.proposed_extra_time):
        return "These areas cannot yield as much as a free choice of squares."
    extra = "under 1%" if plan.proposed_extra_time < PRINTED_AS_ZERO else f"{plan.proposed_extra_time:.0%}"
    cost = f"The simple boundaries cost {extra} more bottom time than a free choice of squares."
    if areas.withheld_share.any():
        cost += (
            " That comparison lets both use withheld ground. The free choice given on this page leaves such ground "
            "out, and so may take longer."
        )
    return cost


def _multiple(plan: Plan) -> tuple[float, str]:
    """The size and name of the unit in which the areas' catches and stocks are listed."""
    return QuotaUnit.of(plan).multiple_for(plan.allowed_share * plan.abundance.estimate)


def _stock_figures(plan: Plan, areas: pd.DataFrame) -> dict[str, pd.Series]:
    """Each area's size and stock as text, by label. An area with no stock has its status there."""
    size, multiple = _multiple(plan)
    stock = _written(areas[QuotaUnit.of(plan).column("abundance")] / size)
    return {
        "Area (km²)": _written(areas.area_km2),
        "Part whose stock is known": _percents_if_any_below(areas.mapped_share, _MOSTLY_MAPPED),
        f"Stock ({multiple})": stock.where(areas.status == OK, areas.status),
    }


def _fishing_figures(
    plan: Plan, areas: pd.DataFrame, catch_label: str, risk: dict[str, pd.Series]
) -> dict[str, pd.Series]:
    """Each area's catch, and the fishing that it takes, as text by label. ``risk`` follows the share taken."""
    unit, (size, multiple) = QuotaUnit.of(plan), _multiple(plan)
    return {
        f"{catch_label} ({multiple})": _written(areas.quota * unit.factor / size),
        "Share of its stock taken": _written(areas.exploitation, _percent).mask(
            areas.exploitation >= 1, "all"
        ),
        **risk,
        "Share of that catch within reach": _percents_if_any_below(areas.planned_share_of_quota, 1),
        f"Catch rate at the start ({unit.name}/min)": _written(areas[unit.column("catch_per_minute")]),
        "Bottom time (h)": _written(areas.bottom_minutes / 60),
        "The same, if spread evenly (h)": _written(areas.even_bottom_minutes / 60),
        f"Trips of {plan.settings.trip_limit}": _written(areas.trips, number),
        "Stock on withheld ground": _written(areas.withheld_share.where(areas.withheld_share > 0), _percent),
    }


def _areas_table(names: pd.Series, figures: dict[str, pd.Series]) -> Block:
    """A few areas stand side by side, and many one under another. A figure that no area has is left out."""
    by_area = pd.DataFrame({label: texts for label, texts in figures.items() if (texts != MISSING).any()})
    if len(names) > _MAX_SIDE_BY_SIDE:
        return table(pd.concat([names.rename("Name"), by_area], axis=1), figures=by_area.columns)
    keys = [str(place) for place in range(len(names))]  # two areas may have one name
    by_figure = by_area.set_axis(keys).T.reset_index(names="label")
    return table(by_figure, {"label": "", **dict(zip(keys, names, strict=True))}, figures=keys)


def _remarks(plan: Plan, areas: pd.DataFrame) -> Block:
    remarks = []
    if areas.bottom_minutes.notna().any():
        remarks.append(
            "Bottom time is the least in which the catch can be taken. A real fleet usually needs more."
        )
    if QuotaUnit.of(plan).basis and plan.weight_basis:
        remarks.append(f"Weights are {plan.weight_basis} weights.")
    if areas.withheld_share.any():
        remarks.append("Withheld ground is counted at the mean density of all such ground.")
    return note(sentences(*remarks))


def _written(values: pd.Series, write: Callable[[float], str] = rounded) -> pd.Series:
    return pd.Series(
        [MISSING if pd.isna(value) else write(value) for value in values], values.index, dtype=object
    )


def _percents_if_any_below(shares: pd.Series, limit: float) -> pd.Series:
    return _written(shares, _percent) if shares.min() < limit else pd.Series(MISSING, shares.index)


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < PRINTED_AS_ZERO else f"{share:.0%}"
