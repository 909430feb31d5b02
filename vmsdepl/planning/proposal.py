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
from vmsdepl.core.disclosure import MAX_SHARE
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.expansion.strata import projected
from vmsdepl.planning.areas import sharing_the_quota
from vmsdepl.planning.placement import SHORTFALLS, ground_of, is_open, worth
from vmsdepl.planning.polygon_search import TOUCHING, Chart, best_polygons
from vmsdepl.planning.result import OPEN_AREA_COLUMNS, Plan
from vmsdepl.planning.stock_cells import FROM_RUN

_PIXELS = (40, 1000)  # the fewest and most along a side of the chart
_COSTLY = 0.25  # extra bottom time that is worth a caution
_WHOLE_CATCH = 0.995  # a share of the catch that is printed as 100%
_EFFORT = ("bottom_minutes", "even_bottom_minutes")
_MINUTES_PER_TURN = 360 * 60
_MOST_PRINTED = 0.99  # a shortfall must not be printed as 100% of the catch
_CLIP_MARGIN_M = (
    5000  # closures and boundaries are cut off this far, plus the ground's own width, from the squares
)


def with_proposal(
    plan: Plan,
    complete: Plan,
    swept: float,
    closed: gpd.GeoDataFrame | None,
    boundary: gpd.GeoDataFrame | None,
) -> Plan:
    """The plan with polygons that keep off closed ground and inside the boundary, and what they cost.

    ``complete`` is the same plan with no ground withheld. The corners and the quotas come from that, so that
    withholding does not move the regulation. The exception is an area that would lie almost wholly on withheld
    ground, and so point to where a few vessels fish: then only the ground that is shown is used.
    """
    if plan.cells is None or complete.cells is None or not complete.planned_catch > 0:
        return plan
    catch, options = complete.quota * complete.planned_share_of_quota, plan.settings
    chart = _chart(complete.cells, complete, swept, closed, boundary)
    rings = best_polygons(chart, catch, options.max_areas, options.max_corners)
    if not rings:
        finding = "No polygon on whole minutes of arc fits on the open ground."
        none = Caution("no-area-proposed", Basis.PUBLIC, finding, "Draw an area, and give it as --areas.")
        return replace(plan, warnings=(*plan.warnings, none))
    shapes = gpd.GeoDataFrame(
        {"name": [f"Area {letter}" for letter in ascii_uppercase[: len(rings)]]},
        geometry=[shapely.Polygon(_from_north_west(ring) / 60) for ring in rings],
        crs=4326,
    )
    areas = exact = sharing_the_quota(shapes, complete.cells, complete, swept)
    share, minutes = exact.quota.sum() / catch, float(exact.bottom_minutes.sum(min_count=1))
    extra = max(minutes / complete.planned_bottom_minutes - 1, 0) if share > _WHOLE_CATCH else math.nan
    if plan.source == FROM_RUN:
        areas = _with_rounded_quotas(exact, plan, plan.cells, swept)
    warnings = plan.warnings
    if complete is not plan:
        if _mostly_withheld(exact, plan.cells):
            return _from_shown_ground(plan, swept, closed, boundary)
        areas[list(_EFFORT)] = exact[list(_EFFORT)].map(_two_figures)
        minutes, extra = float(areas.bottom_minutes.sum(min_count=1)), round(extra, 2)
        if complete.planned_share_of_quota == 1:  # it is only the squares shown that fall short
            warnings = tuple(one for one in plan.cautions if one.code not in SHORTFALLS)
    return replace(
        plan,
        proposed_areas=areas,
        open_areas=areas[[*OPEN_AREA_COLUMNS, "geometry"]],
        proposed_bottom_minutes=minutes,
        proposed_extra_time=extra,
        warnings=(*warnings, *_cautions(share, extra)),
    )


def _with_rounded_quotas(
    exact: gpd.GeoDataFrame, plan: Plan, cells: gpd.GeoDataFrame, swept: float
) -> gpd.GeoDataFrame:
    """The areas' figures from the ``cells``, with quotas in whole percents of the plan's.

    An exact quota would let a reader work out the withheld stock inside the area.
    """
    percents = np.diff(np.round(100 * exact.quota.fillna(0).cumsum() / plan.quota), prepend=0)
    quotas = plan.quota * percents / 100
    areas = sharing_the_quota(exact, cells, plan, swept, quotas)
    return areas.assign(
        quota=quotas, quota_kg=quotas * plan.kg_each, planned_share_of_quota=exact.planned_share_of_quota
    )


