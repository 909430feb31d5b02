"""Carrying a stock from the day that it was measured to the day that it is fished."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.expansion.growth import Ageing
from vmsdepl.expansion.result import KG
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock_cells import Stock

_YEAR = pd.Timedelta(days=365.25)
_MONTHS_COMPARED = range(-24, 37, 3)  # around the opening date


def survey_dates(tows: pd.DataFrame, options: PlanOptions) -> pd.Series:
    """The day of each tow; ``--survey-date`` overrides the file."""
    if options.survey_date:
        return pd.Series(pd.Timestamp(options.survey_date), range(max(len(tows), 1)))
    dates = pd.to_datetime(tows["date"]) if "date" in tows else None
    if dates is None or dates.isna().any():
        remedy = (
            "Give --survey-date, or a date for every tow, with --date-format if day and month are unclear"
        )
        raise InputError("--opening-date needs the date of the survey", remedy)
    return dates


def ageing_until(day: date, starts: pd.Series, options: PlanOptions) -> Ageing:
    """From each of the ``starts`` to a later day."""
    if pd.Timestamp(day) < starts.max():
        problem = f"the opening on {day} comes before the stock was measured, on {starts.max():%Y-%m-%d}"
        raise InputError(problem, "Give a later --opening-date")
    years = ((pd.Timestamp(day) - starts) / _YEAR).to_numpy(float)
    return Ageing(years, options.natural_mortality or 0.0, options.growth_linf, options.growth_k)


def dates_compared(opening: date, starts: pd.Series) -> list[date]:
    """The first possible day, and every third month around the opening."""
    days = [pd.Timestamp(opening) + pd.DateOffset(months=months) for months in _MONTHS_COMPARED]
    return sorted({day.date() for day in (starts.max(), *days) if day >= starts.max()})


def anniversaries(opening: date | None, compared: pd.DataFrame) -> list[date]:
    """Among the dates ``compared``, the opening and the same day in other years."""
    if opening is None or compared.empty:
        return []
    shifts = (pd.DateOffset(months=months) for months in _MONTHS_COMPARED if months % 12 == 0)
    return sorted({(pd.Timestamp(opening) + shift).date() for shift in shifts} & set(compared.opening_date))


def assumptions(opening: date, starts: pd.Series, *, grown: bool, source: str) -> Caution:
    """What the stock at the opening does and does not allow for."""
    months = 12 * (pd.Timestamp(opening) - starts.mean()) / _YEAR
    carried = f"The stock is carried {months:.0f} months forward to {opening}"
    left_out = (
        f"Those rates are taken as exact. Recruits that the {source} did not see, and any fishing meanwhile, "
        "are left out."
    )
    if grown:
        finding = f"{carried}, by growth and natural mortality. {left_out}"
        plain = "The stock at the opening is a forecast, which assumes no fishing before then."
        return Caution("carried-to-opening", Basis.PUBLIC, finding, plain=plain)
    return Caution(
        "carried-without-growth",
        Basis.PUBLIC,
        f"{carried}, by natural mortality alone. The {source} has no sizes, so growth is not counted, and waiting "
        f"shows no gain. {left_out}",
        "For growth, give --mean-size, --growth-linf, --growth-k, --meat-intercept and --meat-slope.",
        plain="The stock at the opening is a forecast, which assumes no fishing before then and leaves out "
        "growth.",
    )


def carried_without_sizes(stock: Stock, starts: pd.Series, options: PlanOptions) -> Stock:
    """All the animals die at one rate. They grow only if ``--mean-size`` says how large they are."""
    opening, middle = options.opening_date, pd.Series([starts.mean()])
    if opening is None:
        return stock
    ageing_until(opening, starts, options)  # refuses a day that is too early

    def at(day: date) -> tuple[float, float]:
        """The factors by which the stock, and the weight of each unit of it, have changed by a day.

        Numbers fall by ``exp(−M t)``, and an animal's weight rises by ``(new size / old size)^meat_slope``.
        A stock in kilograms takes both factors itself.
        """
        ageing = ageing_until(day, middle, options)
        size = ageing.grown(np.array([options.mean_size or math.nan]), np.array([0]))[0]
        gain = 1.0
        if options.mean_size and options.meat_slope:
            gain = (size / options.mean_size) ** options.meat_slope
        survival = float(ageing.survival[0])
        return (survival * gain, 1.0) if stock.unit == KG else (survival, float(gain))

    days, kg_each = dates_compared(opening, starts), stock.kg_each or math.nan
    alive, gains = np.array([at(day) for day in days]).T
    outlook = {"opening_date": days, "abundance": stock.abundance * alive, "discards": stock.discards}
    survival, gain = at(opening)

    def carried(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        factors = {
            "density_per_km2": survival,
            "small_per_km2": survival,
            "abundance": survival,
            "kg_each": gain,
        }
        return table.assign(
            **{name: table[name] * factor for name, factor in factors.items() if name in table}
        )

    return replace(
        stock,
        abundance=stock.abundance * survival,
        abundance_at=lambda efficiency: stock.abundance_at(efficiency) * survival,
        kg_each=stock.kg_each and stock.kg_each * gain,
        cells=carried(stock.cells),
        strata=carried(stock.strata),
        outlook=pd.DataFrame(outlook).assign(biomass_kg=stock.abundance * alive * kg_each * gains),
        warnings=(
            *stock.warnings,
            assumptions(
                opening, starts, grown=bool(options.mean_size and options.growth_k), source=stock.source
            ),
        ),
    )
