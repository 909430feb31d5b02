"""The dates and ground that a study keeps to."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import DAY_S, HOUR_S, ROLLOVER_S, midnight
from vmsdepl.core.units import METRES_PER_DEGREE, METRES_PER_NM
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.io.readers.ping_shares import Span
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.dropped_rows import IN_PORT, ON_LAND, OUTSIDE_AREA, OUTSIDE_DATES, Drops

_EDGE_STEP_M = 2_000.0  # a polygon's edges are cut so short that they keep their course when reprojected
_LATITUDES = 200  # at which the distance from a box to the study area is tried


def in_degrees(polygons: gpd.GeoDataFrame) -> gpd.GeoSeries:
    """Polygons in longitude and latitude. One that crosses 180° runs on past it, not round the globe."""
    shapes = polygons.geometry
    if not polygons.crs.is_geographic:
        step = _EDGE_STEP_M / polygons.crs.axis_info[0].unit_conversion_factor
        shapes = shapes.segmentize(step).set_crs(polygons.crs)
    return shapes.to_crs(4326).map(_unwrapped).make_valid()


def _unwrapped(shape: shapely.Geometry) -> shapely.Geometry:
    """The shape with longitudes from 0° to 360°, if an edge of it leaps across 180°."""

    def crosses(part: shapely.Geometry) -> bool:
        steps = np.abs(np.diff(shapely.get_coordinates(part)[:, 0]))
        return bool(((steps > 180) & (steps < 360)).any())

    if not any(map(crosses, shapely.get_parts(shape))):
        return shape
    return shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))


def inside(shape: shapely.Geometry, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Whether points lie in or on a shape from :func:`in_degrees`."""
    west, south, east, north = shape.bounds
    private_copy = shapely.from_wkb(shape.wkb)  # a prepared geometry must not be shared between threads
    shapely.prepare(private_copy)
    is_inside = np.zeros(len(lon), bool)
    for turn, is_needed in ((0, True), (360, east >= 180), (-360, west <= -180)):
        if is_needed:
            near = np.flatnonzero(
                (lat >= south) & (lat <= north) & (lon + turn >= west) & (lon + turn <= east)
            )
            is_inside[near] |= shapely.intersects_xy(private_copy, lon[near] + turn, lat[near])
    return is_inside


