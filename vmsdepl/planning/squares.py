"""The grid of squares into which a plan divides the ground. Tables and settings call the squares ``cells``."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.io.results.stored_parts import StoredDensity

# Enough squares to show the beds, and few enough for a page to draw.
_FEWEST_BY_DEFAULT, _MOST_BY_DEFAULT = 100, 5000
_MOST_ASKED_FOR = 100_000  # the most squares that --cell-size may give
_NEGLIGIBLE_M2 = 1e-3  # what rounding leaves of a square that a polygon only touches
_SLIVER = 1e-3  # of a square; an edge that runs along a grid line leaves these


def choose_cell_size_m(area_km2: float, asked_m: float | None) -> float:
    """The side asked for, or else one nautical mile, doubled or halved until the squares are neither few nor many."""
    area_m2 = area_km2 * M2_PER_KM2
    if asked_m is not None:
        count = area_m2 / asked_m**2
        if count > _MOST_ASKED_FOR:
            problem = (
                f"squares of {asked_m:g} m would number {count:,.0f}, and the limit is {_MOST_ASKED_FOR:,}"
            )
            raise InputError(problem, "Give a larger --cell-size")
        return float(asked_m)
    size_m = METRES_PER_NM
    while area_m2 / size_m**2 > _MOST_BY_DEFAULT:
        size_m *= 2
    while area_m2 / size_m**2 < _FEWEST_BY_DEFAULT:
        size_m /= 2
    return size_m


def tile(zones: gpd.GeoDataFrame, size_m: float) -> gpd.GeoDataFrame:
    """The squares of a grid, cut to each of the zones, with the zones' columns."""
    bounds_in_squares = zones.explode().bounds.dropna().to_numpy() / size_m
    corners = [
        np.mgrid[math.floor(west) : math.ceil(east), math.floor(south) : math.ceil(north)].reshape(2, -1)
        for west, south, east, north in bounds_in_squares
    ]
    x, y = np.unique(np.concatenate(corners, axis=1), axis=1)
    boxes = shapely.box(x * size_m, y * size_m, (x + 1) * size_m, (y + 1) * size_m)
    squares = gpd.GeoDataFrame(geometry=boxes, crs=zones.crs)
    by_zone = [within(squares, zone.pop("geometry")).assign(**zone) for zone in zones.to_dict("records")]
    return pd.concat([cells[cells.area > _SLIVER * cells.area.max()] for cells in by_zone], ignore_index=True)


def pixel_squares(
    density: StoredDensity,
    row: np.ndarray,
    column: np.ndarray,
    limit: shapely.Geometry | None,
    values: dict[str, np.ndarray],
) -> gpd.GeoDataFrame:
    """A raster's pixels at these rows and columns as polygons, cut to any ``limit``, with the ``values`` as columns."""
    west, east = density.west + density.size_m * np.array([column, column + 1])
    north, south = density.north - density.size_m * np.array([row, row + 1])
    boxes = shapely.box(west, south, east, north)
    whole = gpd.GeoDataFrame({"row": row, "column": column, **values}, geometry=boxes, crs=density.crs)
    pixels = whole if limit is None else within(whole, limit)
    return pixels.assign(area_km2=pixels.area / M2_PER_KM2)


def within(cells: gpd.GeoDataFrame, ground: shapely.Geometry) -> gpd.GeoDataFrame:
    """The parts of squares that lie on some ground."""
    return _with_shapes(cells, parts_within(cells.geometry.to_numpy(), ground))


def outside(cells: gpd.GeoDataFrame, ground: shapely.Geometry) -> gpd.GeoDataFrame:
    """The parts of squares that lie off some ground."""
    shapes = cells.geometry.to_numpy().copy()
    is_covered, is_crossed = _covered_and_crossed(shapes, ground)
    shapes[is_crossed] = _areas_only(shapely.difference(shapes[is_crossed], ground))
    shapes[is_covered] = shapely.Polygon()
    return _with_shapes(cells, shapes)


def parts_within(shapes: np.ndarray, ground: shapely.Geometry) -> np.ndarray:
    """The part of each shape that lies on some ground, which is an empty polygon if none does."""
    is_covered, is_crossed = _covered_and_crossed(shapes, ground)
    parts = np.where(is_covered, shapes, shapely.Polygon())
    parts[is_crossed] = _areas_only(shapely.intersection(shapes[is_crossed], ground))
    return parts


def _covered_and_crossed(shapes: np.ndarray, ground: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the shapes wholly on the ground, and of those that its edge crosses. Only the latter need cutting."""
    shapely.prepare(ground)
    is_covered = shapely.covers(ground, shapes)
    return is_covered, shapely.intersects(ground, shapes) & ~is_covered


def _areas_only(shapes: np.ndarray) -> np.ndarray:
    """Without the lines and points that a cut leaves where edges only touch."""
    return shapely.buffer(shapes, 0)


def _with_shapes(cells: gpd.GeoDataFrame, shapes: np.ndarray) -> gpd.GeoDataFrame:
    return cells.set_geometry(shapes, crs=cells.crs)[shapely.area(shapes) > _NEGLIGIBLE_M2]
