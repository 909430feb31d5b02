"""Areas that can be written into a regulation, drawn round a plan's best ground."""

import math
from dataclasses import dataclass, replace
from string import ascii_uppercase

import geopandas as gpd
import numpy as np
import shapely
from rasterio import features
from rasterio.transform import Affine

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import MAX_SHARE
from vmsdepl.core.units import METRES_PER_NM, MINUTES_PER_DEGREE
from vmsdepl.expansion.strata import projected
from vmsdepl.geo.degrees import longitudes_near
from vmsdepl.planning.areas import share_quota
from vmsdepl.planning.placement import ground_of, is_open, quota_units_each
from vmsdepl.planning.placement_cautions import MOST_PRINTED, SHORTFALL_CODES
from vmsdepl.planning.polygon_search import TOUCHING, MinuteRaster, best_polygons
from vmsdepl.planning.result import OPEN_AREA_COLUMNS, Plan
from vmsdepl.planning.stock import FROM_RUN

_FEWEST_PIXELS, _MOST_PIXELS = 40, 1000  # along a side of the raster that is searched
_COSTLY = 0.25  # extra bottom time that is worth a caution
_WHOLE_CATCH = 0.995  # a share of the catch that is printed as 100%
_MINUTES_PER_TURN = 360 * MINUTES_PER_DEGREE
# Closures and boundaries are cut off this far, plus the ground's own width, from the squares.
_CLIP_MARGIN_M = 5000
_NO_AREA_FITS = Caution(
    "no-area-proposed",
    Basis.PUBLIC,
    "No polygon on whole minutes of arc fits on the open ground.",
    "Draw an area, and give it as --areas.",
)
_FROM_SHOWN_GROUND = Caution(
    "areas-from-shown-ground",
    Basis.PUBLIC,
    "The areas were drawn from the ground that is shown, because the best ones would point to where a few "
    "vessels fish.",
    "--min-vessels 1 gives the analyst's areas.",
)


@dataclass(frozen=True, eq=False)
class Polygons:
    """The user's ``boundary`` on the stock, ground ``closed`` to fishing, and named ``areas`` to compare."""

    boundary: gpd.GeoDataFrame | None = None
    closed: gpd.GeoDataFrame | None = None
    areas: gpd.GeoDataFrame | None = None


def with_proposal(plan: Plan, complete: Plan, polygons: Polygons) -> Plan:
    """The plan with areas that keep off closed ground and inside the boundary, and the bottom time that they cost.

    ``complete`` is the same plan with no ground withheld, or the plan itself if it withholds none. The corners and the
    quotas come from that, so that withholding does not move the regulation. The exception is an area that would lie
    almost wholly on withheld ground, and so point to where a few vessels fish: then only the ground shown is used.
    """
    if plan.cells is None or complete.cells is None or not complete.planned_catch > 0:
        return plan
    catch = complete.quota * complete.planned_share_of_quota
    raster = _minute_raster(complete.cells, complete, polygons)
    rings = best_polygons(raster, catch, plan.settings.max_areas, plan.settings.max_corners)
    if not rings:
        return plan.noting(_NO_AREA_FITS)
    exact = share_quota(_named_areas(rings), complete.cells, complete)
    withholds = complete is not plan
    if withholds and _is_any_mostly_withheld(exact, plan.cells):
        shown = plan.noting(_FROM_SHOWN_GROUND)
        return with_proposal(shown, shown, polygons)

    share_of_catch, extra_time = exact.quota.sum() / catch, math.nan
    if share_of_catch > _WHOLE_CATCH:
        minutes = float(exact.bottom_minutes.sum(min_count=1))
        extra_time = max(minutes / complete.planned_bottom_minutes - 1, 0.0)
    areas = _with_rounded_quotas(exact, plan, plan.cells) if plan.source == FROM_RUN else exact
    warnings = plan.warnings
    if withholds:
        areas, extra_time = _with_rounded_times(areas, exact), round(extra_time, 2)
        if complete.planned_share_of_quota == 1:  # it is only the squares shown that fall short
            warnings = tuple(caution for caution in plan.cautions if caution.code not in SHORTFALL_CODES)
    return replace(
        plan,
        proposed_areas=areas,
        open_areas=areas[[*OPEN_AREA_COLUMNS, "geometry"]],
        proposed_bottom_minutes=float(areas.bottom_minutes.sum(min_count=1)),
        proposed_extra_time=extra_time,
        warnings=(*warnings, *_cautions(share_of_catch, extra_time)),
    )