def _mostly_withheld(exact: gpd.GeoDataFrame, cells: gpd.GeoDataFrame) -> bool:
    """Whether any area has more of its true stock off the squares shown than one vessel may have of a figure."""
    shown = cells[~cells.withheld & cells.abundance.notna()]
    stocks = [
        shown.abundance @ (shown.intersection(shape).area / shown.area)
        for shape in projected(exact, cells.crs)
    ]
    return bool((stocks < (1 - MAX_SHARE) * exact.abundance).any())


def _from_shown_ground(
    plan: Plan, swept: float, closed: gpd.GeoDataFrame | None, boundary: gpd.GeoDataFrame | None
) -> Plan:
    caution = Caution(
        "areas-from-shown-ground",
        Basis.PUBLIC,
        "The areas were drawn from the ground that is shown, because the best ones would point to where a few "
        "vessels fish.",
        "--min-vessels 1 gives the analyst's areas.",
    )
    shown = replace(plan, warnings=(*plan.warnings, caution))
    return with_proposal(shown, shown, swept, closed, boundary)


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")


def _cautions(share: float, extra: float) -> list[Caution]:
    """On areas that yield only a ``share`` of the catch (``extra`` is then NaN), or need much ``extra`` bottom time."""
    remedy = "Raise --max-areas or --max-corners."
    if math.isnan(extra):
        finding = f"The proposed areas yield only {min(share, _MOST_PRINTED):.0%} of the planned catch."
        plain = "The proposed areas cannot yield all of the planned catch."
        return [Caution("areas-fall-short", Basis.TOWS, finding, remedy, plain=plain)]
    if extra <= _COSTLY:
        return []
    finding = f"The proposed areas need {extra:.0%} more bottom time than the planned squares."
    plain = "Simple boundaries fit this ground poorly, and add much bottom time."
    return [Caution("areas-cost-time", Basis.TOWS, finding, remedy, plain=plain)]


def _from_north_west(ring: np.ndarray) -> np.ndarray:
    """Clockwise from the northernmost corner, as regulations list them, and starting within ±180°."""
    ring = ring[::-1]
    ring = np.roll(ring, -np.lexsort((ring[:, 0], -ring[:, 1]))[0], axis=0)
    return ring - [_MINUTES_PER_TURN * math.floor(ring[:, 0].min() / _MINUTES_PER_TURN + 0.5), 0]


def _chart(
    cells: gpd.GeoDataFrame,
    plan: Plan,
    swept: float,
    closed: gpd.GeoDataFrame | None,
    boundary: gpd.GeoDataFrame | None,
) -> Chart:
    """The open squares as a raster in minutes of arc. All other ground has area but no stock."""

    def in_minutes(shapes: gpd.GeoSeries) -> np.ndarray:
        def unwrapped(points: np.ndarray) -> np.ndarray:
            """Degrees as minutes, with longitudes kept continuous across the 180th meridian."""
            return 60 * (points - np.outer(np.round((points[:, 0] - cells.lon.iloc[0]) / 360), [360, 0]))

        return shapely.transform(shapes.to_crs(4326).to_numpy(), unwrapped)

    usable = is_open(cells, plan.settings)
    shapes, ground = in_minutes(cells.geometry[usable]), ground_of(cells, plan, swept).only(usable)
    bounds = shapely.total_bounds(shapes)
    low, high = np.floor(bounds[:2]).astype(int), np.ceil(bounds[2:]).astype(int)
    aspect = math.cos(math.radians((low[1] + high[1]) / 2 / 60))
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
        np.ptp(cells.total_bounds.reshape(2, 2), axis=0).max() + _CLIP_MARGIN_M
    )
    if closed is not None:
        barred += list(in_minutes(projected(closed, cells.crs).intersection(near)))
    if boundary is not None:
        within = shapely.make_valid(in_minutes(projected(boundary, cells.crs).intersection(near)))
        barred.append(shapely.box(*low - 1, *high + 1).difference(shapely.union_all(within)))
    forbidden = shapely.union_all(shapely.make_valid(np.array(barred, object))).buffer(-TOUCHING)
    shapely.prepare(forbidden)
    return Chart(np.vstack([amounts, off_the_cells])[cell] * width * height, low, high, forbidden, aspect)
