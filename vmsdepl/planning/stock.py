"""The stock that a plan divides up, whether it comes from a survey or from a run."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import geopandas as gpd
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import KG
from vmsdepl.expansion.stated_weights import meat_kg_at, stated_weight_cautions, weights_of
from vmsdepl.expansion.weight_at_size import WHOLE
from vmsdepl.io.results.stored_parts import StoredDensity
from vmsdepl.planning.options import PlanOptions
from vmsdepl.stats.lognormal_error import LogError

FROM_SURVEY, FROM_RUN = "survey", "run"
_SETTINGS_OF_ONE_ANIMAL = ("meat_weight", "whole_weight", "meat_intercept", "meat_slope", "mean_size")


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """The animals that a plan may take.

    ``abundance`` is zero when there is nothing to plan, and the last warning then says why.

    ``cells`` are the squares, or None when the stock cannot be mapped. They do not overlap, lie on a projection in
    metres, and have ``density_per_km2``, ``efficiency``, ``relative_variance`` and ``beyond_data``. From a survey they
    also have ``stratum``, ``kg_each`` and perhaps ``small_per_km2``. From a run they have ``withheld``,
    ``earlier_exploitation`` and perhaps ``caught_per_km2``.
    """

    source: str
    unit: str
    efficiency: Estimate
    warnings: tuple[str, ...]
    abundance: float = 0.0
    unit_assumed: bool = False
    season_finished: bool | None = None  # of a run, if that is known
    caught: float = 0.0  # so far, in a season that the plan continues
    date: datetime.date | None = None  # on which the animals weighed what the stock says
    area_km2: float = 0.0
    error: LogError = field(default_factory=LogError)  # of the abundance
    abundance_at: Callable[[float], float] = lambda efficiency: math.nan  # had the efficiency been another
    cells: gpd.GeoDataFrame | None = None
    shown_density: StoredDensity | None = None  # a run's rasters, withheld wherever the cells are
    kg_each: float | None = None  # the mean weight of an exploitable animal
    kg_error: LogError | None = None  # of the biomass, if not that of the abundance
    weight_basis: str | None = None
    discards: float = 0.0  # undersized catch for each unit landed; by weight, if that is known
    strata: pd.DataFrame | None = None
    strata_shapes: gpd.GeoSeries | None = None
    by_opening_date: pd.DataFrame | None = None  # abundance, biomass_kg and discards at each opening_date

    def noting(self, *cautions: str) -> Self:
        """The stock with more warnings."""
        return replace(self, warnings=(*self.warnings, *cautions))


@dataclass(frozen=True)
class _PerUnit:
    """The number or the kilograms in one unit of a stock, with the error of the stock's total."""

    value: float
    error: LogError

    def scaled(self, factor: float, error: LogError) -> Self:
        return type(self)(self.value * factor, self.error.combined(error))


def with_stated_weight(stock: Stock, options: PlanOptions) -> Stock:
    """A stock without sizes, at the one weight that the settings give for all its animals."""
    settings = _weight_settings_for(stock, options)
    weights = _weights_by_basis(stock, settings)
    if weights:
        basis, weight = next(iter(weights.items()))  # meat, if that is known
        weighed = replace(stock, kg_each=weight.value, kg_error=weight.error, weight_basis=basis)
    elif stock.kg_each:
        weighed = stock
    else:
        return stock
    return replace(
        weighed,
        warnings=tuple(dict.fromkeys((*stock.warnings, *stated_weight_cautions(settings)))),
        cells=None if stock.cells is None else stock.cells.assign(kg_each=weighed.kg_each),
        strata=None if stock.strata is None else stock.strata.assign(kg_each=weighed.kg_each),
    )


def _weight_settings_for(stock: Stock, options: PlanOptions) -> PlanOptions:
    """A stock in kilograms is never multiplied by an animal's weight, so only ``--meat-yield`` applies to it."""
    if stock.unit != KG:
        return options
    if stock.source == FROM_SURVEY:
        options.refuse_weight_of_one_animal()
    return options.replace(**dict.fromkeys(_SETTINGS_OF_ONE_ANIMAL))


def _weights_by_basis(stock: Stock, settings: PlanOptions) -> dict[str, _PerUnit]:
    """The meat weight and then the whole weight of one unit of the stock, as far as each is known."""
    one_unit = _PerUnit(1.0, stock.error)
    # A run's weights have no stated basis, and a meat yield says that they are whole.
    measured_basis = stock.weight_basis or (WHOLE if settings.meat_yield else None)

    def measured(basis: str) -> _PerUnit | None:
        if not stock.kg_each or basis != measured_basis:
            return None
        return _PerUnit(stock.kg_each, stock.kg_error or stock.error)

    def by_equation(error: LogError) -> _PerUnit:
        if not settings.mean_size:
            remedy = "Give --mean-size or --meat-weight"
            raise InputError("there are no sizes for --meat-slope to weigh", remedy)
        return one_unit.scaled(meat_kg_at(settings.mean_size, settings), error)

    return weights_of(one_unit, settings, measured, by_equation)
