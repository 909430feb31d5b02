"""Whether the tows reach all the ground that they are expanded to."""

from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import listed
from vmsdepl.expansion.strata import Stratification
from vmsdepl.geo.projection import Projection

_GRID_SIDE = 80  # points along each side of the strata's bounding box
_REACH_IN_SPACINGS = 2  # random tows leave a share of exp(-4π) this far away, and more along edges
_TOLERATED_SHARE = 0.1  # of the sampled area, that may be far from every tow without a caution


@dataclass(frozen=True, eq=False)
class Coverage:
    """Evenly spread ``points`` of the strata, in metres, and the ``stratum`` of each."""

    points: np.ndarray
    stratum: np.ndarray
    strata: gpd.GeoDataFrame
    projection: Projection

    @classmethod
    def of(cls, layout: Stratification) -> Self | None:
        """The points of a layout; None if its strata are a table."""
        if layout.projection is None or layout.strata.empty:
            return None
        west, south, east, north = layout.strata.total_bounds
        steps = (np.arange(_GRID_SIDE) + 0.5) / _GRID_SIDE
        x, y = map(np.ravel, np.meshgrid(west + steps * (east - west), south + steps * (north - south)))
        stratum = np.full(len(x), -1)
        for index, shape in enumerate(layout.strata.geometry):
            stratum[shapely.contains_xy(shape, x, y)] = index
        inside = stratum >= 0
        return cls(np.column_stack([x, y])[inside], stratum[inside], layout.strata, layout.projection)

    def warnings(self, tows: pd.DataFrame, stratum: np.ndarray) -> list[Caution]:
        """A caution if much of the sampled strata is further from every tow than a random or grid design would leave.

        ``stratum`` is that of each tow. The spacing of a stratum's tows is ``√(area / tows)``.
        """
        counts = np.bincount(stratum, minlength=len(self.strata))
        sampled = counts[self.stratum] > 0
        if "lon" not in tows or tows.lon.isna().any() or tows.lat.isna().any() or not sampled.any():
            return []
        spacing = np.sqrt(self.strata.area.to_numpy() / np.maximum(counts, 1))
        distance = KDTree(np.column_stack(self.projection.forward(tows.lon, tows.lat))).query(self.points)[0]
        far = sampled & (distance > _REACH_IN_SPACINGS * spacing[self.stratum])
        share = far.sum() / sampled.sum()
        if share < _TOLERATED_SHARE:
            return []
        names = listed(self.strata.stratum.iloc[np.unique(self.stratum[far])])
        return [
            Caution(
                "ground-far-from-tows",
                Basis.PUBLIC,
                f"The tows do not cover their strata: {share:.0%} of the area in the total is far from "
                f"every tow (in {names}), and is taken to be like the ground that was towed. The interval "
                "does not allow for that.",
                "Clip to the surveyed ground with --boundary.",
                effect=share,
            )
        ]