def _named_areas(rings: list[np.ndarray]) -> gpd.GeoDataFrame:
    """The rings, which are in minutes of arc, as Area A, Area B and so on, in degrees."""
    names = [f"Area {letter}" for letter in ascii_uppercase[: len(rings)]]
    shapes = [shapely.Polygon(_as_regulations_list(ring) / MINUTES_PER_DEGREE) for ring in rings]
    return gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=4326)


def _as_regulations_list(ring: np.ndarray) -> np.ndarray:
    """An anticlockwise ring turned clockwise from its northernmost corner, with its western edge within ±180°."""
    clockwise = ring[::-1]
    lon, lat = clockwise.T
    north_west = np.lexsort((lon, -lat))[0]
    turns = math.floor(lon.min() / _MINUTES_PER_TURN + 0.5)
    return np.roll(clockwise, -north_west, axis=0) - [turns * _MINUTES_PER_TURN, 0]


def _is_any_mostly_withheld(exact: gpd.GeoDataFrame, cells: gpd.GeoDataFrame) -> bool:
    """Whether any area has more of its true stock off the squares shown than one vessel may have of a figure."""
    shown = cells[~cells.withheld & cells.abundance.notna()]
    shown_stocks = [
        shown.abundance @ (shown.intersection(shape).area / shown.area)
        for shape in projected(exact, cells.crs)
    ]
    return bool((shown_stocks < (1 - MAX_SHARE) * exact.abundance).any())


