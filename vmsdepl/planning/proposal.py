"""Areas that can be written into a regulation, drawn round a plan's best ground."""

import math
from dataclasses import replace
from string import ascii_uppercase

import geopandas as gpd
import numpy as np
import shapely
from rasterio import features
from rasterio.transform import Affine

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.areas import sharing_the_quota
from vmsdepl.planning.placement import ground_of, is_open, worth
from vmsdepl.planning.polygon_search import TOUCHING, Chart, best_polygons
from vmsdepl.planning.result import Plan

_PIXELS = (40, 1000)  # the fewest and most along a side of the chart
_COSTLY = 0.25  # extra bottom time that is worth a caution


def with_proposal(
    plan: Plan, swept: float, closed: gpd.GeoDataFrame | None, boundary: gpd.GeoDataFrame | None
) -> Plan:
    """The plan with polygons that keep off closed ground and inside the boundary, and what they cost."""
    cells, options = plan.cells, plan.settings
    if cells is None or not plan.planned_catch > 0:
        return plan
    catch = plan.quota * plan.planned_share_of_quota
    chart = _chart(cells, plan, swept, closed, boundary)
    rings = best_polygons(chart, catch, options.max_areas, options.max_corners)
    if not rings:
        none = Caution(
            "no-area-proposed",
            Basis.PUBLIC,
            "No polygon on whole minutes of arc fits on the open ground.",
            "Draw an area, and give it as --areas.",
        )
        return replace(plan, warnings=(*plan.warnings, none))
    shapes = gpd.GeoDataFrame(
        {"name": [f"Area {letter}" for letter in ascii_uppercase[: len(rings)]]},
        geometry=[shapely.Polygon(_from_north_west(ring) / 60) for ring in rings],
        crs=4326,
    )
    areas = sharing_the_quota(shapes, cells, plan, swept)
    share, minutes = areas.quota.sum() / catch, float(areas.bottom_minutes.sum(min_count=1))
    extra = max(minutes / plan.planned_bottom_minutes - 1, 0) if share > 0.995 else math.nan
    return replace(
        plan,
        proposed_areas=areas,
        proposed_bottom_minutes=minutes,
        proposed_extra_time=extra,
        warnings=(*plan.warnings, *_cautions(share, extra)),
    )


def _cautions(share: float, extra: float) -> list[Caution]:
    remedy = "Raise --max-areas or --max-corners."
    if math.isnan(extra):
        finding = f"The proposed areas yield only {min(share, 0.99):.0%} of the planned catch."
        plain = "The proposed areas cannot yield all of the planned catch."
        return [Caution("areas-fall-short", Basis.TOWS, finding, remedy, plain=plain)]
    finding = f"The proposed areas need {extra:.0%} more bottom time than the planned squares."
    plain = "Simple boundaries fit this ground poorly, and add much bottom time."
    return [Caution("areas-cost-time", Basis.TOWS, finding, remedy, plain=plain)] * (extra > _COSTLY)


def _from_north_west(ring: np.ndarray) -> np.ndarray:
    """Clockwise from the northernmost corner, as regulations list them, and starting within ±180°."""
    ring = ring[::-1]
    ring = np.roll(ring, -np.lexsort((ring[:, 0], -ring[:, 1]))[0], axis=0)
    return ring - [21_600 * ((ring[:, 0].min() + 10_800) // 21_600), 0]


def _chart(
    cells: gpd.GeoDataFrame,
    plan: Plan,
    swept: float,
    closed: gpd.GeoDataFrame | None,
    boundary: gpd.GeoDataFrame | None,
) -> Chart:
    """Ground that is not open, or has no cell, is area without stock."""

    def in_minutes(shapes: gpd.GeoSeries) -> np.ndarray:
        def unwrapped(points: np.ndarray) -> np.ndarray:
            return 60 * (points - np.outer(np.round((points[:, 0] - cells.lon.iloc[0]) / 360), [360, 0]))

        return shapely.transform(shapes.to_crs(4326).to_numpy(), unwrapped)

    usable = is_open(cells, plan.settings)
    shapes, ground = in_minutes(cells.geometry[usable]), ground_of(cells, plan, swept).only(usable)
    bounds = shapely.total_bounds(shapes)
    low, high = np.floor(bounds[:2]).astype(int), np.ceil(bounds[2:]).astype(int)
    aspect = math.cos(math.radians((low[1] + high[1]) / 120))
    half_a_cell = math.sqrt(cells.area.max()) / METRES_PER_NM / 2 / np.array([aspect, 1])
    columns, rows = np.clip((high - low) / half_a_cell, *_PIXELS).astype(int)
    width, height = (high - low) / [columns, rows]
    cell = features.rasterize(
        zip(shapes, range(len(shapes)), strict=True),
        (rows, columns),
        fill=-1,
        transform=Affine(width, 0, low[0], 0, height, low[1]),
        dtype="int32",
    )
    allowed = (cells.max_catch.to_numpy() * worth(cells, plan))[usable]
    slowness = ground.cleared_km2_per_minute.mean() / ground.cleared_km2_per_minute
    # Each amount for a square minute. Where the gear is less efficient, an area takes longer to fish.
    amounts = np.column_stack([ground.area_km2 * slowness, ground.abundance, allowed])
    amounts /= shapely.area(shapes)[:, None]
    off_the_cells = [ground.area_km2.sum() / shapely.area(shapes).sum(), 0, 0]

    barred = list(in_minutes(cells.geometry[cells.rich_in_small]))
    near = shapely.box(*cells.total_bounds).buffer(
        np.ptp(cells.total_bounds.reshape(2, 2), axis=0).max() + 5000
    )
    if closed is not None:
        barred += list(in_minutes(projected(closed, cells.crs).intersection(near)))
    if boundary is not None:
        within = shapely.make_valid(in_minutes(projected(boundary, cells.crs).intersection(near)))
        barred.append(shapely.box(*low - 1, *high + 1).difference(shapely.union_all(within)))
    forbidden = shapely.union_all(shapely.make_valid(np.array(barred, object))).buffer(-TOUCHING)
    shapely.prepare(forbidden)
    return Chart(np.vstack([amounts, off_the_cells])[cell] * width * height, low, high, forbidden, aspect)
