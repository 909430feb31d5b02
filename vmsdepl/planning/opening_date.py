"""Carrying a stock from the day that it was measured to the day that it is fished."""

import math
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.times import YEAR_DAYS
from vmsdepl.core.units import KG
from vmsdepl.expansion.growth import Ageing
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock import Stock

_YEAR = pd.Timedelta(days=YEAR_DAYS)
_MONTHS_COMPARED = range(-24, 37, 3)  # around the opening date


class _Change(NamedTuple):
    """The factors by which time has changed a stock, and the weight of each unit of it."""

    of_stock: float
    of_kg_each: float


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


def ageing_until(day: date, measured_on: pd.Series, options: PlanOptions) -> Ageing:
    """The growth and deaths from each of the dates ``measured_on`` to a later day."""
    _refuse_earlier(day, measured_on)
    years = ((pd.Timestamp(day) - measured_on) / _YEAR).to_numpy(float)
    return Ageing(years, options.natural_mortality or 0.0, options.growth_linf, options.growth_k)


def dates_compared(opening: date, measured_on: pd.Series) -> list[date]:
    """The first possible day, and every third month around the opening."""
    first = measured_on.max()
    days = [pd.Timestamp(opening) + pd.DateOffset(months=months) for months in _MONTHS_COMPARED]
    return sorted({day.date() for day in (first, *days) if day >= first})


def anniversaries(opening: date | None, compared: pd.DataFrame) -> list[date]:
    """Among the dates ``compared``, the opening and the same day in other years."""
    if opening is None or compared.empty:
        return []
    shifts = (pd.DateOffset(months=months) for months in _MONTHS_COMPARED if months % 12 == 0)
    return sorted({(pd.Timestamp(opening) + shift).date() for shift in shifts} & set(compared.opening_date))


def carried_without_sizes(stock: Stock, measured_on: pd.Series, options: PlanOptions) -> Stock:
    """The stock at the opening date. Its animals die at one rate, and grow only if ``--mean-size`` gives their size."""
    opening = options.opening_date
    if opening is None:
        return stock
    _refuse_earlier(opening, measured_on)
    days, middle = dates_compared(opening, measured_on), measured_on.mean()
    changes = [_change_by(day, middle, stock.unit, options) for day in days]
    abundance = stock.abundance * np.array([change.of_stock for change in changes])
    kg_each = (stock.kg_each or math.nan) * np.array([change.of_kg_each for change in changes])
    by_date = {"opening_date": days, "abundance": abundance, "discards": stock.discards}

    change = _change_by(opening, middle, stock.unit, options)
    caution = carried_with_growth if options.mean_size and options.growth_k else _carried_without_growth
    return replace(
        stock,
        abundance=stock.abundance * change.of_stock,
        abundance_at=lambda efficiency: stock.abundance_at(efficiency) * change.of_stock,
        kg_each=stock.kg_each and stock.kg_each * change.of_kg_each,
        cells=_changed(stock.cells, change),
        strata=_changed(stock.strata, change),
        by_opening_date=pd.DataFrame(by_date).assign(biomass_kg=abundance * kg_each),
    ).noting(caution(opening, measured_on, stock.source))


def carried_with_growth(opening: date, measured_on: pd.Series, source: str) -> Caution:
    """Says what a stock that was grown to the opening does and does not allow for."""
    finding = f"{_carried(opening, measured_on)}, by growth and natural mortality. {_left_out(source)}"
    plain = "The stock at the opening is a forecast, which assumes no fishing before then."
    return Caution("carried-to-opening", Basis.PUBLIC, finding, plain=plain)


def _carried_without_growth(opening: date, measured_on: pd.Series, source: str) -> Caution:
    return Caution(
        "carried-without-growth",
        Basis.PUBLIC,
        f"{_carried(opening, measured_on)}, by natural mortality alone. The {source} has no sizes, so growth is "
        f"not counted, and waiting shows no gain. {_left_out(source)}",
        "For growth, give --mean-size, --growth-linf, --growth-k, --meat-intercept and --meat-slope.",
        plain="The stock at the opening is a forecast, which assumes no fishing before then and leaves out "
        "growth.",
    )


def _carried(opening: date, measured_on: pd.Series) -> str:
    months = 12 * (pd.Timestamp(opening) - measured_on.mean()) / _YEAR
    return f"The stock is carried {months:.0f} months forward to {opening}"


def _left_out(source: str) -> str:
    return (
        f"Those rates are taken as exact. Recruits that the {source} did not see, and any fishing meanwhile, "
        "are left out."
    )


def _refuse_earlier(opening: date, measured_on: pd.Series) -> None:
    last = measured_on.max()
    if pd.Timestamp(opening) < last:
        problem = f"the opening on {opening} comes before the stock was measured, on {last:%Y-%m-%d}"
        raise InputError(problem, "Give a later --opening-date")


def _change_by(day: date, measured_on: pd.Timestamp, unit: str, options: PlanOptions) -> _Change:
    """Numbers fall by ``exp(−M t)``, and an animal's weight rises by ``(new size / old size)^meat_slope``.

    A stock in kilograms takes both factors itself.
    """
    ageing = ageing_until(day, pd.Series([measured_on]), options)
    survival, weight_gain = float(ageing.survival[0]), 1.0
    if options.mean_size and options.meat_slope:
        size_mm = ageing.grown(np.array([options.mean_size]), np.array([0]))[0]
        weight_gain = float((size_mm / options.mean_size) ** options.meat_slope)
    return _Change(survival * weight_gain, 1.0) if unit == KG else _Change(survival, weight_gain)


def _changed(table: pd.DataFrame | None, change: _Change) -> pd.DataFrame | None:
    """A stock's squares or strata after the change."""
    if table is None:
        return None
    factors = dict.fromkeys(("density_per_km2", "small_per_km2", "abundance"), change.of_stock)
    factors["kg_each"] = change.of_kg_each
    return table.assign(**{name: table[name] * factor for name, factor in factors.items() if name in table})
