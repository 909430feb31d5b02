"""The parts of a plan's page on the areas proposed and compared."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import OK
from vmsdepl.core.formatting import MISSING, counted, number, readable_unit, rounded
from vmsdepl.geo.minutes import latitude, longitude
from vmsdepl.planning.result import Plan
from vmsdepl.report.page import Block, gallery, note, table
from vmsdepl.report.pages.plan_units import basis, catch, chance, column_of, shown_unit

_MAX_SIDE_BY_SIDE = 4
_MOSTLY_MAPPED = 0.95  # if every area has this share of its ground mapped, the shares are not listed
_WHOLE_QUOTA = 0.995  # a share that is printed as 100%
_PRINTED_AS_ZERO = 0.005


def proposal_in_words(plan: Plan) -> str:
    """What to open, and what it takes."""
    areas = plan.proposed_areas
    if areas is None or not areas.quota.sum() > 0:
        return ""
    short = "only " if areas.quota.sum() < _WHOLE_QUOTA * plan.quota else ""
    return (
        f"Opening {counted(len(areas), 'area')} of {rounded(areas.area_km2.sum())} km², with {len(plan.boundary)} "
        f"corners{' in all' if len(areas) > 1 else ''}, yields {short}{catch(plan, areas.quota.sum())} in about "
        f"{rounded(plan.proposed_bottom_minutes / 60)} hours on the bottom."
    )


def proposed_areas(plan: Plan) -> list[Block]:
    """Their figures, their cost and their corners."""
    areas = plan.proposed_areas
    if areas is None or plan.cells is None:
        return []
    free = "a free choice of squares"
    extra = "under 1%" if plan.proposed_extra_time < _PRINTED_AS_ZERO else f"{plan.proposed_extra_time:.0%}"
    cost = (
        f"These areas cannot yield as much as {free}."
        if math.isnan(plan.proposed_extra_time)
        else f"The simple boundaries cost {extra} more bottom time than {free}."
    )
    corners = plan.boundary.assign(lat=plan.boundary.lat.map(latitude), lon=plan.boundary.lon.map(longitude))
    columns = {"corner": "Corner", "lat": "Latitude", "lon": "Longitude"}
    return [
        f"{cost} The quota is set on the whole stock and taken from part of it, so each area may lose more than "
        "the target share of its own, while the closed ground loses nothing.",
        *_figures(plan, areas, alone=False),
        gallery((table(rows, columns), str(name)) for name, rows in corners.groupby("area", sort=False)),
        note(
            "Corners are in WGS 84, clockwise, and joined by straight lines in latitude and longitude. They are in "
            "boundary.csv, plan.gpkg and, for plotters, boundary.gpx."
        ),
    ]


def compared_areas(plan: Plan) -> list[Block]:
    """The user's alternatives."""
    if plan.compared_areas is None:
        return []
    takes = (
        f"the whole quota of {catch(plan, plan.quota)}" if plan.settings.quota else "its own allowable catch"
    )
    return [
        f"Each area is judged as if it alone were opened, and took {takes}.",
        *_figures(plan, plan.compared_areas, alone=True),
    ]


def _percent(share: float) -> str:
    return "under 1%" if 0 < share < _PRINTED_AS_ZERO else f"{share:.0%}"


def _figures(plan: Plan, areas: pd.DataFrame, *, alone: bool) -> list[Block]:
    """A few areas stand side by side, and many one under another.

    Only an area that would be opened ``alone`` is judged against the target. For those that share a quota, an
    allowable catch and a risk of their own would seem to contradict those of the whole stock.
    """
    quota_label = "Catch asked of it" if alone else "Its part of the quota"
    factor, unit = shown_unit(plan)
    size, name = readable_unit(plan.allowed_share * plan.abundance.estimate * factor, unit)
    stock, allowable = column_of(plan, "abundance"), column_of(plan, "allowable_catch")

    def written(values: pd.Series, form: Callable[[float], Any] = rounded) -> list[str]:
        return [MISSING if pd.isna(value) else form(value) for value in values]

    def interval(column: str) -> list[str]:
        lower, upper = (written(areas[f"{column}_{end}"] / size) for end in ("lower", "upper"))
        return [MISSING if low == MISSING else f"{low} to {up}" for low, up in zip(lower, upper, strict=True)]

    def written_if_any_below(shares: pd.Series, limit: float) -> list[str]:
        return written(shares, _percent) if shares.min() < limit else [MISSING] * len(shares)

    target = f"{plan.settings.target_exploitation * 100:.3g}%"
    rows = {
        "Area (km²)": written(areas.area_km2),
        "Part whose stock is known": written_if_any_below(areas.mapped_share, _MOSTLY_MAPPED),
        f"Stock ({name})": [
            text if status == OK else status
            for text, status in zip(written(areas[stock] / size), areas.status, strict=True)
        ],
        f"Allowable catch ({name})": written(areas[allowable] / size),
        "Its 95% interval": interval(allowable),
        f"{quota_label} ({name})": written(areas.quota * factor / size),
        "Share of its stock taken": written(
            areas.exploitation, lambda share: _percent(share) if share < 1 else "all"
        ),
        f"Chance that this is over {target}": written(areas.chance_over_target, chance),
        "Share of that catch within reach": written_if_any_below(areas.planned_share_of_quota, 1),
        f"Catch rate at the start ({unit}/min)": written(
            areas.catch_kg_per_minute if plan.in_weight else areas.catch_per_minute
        ),
        "Bottom time (h)": written(areas.bottom_minutes / 60),
        "The same, if spread evenly (h)": written(areas.even_bottom_minutes / 60),
        f"Trips of {plan.settings.trip_limit}": written(areas.trips, number),
        "Stock on withheld ground": written(areas.withheld_share.where(areas.withheld_share > 0), _percent),
    }
    if not alone:
        for label in (f"Allowable catch ({name})", "Its 95% interval", f"Chance that this is over {target}"):
            del rows[label]
    shown = pd.DataFrame({label: texts for label, texts in rows.items() if set(texts) != {MISSING}})
    remarks = []
    if areas.bottom_minutes.notna().any():
        remarks.append(
            "Bottom time is the least that takes the catch within reach. A real fleet usually needs more."
        )
    if basis(plan) and plan.weight_basis:
        remarks.append(f"Weights are {plan.weight_basis} weights.")
    if areas.withheld_share.any():
        remarks.append("Withheld ground is counted at the mean of all such ground.")
    remark = " ".join(remarks)
    if len(areas) > _MAX_SIDE_BY_SIDE:
        shown.insert(0, "Name", areas.name.to_numpy())
        return [table(shown, figures=shown.columns[1:]), note(remark)]
    shown = shown.T.rename(columns=str).reset_index()
    headings = {"index": "", **dict(zip(shown.columns[1:], areas.name, strict=True))}
    return [table(shown, headings, figures=shown.columns[1:]), note(remark)]
