"""The stock that a plan divides up, and the squares that it lies in. Tables call those ``cells``."""

import datetime
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.expansion.result import KG
from vmsdepl.expansion.stated_weights import meat_kg_at, stated_weight_cautions, weights_of
from vmsdepl.expansion.weight_at_size import WHOLE
from vmsdepl.io.results.load import StoredDensity
from vmsdepl.planning.options import PlanOptions
from vmsdepl.stats.lognormal_error import LogError

FROM_SURVEY, FROM_RUN = "survey", "run"
_USUAL_CELLS = (100, 5000)  # enough squares to show the beds, and few enough for a page to draw
_MAX_CELLS = 100_000  # the most that --cell-size may ask for
_NEGLIGIBLE_M2 = 1e-3  # what rounding leaves of a square that a polygon only touches
_SLIVER = 1e-3  # of a square; an edge that runs along a grid line leaves these


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """The animals that a plan may take, from a survey or a run.

    ``abundance`` is zero when there is nothing to plan, and the last warning then says why.

    ``cells`` do not overlap, lie on a projection in metres, and have ``density_per_km2``, ``efficiency``,
    ``relative_variance`` and ``beyond_data``; from a survey, also ``stratum``, ``kg_each`` and perhaps
    ``small_per_km2``; from a run, ``withheld``, ``earlier_exploitation`` and perhaps ``caught``.
    They are None when the stock cannot be mapped.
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
    error: LogError = LogError()  # noqa: RUF009
    abundance_at: Callable[[float], float] = lambda efficiency: math.nan
    cells: gpd.GeoDataFrame | None = None
    shown_density: StoredDensity | None = None  # a run's rasters, withheld wherever the cells are
    kg_each: float | None = None  # the mean weight of an exploitable animal
    kg_error: LogError | None = None  # of the biomass, if not that of the abundance
    weight_basis: str | None = None
    discards: float = 0.0  # undersized catch for each unit landed; by weight, if that is known
    strata: pd.DataFrame | None = None
    strata_shapes: gpd.GeoSeries | None = None
    outlook: pd.DataFrame | None = None  # abundance, biomass_kg and discards at each opening_date


@dataclass(frozen=True)
class _EachUnit:
    """What one unit of a stock amounts to, with the error of the total."""

    value: float
    error: LogError

    def scaled(self, factor: float, error: LogError) -> Self:
        return type(self)(self.value * factor, self.error.combined(error))


def weighed_as_given(stock: Stock, options: PlanOptions) -> Stock:
    """A stock without sizes, at the one weight that the settings give for all its animals.

    A stock in kilograms is never multiplied by an animal's weight; only ``--meat-yield`` applies to it.
    """
    stated = options
    if stock.unit == KG:
        if stock.source == FROM_SURVEY and (
            options.meat_weight or options.whole_weight or options.meat_slope
        ):
            raise InputError(
                "the survey is in weight already", "Leave out --meat-weight, or give --meat-yield"
            )
        unused = ("meat_weight", "whole_weight", "meat_intercept", "meat_slope", "mean_size")
        stated = options.replace(**dict.fromkeys(unused))
    each = _EachUnit(1.0, stock.error)
    # A run's weights have no stated basis, and a meat yield says that they are whole.
    known_basis = stock.weight_basis or (WHOLE if stated.meat_yield else None)

    def measured(basis: str) -> _EachUnit | None:
        known = stock.kg_each and basis == known_basis
        return _EachUnit(stock.kg_each or math.nan, stock.kg_error or stock.error) if known else None

    def by_equation(error: LogError) -> _EachUnit:
        if not stated.mean_size:
            raise InputError(
                "there are no sizes for --meat-slope to weigh", "Give --mean-size or --meat-weight"
            )
        return each.scaled(meat_kg_at(stated.mean_size, stated), error)

    weights = weights_of(each, stated, measured, by_equation)
    basis = next(iter(weights), stock.weight_basis)
    kg_each = weights[basis].value if basis in weights else stock.kg_each
    if not kg_each:
        return stock
    return replace(
        stock,
        warnings=tuple(dict.fromkeys((*stock.warnings, *stated_weight_cautions(stated)))),
        kg_each=kg_each,
        kg_error=weights[basis].error if basis in weights else stock.kg_error,
        weight_basis=basis,
        cells=None if stock.cells is None else stock.cells.assign(kg_each=kg_each),
        strata=None if stock.strata is None else stock.strata.assign(kg_each=kg_each),
    )


def choose_cell_size_m(area_km2: float, asked_m: float | None) -> float:
    """One nautical mile, doubled or halved until the squares are neither few nor very many."""
    area_m2 = area_km2 * M2_PER_KM2
    if asked_m is not None:
        if (count := area_m2 / asked_m**2) > _MAX_CELLS:
            problem = f"squares of {asked_m:g} m would number {count:,.0f}, and the limit is {_MAX_CELLS:,}"
            raise InputError(problem, "Give a larger --cell-size")
        return float(asked_m)
    size = METRES_PER_NM
    while area_m2 / size**2 > _USUAL_CELLS[1]:
        size *= 2
    while area_m2 / size**2 < _USUAL_CELLS[0]:
        size /= 2
    return size


def tile(zones: gpd.GeoDataFrame, size_m: float) -> gpd.GeoDataFrame:
    """The squares of a grid, cut to each of the zones, with the zones' columns."""
    west, south, east, north = (zones.explode().bounds.dropna().to_numpy() / size_m).T
    corners = [
        np.mgrid[math.floor(w) : math.ceil(e), math.floor(s) : math.ceil(n)].reshape(2, -1)
        for w, s, e, n in zip(west, south, east, north, strict=True)
    ]
    x, y = np.unique(np.concatenate(corners, axis=1), axis=1)
    squares = gpd.GeoDataFrame(
        geometry=shapely.box(*(np.array([x, y, x + 1, y + 1]) * size_m)), crs=zones.crs
    )
    parts = [within(squares, zone.pop("geometry")).assign(**zone) for zone in zones.to_dict("records")]
    return pd.concat([cells[cells.area > _SLIVER * cells.area.max()] for cells in parts], ignore_index=True)


def within(cells: gpd.GeoDataFrame, ground: shapely.Geometry) -> gpd.GeoDataFrame:
    """The parts of squares that lie on some ground."""
    return _cut(cells, ground, inside=True)


def outside(cells: gpd.GeoDataFrame, ground: shapely.Geometry) -> gpd.GeoDataFrame:
    """The parts of squares that lie off some ground."""
    return _cut(cells, ground, inside=False)


def _cut(cells: gpd.GeoDataFrame, ground: shapely.Geometry, *, inside: bool) -> gpd.GeoDataFrame:
    shapes = cells.geometry.to_numpy().copy()
    shapely.prepare(ground)
    touched, whole = shapely.intersects(ground, shapes), shapely.covers(ground, shapes)
    edge = touched & ~whole
    pieces = (shapely.intersection if inside else shapely.difference)(shapes[edge], ground)
    shapes[edge] = shapely.buffer(pieces, 0)  # drops the lines and points where edges only touch
    kept = (touched if inside else ~whole) & (shapely.area(shapes) > _NEGLIGIBLE_M2)
    return cells.set_geometry(shapes, crs=cells.crs)[kept]
