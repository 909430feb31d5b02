"""The stock that a plan divides up, and the cells that it lies in."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.expansion.result import KG
from vmsdepl.expansion.weight_at_size import MEAT, WHOLE
from vmsdepl.io.results.load import StoredDensity
from vmsdepl.planning.options import PlanOptions
from vmsdepl.stats.lognormal_error import LogError

FROM_SURVEY, FROM_RUN = "survey", "run"
_USUAL_CELLS = (100, 5000)
_MAX_CELLS = 100_000
_CRUMB_M2 = 1e-3
_SLIVER = 1e-3  # of a cell; an edge that runs along a grid line leaves these


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """``abundance`` is zero when there is nothing to plan, and the last warning then says why.

    ``cells`` do not overlap, lie on a projection in metres, and have ``density_per_km2``, ``efficiency``,
    ``relative_variance`` and ``beyond_data``; from a survey, also ``stratum``, ``kg_each`` and perhaps
    ``small_per_km2``; from a run, ``withheld`` and ``earlier_exploitation``.
    They are None when the stock cannot be mapped.
    """

    source: str
    unit: str
    efficiency: Estimate
    warnings: tuple[str, ...]
    abundance: float = 0.0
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
    outlook: pd.DataFrame | None = None  # abundance, biomass_kg and discards at each opening_date


def weighed_as_given(stock: Stock, options: PlanOptions) -> Stock:
    """A stock without sizes, at the one weight that the settings give for all its animals."""
    if stock.unit == KG and (options.meat_weight or options.whole_weight or options.meat_slope):
        raise InputError("the survey is in weight already", "Leave out --meat-weight, or give --meat-yield")
    whole = options.whole_weight or (stock.kg_each if stock.weight_basis == WHOLE else None)
    if options.meat_slope and options.meat_intercept is not None:
        if not options.mean_size:
            raise InputError(
                "there are no sizes for --meat-slope to weigh", "Give --mean-size or --meat-weight"
            )
        meat: float | None = math.exp(options.meat_intercept) * options.mean_size**options.meat_slope / 1000
    elif options.meat_yield and not whole:
        raise InputError("--meat-yield needs whole weights", "Give --whole-weight")
    else:
        meat = whole * options.meat_yield if whole and options.meat_yield else options.meat_weight
    if not (kg_each := meat or whole):
        return stock
    return replace(
        stock,
        kg_each=float(kg_each),
        kg_error=stock.error.combined(LogError.from_cv(options.meat_cv or 0.0)),
        weight_basis=MEAT if meat else WHOLE,
        cells=None if stock.cells is None else stock.cells.assign(kg_each=float(kg_each)),
        strata=None if stock.strata is None else stock.strata.assign(kg_each=float(kg_each)),
    )


def choose_cell_size_m(area_km2: float, asked_m: float | None) -> float:
    """One nautical mile, doubled or halved until the cells are neither few nor very many."""
    area_m2 = area_km2 * M2_PER_KM2
    if asked_m is not None:
        if (count := area_m2 / asked_m**2) > _MAX_CELLS:
            problem = f"cells of {asked_m:g} m would number {count:,.0f}, and the limit is {_MAX_CELLS:,}"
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
    """The parts of cells that lie on some ground."""
    return _cut(cells, ground, inside=True)


def outside(cells: gpd.GeoDataFrame, ground: shapely.Geometry) -> gpd.GeoDataFrame:
    """The parts of cells that lie off some ground."""
    return _cut(cells, ground, inside=False)


def _cut(cells: gpd.GeoDataFrame, ground: shapely.Geometry, *, inside: bool) -> gpd.GeoDataFrame:
    shapes = cells.geometry.to_numpy().copy()
    shapely.prepare(ground)
    touched, whole = shapely.intersects(ground, shapes), shapely.covers(ground, shapes)
    edge = touched & ~whole
    pieces = (shapely.intersection if inside else shapely.difference)(shapes[edge], ground)
    shapes[edge] = shapely.buffer(pieces, 0)  # drops the lines and points where edges only touch
    kept = (touched if inside else ~whole) & (shapely.area(shapes) > _CRUMB_M2)
    return cells.set_geometry(shapes, crs=cells.crs)[kept]