@dataclass(frozen=True)
class Bounds:
    """The limits of a study. Times run from ``start`` up to but not including ``stop``, in seconds since 1970."""

    start: float = -math.inf
    stop: float = math.inf
    area: shapely.Geometry | None = None
    land: shapely.Geometry | None = None
    ports: np.ndarray | None = None  # earth-centred, of shape (3, ports)
    port_distance_m: float = 0.0

    @classmethod
    def of(
        cls,
        settings: EffortSettings,
        area: gpd.GeoDataFrame | None = None,
        land: gpd.GeoDataFrame | None = None,
        ports: pd.DataFrame | None = None,
    ) -> Self:
        """From the settings' dates, and places in any CRS."""
        return cls(
            start=midnight(settings.start) if settings.start else -math.inf,
            stop=midnight(settings.last_day) + DAY_S if settings.last_day else math.inf,
            area=None if area is None else in_degrees(area).union_all(),
            land=None if land is None else in_degrees(land).union_all(),
            ports=None if ports is None else earth_centred(ports["lon"].to_numpy(), ports["lat"].to_numpy()),
            port_distance_m=settings.port_distance,
        )

    def drop_distant(self, pings: Batch, settings: EffortSettings, drops: Drops) -> Batch:
        """Drop, before sorting, the pings too far off to be the previous ping of any that is kept.

        Those that a GPS week rollover may have put out of the study stay, until the fleet's dates are known.
        """
        if math.isfinite(self.start) or math.isfinite(self.stop):
            early_or_late = self._early_or_late(pings["time"], pings["time"], settings)
            pings = drops.drop(pings, early_or_late, OUTSIDE_DATES)
        if self.area is None:
            return pings
        return drops.drop(pings, self._out_of_reach_m(pings["lon"], pings["lat"], settings) > 0, OUTSIDE_AREA)

    def why_distant(self, times: Span, lon: Span, lat: Span, settings: EffortSettings) -> str | None:
        """Why :meth:`drop_distant` would drop every ping within some ranges, if it would.

        A range of decades may be that of wrong dates, which only the pings can show.
        """
        if not times[1] - times[0] < ROLLOVER_S / 2:
            return None
        if self._early_or_late(np.array(times[0]), np.array(times[1]), settings):
            return OUTSIDE_DATES
        if self.area is None or not np.isfinite([*lon, *lat]).all():
            return None
        centre_x, centre_y, _ = self._circle[0][:, 0]
        meridian = lon[0] + (math.degrees(math.atan2(centre_y, centre_x)) - lon[0]) % 360
        parallels = np.linspace(max(lat[0], -90), min(lat[1], 90), _LATITUDES)
        # On every parallel the nearest point is on the centre's own meridian, or else on an edge.
        out_of_reach_m = min(
            self._out_of_reach_m(np.full(_LATITUDES, nearest), parallels, settings).min()
            for nearest in ([meridian] if meridian <= lon[1] else lon)
        )
        return OUTSIDE_AREA if out_of_reach_m > abs(parallels[1] - parallels[0]) * METRES_PER_DEGREE else None

    def _early_or_late(self, first: np.ndarray, last: np.ndarray, settings: EffortSettings) -> np.ndarray:
        """Whether spans of time lie over a gap's length outside the dates, and would even 1,024 weeks later."""
        margin_s = settings.max_gap_hours * HOUR_S
        outside = (last < self.start - margin_s) | (first >= self.stop + margin_s)
        if math.isfinite(self.start):
            stop = min(self.stop, self.start + ROLLOVER_S / 2)
            outside &= (last + ROLLOVER_S < self.start - margin_s) | (first + ROLLOVER_S >= stop)
        return outside

    @cached_property
    def _circle(self) -> tuple[np.ndarray, float]:
        """The earth-centred middle of the area, and the radius that holds it."""
        box = shapely.segmentize(shapely.envelope(self.area), max_segment_length=1)  # degree
        outline = earth_centred(*shapely.get_coordinates(box).T)
        centre = outline.mean(axis=1, keepdims=True)
        return centre, chord_m(outline, centre).max()

    def _out_of_reach_m(self, lon: np.ndarray, lat: np.ndarray, settings: EffortSettings) -> np.ndarray:
        """How much further each position is from the area than a vessel can go between two pings."""
        centre, radius_m = self._circle
        reach_m = radius_m + settings.max_gap_hours * settings.max_speed * METRES_PER_NM
        return chord_m(earth_centred(lon, lat), centre) - reach_m

    def drop_outside(self, rows: Batch, drops: Drops) -> Batch:
        """Drop the rows whose ``time`` or whose ``lon`` and ``lat`` lie outside the study."""
        rows = drops.drop(rows, (rows["time"] < self.start) | (rows["time"] >= self.stop), OUTSIDE_DATES)
        if self.area is not None:
            rows = drops.drop(rows, ~inside(self.area, rows["lon"], rows["lat"]), OUTSIDE_AREA)
        return rows

    def drop_ashore(self, pings: Batch, drops: Drops) -> Batch:
        """Drop the pings near a port or on land."""
        if self.ports is not None:
            position = earth_centred(pings["lon"], pings["lat"]).T
            distance, _ = KDTree(self.ports.T).query(position, distance_upper_bound=self.port_distance_m)
            pings = drops.drop(pings, np.isfinite(distance), IN_PORT)
        if self.land is not None:
            pings = drops.drop(pings, inside(self.land, pings["lon"], pings["lat"]), ON_LAND)
        return pings
