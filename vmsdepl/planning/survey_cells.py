"""Where in each stratum its stock lies."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.planning.kriging import MIN_TOWS, krige, tow_spacing_m
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock_cells import choose_cell_size_m, tile

_REACH_IN_SPACINGS = 1.25  # under 1% of the ground inside a random survey is this far from a tow


def survey_cells(
    shapes: gpd.GeoDataFrame, strata: pd.DataFrame, tows: pd.DataFrame, options: PlanOptions
) -> tuple[gpd.GeoDataFrame, list[Caution]]:
    """Squares that each lie in one stratum, and add up to its ``abundance``, ``small`` and ``relative_variance``.

    ``strata`` has those and ``kg_each``, in the order of ``shapes``. The ``tows`` have their ``zone``, an index
    into that order, and catches of ``exploitable`` and perhaps ``small`` animals, which are kriged. A square of area
    A and kriged density d gets the share ``d A / Σ d A`` of its stratum.
    """
    size_m = choose_cell_size_m(shapes.area_km2.sum(), options.cell_size)
    zones = shapes[["stratum", "efficiency", "geometry"]].assign(zone=np.arange(len(shapes)))
    cells = tile(zones, size_m)
    zone, area_km2 = cells.pop("zone").to_numpy(), cells.area.to_numpy() / M2_PER_KM2
    sampled = (shapes.tows > 0).to_numpy()[zone]
    placed = tows.dropna(subset=["lon", "lat"]) if "lon" in tows else tows.iloc[:0]
    relative = dict.fromkeys(("exploitable", "small"), np.ones(len(cells)))
    near, warnings = sampled, []
    if placed.empty or len(placed.drop_duplicates(["lon", "lat"])) < MIN_TOWS:
        warnings.append(
            Caution(
                "stratum-means-used",
                Basis.PUBLIC,
                f"Fewer than {MIN_TOWS} stations have a position, so every square takes its stratum's mean "
                "density.",
            )
        )
    else:
        points = gpd.points_from_xy(placed.lon, placed.lat, crs=4326).to_crs(shapes.crs)
        stations, centres = np.column_stack([points.x, points.y]), shapely.get_coordinates(cells.centroid)
        reach_m = options.max_tow_distance or max(_REACH_IN_SPACINGS * tow_spacing_m(*stations.T), size_m)
        near = sampled & (KDTree(stations).query(centres)[0] <= reach_m)
        for name in placed.filter(relative):
            # Far from every tow a surface is guesswork, so those squares keep their stratum's mean.
            surface = krige(
                stations, placed[name].to_numpy(), centres[near], placed.zone.to_numpy(), zone[near]
            )
            relative[name] = np.ones(len(cells))
            relative[name][near] = _mean_of_one(surface, area_km2[near], zone[near])
    share = {name: one * area_km2 / np.bincount(zone, one * area_km2)[zone] for name, one in relative.items()}
    cells["density_per_km2"] = strata.abundance.to_numpy()[zone] * share["exploitable"] / area_km2
    cells["kg_each"] = strata.kg_each.to_numpy()[zone]
    cells["relative_variance"] = strata.relative_variance.to_numpy()[zone] * share["exploitable"]
    if "small" in strata:
        cells["small_per_km2"] = strata.small.to_numpy()[zone] * share["small"] / area_km2
    return cells.assign(beyond_data=~near), warnings


def _mean_of_one(surface: np.ndarray, area: np.ndarray, zone: np.ndarray) -> np.ndarray:
    """A surface divided by its area-weighted mean in each zone; 1 where that is zero. All arrays go by square."""
    mean = np.bincount(zone, surface * area)[zone] / np.bincount(zone, area)[zone]
    return np.divide(surface, mean, out=np.ones(len(surface)), where=mean > 0)
