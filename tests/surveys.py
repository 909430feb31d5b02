"""Small surveys whose answers can be worked by hand."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.estimate import Estimate
from vmsdepl.geo.projection import Projection
from vmsdepl.io.results.stored_parts import StoredDensity, StoredRun

PLACE = Projection(-67.0, 41.0)
GEAR = {"gear_width": "10m", "tow_speed": "6km/h"}  # sweeps 0.001 km² a minute

# At an efficiency of 1 the total is 10 × 20 + 30 × 60 = 2,000, with variance 100 × 100 + 900 × 400 = 370,000.
SURVEY = pd.DataFrame({"stratum": [*"AABB"], "density_per_km2": [10, 30, 40, 80]})
STRATA = pd.DataFrame({"stratum": [*"AB"], "area_km2": [10, 30]})


def boxes(**named_km):
    """Rectangles from west, south, east and north in km."""
    shapes = [shapely.box(*(1000 * np.array(edges))) for edges in named_km.values()]
    return gpd.GeoDataFrame({"stratum": list(named_km)}, geometry=shapes, crs=PLACE.crs)


def tows_at(x_km, y_km, density, **columns):
    lon, lat = PLACE.inverse(1000 * np.asarray(x_km), 1000 * np.asarray(y_km))
    return pd.DataFrame({"lon": lon, "lat": lat, "density_per_km2": density, **columns})


def one_bed():
    """A grid of tows on 20 by 20 km, with a bed centred 5 km east and 15 km north."""
    x, y = (axis.ravel() for axis in np.mgrid[1:20:2, 1:20:2])
    return tows_at(x, y, 1000 + 40_000 * np.exp(-((x - 5) ** 2 + (y - 15) ** 2) / 18))


def flat_run(*, range_m=2000.0, efficiency=None, **bands):
    """A run that left 1,000 animals on each km² of a 10 by 10 km square, having taken half."""
    values = {
        "remaining_per_km2": 1000,
        "remaining_se_per_km2": 100,
        "exploitation": 0.5,
        "vessels": 5,
        **bands,
    }
    rasters = {name: np.full((10, 10), value, float) for name, value in values.items()}
    density = StoredDensity(rasters, west=0, north=10_000, size_m=1000, crs=PLACE.crs)
    return StoredRun(efficiency or Estimate(0.4, 0, 0.4, 0.4), "ok", (), 10.0, 5.0, range_m, density)
