"""The stock before an opening: a survey's total, spread over cells by a density surface."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.result import ANIMALS, Expansion
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS
from vmsdepl.planning.kriging import MIN_TOWS, krige, tow_spacing_m
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock_cells import FROM_SURVEY, Stock, choose_cell_size_m, tile, within
from vmsdepl.stats.lognormal_error import LogError

_REACH_IN_SPACINGS = 1.25  # under 1% of the ground inside a random survey is this far from a tow
_TOLERATED_MISMATCH = 1.3


def survey_stock(expansion: Expansion, options: PlanOptions) -> Stock:
    """The total and its error are the design's. The surface only says where that total lies."""
    total, warnings = expansion.total.estimate, list(expansion.warnings)
    nothing = Stock(source=FROM_SURVEY, unit=expansion.unit, efficiency=expansion.efficiency, warnings=())
    if not total > 0 or math.isnan(expansion.total.se):
        return replace(
            nothing,
            warnings=(
                *warnings,
                Caution(
                    "no-stock",
                    Basis.PUBLIC,
                    "The survey gives no stock with an interval to plan on.",
                    plain="The survey gives no stock to plan on.",
                ),
            ),
        )
    if isinstance(expansion.strata, gpd.GeoDataFrame):
        cells = _cells(expansion, options, warnings)
    else:
        cells = None
        warnings.append(
            Caution(
                "strata-without-polygons",
                Basis.PUBLIC,
                "The plan has no cells, because the strata are a table.",
                "Give them as polygons.",
                plain="No ground is proposed, because the strata have no map.",
            )
        )
    kg_each = expansion.biomass_kg.estimate / total
    return replace(
        nothing,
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
    zones = strata[["density_per_km2", "efficiency", "geometry"]].assign(beyond_data=strata.tows == 0)
    if placed.empty or len(placed.drop_duplicates(["lon", "lat"])) < MIN_TOWS:
        warnings.append(
            Caution(
                "stratum-means-used",
                Basis.PUBLIC,
                f"Fewer than {MIN_TOWS} stations have a position, so every cell takes its stratum's mean "
                "density.",
                plain="Too few tows have positions to show where in a stratum the animals are.",
            )
        )
        return tile(zones, size_m)
    sampled, unsampled = zones[~zones.beyond_data], zones[zones.beyond_data]
    cells = tile(sampled[["efficiency", "geometry"]].dissolve("efficiency", as_index=False), size_m)
    points = gpd.points_from_xy(placed.lon, placed.lat, crs=4326).to_crs(strata.crs)
    stations = np.column_stack([points.x, points.y])
    caught = placed[NUMBERS if expansion.unit == ANIMALS else WEIGHTS]
    at_stations = (caught / placed.stratum.map(strata.set_index("stratum").efficiency)).to_numpy()
    reach_m = options.max_tow_distance or max(_REACH_IN_SPACINGS * tow_spacing_m(*stations.T), size_m)
    centres, area_km2 = shapely.get_coordinates(cells.centroid), cells.area.to_numpy() / M2_PER_KM2
    near = KDTree(stations).query(centres)[0] <= reach_m
    # Far from every tow a surface is guesswork, so those cells keep their stratum's mean.
    density = _stratum_means(cells, sampled)
    surface = krige(stations, at_stations, centres[near])
    mapped, surveyed = surface @ area_km2[near], density[near] @ area_km2[near]
    if mapped > 0 and surveyed > 0:
        density[near] = surface * surveyed / mapped
        if not 1 / _TOLERATED_MISMATCH < mapped / surveyed < _TOLERATED_MISMATCH:
            warnings.append(
                Caution(
                    "surface-rescaled",
                    Basis.PUBLIC,
                    f"The density surface adds up to {mapped / surveyed:.0%} of the survey's total, and was "
                    "scaled to it. The ranking stands, but catch rates and bottom times are rough.",
                    plain="The map shows which ground is best, but its catch rates and fishing times are rough.",
                )
            )
    cells["density_per_km2"] = density * expansion.total.estimate / (density @ area_km2)
    cells["beyond_data"] = ~near
    return cells if unsampled.empty else pd.concat([cells, tile(unsampled, size_m)], ignore_index=True)


def _stratum_means(cells: gpd.GeoDataFrame, strata: gpd.GeoDataFrame) -> np.ndarray:
    """The strata's densities, averaged over each cell by area."""
    amounts = np.zeros(len(cells))
    for shape, density in zip(strata.geometry, strata.density_per_km2, strict=True):
        parts = within(cells, shape)
        amounts[parts.index] += density * parts.area.to_numpy()
    return amounts / cells.area.to_numpy()
