"""Shapes and rasters as Leaflet needs them: web Mercator, with longitudes that run on across 180°."""

import base64
import io
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_rgb
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image
from pyproj import CRS, Proj, Transformer
from rasterio import windows
from rasterio.transform import Affine, from_bounds
from rasterio.warp import reproject
from scipy import ndimage

from vmsdepl.core.formatting import MISSING
from vmsdepl.geo.degrees import longitudes_near
from vmsdepl.report.colours import WITHHELD, WITHHELD_LINE, Scale

_MERCATOR_LIMIT = 85.05  # the latitude at which web Mercator ends
_DECIMALS = 5  # about a metre
_LONGEST_EDGE_M = 20_000  # longer straight edges are divided, because they bend in another projection
_WHOLE_CIRCLE = 359.99  # degrees of longitude
_FINEST_DETAIL = 10_000  # shapes are simplified to one part in this many of their extent
_MESH_POINTS = 21  # along each side of a raster, to find its outline in degrees
_IMAGE_SIDES = (800, 2400)  # the least and most pixels along an image's longer side
_OVERSAMPLING, _LEAST_OVERSAMPLING = 6, 1.5  # image pixels along the side of one of the raster's
_HATCH_LINES, _HATCH_SPACING = 100, 5  # lines along an image's longer side, and their spacing in line widths
_MARGIN = 0.05  # of hatching around what is drawn, as a share of the raster's longer side
_MAX_NAMES = 300  # of the areas of one outline; more could not be read, and are slow to place
# On a map with few names, each is written in the top strip of its area, if that strip holds enough of the area.
_FEW_NAMES, _TOP_STRIP, _LEAST_IN_STRIP = 5, 0.1, 0.06
_NAME_WIDTH = 1.5  # the room for a name, as a multiple of the square root of its area
_STACK_PIXELS = 12e6  # in all the images of a layer, which bounds the time taken


def middle_longitude(lon: np.ndarray) -> float:
    """The circular mean.

    >>> round(middle_longitude(np.array([178.0, -179.0])), 1)
    179.5
    """
    return float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True))


def as_points(rows: pd.DataFrame) -> gpd.GeoDataFrame:
    """Rows that have ``lon`` and ``lat``, as points."""
    return gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows["lon"], rows["lat"]), crs=4326)


def to_lon_lat(shapes: gpd.GeoSeries, centre: float) -> np.ndarray:
    """Geometries in degrees, each part whole and on the side of 180° where ``centre`` is."""
    if not shapes.crs.is_geographic:
        longest = _LONGEST_EDGE_M / shapes.crs.axis_info[0].unit_conversion_factor
        shapes = shapes.segmentize(longest).set_crs(shapes.crs)
    geometries = np.array(shapes.to_crs(4326).force_2d().to_numpy())
    lon, lat = shapely.get_coordinates(geometries).T
    parts = shapely.get_parts(geometries)
    parts = parts[~shapely.is_empty(parts)]
    sizes = shapely.get_num_coordinates(parts)
    points = np.c_[_whole_and_near(lon, sizes, centre), lat.clip(-_MERCATOR_LIMIT, _MERCATOR_LIMIT)]
    return shapely.set_coordinates(geometries, points)


def _whole_and_near(lon: np.ndarray, sizes: np.ndarray, centre: float) -> np.ndarray:
    """The longitudes with whole turns of 360° added, so that each part is continuous and lies near ``centre``.

    ``lon`` holds the points of one part after another, and ``sizes`` the number of points in each part.
    """
    part_of_point = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.cumsum(sizes) - sizes
    turns = np.round((np.unwrap(lon, period=360) - lon) / 360)
    continuous = lon + 360 * turns
    span = np.maximum.reduceat(continuous, starts) - np.minimum.reduceat(continuous, starts)
    turns[(span > _WHOLE_CIRCLE)[part_of_point]] = 0  # a ring round a pole would not close
    middle = np.bincount(part_of_point, lon + 360 * turns) / sizes
    turns_from_centre = np.round((middle - centre) / 360)
    return lon + 360 * (turns - turns_from_centre[part_of_point])


def leaflet_shapes(geometries: np.ndarray) -> list[Any]:
    """[lat, lon] for points, and GeoJSON for the rest, with no more detail than a screen can show."""
    if (shapely.get_type_id(geometries) == shapely.GeometryType.POINT).all():
        return shapely.get_coordinates(geometries)[:, ::-1].round(_DECIMALS).tolist()
    west, south, east, north = shapely.total_bounds(geometries)
    simple = shapely.simplify(geometries, max(east - west, north - south) / _FINEST_DETAIL)
    rounded = shapely.transform(simple, lambda xy: xy.round(_DECIMALS))
    return json.loads(f"[{','.join(shapely.to_geojson(rounded))}]")


