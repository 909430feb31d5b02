"""Where in each stratum its stock lies. Here a stratum's ``zone`` is its row in the table of strata."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.planning.kriging import MIN_TOWS, krige, tow_spacing_m
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.squares import choose_cell_size_m, tile

_REACH_IN_SPACINGS = 1.25  # under 1% of the ground inside a random survey is this far from a tow
_STRATUM_MEANS_USED = Caution(
    "stratum-means-used",
    Basis.PUBLIC,
    f"Fewer than {MIN_TOWS} stations have a position, so every square takes its stratum's mean density.",
)


def survey_cells(
    shapes: gpd.GeoDataFrame, strata: pd.DataFrame, tows: pd.DataFrame, options: PlanOptions
) -> tuple[gpd.GeoDataFrame, list[Caution]]:
    """Squares that each lie in one stratum, and add up to its ``abundance``, ``small`` and ``relative_variance``.

    ``strata`` has those and ``kg_each``, in the order of ``shapes``. The ``tows`` have their ``zone``, and densities of
    ``exploitable`` and perhaps ``small`` animals, which are kriged. A square of area A and kriged density d gets the
    share ``d A / Σ d A`` of its stratum.
    """
    size_m = choose_cell_size_m(shapes.area_km2.sum(), options.cell_size)
    cells = tile(shapes[["stratum", "efficiency", "geometry"]].assign(zone=np.arange(len(shapes))), size_m)
    zone, area_km2 = cells.pop("zone").to_numpy(), cells.area.to_numpy() / M2_PER_KM2
    has_data = (shapes.tows > 0).to_numpy()[zone]
    # Each square's density over its stratum's mean. Far from every tow a surface is guesswork, so it stays at 1.
    relative = {"exploitable": np.ones(len(cells)), "small": np.ones(len(cells))}
    placed = tows.reindex(columns=tows.columns.union(["lon", "lat"])).dropna(subset=["lon", "lat"])
    can_be_kriged = len(placed.drop_duplicates(["lon", "lat"])) >= MIN_TOWS
    if can_be_kriged:
        points = gpd.points_from_xy(placed.lon, placed.lat, crs=4326).to_crs(shapes.crs)
        stations, centres = np.column_stack([points.x, points.y]), shapely.get_coordinates(cells.centroid)
        reach_m = options.max_tow_distance or max(_REACH_IN_SPACINGS * tow_spacing_m(*stations.T), size_m)
        has_data = has_data & (KDTree(stations).query(centres)[0] <= reach_m)
        for kind in relative.keys() & set(placed.columns):
            density = placed[kind].to_numpy()
            surface = krige(stations, density, centres[has_data], placed.zone.to_numpy(), zone[has_data])
            relative[kind][has_data] = _over_zone_mean(surface, area_km2[has_data], zone[has_data])

    share = _share_of_zone(relative["exploitable"] * area_km2, zone)
    cells["density_per_km2"] = strata.abundance.to_numpy()[zone] * share / area_km2
    cells["kg_each"] = strata.kg_each.to_numpy()[zone]
    cells["relative_variance"] = strata.relative_variance.to_numpy()[zone] * share
    if "small" in strata:
        share_of_small = _share_of_zone(relative["small"] * area_km2, zone)
        cells["small_per_km2"] = strata.small.to_numpy()[zone] * share_of_small / area_km2
    return cells.assign(beyond_data=~has_data), [] if can_be_kriged else [_STRATUM_MEANS_USED]


def _share_of_zone(amounts: np.ndarray, zone: np.ndarray) -> np.ndarray:
    """Each square's share of its zone's sum."""
    return amounts / np.bincount(zone, amounts)[zone]


def _over_zone_mean(surface: np.ndarray, area: np.ndarray, zone: np.ndarray) -> np.ndarray:
    """A surface divided by its area-weighted mean in each zone; 1 where that is zero. All arrays go by square."""
    mean = np.bincount(zone, surface * area)[zone] / np.bincount(zone, area)[zone]
    return np.divide(surface, mean, out=np.ones(len(surface)), where=mean > 0)