def _with_rounded_quotas(exact: gpd.GeoDataFrame, plan: Plan, cells: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The areas' figures from the published ``cells``, with quotas in whole percents of the plan's.

    An exact quota would let a reader work out the withheld stock inside the area. The running total is what is
    rounded, so that the percents still add up.
    """
    running_percent = np.round(100 * exact.quota.fillna(0).cumsum() / plan.quota)
    quotas = plan.quota * np.diff(running_percent, prepend=0) / 100
    return share_quota(exact, cells, plan, quotas).assign(
        quota=quotas, quota_kg=quotas * plan.kg_each, planned_share_of_quota=exact.planned_share_of_quota
    )


def _with_rounded_times(areas: gpd.GeoDataFrame, exact: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The areas with their ``exact`` bottom times, to two significant figures so that they reveal no withheld stock."""
    times = exact[["bottom_minutes", "even_bottom_minutes"]].map(lambda minutes: float(f"{minutes:.2g}"))
    return areas.assign(**times)


def _cautions(share_of_catch: float, extra_time: float) -> list[Caution]:
    """A caution if the areas cannot yield the whole catch, when ``extra_time`` is NaN, or need much extra time."""
    remedy = "Raise --max-areas or --max-corners."
    if math.isnan(extra_time):
        finding = (
            f"The proposed areas yield only {min(share_of_catch, MOST_PRINTED):.0%} of the planned catch."
        )
        return [Caution("areas-fall-short", Basis.TOWS, finding, remedy)]
    if extra_time > _COSTLY:
        finding = f"The proposed areas need {extra_time:.0%} more bottom time than the planned squares."
        return [Caution("areas-cost-time", Basis.TOWS, finding, remedy)]
    return []


def _minute_raster(cells: gpd.GeoDataFrame, plan: Plan, polygons: Polygons) -> MinuteRaster:
    """The open squares as a raster whose pixels are about half a square wide."""
    open_cells = cells[is_open(cells, plan.settings)]
    shapes = _in_minutes(open_cells.geometry, cells)
    bounds = shapely.total_bounds(shapes)
    south_west, north_east = np.floor(bounds[:2]).astype(int), np.ceil(bounds[2:]).astype(int)
    middle_latitude = (south_west[1] + north_east[1]) / 2 / MINUTES_PER_DEGREE
    aspect = math.cos(math.radians(middle_latitude))
    half_a_square = math.sqrt(cells.area.max()) / METRES_PER_NM / 2 / np.array([aspect, 1])
    extent = north_east - south_west
    columns, rows = np.clip(extent / half_a_square, _FEWEST_PIXELS, _MOST_PIXELS).astype(int)
    width, height = extent / [columns, rows]
    square_of_pixel = features.rasterize(
        zip(shapes, range(len(shapes)), strict=True),
        (rows, columns),
        fill=-1,
        transform=Affine(width, 0, south_west[0], 0, height, south_west[1]),
        dtype="int32",
    )
    amounts = _amounts_per_square_minute(open_cells, shapely.area(shapes), plan)[square_of_pixel]
    # A minute wider all round, so that a polygon on the raster's edge is inside it.
    frame = shapely.box(*south_west - 1, *north_east + 1)
    forbidden = _forbidden_ground(cells, polygons, frame)
    return MinuteRaster(amounts * width * height, south_west, north_east, forbidden, aspect)


def _amounts_per_square_minute(
    open_cells: gpd.GeoDataFrame, square_minutes: np.ndarray, plan: Plan
) -> np.ndarray:
    """The km², stock and allowed catch on a square minute of arc, (squares + 1, 3).

    The last row is for all other ground, which has area but no stock. Where the gear is less efficient, ground takes
    longer to fish, so its area counts for more.
    """
    ground = ground_of(open_cells, plan)
    slowness = ground.cleared_km2_per_minute.mean() / ground.cleared_km2_per_minute
    allowed = open_cells.max_catch.to_numpy() * quota_units_each(open_cells, plan)
    of_squares = np.column_stack([ground.area_km2 * slowness, ground.abundance, allowed])
    elsewhere = [ground.area_km2.sum() / square_minutes.sum(), 0, 0]
    return np.vstack([of_squares / square_minutes[:, None], elsewhere])


def _forbidden_ground(
    cells: gpd.GeoDataFrame, polygons: Polygons, frame: shapely.Polygon
) -> shapely.Geometry:
    """In minutes of arc: squares closed for small animals, closures, and the ``frame`` outside the boundary."""
    west, south, east, north = cells.total_bounds
    nearby = shapely.box(west, south, east, north).buffer(max(east - west, north - south) + _CLIP_MARGIN_M)

    def nearby_parts(shapes: gpd.GeoDataFrame) -> np.ndarray:
        return shapely.make_valid(_in_minutes(projected(shapes, cells.crs).intersection(nearby), cells))

    parts = list(_in_minutes(cells.geometry[cells.rich_in_small], cells))
    if polygons.closed is not None:
        parts.extend(nearby_parts(polygons.closed))
    if polygons.boundary is not None:
        parts.append(frame.difference(shapely.union_all(nearby_parts(polygons.boundary))))
    forbidden = shapely.union_all(shapely.make_valid(np.array(parts, object))).buffer(-TOUCHING)
    shapely.prepare(forbidden)
    return forbidden


def _in_minutes(shapes: gpd.GeoSeries, cells: gpd.GeoDataFrame) -> np.ndarray:
    """The shapes in minutes of arc. Longitudes stay near the squares', so none jumps at the 180th meridian."""
    reference_lon = cells.lon.iloc[0]

    def unwrapped(degrees: np.ndarray) -> np.ndarray:
        lon, lat = degrees.T
        return MINUTES_PER_DEGREE * np.column_stack([longitudes_near(lon, reference_lon), lat])

    return shapely.transform(shapes.to_crs(4326).to_numpy(), unwrapped)