def grid_outline(shape: tuple[int, ...], transform: Affine, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes of a mesh over a raster, edges included."""
    column, row = np.meshgrid(np.linspace(0, shape[1], _MESH_POINTS), np.linspace(0, shape[0], _MESH_POINTS))
    x, y = _apply(transform, column.ravel(), row.ravel())
    lon, lat = _to_degrees(CRS(crs).to_wkt()).transform(x, y)
    known = np.isfinite(lon) & np.isfinite(lat)
    return lon[known], lat[known].clip(-_MERCATOR_LIMIT, _MERCATOR_LIMIT)


@lru_cache(8)
def _to_degrees(wkt: str) -> Transformer:
    return Transformer.from_crs(wkt, 4326, always_xy=True)


@dataclass(frozen=True)
class Warp:
    """For each pixel of a web Mercator image, the raster's pixel under its centre (-1 for none)."""

    source: np.ndarray
    bounds: tuple[float, float, float, float]  # west, south, east, north

    @classmethod
    def of(cls, shape: tuple[int, ...], transform: Affine, crs: Any, centre: float) -> "Warp":
        """Nearest-neighbour sampling, found once for a stack whose ``shape`` is frames, rows, columns."""
        frames, rows, columns = shape
        lon, lat = grid_outline((rows, columns), transform, crs)
        lon = longitudes_near(lon, centre)
        west, south, east, north = (float(edge) for edge in (lon.min(), lat.min(), lon.max(), lat.max()))
        mercator = f"+proj=webmerc +datum=WGS84 +lon_0={(west + east) / 2:.9f} +units=m"
        (left, right), (bottom, top) = Proj(mercator)([west, east], [south, north])
        pixel_m = max(right - left, top - bottom) / _image_side(max(rows, columns), frames)
        width, height = (max(1, round(side_m / pixel_m)) for side_m in (right - left, top - bottom))
        source = np.full((height, width), -1, dtype=np.int32)
        reproject(
            np.arange(rows * columns, dtype=np.int32).reshape(rows, columns),
            source,
            src_transform=transform,
            src_crs=crs,
            dst_transform=from_bounds(left, bottom, right, top, width, height),
            dst_crs=mercator,
            dst_nodata=-1,
        )
        return cls(source, (west, south, east, north))

    def image(self, values: np.ndarray, scale: Scale) -> str:
        """A PNG data address. It holds each pixel's class, never its value."""
        classes = (scale.classify(values) + 1).astype(np.uint8)  # a blank becomes class 0
        return _png(self._sampled(classes), scale.colours)

    def hatching(self, ground: np.ndarray) -> str:
        """A PNG data address, hatched where ``ground`` is true."""
        height, width = self.source.shape
        step = max(height, width) // _HATCH_LINES
        on_a_line = np.arange(height + width - 1) % step < step / _HATCH_SPACING
        # Each row of the pattern is the row above, moved by one pixel. Class 1 is the fill, and class 2 a line.
        pattern = sliding_window_view(np.where(on_a_line, 2, 1).astype(np.uint8), width)
        return _png(np.where(self._sampled(ground), pattern, 0), (WITHHELD, WITHHELD_LINE))

    def _sampled(self, raster: np.ndarray) -> np.ndarray:
        """The raster's value at each pixel of the image, or zero outside it."""
        return np.append(raster.ravel(), np.zeros(1, raster.dtype))[self.source]


def moved_origin(transform: Affine, column: int, row: int) -> Affine:
    """The transform of the same pixels, counted from this column and row."""
    return windows.transform(windows.Window(column, row, 1, 1), transform)


def surroundings(drawn: np.ndarray, transform: Affine) -> tuple[np.ndarray, Affine]:
    """The drawn pixels with the gaps between them and a margin, on a raster grown to hold it."""
    reach = max(round(_MARGIN * max(drawn.shape)), 1)
    within = ndimage.distance_transform_edt(~np.pad(drawn, reach)) <= reach + 0.5
    return ndimage.binary_fill_holes(within), moved_origin(transform, -reach, -reach)


def name_places(names: list[str], geometries: np.ndarray, view: tuple[float, ...]) -> list[list[Any]]:
    """Each area's name, the latitude and longitude at which to write it, and its width; the smallest first.

    A name stands near the top of the part that is in view, clear of the areas that lie within it.
    """
    places, taken = [], shapely.Polygon()
    areas = shapely.make_valid(geometries)
    for row in np.argsort(shapely.area(areas), kind="stable")[:_MAX_NAMES]:
        seen = shapely.intersection(areas[row], shapely.box(*view))
        room = next(part for part in (seen.difference(taken), seen, areas[row]) if not part.is_empty)
        taken = taken.union(seen) if seen.area else taken
        point = (_top_strip(room) if len(names) <= _FEW_NAMES else room).representative_point()
        if names[row].strip() not in ("", MISSING):
            width = _NAME_WIDTH * areas[row].area ** 0.5
            places.append([names[row], *np.round([point.y, point.x, width], 4).tolist()])
    return places


def _top_strip(area: shapely.Geometry) -> shapely.Geometry:
    """The top of an area, or all of it if it comes to a point there."""
    left, bottom, right, top = area.bounds
    strip = area.intersection(shapely.box(left, top - _TOP_STRIP * (top - bottom), right, top))
    return strip if strip.area > _LEAST_IN_STRIP * area.area else area


def _image_side(raster_side: int, frames: int) -> float:
    """The pixels along the longer side of each image of a raster."""
    affordable = min(_OVERSAMPLING * raster_side, np.sqrt(_STACK_PIXELS / frames))
    return float(np.clip(max(affordable, _LEAST_OVERSAMPLING * raster_side), *_IMAGE_SIDES))


def _png(classes: np.ndarray, colours: tuple[str, ...]) -> str:
    """A PNG data address. Class 0 is clear, and the others take the colours in turn."""
    picture = Image.fromarray(classes.astype(np.uint8))
    picture.putpalette([round(255 * part) for colour in ("#ffffff", *colours) for part in to_rgb(colour)])
    buffer = io.BytesIO()
    picture.save(buffer, format="PNG", transparency=0)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _apply(transform: Affine, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of places in a raster, by its affine transform."""
    a, b, c, d, e, f = tuple(transform)[:6]
    return a * column + b * row + c, d * column + e * row + f
