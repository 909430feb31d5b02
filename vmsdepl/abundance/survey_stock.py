"""The stock before an opening: a survey's total, spread over cells by a density surface."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.abundance.expansion_result import ANIMALS, Expansion
from vmsdepl.abundance.log_error import LogError
from vmsdepl.abundance.plan_options import PlanOptions
from vmsdepl.abundance.stock import FROM_SURVEY, Stock, choose_cell_size_m, tile
from vmsdepl.abundance.surface import MIN_TOWS, krige, tow_spacing_m
from vmsdepl.io.survey import NUMBERS, WEIGHTS
from vmsdepl.units import M2_PER_KM2

_REACH_IN_SPACINGS = 1.25  # under 1% of the ground inside a random survey is this far from a tow
_TOLERATED_MISMATCH = 1.3


def survey_stock(expansion: Expansion, options: PlanOptions) -> Stock:
    """The total and its error are the design's. The surface only says where that total lies."""
    total, warnings = expansion.total.estimate, list(expansion.warnings)
    known = {"source": FROM_SURVEY, "unit": expansion.unit, "efficiency": expansion.efficiency}
    if not total > 0 or math.isnan(expansion.total.se):
        return Stock(**known, warnings=(*warnings, "The survey gives no stock with an interval to plan on."))
    if isinstance(expansion.strata, gpd.GeoDataFrame):
        cells = _cells(expansion, options, warnings)
    else:
        cells = None
        warnings.append("The plan has no cells, because the strata are a table. Give them as polygons.")
    kg_each = expansion.biomass_kg.estimate / total
    return Stock(
        **known,
        warnings=tuple(warnings),
        abundance=total,
        area_km2=expansion.area_km2,
        error=LogError.of(expansion.total),
        abundance_at=lambda efficiency: total * expansion.efficiency.estimate / efficiency,
        cells=cells,
        kg_each=kg_each if kg_each > 0 else None,
    )


def _cells(expansion: Expansion, options: PlanOptions, warnings: list[str]) -> gpd.GeoDataFrame:
    strata, tows = expansion.strata, expansion.tows
    size_m = choose_cell_size_m(strata.area_km2.sum(), options.cell_size)
    placed = tows.dropna(subset=["lon", "lat"]) if "lon" in tows else tows.iloc[:0]
    by_stratum = strata[["density_per_km2", "efficiency", "geometry"]].assign(beyond_data=strata.tows == 0)
    if placed.empty or len(placed.drop_duplicates(["lon", "lat"])) < MIN_TOWS:
        warnings.append(
            f"Fewer than {MIN_TOWS} stations have a position, so every cell takes its stratum's mean density."
        )
        return tile(by_stratum, size_m)
    sampled = strata[strata.tows > 0]
    cells = tile(sampled[["efficiency", "geometry"]].dissolve("efficiency", as_index=False), size_m)
    caught = placed[NUMBERS if expansion.unit == ANIMALS else WEIGHTS]
    density = (caught / placed.stratum.map(strata.set_index("stratum").efficiency)).to_numpy()
    stations = shapely.get_coordinates(
        gpd.points_from_xy(placed.lon, placed.lat, crs=4326).to_crs(strata.crs)
    )
    centres = shapely.get_coordinates(cells.centroid)
    surface = krige(stations[:, 0], stations[:, 1], density, centres[:, 0], centres[:, 1])
    mismatch = surface @ cells.area / M2_PER_KM2 / expansion.total.estimate
    if mismatch == 0:
        warnings.append(
            "The tows with a position caught nothing, so cells take their stratum's mean density."
        )
        return tile(by_stratum, size_m)
    if not 1 / _TOLERATED_MISMATCH < mismatch < _TOLERATED_MISMATCH:
        warnings.append(
            f"The density surface adds up to {mismatch:.0%} of the survey's total, and was scaled to it. "
            "The ranking stands, but catch rates and bottom times are rough."
        )
    reach_m = options.max_tow_distance or max(_REACH_IN_SPACINGS * tow_spacing_m(*stations.T), size_m)
    cells["density_per_km2"] = surface / mismatch
    cells["beyond_data"] = KDTree(stations).query(centres)[0] > reach_m
    if np.all(strata.tows > 0):
        return cells
    return pd.concat([cells, tile(by_stratum[by_stratum.beyond_data], size_m)], ignore_index=True)
