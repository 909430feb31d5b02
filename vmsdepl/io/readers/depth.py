"""A depth raster, of which only the part under a map is read."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import METRES_PER_FOOT

_SIDE = 500  # pixels along each side of what is read
_MERCATOR_RADIUS_M = 6_378_137  # of the sphere that web maps use
# What is read reaches this many extents each way from the middle, so the extent lies in its middle third.
_REACH_IN_EXTENTS = 1.5
_LEAST_EXTENT_M = 2000  # so that a single point has some surroundings
_MOST_REACH_M = 1.5e7  # about 80° north or south, where the projection begins to fail
_NEGATIVE_RATIO = 0.2  # with more negative values than this for each positive one, they are elevations
_MOST_LAT, _MOST_LON = 91, 361  # a global raster's edges may lie half a pixel beyond the globe's
_IN_METRES = {
    **dict.fromkeys(("ft", "foot", "feet"), METRES_PER_FOOT),
    **dict.fromkeys(("fm", "fathom", "fathoms"), 6 * METRES_PER_FOOT),
}
_REMEDY = "Give a georeferenced raster, such as a GeoTIFF, with depth in its first band"


@dataclass(frozen=True)
class DepthRaster:
    """A checked file. Its values may be depths or elevations, in metres unless it names another unit."""

    path: Path
    crs: Any

    def around(self, extent: tuple[float, float, float, float]) -> tuple[np.ndarray, Any, str]:
        """Depths in metres (NaN on land), their transform and their CRS, around an extent.

        The extent is west, south, east and north, in degrees. The depths have shape (500, 500), from the north.
        The extent was fished, so it is at sea: the sign of the values there tells which way is down.
        """
        import rasterio
        from rasterio.transform import from_bounds
        from rasterio.warp import reproject, transform

        west, south, east, north = extent
        crs = f"+proj=webmerc +datum=WGS84 +lon_0={(west + east) / 2:.6f} +units=m"
        _, (bottom, top) = transform("EPSG:4326", crs, [0, 0], [south, north])
        extent_m = max(top - bottom, np.radians(east - west) * _MERCATOR_RADIUS_M, _LEAST_EXTENT_M)
        half, middle = min(_REACH_IN_EXTENTS * extent_m, _MOST_REACH_M), (bottom + top) / 2
        grid = from_bounds(-half, middle - half, half, middle + half, _SIDE, _SIDE)
        values = np.full((_SIDE, _SIDE), np.nan, dtype=np.float32)
        with _opened(self.path) as source:
            band = rasterio.band(source, 1)
            reproject(band, values, src_crs=self.crs, dst_transform=grid, dst_crs=crs, dst_nodata=np.nan)
            unit = _IN_METRES.get((source.units[0] or "").lower(), 1.0)
            values = (values * source.scales[0] + source.offsets[0]) * unit
        centre = values[_SIDE // 3 : -_SIDE // 3, _SIDE // 3 : -_SIDE // 3]
        sample = centre if np.isfinite(centre).any() else values
        depth = -values if (sample < 0).sum() > _NEGATIVE_RATIO * (sample > 0).sum() else values
        return np.where(depth > 0, depth, np.nan), grid, crs


def read_depth(path: str | Path) -> DepthRaster:
    """Check that a file is a raster whose place on the globe is known."""
    path = Path(path)
    if not path.is_file():
        raise InputError("there is no such file", _REMEDY, file=path)
    with _opened(path) as source:
        if not source.count or source.transform.is_identity:
            raise InputError("is not a single georeferenced raster", _REMEDY, file=path)
        west, south, east, north = source.bounds
        if not source.crs and (max(abs(south), abs(north)) > _MOST_LAT or max(-west, east) > _MOST_LON):
            problem = "its coordinates are not degrees, and it names no projection"
            raise InputError(problem, "Save it with its reference system", file=path)
        return DepthRaster(path.absolute(), source.crs or "EPSG:4326")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning, RasterioError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path.absolute()) as source:
                yield source
    except RasterioError:
        raise InputError("cannot be read as a raster", _REMEDY, file=path) from None
