"""Survey tows, made comparable with the fleet's catches."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from vmsdepl.stats.stratified_design import StratifiedDesign

BEFORE, DURING, AFTER = "before", "during", "after"


@dataclass(frozen=True, eq=False)
class SurveyTows:
    """``frame`` has a row a tow. ``strata`` has ``stratum``, ``area_km2`` and any polygons, in metres.

    The frame's columns are:

    ``phase``
        Before, during or after the last season.
    ``time``
        Seconds since 1970. A tow before the season is carried to its opening by deaths and growth, and one after it is
        carried back to its close.
    ``x``, ``y``
        Metres; NaN if the tow has no position.
    ``density``
        The catch for each km² swept, of the sizes that the fleet lands, in the fleet's unit.
    ``count``, ``weighed_at``
        The same in animals, NaN if they were not counted; and the time at which they had that weight.
    ``swept_km2``
        NaN if the survey gives only densities.
    ``stratum``
        Its row in ``strata``.
    """

    frame: pd.DataFrame
    strata: pd.DataFrame | None
    meat_weights: pd.Series | None = None  # as measured, by time, in the fleet's unit

    def caught_per_animal(self, catches: pd.DataFrame) -> float:
        """The mean weight of the animals in some of the fleet's ``catch``, by its ``time``; NaN unless measured."""
        if self.meat_weights is None:
            return np.nan
        weights = np.interp(catches["time"], self.meat_weights.index, self.meat_weights)
        return float(catches["catch"].sum() / (catches["catch"] / weights).sum())

    @property
    def polygons(self) -> gpd.GeoSeries | None:
        """The strata's polygons, if they have any."""
        return self.strata.geometry if isinstance(self.strata, gpd.GeoDataFrame) else None

    def design(self, tows: pd.DataFrame) -> StratifiedDesign:
        """The stratified design of some of the tows."""
        assert self.strata is not None
        return StratifiedDesign(tows["stratum"].to_numpy(np.intp), self.strata["area_km2"].to_numpy(float))
